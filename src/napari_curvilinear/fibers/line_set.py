"""Many polylines in one array, to measure them all at once."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .polylines import norms, units

_BEND_DIAMETERS, _BEND_PIXELS = 1.5, 4.0
"""Curvature is read over so much to each side, since wiggles within a line's width are noise."""


class LineSet:
    """Lines that are given in pixels, end to end in physical coordinates."""

    def __init__(
        self,
        lines: Sequence[np.ndarray],
        spacing: Sequence[float],
        labels: np.ndarray | None = None,
    ) -> None:
        self.labels = labels
        """For each line, a number from 0. It is then measured as if only its like were there."""
        self.spacing = np.array(spacing, float)
        self.points = np.concatenate([np.empty((0, len(spacing))), *lines]) * self.spacing
        self.counts = np.array([len(line) for line in lines], np.intp)
        self.owners = np.repeat(np.arange(len(lines)), self.counts)
        """The line of each point."""
        self.lasts = np.cumsum(self.counts) - 1
        self.firsts = self.lasts - self.counts + 1

    def __len__(self) -> int:
        return len(self.counts)

    @cached_property
    def vectors(self) -> np.ndarray:
        """The step from each point to the next; zero at the last of a line."""
        vectors = np.zeros_like(self.points)
        np.subtract(self.points[1:], self.points[:-1], out=vectors[:-1])
        vectors[self.lasts] = 0
        return vectors

    @cached_property
    def steps(self) -> np.ndarray:
        """The lengths of the `vectors`."""
        return norms(self.vectors)

    @cached_property
    def lengths(self) -> np.ndarray:
        """Of each line."""
        return self.sums(self.steps)

    @cached_property
    def weights(self) -> np.ndarray:
        """The length that each point stands for: half of the step before it and of that after."""
        return (self.steps + np.roll(self.steps, 1)) / 2

    @cached_property
    def _stations(self) -> np.ndarray:
        """Each point's place along all lines, which follow each other a pixel apart."""
        return np.cumsum(self.steps) - self.steps + self.owners * self.spacing.min()

    @property
    def distances(self) -> np.ndarray:
        """From its line's start to each point."""
        return self._stations - self._stations[self.firsts][self.owners]

    def sums(self, values: np.ndarray) -> np.ndarray:
        """For each line, the sum of a value of its points."""
        return np.bincount(self.owners, values, len(self)).astype(float)

    def means(self, values: np.ndarray) -> np.ndarray:
        """For each line, the mean by length of a value of its points, where that is known."""
        weights = np.where(np.isnan(values), 0, self.weights)
        totals = self.sums(weights)
        return self.sums(weights * np.nan_to_num(values)) / np.where(totals > 0, totals, np.nan)

    def usual(self, values: np.ndarray, owners: np.ndarray) -> np.ndarray:
        """For each line, the median of some values: of all, or of those on lines of its label."""
        if self.labels is None:
            return np.full(len(self), np.median(values))
        return medians_by(self.labels[owners], values)[self.labels]

    def split(self, values: np.ndarray) -> list[np.ndarray]:
        """A value of all points, as an array for each line."""
        bounds = zip(self.firsts.tolist(), self.lasts.tolist(), strict=True)
        return [values[first : last + 1] for first, last in bounds]

    def subdivided(self, longest: float) -> tuple[np.ndarray, np.ndarray]:
        """The fractional indices of points that leave no step over ``longest``, and their lines."""
        counts = np.ceil(self.steps / longest).clip(1).astype(np.intp)
        origins = np.repeat(np.arange(len(counts)), counts)
        ranks = np.arange(len(origins)) - (np.cumsum(counts) - counts)[origins]
        return origins + ranks / counts[origins], self.owners[origins]

    def index_at(self, owners: np.ndarray, distances: np.ndarray) -> np.ndarray:
        """The fractional index of the points at some distances along some lines."""
        if len(owners) == 0:
            return np.empty(0)
        wanted = self._stations[self.firsts[owners]] + np.clip(distances, 0, self.lengths[owners])
        indices = np.interp(wanted, self._stations, np.arange(len(self.points)))
        return np.clip(indices, self.firsts[owners], self.lasts[owners])

    def at(self, owners: np.ndarray, distances: np.ndarray) -> np.ndarray:
        """The points at some distances along some lines. Beyond an end it is that end."""
        indices = self.index_at(owners, distances)
        low = indices.astype(np.intp)
        steps = (indices - low)[:, None] * self.vectors.take(low, axis=0)
        return self.points.take(low, axis=0) + steps

    def headings(self, owners: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
        """The unit vectors of the chords between two distances along some lines."""
        return units(self.at(owners, stops) - self.at(owners, starts))

    def curvatures(self, diameters: np.ndarray) -> np.ndarray:
        """One over the radius of the circle through each point and one to each side of it."""
        reaches = np.fmax(_BEND_DIAMETERS * diameters, _BEND_PIXELS * self.spacing.min())
        strides = np.rint(reaches * (self.counts - 1) / np.maximum(self.lengths, reaches))
        # A third of a ring keeps the three points apart. Near an end they move inward.
        strides = np.minimum(strides, (self.counts - 1) // 3).clip(1).astype(np.intp)
        strides = np.where(self.counts < 3, 0, strides)
        lowest = (self.firsts + strides)[self.owners]
        highest = (self.lasts - strides)[self.owners]
        middles = np.clip(np.arange(len(self.points)), lowest, highest)
        centers = self.points.take(middles, axis=0)
        before = centers - self.points.take(middles - strides[self.owners], axis=0)
        after = self.points.take(middles + strides[self.owners], axis=0) - centers

        # The law of sines: twice the sine of the turn, over the chord.
        ahead = units(before)
        onward = units(after)
        sines = norms(onward - np.einsum("ij,ij->i", ahead, onward)[:, None] * ahead)
        chords = norms(before + after)
        return np.where(ahead.any(axis=1), 2 * sines / np.where(chords > 0, chords, np.inf), 0)


def medians_by(owners: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each line, the median of those of its values that are known."""
    order = np.lexsort((values, owners))  # NaN comes last.
    totals = np.bincount(owners)
    firsts = np.cumsum(totals) - totals
    counts = np.bincount(owners, ~np.isnan(values)).astype(np.intp).clip(1)
    return (values[order[firsts + (counts - 1) // 2]] + values[order[firsts + counts // 2]]) / 2
