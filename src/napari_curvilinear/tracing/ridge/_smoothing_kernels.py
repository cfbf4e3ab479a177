"""Smoothing a volume along a direction that changes from cell to cell."""

from typing import Any

import numpy as np

from ...core.jit import kernel
from ...fibers.sampling import value_at

_WEIGHTS = 0.07, 0.13, 0.19, 0.22, 0.19, 0.13, 0.07


@kernel
def sum_tensors(
    volume: np.ndarray, scale: Any, cell: Any, out: np.ndarray, first: int, last: int
) -> None:
    """Add up the outer products of the gradient in each cell, for a range of layers of cells."""
    depth, height, width = volume.shape
    for z in range(max(first * cell[0], 1), min(last * cell[0], depth - 1)):
        for y in range(1, height - 1):
            for x in range(1, width - 1):
                gradient = (
                    (volume[z + 1, y, x] - volume[z - 1, y, x]) * scale[0],
                    (volume[z, y + 1, x] - volume[z, y - 1, x]) * scale[1],
                    (volume[z, y, x + 1] - volume[z, y, x - 1]) * scale[2],
                )
                k, j, i = z // cell[0], y // cell[1], x // cell[2]
                for a in range(3):
                    for b in range(3):
                        out[k, j, i, a, b] += gradient[a] * gradient[b]


@kernel
def smooth_along(
    volume: np.ndarray, cell: Any, steps: np.ndarray, out: np.ndarray, first: int, last: int
) -> None:
    """A weighted mean over three of its cell's steps, in pixels, to each side of each pixel."""
    for z in range(first, last):
        for y in range(volume.shape[1]):
            for x in range(volume.shape[2]):
                k, j, i = z // cell[0], y // cell[1], x // cell[2]
                dz, dy, dx = steps[k, j, i, 0], steps[k, j, i, 1], steps[k, j, i, 2]
                total = 0.0
                for n in range(len(_WEIGHTS)):
                    m = n - len(_WEIGHTS) // 2
                    point = z + m * dz, y + m * dy, x + m * dx
                    total += _WEIGHTS[n] * value_at(volume, (1.0, 1.0, 1.0), point)
                out[z, y, x] = total
