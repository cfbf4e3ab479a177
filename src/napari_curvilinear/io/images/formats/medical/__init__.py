"""Formats that place a volume in a patient."""
