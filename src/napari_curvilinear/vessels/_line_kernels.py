"""The inner loops of `_lines` and `_ridges`."""

import numpy as np

from ..core.grid import LANES
from ..core.jit import kernel
from ..core.simd import fma, full_like, load, maximum, minimum, store_part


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
    """The highest weighted sum along any line, which is that of its lowest part; at least zero.

    ``starts`` are where the rows of ``out`` begin in the padded ``image``, which has a vector to
    spare at its end. The axes of the flat ``offsets`` are the line, its part and the tap.
    """
    length = len(out) // len(starts)
    for row in range(first, last):
        for x in range(0, length, LANES):
            center = starts[row] + x
            best = full_like(image, 0)
            for line in range(len(offsets)):
                lowest = full_like(image, np.inf)
                for part in range(offsets.shape[1]):
                    total = full_like(image, 0)
                    for tap in range(len(weights)):
                        value = load(image, center + offsets[line, part, tap])
                        total = fma(value, weights[tap], total)
                    lowest = minimum(lowest, total)
                best = maximum(best, lowest)
            store_part(out, row * length + x, length - x, best)


@kernel
def highest_curvature(
    padded: np.ndarray, sigmas: np.ndarray, out: np.ndarray, first: int, last: int
) -> None:
    """See `ridge_strength`. ``padded`` has a pixel more than ``out`` on every side."""
    half = np.float32(0.5)
    for y in range(first, last):
        above = padded[y]
        row = padded[y + 1]
        below = padded[y + 2]
        for x in range(out.shape[1]):
            twice = row[x + 1] + row[x + 1]
            yy = (twice - (above[x + 1] + below[x + 1])) * sigmas[0] * sigmas[0]
            xx = (twice - (row[x] + row[x + 2])) * sigmas[1] * sigmas[1]
            crossed = (above[x + 2] + below[x]) - (above[x] + below[x + 2])
            xy = crossed * half * half * sigmas[0] * sigmas[1]
            spread = half * (yy - xx)
            highest = half * (yy + xx) + np.sqrt(spread * spread + xy * xy)
            out[y, x] = max(highest, np.float32(0))
