"""The inner loop of `_lines`."""

import numpy as np

from ..core.grid import LANES
from ..core.jit import kernel
from ..core.simd import fma, full_like, load, maximum, store_part


@kernel
def best_sums(
    image: np.ndarray,
    starts: np.ndarray,
    offsets: np.ndarray,
    weights: np.ndarray,
    out: np.ndarray,
    first: int,
    last: int,
) -> None:
    """The highest weighted sum along any line, and at least zero.

    ``starts`` are where the rows of ``out`` begin in the padded ``image``, which has a vector to
    spare at its end. The axes of the flat ``offsets`` are the line and the tap.
    """
    length = len(out) // len(starts)
    for row in range(first, last):
        for x in range(0, length, LANES):
            center = starts[row] + x
            best = full_like(image, 0)
            for line in range(len(offsets)):
                total = full_like(image, 0)
                for tap in range(len(weights)):
                    total = fma(load(image, center + offsets[line, tap]), weights[tap], total)
                best = maximum(best, total)
            store_part(out, row * length + x, length - x, best)
