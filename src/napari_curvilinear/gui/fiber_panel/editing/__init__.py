"""Correcting by hand: the edits, the mouse tools and keys that make them, and the review."""
