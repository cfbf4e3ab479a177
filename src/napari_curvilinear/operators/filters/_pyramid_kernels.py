"""Kernels for a change of resolution. An array is taken as ``(outer, length, inner)``."""

import numpy as np

from ...core.jit import kernel


@kernel
def interpolate(
    source: np.ndarray,
    lows: np.ndarray,
    fractions: np.ndarray,
    out: np.ndarray,
    first: int,
    last: int,
) -> None:
    """Along the middle axis, go from each of ``lows`` its fraction of the way to the next.

    A call fills a range of the rows of ``out``, counted over its first two axes.
    """
    count = len(lows)
    end = source.shape[1] - 1
    for outer in range(first // count, (last - 1) // count + 1):
        rows = range(max(first - outer * count, 0), min(last - outer * count, count))
        if source.shape[2] == 1:
            for i in rows:
                before = source[outer, lows[i], 0]
                after = source[outer, min(lows[i] + 1, end), 0]
                out[outer, i, 0] = before + (after - before) * fractions[i]
            continue
        for i in rows:
            befores = source[outer, lows[i]]
            afters = source[outer, min(lows[i] + 1, end)]
            row = out[outer, i]
            fraction = fractions[i]
            for x in range(len(row)):
                row[x] = befores[x] + (afters[x] - befores[x]) * fraction
