"""The image formats, one in each module.

A module here, or in a folder here, defines ``FORMAT``, a `Format`, and is found by that alone; one
whose name starts with an underscore is a helper. All are imported when the command line starts, so
each imports its library inside the functions that need it.
"""
