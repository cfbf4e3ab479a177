"""The shift that all lines of a frame share.

Only motion across a line counts, since lines grow and glide along themselves.
"""

from typing import NamedTuple

import numpy as np

from ..fibers.polylines import norms, units
from ._points import Points, likeness, neighbors

_VOTERS, _GUESSES = 300, 3
_MOST_POINTS, _MOST_ROUNDS = 1000, 12
_ADVANTAGE = 1.05
"""A guess must fit so much better than an earlier one, of which the first is no shift."""
_FULL_WEIGHT = 10
"""A line of so many widths counts as one whole witness, and a longer one no more."""
_LEAST_WITNESSES, _LEAST_SHARE = 0.1, 0.01
"""With fewer across some direction, or this share of those across another, it is not seen."""
_NEAR = 1 / 6
"""In reaches, how far apart two lines agree by half."""
_FINEST = 0.03
"""In widths, how well any line's place is known."""


class Shift(NamedTuple):
    """From the lines of an earlier frame to those of a later one."""

    vector: np.ndarray
    agreement: float
    """About the share of the lines that it lays on each other."""
    seen: np.ndarray
    """The part of the vector that is across the lines. The rest may be their own gliding."""
    is_whole: bool = True
    """Whether the lines show a shift in any direction."""
    error: float = 0.0
    """The standard error of what is seen."""


def no_shift(points: Points, earlier: Points, reach: float) -> Shift:
    """With the agreement of the lines as they lie."""
    zero = np.zeros(points.places.shape[1])
    return Shift(zero, _agreement(points, earlier, reach), zero)


def find_shift(points: Points, earlier: Points, reach: float) -> Shift:
    """Of any size: pairs of similar lines vote for some, and each of those is refined."""
    best = _refined(points, earlier, np.zeros(points.places.shape[1]), reach)
    for guess in _guesses(points, earlier):
        if best.agreement * _ADVANTAGE < 1 and norms(guess - best.vector) > points.width:
            other = _refined(points, earlier, guess, reach)
            best = other if other.agreement > _ADVANTAGE * best.agreement else best
    return best


def _longest(points: Points) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The centers, directions and lengths of the lines that vote."""
    counts = np.bincount(points.owners)
    firsts = np.cumsum(counts) - counts
    centers = np.add.reduceat(points.places, firsts) / counts[:, None]
    directions = units(np.add.reduceat(points.headings, firsts))
    rows = np.argsort(-points.lengths, kind="stable")[:_VOTERS]
    return centers[rows], directions[rows], points.lengths[rows] + points.width


def _guesses(points: Points, earlier: Points) -> list[np.ndarray]:
    centers, directions, lengths = _longest(points)
    old_centers, old_directions, old_lengths = _longest(earlier)
    votes = (centers[:, None] - old_centers).reshape(-1, centers.shape[1])
    ratios = np.minimum.outer(lengths, old_lengths) / np.maximum.outer(lengths, old_lengths)
    weights = (likeness(directions @ old_directions.T) * ratios**2).ravel() + 1e-9
    cells = np.rint(votes / (2 * points.width)).astype(np.intp)
    cells -= cells.min(axis=0)
    keys = np.ravel_multi_index(tuple(cells.T), tuple(cells.max(axis=0) + 1))
    keys = np.unique(keys, return_inverse=True)[1]
    best = np.argsort(-np.bincount(keys, weights), kind="stable")[:_GUESSES]
    return [np.average(votes[keys == key], 0, weights[keys == key]) for key in best]


def _partners(points: Points, earlier: Points, reach: float) -> tuple[np.ndarray, ...]:
    """For each point, the `Neighbors` entries of the place that it has most likely come from."""
    near = neighbors(points, earlier, reach)
    squares = norms(near.across) ** 2 + (near.along / 3) ** 2
    best = np.argmax(np.abs(near.likeness) / (points.width**2 + squares), axis=1)
    return tuple(each[np.arange(len(best)), best] for each in near)


def _agreement(points: Points, earlier: Points, reach: float) -> float:
    _, across, _, alike = _partners(points.thinned(_MOST_POINTS), earlier, reach)
    share = np.mean(np.abs(alike) / (1 + (norms(across) / (_NEAR * reach)) ** 2))
    return float(share * min(1, np.sqrt(len(points.places) / len(earlier.places))))


def _refined(whole: Points, earlier: Points, shift: np.ndarray, reach: float) -> Shift:
    """Iterated closest points, with distances from point to line and Cauchy's weights."""
    points = whole.thinned(_MOST_POINTS)
    width = points.width
    ndim = len(shift)
    shares = points.weights / np.maximum(points.lengths, _FULL_WEIGHT * width)[points.owners]
    for _ in range(_MOST_ROUNDS):
        indices, across, along, alike = _partners(points.moved(-shift), earlier, reach)
        weights = shares * np.abs(alike) / (1 + (along / width) ** 4)
        if not weights.any():
            return no_shift(whole, earlier, reach)
        typical = np.quantile(norms(across), 0.5, weights=weights, method="inverted_cdf")
        scatter = max(1.5 * float(typical), _FINEST * width)
        weights /= 1 + (norms(across) / (2.4 * scatter)) ** 2
        headings = earlier.headings[indices]
        normal = weights.sum() * np.eye(ndim) - (headings * weights[:, None]).T @ headings
        witnesses, axes = np.linalg.eigh(normal)
        is_seen = witnesses > max(_LEAST_WITNESSES, _LEAST_SHARE * witnesses[-1])
        witnesses, axes = witnesses[is_seen], axes[:, is_seen]
        step = axes @ (weights @ across @ axes / witnesses)
        shift = shift + step
        if norms(step) < _FINEST * width / 10:
            break
    seen = axes @ (shift @ axes)
    error = scatter / np.sqrt(witnesses.min(initial=np.inf))
    agreement = _agreement(whole.moved(-shift), earlier, reach)
    return Shift(shift, agreement, seen, bool(is_seen.all()), float(error))
