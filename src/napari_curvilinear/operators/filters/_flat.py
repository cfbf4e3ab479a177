"""Flat morphology by discs, balls and ellipsoids, on `Levels` codes."""

from collections.abc import Sequence

import numpy as np

from ...core.grid import LANES, Grid, round_up
from ...core.levels import Levels
from ...core.memory import require_memory
from ...core.work import Work
from . import _flat_kernels as kernels

_ROUNDING = 1e-9
"""A pixel exactly on the ellipsoid belongs to it, however its distance was rounded."""


def dilate(codes: np.ndarray, radii: Sequence[float], work: Work) -> np.ndarray:
    """The highest value within an ellipsoid with these radii in pixels, inside the image."""
    # The ellipsoid is a centered run along x in each of the rows that it meets.
    reach = [
        min(int(radius + _ROUNDING), n - 1) for radius, n in zip(radii, codes.shape, strict=True)
    ]
    rows = np.indices([2 * r + 1 for r in reach[:-1]]).reshape(codes.ndim - 1, -1).T - reach[:-1]
    left = 1 + _ROUNDING - np.sum((rows / np.maximum(radii[:-1], 0.5)) ** 2, axis=1)
    rows, left = rows[left >= 0], left[left >= 0]
    widths = np.minimum((radii[-1] * np.sqrt(left)).astype(int), reach[-1])

    # The kernel takes the runs in groups of one width, widest first.
    order = np.argsort(-widths, kind="stable")
    starts = np.searchsorted(-widths[order], np.arange(-reach[-1], 2))
    margin = round_up(reach[-1])
    grid = Grid(codes.shape, reach, slack=margin)
    require_memory(2 * grid.size * codes.itemsize, f"a radius of {max(radii):g} pixels")
    offsets = grid.offsets(np.pad(rows[order], [(0, 0), (0, 1)]))
    image = grid.embed(codes, codes.min())
    del codes  # In a chain of dilations, nothing else holds it.
    out = np.empty_like(image)

    def task(first: int, last: int) -> None:
        scratch = np.zeros(2 * (kernels.TILE + 2 * margin + 2 * LANES), image.dtype)
        kernels.dilate_runs(image, out, offsets, starts, margin, scratch, first, last)

    work.ranges(task, grid.start, grid.stop, round_up(2**24 // (len(offsets) + 16)))
    return grid.view(out)


def opening(codes: np.ndarray, radii: Sequence[float], work: Work) -> np.ndarray:
    """Erode, then dilate."""
    return dilate(Levels.flip(dilate(Levels.flip(codes), radii, work)), radii, work)


def closing(codes: np.ndarray, radii: Sequence[float], work: Work) -> np.ndarray:
    """Dilate, then erode."""
    return Levels.flip(dilate(Levels.flip(dilate(codes, radii, work)), radii, work))
