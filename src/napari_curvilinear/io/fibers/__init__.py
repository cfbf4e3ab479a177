"""Files of traced fibers."""
