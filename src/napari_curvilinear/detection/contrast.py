"""What the network is shown of a plane. No gain or offset changes it, and nothing far away."""

import numpy as np
from scipy import ndimage

from ..core.work import Work
from ..operators.filters.pyramid import enlarge, shrink

_NEAR, _FAR = (2, 3), (8, 7)
"""Means are taken on cells of so many pixels, and twice over so many of those."""
_ROUNDING = 1e-5
"""Of the span of the values. Contrast below it is not brought up."""
_LEAST_NOISE = 0.02
"""As a share of the spread."""


def contrasts(image: np.ndarray, known: np.ndarray, work: Work) -> np.ndarray:
    """Three planes, from an image that spans about one and whose sides are multiples of 8.

    One has the broad contrast over its own spread. The next has the fine contrast over the noise,
    so that a dim line shows beside a bright one. The last says which pixels are known.
    """
    planes = np.empty((3, *image.shape), np.float32)
    broad, fine, weights = planes
    weights[:] = known
    image = np.multiply(image, weights, dtype=np.float32)
    shares = {grid: _pooled(weights, *grid) + np.float32(1e-9) for grid in (_NEAR, _FAR)}

    def mean(values: np.ndarray, grid: tuple[int, int]) -> np.ndarray:
        return _pooled(values, *grid) / shares[grid]

    def at_pixels(cells: np.ndarray, grid: tuple[int, int]) -> np.ndarray:
        return enlarge(cells, [grid[0]] * 2, image.shape, work)

    for plane, grid in (broad, _FAR), (fine, _NEAR):
        np.subtract(image, at_pixels(mean(image, grid), grid), out=plane)
        plane *= weights
    spread = mean(np.abs(broad), _FAR) + _ROUNDING
    noise = mean(np.sqrt(np.abs(fine)), _FAR) ** 2 + _LEAST_NOISE * spread + _ROUNDING
    for plane, unit in (broad, 1.5 * spread), (fine, 3 * noise):
        plane /= at_pixels(unit, _FAR)
        plane /= np.sqrt(np.sqrt(1 + plane * plane))  # Large values grow only as their root.
    return planes


def _pooled(plane: np.ndarray, side: int, cells: int) -> np.ndarray:
    means = shrink(plane, [side] * 2)
    for axis in 0, 1, 0, 1:
        means = ndimage.correlate1d(means, np.full(cells, 1 / cells), axis, mode="constant")
    return means
