"""Lines of many points as a few straight segments, which napari draws quickly."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_STRAY = 0.5
"""Pixels by which a segment may leave its line."""
_QUARTERS = np.array([1, 2, 3])
"""Where along a segment it is compared with its line."""
_MIDDLE = 1
"""The index of the middle in `_QUARTERS`."""


@dataclass(frozen=True, eq=False)
class Segments:
    """Straight pieces of numbered lines, line by line and in order along each."""

    ends: np.ndarray
    """(m, 2, n): start and end."""
    owners: np.ndarray
    """(m,): the number of the line that each is a piece of."""

    def __getitem__(self, chosen: np.ndarray) -> "Segments":
        indices = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        return Segments(self.ends.take(indices, axis=0), self.owners[indices])

    def of_rows(self, keep: np.ndarray) -> "Segments":
        """Those of the lines for which ``keep`` is true."""
        return self if keep.all() else self[keep[self.owners]]

    @classmethod
    def merged(cls, some: "Segments", others: "Segments") -> "Segments":
        """The segments of two sets of lines, in the order of their owners."""
        owners = np.concatenate([some.owners, others.owners])
        order = np.argsort(owners, kind="stable")
        return cls(np.concatenate([some.ends, others.ends]), owners)[order]

    @property
    def vectors(self) -> np.ndarray:
        """(m, n): from start to end."""
        return self.ends[:, 1] - self.ends[:, 0]

    def tips(self, count: int) -> np.ndarray:
        """(count, 2, n): the first and last point of each line."""
        lines = np.arange(count)
        firsts = np.searchsorted(self.owners, lines, side="left")
        lasts = np.searchsorted(self.owners, lines, side="right") - 1
        return np.stack([self.ends[firsts, 0], self.ends[lasts, 1]], axis=1)

    def near(self, axis: int, position: float, reach: float) -> "Segments":
        """The parts within ``reach`` of a plane, laid flat on it."""
        # Keep those that enter the slab around the plane.
        heights = self.ends[:, :, axis] - position
        enters = (np.minimum(*heights.T) <= reach) & (np.maximum(*heights.T) >= -reach)
        ends = self.ends[enters]
        heights = heights[enters]

        # Slide each end that lies outside the slab along its segment, up to the slab's face.
        rise = heights[:, 1:] - heights[:, :1]
        excess = heights - np.clip(heights, -reach, reach)
        shares = excess / np.where(rise == 0, 1, rise)
        vectors = ends[:, 1:] - ends[:, :1]
        ends = ends - shares[:, :, None] * vectors

        ends[:, :, axis] = position
        return Segments(ends, self.owners[enters])


def segments_of(lines: Sequence[np.ndarray], ndim: int, stride: float) -> Segments:
    """Segments that skip up to ``stride`` points of their line, and fewer where it bends.

    All lines are handled at once, as one array of points. A span is a pair of indices into that
    array: the first and the last point of a segment.
    """
    points = np.concatenate([np.empty((0, ndim)), *lines])
    sizes = np.array([len(line) for line in lines], np.intp)
    spans, owners = _even_spans(sizes, stride)
    spans, owners = _split_at_bends(points, spans, owners)
    return Segments(points[spans], owners)


def _starts(sizes: np.ndarray) -> np.ndarray:
    """Where each of several runs of these sizes begins, when they are laid end to end."""
    return np.cumsum(sizes) - sizes


def _even_spans(sizes: np.ndarray, stride: float) -> tuple[np.ndarray, np.ndarray]:
    """Cut lines of ``sizes`` points into equal spans. Also gives the line of each span."""
    steps = sizes - 1
    counts = np.ceil(steps / stride).astype(np.intp)
    owners = np.repeat(np.arange(len(sizes)), counts)

    # Span k of a line's n runs from k / n to (k + 1) / n of the way along it.
    ranks = np.arange(len(owners)) - _starts(counts)[owners]
    bounds = np.stack([ranks, ranks + 1], axis=1)
    along = bounds * steps[owners, None] // counts[owners, None]
    return _starts(sizes)[owners, None] + along, owners


def _split_at_bends(
    points: np.ndarray, spans: np.ndarray, owners: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Halve spans until none strays from its line."""
    while True:
        # Compare a few points of the line with the matching points of the straight segment.
        first = spans[:, :1]
        last = spans[:, 1:]
        probes = first + (last - first) * _QUARTERS // 4
        shares = (probes - first) / (last - first)
        straight = points[first] + shares[:, :, None] * (points[last] - points[first])
        bent = (np.linalg.norm(points[probes] - straight, axis=2) > _STRAY).any(axis=1)
        if not bent.any():
            return spans, owners

        # List each bent span twice; the first copy then ends in the middle, and the second starts.
        copies = np.where(bent, 2, 1)
        first_copies = _starts(copies)[bent]
        middles = probes[bent, _MIDDLE]
        spans = np.repeat(spans, copies, axis=0)
        owners = np.repeat(owners, copies)
        spans[first_copies, 1] = middles
        spans[first_copies + 1, 0] = middles
