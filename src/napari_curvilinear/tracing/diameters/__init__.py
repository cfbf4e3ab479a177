"""True diameters, from a fit of blurred cylinders to the image around the centerlines.

The width at half height is too small for a blurred cylinder, by 6% at a diameter of six times the
blur, and far too small among neighbors, which hide the background. So the image across each fiber
is modelled as a background, plus that fiber, plus its traced neighbors, all under one blur.

1. `profiles` tabulates the cross-section of a blurred cylinder or tube.
2. `stations` chooses the places along each fiber, and finds the neighbors of each.
3. `_kernels` compares model and image there, and `fitting` improves the model until it settles.
"""

from .fitting import Fit, fit_diameters

__all__ = ["Fit", "fit_diameters"]
