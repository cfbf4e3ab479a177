"""From an image to centerlines."""
