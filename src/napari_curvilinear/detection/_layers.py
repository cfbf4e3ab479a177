"""The layers of a convolutional network, on planes with a border of zeros."""

from functools import partial

import numpy as np

from ..core.grid import LANES
from ..core.work import Work
from . import _layer_kernels as kernels

_BORDER = 2
_GRAIN = 2**19
"""Values in one task."""


class Planes:
    """Float32 planes of one shape. Their pixels, and the gaps between rows, are not set yet."""

    def __init__(self, count: int, rows: int, columns: int) -> None:
        pitch = columns + _BORDER
        origin = _BORDER * (pitch + 1)
        stop = origin + rows * pitch
        # An odd number of cache lines keeps the same pixel of all planes from evicting each other.
        size = 16 * ((stop + origin + LANES) // 16 + 1 | 1)
        planes = np.empty((count, size), np.float32)
        planes[:, :origin] = planes[:, stop:] = 0
        self.flat = planes.reshape(-1)
        self.layout = size, origin, pitch, rows, columns
        self.pixels = planes[:, origin:stop].reshape(count, rows, pitch)[..., :columns]

    @classmethod
    def of(cls, values: np.ndarray) -> "Planes":
        """A copy of an array with three axes."""
        planes = cls(*values.shape)
        planes.flat[:] = 0
        planes.pixels[:] = values
        return planes

    def _fill(self, task: partial[None], work: Work) -> "Planes":
        count, rows, columns = self.pixels.shape
        work.ranges(task, 0, rows, _GRAIN // (count * columns))
        return self

    def convolved(
        self, weights: np.ndarray, biases: np.ndarray, work: Work, floor: float = 0.0
    ) -> "Planes":
        """The axes of the weights are output, input, row and column. No result is below a floor."""
        size, _, pitch, rows, columns = self.layout
        plane, y, x = np.indices(weights.shape[1:]).reshape(3, -1)
        offsets = plane * size + (y - weights.shape[2] // 2) * pitch + x - weights.shape[3] // 2
        count = len(biases)
        biases = np.resize(biases, count + -count % kernels.GROUP)
        filled = np.resize(weights, (len(biases) // kernels.GROUP, kernels.GROUP, len(offsets)))
        groups = filled.transpose(0, 2, 1).copy()
        out = Planes(len(biases), rows, columns)
        out.pixels = out.pixels[:count]
        given = self.flat, self.layout, offsets, groups, biases, floor, out.flat
        return out._fill(partial(kernels.convolve, *given), work)

    def halved(self, work: Work) -> "Planes":
        """Shrunk behind a binomial filter."""
        count, rows, columns = self.pixels.shape
        out = Planes(count, rows // 2, columns // 2)
        return out._fill(partial(kernels.halve, self.flat, self.layout, out.flat, out.layout), work)

    def add_doubled(self, coarse: "Planes", work: Work) -> "Planes":
        """In place, the linear interpolation of planes that are half as large."""
        given = coarse.flat, coarse.layout, self.flat, self.layout
        return self._fill(partial(kernels.add_doubled, *given), work)
