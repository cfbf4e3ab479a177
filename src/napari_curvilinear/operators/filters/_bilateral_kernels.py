"""The kernel of the bilateral filter."""

import numpy as np

from ...core.grid import LANES
from ...core.jit import kernel
from ...core.simd import fma, full_like, load, store, where

ROOT = 32
"""Exponents come divided by this: exp(-x) is a short series, squared five times."""
_SQUARINGS = 5
_CUTOFF = 18 / ROOT
"""Weights below exp(-18) are lost in a float32 sum, and the series fails far beyond."""


@kernel
def average(
    image: np.ndarray,
    out: np.ndarray,
    offsets: np.ndarray,
    exponents: np.ndarray,
    scale: float,
    first: int,
    last: int,
) -> None:
    """Weigh each neighbor by exp(-ROOT * (its exponent + (scale * its difference) ** 2))."""
    zero = full_like(image, 0)
    for p in range(first, last, LANES):
        # Summing differences from the center keeps a large offset out of the rounding.
        center = load(image, p)
        total = zero
        weights = full_like(image, 1)
        for k in range(len(offsets)):
            difference = load(image, p + offsets[k]) - center
            scaled = difference * scale
            x = fma(scaled, scaled, exponents[k])
            weight = fma(fma(fma(fma(x, 1 / 24, -1 / 6), x, 0.5), x, -1), x, 1)
            for _ in range(_SQUARINGS):
                weight = weight * weight
            weight = where(x < _CUTOFF, weight, zero)
            total = fma(weight, difference, total)
            weights = weights + weight
        store(out, p, center + total / weights)
