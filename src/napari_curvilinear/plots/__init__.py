"""Matplotlib figures and color codes."""
