"""Vessel enhancement in one call."""
