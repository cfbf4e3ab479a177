"""Filters that keep connected components by their geodesic shape."""
