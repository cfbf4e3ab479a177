"""Cell bodies. Each is the root of its neurites, which are measured from its center."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

Points = tuple[tuple[float, ...], ...]


class Soma(NamedTuple):
    """A cell body as SWC has it: one sphere, or a tree of them. All is in pixels."""

    points: Points
    radii: tuple[float, ...]
    """In pixels along x."""
    parents: tuple[int, ...]
    """For each point an earlier one, and -1 for the first."""
    stems: Points = ()
    """The first point of each neurite outside it."""
    stem_parents: tuple[int, ...] = ()
    """For each stem, the point that it hangs from."""

    @property
    def center(self) -> np.ndarray:
        """The mean of its points."""
        return np.mean(self.points, axis=0)

    def moved(self, transform: Callable[[np.ndarray], np.ndarray]) -> "Soma":
        """In another image. ``transform`` is an affine map of rows of points."""
        ndim = len(self.points[0])
        origin, beside = transform(np.array([np.zeros(ndim), np.eye(ndim)[-1]]))
        return self._replace(
            points=as_points(transform(np.array(self.points))),
            radii=tuple((np.linalg.norm(beside - origin) * np.array(self.radii)).tolist()),
            stems=as_points(transform(np.reshape(self.stems, (-1, ndim)))),
        )


def as_points(rows: np.ndarray) -> Points:
    """Rows of coordinates as plain data."""
    return tuple(map(tuple, rows.tolist()))
