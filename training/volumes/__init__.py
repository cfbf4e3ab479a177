"""Simulated volumes of bright tubes, with their truth."""
