"""Filling the pinholes of a mask, around each of which thinning would keep a loop or a shell."""

import math
from collections.abc import Sequence

import numpy as np

from ...core.grid import Grid

_SMALL, _TINY = 1 / 3, 1 / 6
"""A hole no wider than this many diameters is a pinhole wherever it lies."""
_WALLS = 4.0
"""So is one whose opposite walls add up to this many times its width, along every axis."""
_LARGEST = 8
"""No wider hole is looked for, in pixels, unless it is small beside the diameter."""


def without_pinholes(
    mask: np.ndarray, diameter: float, spacing: Sequence[float], *, tiny_only: bool
) -> np.ndarray:
    """The mask with its small holes, or in 3D its small cavities, filled.

    Between fibers that cross, small holes are real and tell them apart: hence ``tiny_only``.
    """
    from . import _mask_kernels as kernels

    grid = Grid(mask.shape, 1)
    state = grid.embed(mask, kernels.OUTSIDE, np.uint8)

    # The first pixel of a hole has the object before it along every axis.
    starts = 1 + np.flatnonzero(state[:-1] > state[1:])
    starts = starts[state[starts] == kernels.BACKGROUND]
    for stride in grid.strides:
        starts = starts[state[starts - stride] == kernels.OBJECT]

    width = (_TINY if tiny_only else _SMALL) * diameter
    small = int(np.clip(math.prod(width / size for size in spacing), 1, mask.size))
    scratch = np.empty(small if tiny_only else max(small, _LARGEST**mask.ndim), np.intp)
    kernels.fill_holes(state, grid.strides, starts, scratch, small, _WALLS)
    return grid.view(state) == kernels.OBJECT
