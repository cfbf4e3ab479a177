"""The image formats, one in each module."""
