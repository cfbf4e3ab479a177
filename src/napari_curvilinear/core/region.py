"""A part of an image, such as the specimen, at whatever resolution it is known."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .blocks import Box


@dataclass(frozen=True, eq=False)
class Region:
    """Cells that tile a box of the image evenly. All beyond the box is outside.

    A box alone is one cell. A mask has a cell for each pixel, and the outline of a specimen in a
    large image has coarser ones.
    """

    box: Box
    cells: np.ndarray
    """Booleans, true inside."""

    @classmethod
    def of_box(cls, box: Box) -> "Region":
        """All of a box."""
        return cls(box, np.ones((1,) * len(box), bool))

    @classmethod
    def of_mask(cls, mask: np.ndarray) -> "Region":
        """The true pixels of a mask that has some."""
        box = []
        for axis in range(mask.ndim):
            others = tuple(other for other in range(mask.ndim) if other != axis)
            used = np.flatnonzero(mask.any(axis=others))
            box.append(slice(int(used[0]), int(used[-1]) + 1))
        cells = mask[tuple(box)]
        return cls.of_box(tuple(box)) if cells.all() else cls(tuple(box), cells.copy())

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Region)
            and self.box == other.box
            and np.array_equal(self.cells, other.cells)
        )

    @property
    def is_box(self) -> bool:
        """Whether it fills its box."""
        return self.cells.size == 1

    @cached_property
    def pixel_count(self) -> float:
        """The number of pixels inside."""
        in_box = math.prod(side.stop - side.start for side in self.box)
        return in_box * np.count_nonzero(self.cells) / self.cells.size

    def _cell(self, axis: int, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The nearest cell along an axis, and whether the position is within the box."""
        side = self.box[axis]
        count = self.cells.shape[axis]
        cell = np.floor((positions - side.start + 0.5) * count / (side.stop - side.start))
        return np.clip(cell, 0, count - 1).astype(np.intp), (cell >= 0) & (cell < count)

    def holds(self, points: np.ndarray) -> np.ndarray:
        """Whether each point, in pixel coordinates along the last axis, is inside."""
        found = [self._cell(axis, points[..., axis]) for axis in range(len(self.box))]
        cells, within = zip(*found, strict=True)
        return self.cells[cells] & np.all(within, axis=0)

    def mask(self, box: Box) -> np.ndarray:
        """The pixels of a box of the image, which may have steps, as booleans."""
        mask = self.cells
        for axis in reversed(range(len(box))):
            side = box[axis]
            cells, within = self._cell(axis, np.arange(side.start, side.stop, side.step))
            mask = mask.take(cells, axis)
            np.moveaxis(mask, axis, 0)[~within] = False
        return mask

    def meets(self, box: Box) -> bool:
        """Whether any pixel of a box of the image is inside."""
        found = [self._cell(axis, np.arange(s.start, s.stop)) for axis, s in enumerate(box)]
        return bool(
            self.cells[np.ix_(*(np.unique(cells[within]) for cells, within in found))].any()
        )

    def with_axis(self, axis: int) -> "Region":
        """The same part of an image that has gained an axis of length 1."""
        box = (*self.box[:axis], slice(0, 1), *self.box[axis:])
        return Region(box, np.expand_dims(self.cells, axis))
