"""Lines followed from frame to frame: the drift, the links, and the speeds of their ends."""
