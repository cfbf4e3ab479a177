"""Trains the line detector on simulated scenes. See README.md in this folder."""
