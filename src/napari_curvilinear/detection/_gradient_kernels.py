"""The inner loop of `_gradients`."""

import numpy as np

from ..core.grid import LANES
from ..core.jit import kernel
from ..core.simd import fma, load, store

GROUP = 4
"""Rows that are summed at once, so that each load serves them all."""
_PIECE = 256
"""Pixels whose gradients stay in the cache for all rows."""


@kernel
def correlate(
    source: np.ndarray,
    starts: np.ndarray,
    gradients: np.ndarray,
    step: int,
    count: int,
    out: np.ndarray,
) -> None:
    """Add ``source[starts[row] + n] * gradients[n * step + column]`` for all n below the count.

    ``out`` is flat, and its rows are whole vectors.
    """
    width = len(out) // len(starts)
    for first in range(0, count, _PIECE):
        for row in range(0, len(starts), GROUP):
            p, q = source[starts[row] + first :], source[starts[row + 1] + first :]
            r, s = source[starts[row + 2] + first :], source[starts[row + 3] + first :]
            for column in range(0, width, LANES):
                at = row * width + column
                a, b = load(out, at), load(out, at + width)
                c, d = load(out, at + 2 * width), load(out, at + 3 * width)
                for n in range(min(_PIECE, count - first)):
                    values = load(gradients, (first + n) * step + column)
                    a, b = fma(values, p[n], a), fma(values, q[n], b)
                    c, d = fma(values, r[n], c), fma(values, s[n], d)
                store(out, at, a)
                store(out, at + width, b)
                store(out, at + 2 * width, c)
                store(out, at + 3 * width, d)
