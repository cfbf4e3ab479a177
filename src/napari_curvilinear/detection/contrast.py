"""What the network is shown of an image. No gain or offset changes it, and nothing far away."""

import numpy as np
from scipy import ndimage

from ..core.work import Work
from ..operators.filters.pyramid import enlarge, shrink
from .levels import levels_of

Cells = tuple[tuple[int, ...], int]
"""Means are taken on cells with these sides, and twice over so many of them along each axis."""
_NEAR, _FAR = 3, {2: 7, 3: 3}
_ROUNDING = 1e-5
"""Of the span of the values. Contrast below it is not brought up."""
_LEAST_NOISE = 0.02
"""As a share of the spread."""


def contrasts(
    image: np.ndarray, known: np.ndarray, work: Work, thickness: float = 1.0
) -> np.ndarray:
    """Three channels, from an image that spans about one and holds whole cells of level 3.

    One has the broad contrast over its own spread. The next has the fine contrast over the noise,
    so that a dim line shows beside a bright one. The last says which pixels are known.
    """
    levels = levels_of(image.ndim, thickness)
    near, far = (levels[1].sides, _NEAR), (levels[3].sides, _FAR[image.ndim])
    planes = np.empty((3, *image.shape), np.float32)
    broad, fine, weights = planes
    weights[:] = known
    image = np.multiply(image, weights, dtype=np.float32)
    shares = {cells: _pooled(weights, cells) + np.float32(1e-9) for cells in (near, far)}

    def mean(values: np.ndarray, cells: Cells) -> np.ndarray:
        return _pooled(values, cells) / shares[cells]

    def at_pixels(means: np.ndarray, cells: Cells) -> np.ndarray:
        return enlarge(means, cells[0], image.shape, work)

    for plane, cells in (broad, far), (fine, near):
        np.subtract(image, at_pixels(mean(image, cells), cells), out=plane)
        plane *= weights
    spread = mean(np.abs(broad), far) + _ROUNDING
    noise = mean(np.sqrt(np.abs(fine)), far) ** 2 + _LEAST_NOISE * spread + _ROUNDING
    for plane, unit in (broad, 1.5 * spread), (fine, 3 * noise):
        plane /= at_pixels(unit, far)
        plane /= np.sqrt(np.sqrt(1 + plane * plane))  # Large values grow only as their root.
    return planes


def _pooled(image: np.ndarray, cells: Cells) -> np.ndarray:
    sides, count = cells
    means = shrink(image, sides)
    for axis in 2 * list(range(image.ndim)):
        means = ndimage.correlate1d(means, np.full(count, 1 / count), axis, mode="constant")
    return means
