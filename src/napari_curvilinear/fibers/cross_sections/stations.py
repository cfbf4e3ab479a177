"""The places along lines at which their cross-sections are read, and what passes near them."""

from typing import NamedTuple

import numpy as np

from ..line_set import LineSet
from ..polylines import norms, units
from ..sampling import lifted
from . import _kernels as kernels

PITCH = 0.5
"""From one station to the next, in diameters, unless wide lines have more in between."""
_CLOSEST, _MOST_BETWEEN = 1.75, 4
"""Those are so many pixels apart or more, and so many to a pitch or fewer."""
SAMPLE = {2: 1024, 3: 512}
"""So many stations tell the blur of an image."""
_FEW = 8, 32
"""And so many the size of a line: the first, unless the lines are too few for that sample."""
SIDES = {2: 2, 3: 16}
"""The rays of a section. Sixteen give the area of a 3:1 ellipse to 1%."""


class Stations(NamedTuple):
    """Places along the lines, in order. Every line has at least one."""

    owners: np.ndarray
    distances: np.ndarray
    centers: np.ndarray
    headings: np.ndarray
    strides: np.ndarray
    """The stations in a `PITCH` of its line."""

    def where(self, chosen: np.ndarray | slice) -> "Stations":
        """Some of them."""
        return Stations(*(column[chosen] for column in self))

    @property
    def ranks(self) -> np.ndarray:
        """The number of each along its line."""
        return np.arange(len(self.owners)) - np.searchsorted(self.owners, self.owners)

    @property
    def normals(self) -> np.ndarray:
        """(station, 3): the direction of the first side, which does not twist about the line."""
        if self.headings.shape[1] == 2:
            return lifted(self.headings[:, ::-1] * [1, -1])
        normals = np.empty(self.headings.shape)
        kernels.carry_normals(np.ascontiguousarray(self.headings), self.owners, normals)
        return normals

    @property
    def sides(self) -> np.ndarray:
        """(station, side, axis): the direction of each."""
        ndim = self.headings.shape[1]
        normals = self.normals
        frames = np.stack([normals, np.cross(lifted(self.headings), normals)], axis=1)
        return turns(ndim) @ frames[..., -ndim:]


def turns(ndim: int) -> np.ndarray:
    """The cosine and the sine of each side of a section."""
    angles = np.linspace(0, 2 * np.pi, SIDES[ndim], endpoint=False)
    return np.column_stack([np.cos(angles), np.sin(angles)]).round(15)


def all_stations(line_set: LineSet, diameters: np.ndarray) -> Stations:
    """Close enough to show a short narrowing. An end fades over a diameter, and is left out."""
    pixel = line_set.spacing.min()
    spans = line_set.lengths - 2 * np.minimum(diameters, line_set.lengths / 3)
    pitches = np.maximum(PITCH * diameters, pixel)
    strides = np.clip(pitches / (_CLOSEST * pixel), 1, _MOST_BETWEEN).astype(np.intp)
    counts = (spans / pitches + 0.01).astype(np.intp) * strides + 1
    return _stations(line_set, counts, pitches / strides, strides, 2 * pitches)


def few_stations(line_set: LineSet, diameters: np.ndarray) -> Stations:
    """Enough to tell the size of each line."""
    spans = line_set.lengths - 2 * np.minimum(diameters, line_set.lengths / 5)
    labels = line_set.labels
    peers = len(line_set) if labels is None else np.bincount(labels)[labels]
    most = np.clip(SAMPLE[len(line_set.spacing)] // peers, *_FEW)
    pitches = diameters * np.where(most > _FEW[0], PITCH, 2 * PITCH)
    counts = np.clip(spans / pitches + 1, 3, most).astype(np.intp)
    return _stations(line_set, counts, spans / (counts - 1), np.ones_like(counts), diameters)


def _stations(
    line_set: LineSet, counts: np.ndarray, steps: np.ndarray, strides: np.ndarray, spans: np.ndarray
) -> Stations:
    """Evenly around the middle of each line. A heading is taken over a span to each side."""
    owners, ranks = _counted(counts)
    distances = line_set.lengths[owners] / 2 + (ranks - (counts[owners] - 1) / 2) * steps[owners]
    headings = line_set.headings(owners, distances - spans[owners], distances + spans[owners])
    headings[~headings.any(axis=1), -1] = 1  # A line of no length
    return Stations(owners, distances, line_set.at(owners, distances), headings, strides[owners])


def _counted(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]


def chords_of(line_set: LineSet, diameters: np.ndarray) -> np.ndarray:
    """The lines in straight pieces about a diameter long, with the columns of `kernels.MIDDLE` on.

    They are sorted by y, so that those near a place are quickly found.
    """
    sizes = np.maximum(diameters, 4 * line_set.spacing.min())
    counts = np.ceil(line_set.lengths / sizes).astype(np.intp)
    owners, ranks = _counted(counts)
    steps = line_set.lengths[owners] / counts[owners]
    starts, stops = (line_set.at(owners, (ranks + end) * steps) for end in (0, 1))
    halves = norms(stops - starts) / 2
    behind, ahead = halves + ranks * steps, halves + (counts[owners] - 1 - ranks) * steps
    middles, tangents = lifted((starts + stops) / 2), lifted(units(stops - starts))
    rows = middles, tangents, diameters[owners] / 2, behind, ahead, halves, owners
    return np.column_stack(rows)[np.argsort(middles[:, 1], kind="stable")]


def neighborhoods(owners: np.ndarray, reach: int, strides: np.ndarray | None = None) -> np.ndarray:
    """(stations, 2 * reach + 1): the stations around each, mirrored at the ends of its line."""
    totals = np.bincount(owners)
    counts = totals[owners, None]
    firsts = (np.cumsum(totals) - totals)[owners, None]
    shifts = np.arange(-reach, reach + 1) * (1 if strides is None else strides[:, None])
    ranks = np.abs(np.arange(len(owners))[:, None] - firsts + shifts)
    return firsts + (counts - 1 - np.abs(counts - 1 - ranks)).clip(0)
