"""A grid of cells over an image, and the orientation tensor in each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import numpy as np

from ...core.memory import require_memory
from ...core.parameters import About
from .statistics import tensor_columns

if TYPE_CHECKING:
    import pandas as pd

Cell = Annotated[
    float | Sequence[float],
    About("The side of a cell of the grid, or one for each axis.", positive=True, unit="length"),
]
_BYTES_PER_CELL = 400
_USUAL_CELLS = 10


def cell_sides(cell: float | Sequence[float], ndim: int) -> tuple[float, ...]:
    """A side for each axis."""
    if np.size(cell) not in (1, ndim):
        raise ValueError(f"cell has {np.size(cell)} values, but the image has {ndim} axes")
    return tuple(np.broadcast_to(cell, ndim).tolist())


def usual_cell(shape: Sequence[int], spacing: Sequence[float]) -> float:
    """A side that gives about ten cells along the longest axis, and holds whole fine pixels."""
    longest = np.multiply(shape, spacing).max()
    side = max(longest / _USUAL_CELLS, *spacing)
    return math.ceil(side / min(spacing) - 1e-9) * min(spacing)


@dataclass(frozen=True)
class Cells:
    """The first cell begins at the outer corner of the first pixel. No pixel is split."""

    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    size: tuple[float, ...]
    """The physical sides of a cell."""
    corner: tuple[int, ...] = ()
    """Of a crop: its first pixel in the whole image, whose cells it keeps."""

    def __post_init__(self) -> None:
        if np.any(self._sides < 1 - 1e-9):
            raise ValueError(
                f"a cell of {list(self.size)} is smaller than a pixel of {list(self.spacing)}; "
                "give it in the unit of spacing"
            )
        require_memory(_BYTES_PER_CELL * self.count, f"a grid of {self.count:.3g} cells")

    @property
    def _sides(self) -> np.ndarray:
        return np.divide(self.size, self.spacing)

    @property
    def _start(self) -> np.ndarray:
        return np.array(self.corner or [0] * len(self.shape))

    @property
    def _first(self) -> np.ndarray:
        return np.floor(self._start / self._sides).astype(int)

    @property
    def grid(self) -> tuple[int, ...]:
        """The number of cells along each axis."""
        stop = np.ceil((self._start + self.shape) / self._sides - 1e-9).astype(int)
        return tuple((stop - self._first).tolist())

    @property
    def count(self) -> int:
        """The number of cells."""
        return math.prod(self.grid)

    def numbers(self, rows: slice) -> np.ndarray:
        """The number of the cell of each pixel in some rows."""
        pixels = [np.arange(n) for n in self.shape]
        pixels[0] = pixels[0][rows]
        along = [
            np.floor((own + start + 0.5) / side).astype(np.intp) - first
            for own, start, side, first in zip(
                pixels, self._start, self._sides, self._first, strict=True
            )
        ]
        return np.asarray(np.ravel_multi_index(np.ix_(*along), self.grid))

    def table(self, sums: np.ndarray, *, has_mask: bool) -> "pd.DataFrame":
        """A row for each cell, from its pixels, those in the mask, and its summed tensor."""
        import pandas as pd

        ndim = len(self.shape)
        places = np.indices(self.grid).reshape(ndim, -1).T + self._first
        centers = ((places + 0.5) * self._sides - 0.5) * self.spacing
        pixels, masked, *entries = sums.T
        indices = tensor_columns(ndim)
        weights = np.sum(
            [e for e, (i, j) in zip(entries, indices.values(), strict=True) if i == j], 0
        )
        tensors = entries / np.where(weights > 0, weights, np.nan)
        columns = {
            **dict(zip("zyx"[-ndim:], centers.T, strict=True)),
            "region_size": pixels * math.prod(self.spacing),
            "share": weights / (weights.sum() or 1),
            "volume_fraction": masked / np.where(pixels > 0, pixels, np.nan)
            if has_mask
            else np.nan,
            **dict(zip(indices, tensors, strict=True)),
        }
        return pd.DataFrame(columns)
