"""An image turned and flattened so that all steps of one direction lead forward."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.blocks import Box, fill
from ...core.grid import Grid, aligned_empty, round_up
from ...core.work import Work
from ._transpose import copy_into
from .directions import Vector, axis_order, steps_along

_MOST_PADDING = 1 / 16
"""``aligned`` rows are padded to whole vectors, if that adds no more than this."""


Rows = tuple[int, ...]
"""Flat offsets: one in 2D and three in 3D. Kernels are compiled for each, and so test neither."""


class Cone(NamedTuple):
    """The steps of a direction, as the vector kernels take them: by row, and then along x."""

    rows: Rows
    """The other rows that steps lead to."""
    rows_reversed: Rows
    """The same, for steps taken backward."""
    main: int
    """The flat offset of the step along the direction itself."""
    along_x: bool
    """Whether the direction has an x part. Then no step goes left; else they go either way."""


class Core(NamedTuple):
    """The pixels whose result is wanted, in elements of the flat image.

    A layer is computed only as far around them as the rest of a path can reach.
    """

    first: int
    """Where their first plane starts."""
    stop: int
    """Where their last plane ends."""
    top: int
    """Where their first row starts, within a plane."""
    bottom: int
    """Where their last row ends, within a plane."""
    plane: int
    """The offset of a step to the next plane."""
    row: int
    """The offset of a step to the next row of a plane; 0 in 2D, where a plane is one row."""
    both_ways: bool
    """Whether steps lead to earlier rows too."""


class Frame:
    """The layout of images of one shape for one direction.

    Attributes
    ----------
    grid : Grid
        Of the turned image, whose rows may be padded.
    offsets : ndarray
        The flat offset of each step, the main one first. All are positive.
    cone : Cone
    along_axis : bool
        Whether the direction is an axis, and so every step leads into the next plane.
    longest : int
        The pixels in the longest path that fits.
    """

    def __init__(self, shape: Sequence[int], direction: Vector, aligned: bool = False) -> None:
        self._shape = tuple(shape)
        # Axes along which the direction moves go first, so that they decide the sign of an offset.
        self._order = axis_order(shape, direction)
        self._unorder = np.argsort(self._order).tolist()
        # A path and its reverse are the same, so x, which is slow to flip, can always stay.
        last_sign = next(entry for entry in reversed(direction) if entry)
        self._flipped = [entry == -last_sign for entry in direction]
        self._flips = tuple(slice(None, None, -1 if flip else 1) for flip in self._flipped)
        *outer, self._width = (shape[axis] for axis in self._order)
        padded = round_up(self._width + 1) - 1  # The grid adds a pixel of its own.
        aligned &= padded <= self._width * (1 + _MOST_PADDING)
        self.grid = Grid([*outer, padded if aligned else self._width], 1)

        forward = tuple(abs(direction[axis]) for axis in self._order)
        steps = steps_along(forward)
        self.offsets = self.grid.offsets(steps)
        other_rows = sorted({(*step[:-1], 0) for step in steps if any(step[:-1])})
        rows = self.grid.offsets(other_rows)
        self.cone = Cone(
            rows=tuple(rows.tolist()),
            rows_reversed=tuple((-rows).tolist()),
            main=int(self.offsets[0]),
            along_x=bool(forward[-1]),
        )
        self.along_axis = sum(forward) == 1
        self.longest = 1 + sum(n - 1 for n, entry in zip(shape, direction, strict=True) if entry)
        plane, row, *_ = self.grid.strides.tolist()
        self._whole = Core(
            first=self.grid.start,
            stop=self.grid.start + plane * self.grid.shape[0],
            top=0,
            bottom=plane,
            plane=plane,
            row=row if len(shape) == 3 else 0,
            both_ways=self.along_axis,
        )

    def core(self, box: Box | None) -> Core:
        """Where a box of the image lies in a flat array. None stands for all of it."""
        whole = self._whole
        if box is None:
            return whole
        corners = self._mirrored(np.array([(part.start, part.stop - 1) for part in box]).T)
        low, high = np.sort(corners, axis=0)[:, self._order].tolist()
        core = whole._replace(
            first=whole.first + low[0] * whole.plane, stop=whole.first + (high[0] + 1) * whole.plane
        )
        if len(box) == 2:
            return core
        return core._replace(top=low[1] * whole.row, bottom=(high[1] + 1) * whole.row)

    def full(self, value: np.generic, work: Work) -> np.ndarray:
        """A flat array of one value. This counts as no progress."""
        return fill(aligned_empty(self.grid.size, value.dtype), value, work)

    def embed(self, image: np.ndarray, pad: np.generic, work: Work) -> np.ndarray:
        """A flat copy of an image."""
        flat = self.full(pad, work)
        copy_into(self.view(flat), image, work)
        return flat

    def view(self, flat: np.ndarray) -> np.ndarray:
        """The image inside a flat array, the right way round."""
        return self.grid.view(flat)[..., : self._width].transpose(self._unorder)[self._flips]

    def index(self, pixel: Sequence[int]) -> int:
        """The flat index of a pixel."""
        turned = self._mirrored(np.array(pixel))[self._order]
        return self.grid.start + int(self.grid.offsets(turned))

    def pixels(self, indices: np.ndarray) -> np.ndarray:
        """The image coordinates of flat indices."""
        return self._mirrored(self.grid.coordinates(indices)[:, self._unorder])

    def _mirrored(self, pixels: np.ndarray) -> np.ndarray:
        return np.where(self._flipped, np.array(self._shape) - 1 - pixels, pixels)

    def domain(
        self, mask: np.ndarray | None, low: np.generic, high: np.generic, work: Work
    ) -> np.ndarray:
        """A flat array with ``high`` where paths may go, else ``low``."""
        if mask is not None:
            return self.embed(np.where(mask, high, low), low, work)
        flat = self.full(low, work)
        fill(self.view(flat), high, work)
        return flat


frame_for = functools.lru_cache(maxsize=64)(Frame)
"""Laying out a frame takes a good part of a small image's time, and a slider repeats it."""
