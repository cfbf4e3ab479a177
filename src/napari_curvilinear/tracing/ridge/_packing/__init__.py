"""Completing the fibers of a close packing, with a model of its image.

A filter misses some fibers that have neighbors all round, and cannot place those that a face of the
volume half hides. But at two degrees to the face, an error of half a pixel in depth moves the end
by three diameters. So these are found anew from two things that a packing does tell:

1. `directions`: a fiber runs as its neighbors do.
2. `residual`: the image is a sum of blurred cylinders, of which most are known.
3. `regrowing` grows each fiber along the first, and fits it to what the second leaves unexplained.
"""

from .regrowing import complete_packing

__all__ = ["complete_packing"]
