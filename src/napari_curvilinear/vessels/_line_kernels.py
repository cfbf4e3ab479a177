"""The inner loop of `_lines`."""

import numpy as np

from .._runtime.jit import kernel

_TILE = 1024
"""Pixels whose sums stay in the fastest cache."""


@kernel
def best_sums(
    image: np.ndarray,
    offsets: np.ndarray,
    weights: np.ndarray,
    out: np.ndarray,
    first: int,
    last: int,
) -> None:
    """Raise ``out`` to the highest weighted sum over any row of flat ``offsets``."""
    sums = np.empty(_TILE, np.float32)
    for start in range(first, last, _TILE):
        count = min(_TILE, last - start)
        best = out[start : start + count]
        for line in range(len(offsets)):
            sums[:] = 0
            for tap in range(len(weights)):
                weight = weights[tap]
                moved = image[start + offsets[line, tap] :]
                for i in range(count):
                    sums[i] += weight * moved[i]
            for i in range(count):
                best[i] = max(best[i], sums[i])
