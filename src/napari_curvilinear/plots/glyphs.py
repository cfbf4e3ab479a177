"""Lines and ellipses that depict an orientation field on a grid."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ..orientation import angles
from ..orientation.field import OrientationField
from .colors import direction_colors, prominence

if TYPE_CHECKING:
    import pandas as pd

_ELLIPSE_SIDES = 16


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

    def ellipses(self, least: float) -> tuple[np.ndarray, np.ndarray]:
        """Like `lines`, for the sides of each 2D tensor's ellipse, all equally long."""
        shown = self.prominence >= least
        along = self.direction[shown, None]
        anisotropy = self.anisotropy[shown, None, None]
        across = along[..., ::-1] * [-1, 1] * np.sqrt((1 - anisotropy) / (1 + anisotropy))
        turn = np.linspace(0, 2 * np.pi, _ELLIPSE_SIDES + 1)[:, None]
        outline = 0.45 * self.pitch * (along * np.cos(turn) + across * np.sin(turn)) / self.spacing
        outline = outline + self.points[shown, None]
        segments = np.stack([outline[:, :-1], outline[:, 1:]], axis=2).reshape(-1, 2, 2)
        return segments, direction_colors(self.direction[shown]).repeat(_ELLIPSE_SIDES, axis=0)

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
