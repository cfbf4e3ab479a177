"""Reading a mask that is stored as runs. Kernels see a 2D mask as a volume of one plane."""

from typing import Any, NamedTuple

import numpy as np

from ...core.jit import borrowing, kernel
from ...fibers.sampling import _cell
from ._graph_kernels import root


class Rows(NamedTuple):
    """A `RunMask`, ready for looking up."""

    edges: np.ndarray
    firsts: np.ndarray
    """For each row and for the end, the number of edges before it; to `connect`, of runs."""
    shape: tuple[int, int, int]


@borrowing
def _is_set(edges: np.ndarray, low: int, high: int, pixel: int) -> int:
    """The parity of the edges up to a pixel, which lies between those at ``low`` and ``high``."""
    while low < high:
        middle = (low + high) >> 1
        if edges[middle] <= pixel:
            low = middle + 1
        else:
            high = middle
    return low & 1


@kernel
def look_up(rows: Rows, pixels: np.ndarray, out: np.ndarray) -> None:
    """The mask at some flat indices."""
    for i in range(len(pixels)):
        row = pixels[i] // rows.shape[2]
        out[i] = _is_set(rows.edges, rows.firsts[row], rows.firsts[row + 1], pixels[i])


@kernel
def interpolate(rows: Rows, scale: Any, points: np.ndarray, out: np.ndarray) -> None:
    """What `value_at` gives for the same mask as an array."""
    edges, firsts, (depth, height, width) = rows
    for i in range(len(out)):
        z0, z1, dz = _cell(points[i, 0] * scale[0], depth)
        y0, y1, dy = _cell(points[i, 1] * scale[1], height)
        x0, x1, dx = _cell(points[i, 2] * scale[2], width)
        total = 0.0
        for z, weight in ((z0, 1 - dz), (z1, dz)):
            for y, share in ((y0, 1 - dy), (y1, dy)):
                row = z * height + y
                left = _is_set(edges, firsts[row], firsts[row + 1], row * width + x0)
                right = _is_set(edges, firsts[row], firsts[row + 1], row * width + x1)
                total += weight * share * (left * (1 - dx) + right * dx)
        out[i] = total


@borrowing
def _unite(sets: np.ndarray, a: int, b: int) -> None:
    a, b = root(sets, a), root(sets, b)
    sets[max(a, b)] = min(a, b)


@kernel
def connect(rows: Rows, corners: bool, sets: np.ndarray, first: int, last: int) -> None:
    """Unite the runs of some rows with the earlier ones that they touch."""
    edges, firsts, (_, height, width) = rows
    for row in range(first, last):
        for run in range(firsts[row] + 1, firsts[row + 1]):
            if edges[2 * run] == edges[2 * run - 1]:  # Blocks have cut it in two.
                _unite(sets, run, run - 1)
        for dz, dy in ((0, -1), (-1, -1), (-1, 0), (-1, 1)):
            other = row + dz * height + dy
            if other < 0 or not 0 <= row % height + dy < height or (dz and dy and not corners):
                continue
            shift = (row - other) * width
            earlier = firsts[other]
            for run in range(firsts[row], firsts[row + 1]):
                start = edges[2 * run] - shift - corners
                stop = edges[2 * run + 1] - shift + corners
                while earlier < firsts[other + 1] and edges[2 * earlier + 1] <= start:
                    earlier += 1
                touching = earlier
                while touching < firsts[other + 1] and edges[2 * touching] < stop:
                    _unite(sets, run, touching)
                    touching += 1


@kernel
def flatten_sets(sets: np.ndarray) -> None:
    """Point each member to the lowest of its set. None points to a higher one."""
    for member in range(len(sets)):
        sets[member] = sets[sets[member]]
