"""Which wide bodies are solid. On a coarse copy, a bundle of fine lines looks like one too."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..operators.filters.pyramid import shrink

_ROUGH = 0.25
"""Within a solid body, the deviation that noise does not explain is under this of its height."""
_AROUND = 29
"""In coarse pixels, the side of a square that holds some ground beside any wide line."""


def is_solid(values: np.ndarray, known: np.ndarray, factors: Sequence[int]) -> np.ndarray:
    """For each coarse pixel, whether the image is even around it within its slice.

    The values are zero where they are not known. Slices lie in the last two axes.
    """
    halves = [factor // 2 if factor % 2 == 0 else factor for factor in factors]
    rest = np.floor_divide(factors, halves).tolist()
    shares = shrink(known, halves)
    calm = shrink(values, halves) / np.maximum(shares, 1e-6, dtype=float)

    def mean(terms: np.ndarray) -> np.ndarray:
        return ndimage.uniform_filter(shrink(terms, rest), 3, axes=(-2, -1))

    weights = np.maximum(mean(shares.astype(float)), 1e-9)
    level = mean(shares * calm) / weights
    variance = mean(shares * calm * calm) / weights - level * level
    ground, noise = (
        ndimage.minimum_filter(np.where(weights > 0.5, each, np.inf), _AROUND, axes=(-2, -1))
        for each in (level, variance)
    )
    return (weights > 0.5) & (variance < 3 * noise + (_ROUGH * (level - ground)) ** 2)
