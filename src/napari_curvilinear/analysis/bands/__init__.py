"""Bands: stretches between two parallel edges that face each other, as the fibers of a mat are."""
