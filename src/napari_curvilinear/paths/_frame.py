"""An image turned and flattened so that all steps of one direction lead forward."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._runtime.grid import Grid
from .directions import Vector, steps_along


class Cone(NamedTuple):
    """The steps of a direction, as the vector kernels take them: by row, and then along x."""

    rows: tuple[int, int, int]
    """The flat offsets of the other rows that steps lead to. If there are fewer, they repeat."""
    main: int
    """The flat offset of the step along the direction itself."""
    along_x: bool
    """Whether the direction has an x part. Then no step goes left; else they go either way."""


class Frame:
    """The layout of images of one shape for one direction.

    Attributes
    ----------
    grid : Grid
        Of the turned image.
    offsets : ndarray
        The flat offset of each step, the main one first. All are positive.
    cone : Cone
    along_axis : bool
        Whether the direction is an axis, and so every step leads into the next plane.
    longest : int
        The pixels in the longest path that fits.
    """

    def __init__(self, shape: Sequence[int], direction: Vector) -> None:
        self._shape = tuple(shape)
        # Axes along which the direction moves go first, so that they decide the sign of an offset.
        self._order = sorted(range(len(shape)), key=lambda axis: direction[axis] == 0)
        # A path and its reverse are the same, so x, which is slow to flip, can always stay.
        last_sign = next(entry for entry in reversed(direction) if entry)
        self._flipped = [entry == -last_sign for entry in direction]
        self._flips = tuple(slice(None, None, -1 if flip else 1) for flip in self._flipped)
        self.grid = Grid([shape[axis] for axis in self._order], 1)

        forward = tuple(abs(direction[axis]) for axis in self._order)
        steps = steps_along(forward)
        self.offsets = self.grid.offsets(steps)
        other_rows = sorted({(*step[:-1], 0) for step in steps if any(step[:-1])})
        rows = tuple(np.resize(self.grid.offsets(other_rows), 3).tolist())
        self.cone = Cone(rows, main=int(self.offsets[0]), along_x=bool(forward[-1]))
        self.along_axis = sum(forward) == 1
        self.longest = 1 + sum(n - 1 for n, entry in zip(shape, direction, strict=True) if entry)

    def embed(self, image: np.ndarray, pad: float) -> np.ndarray:
        """A flat copy of an image."""
        return self.grid.embed(image[self._flips].transpose(self._order), pad)

    def view(self, flat: np.ndarray) -> np.ndarray:
        """The image inside a flat array, the right way round."""
        return self.grid.view(flat).transpose(np.argsort(self._order))[self._flips]

    def index(self, pixel: Sequence[int]) -> int:
        """The flat index of a pixel."""
        turned = self._mirrored(np.array(pixel))[self._order]
        return self.grid.start + int(self.grid.offsets(turned))

    def pixels(self, indices: np.ndarray) -> np.ndarray:
        """The image coordinates of flat indices."""
        return self._mirrored(self.grid.coordinates(indices)[:, np.argsort(self._order)])

    def _mirrored(self, pixels: np.ndarray) -> np.ndarray:
        return np.where(self._flipped, np.array(self._shape) - 1 - pixels, pixels)

    def domain(self, mask: np.ndarray | None, low: np.generic, high: np.generic) -> np.ndarray:
        """A flat array with ``high`` where paths may go, else ``low``."""
        if mask is not None:
            return self.embed(np.where(mask, high, low), low.item())
        flat = self.grid.full(low.item(), low.dtype)
        self.grid.view(flat)[...] = high
        return flat


frame_for = functools.lru_cache(maxsize=64)(Frame)
"""Laying out a frame takes a good part of a small image's time, and a slider repeats it."""
