"""The skeleton method and networks, which thin a mask."""
