"""From a vessel response to its mask."""
