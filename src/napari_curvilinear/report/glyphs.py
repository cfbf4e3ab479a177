"""Lines and crosses that depict orientation on a grid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..operators.orientation import angles
from ..operators.orientation.field import OrientationField
from ..operators.orientation.statistics import tensor_columns
from .colors import direction_colors, prominence

if TYPE_CHECKING:
    import pandas as pd

_SHORTEST_ARM = 0.02
"""An axis with less of a tensor than this is not drawn."""


@dataclass(frozen=True, eq=False)
class Glyphs:
    """A field sampled on a grid, one row per point that is not flat."""

    points: np.ndarray
    direction: np.ndarray
    eigenvalues: np.ndarray
    anisotropy: np.ndarray
    prominence: np.ndarray
    spacing: np.ndarray
    pitch: float
    """The physical distance between points."""

    @classmethod
    def sample(cls, field: OrientationField, step: int, corner: np.ndarray | int = 0) -> "Glyphs":
        """Take a point every ``step`` of the smallest pixels, along each axis.

        For a crop that starts at ``corner``, the points are those of the whole image.
        """
        spacing = np.array(field.spacing)
        strides = np.maximum(1, np.round(step * spacing.min() / spacing)).astype(int)
        starts = (np.minimum(strides, field.anisotropy.shape) // 2 - corner) % strides
        grid = tuple(slice(a, None, b) for a, b in zip(starts, strides, strict=True))
        points = np.argwhere(field.direction[grid].any(axis=-1)) * strides + starts
        at = tuple(points.T)
        return cls(
            points=points,
            direction=field.direction[at],
            eigenvalues=field.eigenvalues[at],
            anisotropy=field.anisotropy[at],
            prominence=prominence(field)[at],
            spacing=spacing,
            pitch=step * spacing.min(),
        )

    def inside(self, mask: np.ndarray) -> "Glyphs":
        """Only the points in a mask."""
        kept = mask[tuple(self.points.T)]
        return replace(
            self,
            points=self.points[kept],
            direction=self.direction[kept],
            eigenvalues=self.eigenvalues[kept],
            anisotropy=self.anisotropy[kept],
            prominence=self.prominence[kept],
        )

    def lines(self, least: float) -> tuple[np.ndarray, np.ndarray]:
        """Segments (start and end, in pixels) and colors, where prominence reaches ``least``."""
        shown = self.prominence >= least
        length = self.pitch * (0.35 + 0.6 * self.anisotropy[shown, None])
        half = self.direction[shown] * length / (2 * self.spacing)
        segments = np.stack([self.points[shown] - half, self.points[shown] + half], axis=1)
        return segments, direction_colors(self.direction[shown])

    def table(self) -> "pd.DataFrame":
        """One row per point, at physical positions counted from the first pixel."""
        import pandas as pd

        names = "zyx"[-len(self.spacing) :]
        columns = dict(zip(names, (self.points * self.spacing).T, strict=True))
        if len(names) == 2:
            columns["angle"] = angles.azimuth(self.direction)
        else:
            columns["azimuth"] = angles.azimuth(self.direction)
            columns["elevation"] = angles.elevation(self.direction)
        columns.update({f"direction_{a}": v for a, v in zip(names, self.direction.T, strict=True)})
        columns.update(anisotropy=self.anisotropy, energy=self.eigenvalues.sum(axis=1))
        return pd.DataFrame(columns)


def crosses(
    grid: "pd.DataFrame", cell: Sequence[float], spacing: Sequence[float], extent: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """Segments in pixels, and colors: the principal axes of the tensors of a `tensor_grid`.

    Each axis is as long as its eigenvalue, so that parallel fibers give one line across the cell.
    ``extent`` is the image's shape. A cell that reaches beyond it is drawn on its part within.
    """
    ndim = len(spacing)
    entries = tensor_columns(ndim)
    grid = grid.dropna(subset=list(entries))
    tensors = np.empty((len(grid), ndim, ndim))
    for name, (i, j) in entries.items():
        tensors[:, i, j] = tensors[:, j, i] = grid[name]
    values, vectors = np.linalg.eigh(tensors)
    cells, ranks = np.nonzero(values >= _SHORTEST_ARM)
    directions = vectors[cells, :, ranks]
    arms = 0.45 * min(cell) * values[cells, ranks, None] * directions / spacing
    centers = grid[list("zyx"[-ndim:])].to_numpy()[cells] / spacing
    beyond = centers + np.divide(cell, spacing) / 2 - np.subtract(extent, 0.5)
    centers -= beyond.clip(0) / 2

    # Both arms start in the middle, since a viewer shows a segment in the slice of its start.
    segments = [np.stack([centers, centers + sign * arms], axis=1) for sign in (1, -1)]
    return np.concatenate(segments), np.tile(direction_colors(directions), (2, 1))
