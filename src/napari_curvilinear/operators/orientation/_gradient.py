"""How much to smooth central differences, so that the gradient favors no direction.

A central difference blurs along its own axis only, and by more the longer a pixel is along that
axis. Each component of the gradient thus sees another image: oblique edges turn toward the grid,
and structures seem to run along the coarsest axis, on which they have lost most of their slope.
The cure is to blur every component up to one common resolution, the same along all axes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

_DIFFERENCE_VARIANCE = 1 / 3
"""The blur of a central difference, in pixels squared: it is the mean slope over two pixels."""
_PIXEL_VARIANCE = 1 / 12
"""The blur of a detector that averages over its pixel."""
LEAST_SIGMA = 0.8
"""Pixels of smoothing that hide the stair steps of a hard edge.

This is the least, in tenths, that keeps binary bars 1 to 9 pixels wide within a degree of their
angle. More would only merge neighboring structures.
"""
_LEAST_COARSE_SIGMA = 0.6
"""The same along the coarsest axis of uneven voxels, where there is less resolution to spare.

It keeps bars of two such pixels within a degree. Of 0.4 to 0.8 it also left the least error in the
orientation tensor of fiber phantoms with voxels of 2:1 to 4:1.
"""
TRUNCATE = 3.0
"""The Gaussians of the gradient are cut at this many sigmas."""
WINDOW_TRUNCATE = 2.0
"""The paper cuts the window that averages the gradient's products at this many."""


@dataclass(frozen=True)
class GradientBlur:
    """For each axis, the sigma in pixels of the Gaussian along it."""

    own: tuple[float, ...]
    """For the difference that was taken along this axis."""
    others: tuple[float, ...]
    """For the differences along the other axes."""

    def sigmas(self, component: int) -> list[float]:
        """The sigma along each axis, for one component of the gradient."""
        sigmas = list(self.others)
        sigmas[component] = self.own[component]
        return sigmas

    @property
    def reach(self) -> int:
        """The farthest pixel that affects the gradient."""
        along = 1 + math.ceil(TRUNCATE * max(self.own))
        across = math.ceil(TRUNCATE * max(self.others))
        return max(along, across)


def central_blur(derivative_sigma: float, spacing: Sequence[float]) -> GradientBlur:
    """The paper's gradient, with no more smoothing than was asked for."""
    sigmas = tuple(derivative_sigma / size for size in spacing)
    return GradientBlur(own=sigmas, others=sigmas)


def isotropic_blur(derivative_sigma: float, spacing: Sequence[float]) -> GradientBlur:
    """The gradient whose components all have the same physical resolution along every axis."""
    # The coarsest axis sets the resolution. Variances add, and these are in its pixels.
    coarsest = max(spacing)
    unavoidable = _DIFFERENCE_VARIANCE + _PIXEL_VARIANCE
    sigma = max(derivative_sigma, LEAST_SIGMA * min(spacing), _LEAST_COARSE_SIGMA * coarsest)
    common = (sigma / coarsest) ** 2 + unavoidable

    # Each axis gets what it lacks. Where no difference was taken, it lacks that blur too.
    lacking = [common * (coarsest / size) ** 2 - unavoidable for size in spacing]
    return GradientBlur(
        own=tuple(math.sqrt(variance) for variance in lacking),
        others=tuple(math.sqrt(variance + _DIFFERENCE_VARIANCE) for variance in lacking),
    )
