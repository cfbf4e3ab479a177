"""Figures, color codes, and the pages of a report."""
