"""The lines of one frame as evenly spaced points with directions, and their neighbors."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..fibers.line_set import LineSet

_NEIGHBORS = 12
_SHARPNESS = 8
"""The power of the cosine by which directions count as alike: a third at 30 degrees."""


@dataclass(frozen=True, eq=False)
class Points:
    """Physical points, each of which stands for at most a ``width`` of its line."""

    places: np.ndarray
    headings: np.ndarray
    owners: np.ndarray
    lengths: np.ndarray
    """Of each line."""
    width: float

    @classmethod
    def of(cls, lines: LineSet, width: float) -> "Points":
        """In the order of the lines."""
        counts = np.ceil(lines.lengths / width).clip(1).astype(np.intp)
        owners = np.repeat(np.arange(len(lines)), counts)
        ranks = np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]
        along = (ranks + 0.5) * (lines.lengths / counts)[owners]
        headings = lines.headings(owners, along - width, along + width)
        return cls(lines.at(owners, along), headings, owners, lines.lengths, width)

    @cached_property
    def tree(self) -> Any:
        """Of the places."""
        from scipy.spatial import KDTree

        return KDTree(self.places)

    @cached_property
    def weights(self) -> np.ndarray:
        """The length that each point stands for."""
        return (self.lengths / np.bincount(self.owners))[self.owners]

    def moved(self, shift: np.ndarray) -> "Points":
        """All by one vector."""
        return replace(self, places=self.places + shift)

    def thinned(self, most: int) -> "Points":
        """No more than so many. They stand for as much as before."""
        step = -(-len(self.places) // most)
        places, headings, owners = (a[::step] for a in (self.places, self.headings, self.owners))
        kept, owners = np.unique(owners, return_inverse=True)
        return Points(places, headings, owners, self.lengths[kept], self.width)


class Neighbors(NamedTuple):
    """(points, neighbors): how the nearest points of another frame lie to each point."""

    indices: np.ndarray
    across: np.ndarray
    """The vectors from their lines to it."""
    along: np.ndarray
    """How far it lies beyond the stretch that they stand for."""
    likeness: np.ndarray
    """Of the directions, from -1 if they are opposed to 1. It is 0 beyond the reach."""


def neighbors(points: Points, others: Points, reach: float) -> Neighbors:
    """Among ``others``, for each of ``points``."""
    distances, indices = others.tree.query(points.places, _NEIGHBORS, distance_upper_bound=reach)
    is_near = np.isfinite(distances)
    indices = indices * is_near
    headings = others.headings[indices]
    offsets = points.places[:, None] - others.places[indices]
    along = np.einsum("ijk,ijk->ij", offsets, headings)
    cosines = np.einsum("ik,ijk->ij", points.headings, headings)
    return Neighbors(
        indices,
        offsets - along[..., None] * headings,
        (np.abs(along) - others.weights[indices] / 2).clip(0),
        is_near * np.sign(cosines) * likeness(cosines),
    )


def likeness(cosines: np.ndarray) -> np.ndarray:
    """Of two directions, from 0 to 1."""
    return np.abs(cosines) ** _SHARPNESS
