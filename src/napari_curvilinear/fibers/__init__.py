"""From an image to centerlines, and from centerlines to measurements."""
