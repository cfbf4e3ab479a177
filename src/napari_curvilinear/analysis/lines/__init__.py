"""Probing for lines: their crests, their widths, and the noise beside them."""
