"""A canonical orientation, which all mirrored and transposed copies of an image share.

The survey reads samples, on grids and pyramids that start at a corner. It reads them in this
orientation, so its answer does not depend on which corner is the array's first.
"""

from typing import Any, NamedTuple

import numpy as np

from ..core.blocks import Box
from ..core.region import Region
from .statistics import median, symmetric_indices

_POINTS = {2: 96, 3: 24}
"""Along each axis, the pixels from which the moments are taken."""


class Pose(NamedTuple):
    """Flips of some axes, and then perhaps a swap of y and x."""

    flips: tuple[int, ...] = ()
    """Counted from the end."""
    swaps: bool = False

    @property
    def inverse(self) -> "Pose":
        """The way back."""
        return Pose(tuple(-3 - a if self.swaps and a > -3 else a for a in self.flips), self.swaps)

    def axes(self, values: Any) -> Any:
        """A tuple with a value for each axis, in the new order."""
        return (*values[:-2], values[-1], values[-2]) if self.swaps and values else tuple(values)

    def array(self, array: Any) -> Any:
        """A view of an image, or of one plane of it."""
        steps = (-1 if axis in self.flips else 1 for axis in range(-array.ndim, 0))
        flipped = array[tuple(slice(None, None, step) for step in steps)] if self.flips else array
        return flipped.swapaxes(-1, -2) if self.swaps else flipped

    def region(self, region: Region | None, shape: tuple[int, ...]) -> Region | None:
        """A region of an image of this shape."""
        if region is None:
            return None
        return Region(self.box(region.box, shape), np.ascontiguousarray(self.array(region.cells)))

    def box(self, box: Box, shape: tuple[int, ...]) -> Box:
        """The same pixels of an image of this shape. The box may skip some."""
        sides = list(box)
        for axis in self.flips:
            kept = range(shape[axis])[::-1][box[axis]]
            sides[axis] = slice(kept[-1], kept[0] + 1, box[axis].step)
        return self.axes(sides)

    def points(self, points: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        """Places in a plane of this shape."""
        is_flipped = [axis in self.flips for axis in (-2, -1)]
        flipped = np.where(is_flipped, np.subtract(shape, 1) - points, points)
        return flipped[..., ::-1] if self.swaps else flipped


def canonical_pose(image: Any) -> Pose:
    """The pose in which x is the longer side, and most contrast lies toward the far ends.

    A lazy image would have to be read for that, and stays as it is.
    """
    if not isinstance(image, np.ndarray) or image.size == 0:
        return Pose()
    indices = [symmetric_indices(length, _POINTS[image.ndim]) for length in image.shape]
    values = image[np.ix_(*indices)].astype(np.float64)
    is_finite = np.isfinite(values)
    contrasts = np.where(is_finite, np.abs(values - median(values[is_finite])), 0)
    moments = {}
    for axis in range(-image.ndim, 0):
        profile = np.moveaxis(contrasts, axis, 0).reshape(values.shape[axis], -1).sum(axis=1)
        moments[axis] = (profile - profile[::-1]) @ np.arange(len(profile))
    y, x = ((image.shape[axis], abs(moments[axis])) for axis in (-2, -1))
    return Pose(tuple(axis for axis, moment in moments.items() if moment < 0), bool(y > x))
