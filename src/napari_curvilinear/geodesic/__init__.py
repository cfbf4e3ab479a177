"""Filters that keep connected components by their geodesic diameter, elongation or tortuosity."""
