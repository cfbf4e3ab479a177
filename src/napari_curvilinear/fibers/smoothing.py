"""Smoothing and respacing many lines at once: an image has thousands of short ones."""

import itertools
from typing import NamedTuple

import numpy as np

from ..core.jit import borrowing, kernel


class Lines(NamedTuple):
    """Polylines of two or more points."""

    points: np.ndarray
    """Of all lines in turn."""
    counts: np.ndarray

    def each(self) -> list[np.ndarray]:
        """An array for each line."""
        bounds = itertools.pairwise([0, *np.cumsum(self.counts).tolist()])
        return [self.points[start:stop] for start, stop in bounds]


def respaced(lines: Lines, step: float, cuts: np.ndarray | None = None) -> Lines:
    """Each line less a length at each end, in equal steps of about ``step``; two points or more."""
    starts, stops = np.zeros((2, len(lines.counts))) if cuts is None else cuts.T.copy()
    arc = np.empty(len(lines.points))
    _measure_arcs(lines, arc)
    lengths = arc[np.cumsum(lines.counts) - 1] - starts - stops
    counts = np.maximum(2, np.rint(lengths / step).astype(np.intp) + 1)
    result = Lines(np.empty((counts.sum(), lines.points.shape[1])), counts)
    _respace(lines, arc, starts, lengths, result)
    return result


def smoothed(lines: Lines, sigmas: np.ndarray) -> Lines:
    """Each line and axis averaged over its sigma, in points. Ends stay; curves do not shrink."""
    result = Lines(lines.points.copy(), lines.counts)
    _smooth(result, sigmas, np.empty((3, lines.counts.max(initial=0))))
    return result


@borrowing
def distance_between(points: np.ndarray, i: int, j: int) -> float:
    """Of two rows."""
    square = 0.0
    for axis in range(points.shape[1]):
        square += (points[i, axis] - points[j, axis]) ** 2
    return np.sqrt(square)


@borrowing
def _add_blurred(values: np.ndarray, sigma: float, taps: np.ndarray, out: np.ndarray) -> None:
    """Add a Gaussian of the values, which are mirrored through each end, to ``out``."""
    last = len(values) - 1
    reach = min(int(3 * sigma), last)
    weight = -1.0
    for k in range(reach + 1):
        taps[k] = np.exp(-0.5 * (k / sigma) ** 2)
        weight += 2 * taps[k]
    for i in range(last + 1):
        total = values[i]
        for k in range(1, reach + 1):
            before = values[i - k] if i >= k else 2 * values[0] - values[k - i]
            after = values[i + k] if i + k <= last else 2 * values[last] - values[2 * last - i - k]
            total += taps[k] * (before + after)
        out[i] += total / weight


@kernel
def _smooth(lines: Lines, sigmas: np.ndarray, scratch: np.ndarray) -> None:
    """In place. ``scratch`` has three rows as long as the longest line."""
    points, counts = lines
    first = 0
    for number, count in enumerate(counts):
        taps, rest, column = scratch[0], scratch[1, :count], scratch[2]
        for axis in range(points.shape[1]):
            for i in range(count):
                column[i] = 0
            # The second pass gives back what the first took from a curve.
            for _ in range(2):
                for i in range(count):
                    rest[i] = points[first + i, axis] - column[i]
                _add_blurred(rest, sigmas[number, axis], taps, column)
            for i in range(1, count - 1):
                points[first + i, axis] = column[i]
        first += count


@kernel
def _measure_arcs(lines: Lines, arc: np.ndarray) -> None:
    """The distance to each point from the start of its line."""
    first = 0
    for count in lines.counts:
        arc[first] = 0
        for i in range(first + 1, first + count):
            arc[i] = arc[i - 1] + distance_between(lines.points, i, i - 1)
        first += count


@kernel
def _respace(
    lines: Lines, arc: np.ndarray, starts: np.ndarray, lengths: np.ndarray, out: Lines
) -> None:
    """Spread the points of ``out`` evenly over a length of each line, from a start on its arc."""
    points, counts = lines
    first = done = 0
    for number, count in enumerate(out.counts):
        i = first + 1
        first += counts[number]
        for point in range(count):
            distance = starts[number] + lengths[number] * (point / (count - 1))
            while i < first - 1 and arc[i] < distance:
                i += 1
            share = min(1.0, (distance - arc[i - 1]) / max(arc[i] - arc[i - 1], 1e-300))
            for axis in range(points.shape[1]):
                out.points[done, axis] = (1 - share) * points[i - 1, axis] + share * points[i, axis]
            done += 1
