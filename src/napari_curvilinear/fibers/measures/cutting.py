"""Lines cut where they pass from one part of the image into another."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .. import polylines
from ..line_set import LineSet

LONGEST_STEP = 0.5
"""In pixels. Only a corner that a line cuts off for less than this may be missed."""
_HALVINGS = 20


class Stretches(NamedTuple):
    """Runs of steps that lie within one part, in order along the lines."""

    owners: np.ndarray
    firsts: np.ndarray
    """Where each begins, as a fractional index into the points of all lines."""
    lasts: np.ndarray
    parts: np.ndarray


def stretches_of(
    lines: Sequence[np.ndarray],
    ndim: int,
    part_at: Callable[[np.ndarray], np.ndarray],
    longest_step: float = LONGEST_STEP,
) -> Stretches:
    """Cut lines by a function that gives a number for each of some points, all in pixels."""
    line_set = LineSet(lines, (1.0,) * ndim)
    if not len(line_set):
        return Stretches(line_set.owners, np.empty(0), np.empty(0), part_at(line_set.points))
    indices, owners = line_set.subdivided(longest_step)
    parts = part_at(polylines.between(line_set.points, indices))

    # Between two probes in different parts, close in on the border.
    is_first = np.diff(owners, prepend=-1) != 0
    openers = np.flatnonzero(is_first | (np.diff(parts, prepend=0) != 0))
    crossers = openers[~is_first[openers]]
    low = indices[crossers - 1]
    high = indices[crossers]
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_before = part_at(polylines.between(line_set.points, middle)) == parts[crossers - 1]
        low = np.where(is_before, middle, low)
        high = np.where(is_before, high, middle)
    indices[crossers] = (low + high) / 2

    firsts = indices[openers]
    is_last = np.roll(is_first[openers], -1)
    lasts = np.where(is_last, line_set.lasts[owners[openers]], np.roll(firsts, -1))
    # A line that only touches a border leaves a sliver beyond it.
    kept = lasts - firsts > 2.0 ** (2 - _HALVINGS)
    return Stretches(owners[openers][kept], firsts[kept], lasts[kept], parts[openers][kept])
