"""The inner loops of `_layers`. Each call fills a range of rows.

Planes are flat, one after the other. A layout is ``(size, origin, pitch, rows, columns)``: the
length of a plane, where its first pixel lies, the step to the next row, and its shape.
"""

import numpy as np

from ..core.grid import LANES
from ..core.jit import kernel
from ..core.simd import fma, full_like, load, maximum, store_part

Layout = tuple[int, int, int, int, int]
GROUP = 4
"""Output planes that are summed at once, so that each load serves them all."""


@kernel
def convolve(
    source: np.ndarray,
    layout: Layout,
    offsets: np.ndarray,
    weights: np.ndarray,
    biases: np.ndarray,
    floor: float,
    out: np.ndarray,
    first: int,
    last: int,
) -> None:
    """The axes of ``weights`` are the group, the offset, and the plane within the group."""
    size, origin, pitch, _, columns = layout
    stop = origin + last * pitch
    for start in range(origin + first * pitch, stop, LANES):
        for group in range(len(weights)):
            plane = GROUP * group
            a, b = full_like(source, biases[plane]), full_like(source, biases[plane + 1])
            c, d = full_like(source, biases[plane + 2]), full_like(source, biases[plane + 3])
            for tap in range(len(offsets)):
                values = load(source, start + offsets[tap])
                a = fma(values, weights[group, tap, 0], a)
                b = fma(values, weights[group, tap, 1], b)
                c = fma(values, weights[group, tap, 2], c)
                d = fma(values, weights[group, tap, 3], d)
            at = plane * size + start
            store_part(out, at, stop - start, maximum(a, floor))
            store_part(out, at + size, stop - start, maximum(b, floor))
            store_part(out, at + 2 * size, stop - start, maximum(c, floor))
            store_part(out, at + 3 * size, stop - start, maximum(d, floor))
    for plane in range(len(biases)):
        for row in range(first, last):
            start = plane * size + origin + row * pitch
            for gap in range(start + columns, start + pitch):
                out[gap] = 0


@kernel
def halve(
    source: np.ndarray, fine: Layout, out: np.ndarray, coarse: Layout, first: int, last: int
) -> None:
    """Every other pixel behind the filter [1, 3, 3, 1] / 8."""
    size, origin, pitch, _, columns = fine
    sums = np.empty(columns + 2, np.float32)
    three, share = np.float32(3), np.float32(1 / 64)
    for plane in range(len(source) // size):
        for row in range(first, last):
            at = plane * size + origin + (2 * row - 1) * pitch - 1
            a, b = source[at:], source[at + pitch :]
            c, d = source[at + 2 * pitch :], source[at + 3 * pitch :]
            for x in range(columns + 2):
                sums[x] = (a[x] + d[x]) + three * (b[x] + c[x])
            line = out[plane * coarse[0] + coarse[1] + row * coarse[2] :]
            for x in range(coarse[4]):
                inner = sums[2 * x + 1] + sums[2 * x + 2]
                line[x] = share * ((sums[2 * x] + sums[2 * x + 3]) + three * inner)
            for x in range(coarse[4], coarse[2]):
                line[x] = 0


@kernel
def add_doubled(
    source: np.ndarray, coarse: Layout, out: np.ndarray, fine: Layout, first: int, last: int
) -> None:
    """Add the linear interpolation of planes that are half as large."""
    size, origin, pitch, rows, columns = coarse
    mixed = np.empty(columns + 2, np.float32)
    three, share = np.float32(3), np.float32(1 / 16)
    for plane in range(len(source) // size):
        for row in range(first, last):
            other = min(max(row // 2 + 2 * (row % 2) - 1, 0), rows - 1)
            near = source[plane * size + origin + row // 2 * pitch :]
            far = source[plane * size + origin + other * pitch :]
            for x in range(columns):
                mixed[x + 1] = share * (three * near[x] + far[x])
            mixed[0], mixed[columns + 1] = mixed[1], mixed[columns]
            line = out[plane * fine[0] + fine[1] + row * fine[2] :]
            for x in range(columns):
                line[2 * x] += three * mixed[x + 1] + mixed[x]
                line[2 * x + 1] += three * mixed[x + 1] + mixed[x + 2]
