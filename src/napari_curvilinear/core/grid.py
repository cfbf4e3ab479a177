"""Padded, flattened images, in which a neighbor is a fixed offset in 2D and 3D alike."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

LANES = 64
"""Elements in one vector of `simd`."""


def round_up(count: int) -> int:
    """The smallest whole number of vectors that holds ``count`` elements, in elements."""
    return -(-count // LANES) * LANES


def aligned_empty(size: int, dtype: DTypeLike) -> np.ndarray:
    """An uninitialized flat array that starts on a cache line."""
    length = size * np.dtype(dtype).itemsize
    raw = np.empty(length + 64, np.uint8)
    skip = -raw.ctypes.data % 64
    return raw[skip : skip + length].view(dtype)


class Grid:
    """The layout of an image with room for neighbors up to ``radius`` pixels away.

    The radius is one for all axes, or one for each.

    Pixels lie between ``start`` and ``stop``, both multiples of `LANES`. One pad serves the end
    of a row and the start of the next, and a margin of ``start`` elements lies at each end.
    """

    def __init__(
        self, shape: Sequence[int], radius: int | Sequence[int], *, slack: int = 0
    ) -> None:
        radii = np.broadcast_to(radius, len(shape))
        self.shape = tuple(shape)
        self._padded = (shape[0], *np.add(shape, radii)[1:].tolist())
        self.strides = np.array([math.prod(self._padded[a + 1 :]) for a in range(len(shape))])
        self.start = round_up(int(radii @ self.strides) + slack)
        self.stop = self.start + round_up(math.prod(self._padded))
        self.size = self.stop + self.start

    def offsets(self, steps: ArrayLike) -> np.ndarray:
        """The flat offset of each step."""
        return np.asarray(steps, np.int64) @ self.strides

    def full(self, value: float, dtype: DTypeLike) -> np.ndarray:
        """A flat array of one value."""
        flat = aligned_empty(self.size, dtype)
        flat.fill(value)
        return flat

    def embed(self, image: np.ndarray, pad: float, dtype: DTypeLike | None = None) -> np.ndarray:
        """A flat copy of ``image`` with ``pad`` around it."""
        flat = self.full(pad, image.dtype if dtype is None else dtype)
        self.view(flat)[...] = image
        return flat

    def view(self, flat: np.ndarray) -> np.ndarray:
        """The image inside a flat array."""
        body = flat[self.start : self.start + math.prod(self._padded)].reshape(self._padded)
        return body[tuple(slice(length) for length in self.shape)]

    def coordinates(self, indices: np.ndarray) -> np.ndarray:
        """The pixel of each flat index, as rows."""
        return np.stack(np.unravel_index(indices - self.start, self._padded), axis=-1)
