"""The kernel of the bilateral filter."""

import numpy as np

from .._runtime.grid import LANES
from .._runtime.jit import kernel
from .._runtime.simd import fma, full_like, load, store, where

ROOT = 32
"""Exponents come divided by this: exp(-x) is a short series, squared five times."""
_CUTOFF = 18 / ROOT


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
        center, total, weights = load(image, p), zero, full_like(image, 1)
        for k in range(len(offsets)):
            difference = load(image, p + offsets[k]) - center
            scaled = difference * scale
            x = fma(scaled, scaled, exponents[k])
            weight = fma(fma(fma(fma(x, 1 / 24, -1 / 6), x, 0.5), x, -1), x, 1)
            for _ in range(5):
                weight = weight * weight
            weight = where(x < _CUTOFF, weight, zero)
            total, weights = fma(weight, difference, total), weights + weight
        store(out, p, center + total / weights)
