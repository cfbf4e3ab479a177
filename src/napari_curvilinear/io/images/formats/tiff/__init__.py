"""TIFF, with the headers that programs and microscopes put in it."""
