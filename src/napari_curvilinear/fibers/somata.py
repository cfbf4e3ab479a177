"""Cell bodies. Each is the root of its neurites.

Neurites that start at its outline share its `soma_node`. Those of other programs' SWC files are
measured from its center, where they meet as any lines do.
"""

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

    def radius(self, spacing: tuple[float, ...]) -> float:
        """Physical. Points that outline it lie farther from its center than their own radii."""
        offsets = np.linalg.norm((self.points - self.center) * spacing, axis=1)
        return max(max(self.radii) * spacing[-1], float(offsets.mean()))

    def moved(self, transform: Callable[[np.ndarray], np.ndarray]) -> "Soma":
        """In another image. ``transform`` is an affine map of rows of points."""
        ndim = len(self.points[0])
        origin, beside = transform(np.array([np.zeros(ndim), np.eye(ndim)[-1]]))
        return self._replace(
            points=as_points(transform(np.array(self.points))),
            radii=tuple((np.linalg.norm(beside - origin) * np.array(self.radii)).tolist()),
            stems=as_points(transform(np.reshape(self.stems, (-1, ndim)))),
        )


def soma_node(index: int) -> int:
    """The node of the ends on the outline of one of the somata. No other nodes are negative."""
    return -1 - index


def as_points(rows: np.ndarray) -> Points:
    """Rows of coordinates as plain data."""
    return tuple(map(tuple, rows.tolist()))
