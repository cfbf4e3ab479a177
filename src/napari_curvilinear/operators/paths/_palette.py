"""Wide pixels with few gray levels, as their ranks: a vector takes up to eight times as many."""

import numpy as np

from ...core.work import Work

_PART = 2**16
"""Pixels that are looked at together."""
_LEAST_REPEATS = 4
"""With fewer pixels to a level, an image is small, and not worth the kernels of another dtype."""


def palette_of(image: np.ndarray, work: Work) -> np.ndarray | None:
    """The levels of an image in order, if a narrower type can number them."""
    most = min(2**8 if image.itemsize == 2 else 2**16, image.size // _LEAST_REPEATS)
    flat = image.reshape(-1)
    levels = flat[:0]
    for first, _ in work.over(range(0, len(flat), _PART)):
        levels = np.union1d(levels, flat[first : first + _PART])
        if len(levels) > most:
            return None
    return levels


def ranks_in(palette: np.ndarray, image: np.ndarray, work: Work) -> np.ndarray:
    """The place of each pixel in its `palette_of`."""
    flat = image.reshape(-1)
    ranks = np.empty(len(flat), np.min_scalar_type(len(palette) - 1))

    def look_up(first: int, last: int) -> None:
        ranks[first:last] = np.searchsorted(palette, flat[first:last])

    work.ranges(look_up, 0, len(flat), _PART)
    return ranks.reshape(image.shape)
