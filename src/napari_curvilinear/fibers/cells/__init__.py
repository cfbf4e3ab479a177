"""Cell bodies in the image of some finished lines: blobs, their outlines, and the lines' cut."""
