"""The mask of a lazy gray image, the same as that of the image in memory.

No gray value is kept. Each pass filters the blocks anew and brings back runs of pixels, and what
depends on the whole image, such as which pixels hang together, is decided on the joined runs.
"""
