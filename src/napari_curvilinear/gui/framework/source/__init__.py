"""The input of a widget: which layer, which part of it, and where it lies."""
