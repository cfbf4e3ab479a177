"""Which line of a frame continues which track: one assignment, by how much they overlap."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.work import Work
from ..fibers.polylines import norms
from ._drift import Shift, find_shift, no_shift
from ._points import Points, neighbors

LEAST_AGREEMENT = 0.4
"""Frames that agree less may show other lines altogether."""
_LEAST_OVERLAP = 0.11
_REACH = 1.5
"""In greatest distances. At one of them, two equal lines have the least overlap."""
_SIGNIFICANT = 2.5
"""In standard errors."""
_FADING = 0.9
"""What an overlap counts for with each frame that it lies further back."""


class Linked(NamedTuple):
    """One frame."""

    tracks: np.ndarray
    """For each line, counted from 0."""
    is_reversed: np.ndarray
    """Whether it runs against the first line of its track."""
    shift: Shift | None
    """None for an empty frame and the first one with lines."""
    offset: np.ndarray
    """What lays its lines on those of the first frame."""
    drift: np.ndarray
    """The part of that which is known to be no motion of the lines themselves."""
    base: int
    """The first frame from which that is known."""


_Recent = Sequence[tuple[Points, Linked]]
"""The latest frames first, with their offsets taken off."""


def link(
    frames: Sequence[Points], max_distance: float, max_gap: int, drifts: bool, work: Work
) -> list[Linked]:
    """A frame with no line at all is not counted as a gap."""
    reach = _REACH * max_distance
    recent: deque[tuple[Points, Linked]] = deque(maxlen=max_gap + 1)
    linked = []
    offset = drift = np.zeros(frames[0].places.shape[1])
    count = 0
    for number, (points, _) in enumerate(work.over(frames)):
        tracks = np.full(len(points.lengths), -1)
        is_reversed = np.zeros(len(tracks), bool)
        shift = None
        base = number
        if recent and len(tracks):
            shift, earlier = _shift_from(recent, points, reach, drifts)
            offset, drift = earlier.offset + shift.vector, earlier.drift + shift.seen
            if shift.agreement >= LEAST_AGREEMENT or not drifts:
                base = earlier.base
            lines, old_tracks, are_reversed = _assigned(points.moved(-offset), recent, reach)
            tracks[lines], is_reversed[lines] = old_tracks, are_reversed
        new = np.flatnonzero(tracks < 0)
        tracks[new] = count + np.arange(len(new))
        count += len(new)
        linked.append(Linked(tracks, is_reversed, shift, offset, drift, base))
        if len(tracks):
            recent.appendleft((points.moved(-offset), linked[-1]))
    return linked if _has_drifted(linked) else [_still(each) for each in linked]


def _has_drifted(linked: Sequence[Linked]) -> bool:
    """Whether the shifts are more than the lines' own motion would give on a still stage."""
    shifts = [each.shift for each in linked if each.shift is not None]
    return sum(s.seen @ s.seen - (_SIGNIFICANT * s.error) ** 2 for s in shifts) > 0


def _still(frame: Linked) -> Linked:
    zero = np.zeros_like(frame.drift)
    return frame._replace(drift=zero, shift=frame.shift and frame.shift._replace(seen=zero))


def _shift_from(
    recent: _Recent, points: Points, reach: float, drifts: bool
) -> tuple[Shift, Linked]:
    """From the latest frame that shows the same lines. If none does, nothing has moved."""
    for old, earlier in recent if drifts else ():
        shift = find_shift(points.moved(-earlier.offset), old, reach)
        if shift.agreement >= LEAST_AGREEMENT:
            return shift, earlier
    old, earlier = recent[0]
    return no_shift(points.moved(-earlier.offset), old, reach), earlier


def _covered(points: Points, others: Points, reach: float) -> tuple[np.ndarray, ...]:
    """For each point and each line near it: the two lines, and the signed length that they share.

    The sign is that of their directions.
    """
    near = neighbors(points, others, reach)
    distances = np.hypot(norms(near.across), near.along)
    values = np.sign(near.likeness) * (near.likeness * (1 - distances / reach).clip(0)) ** 2
    own, columns = np.nonzero(values)
    lines = others.owners[near.indices[own, columns]]
    keys = own * len(others.lengths) + lines
    order = np.argsort(keys, kind="stable")
    own, lines, values = own[order], lines[order], values[own, columns][order]
    firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    nearest = np.maximum.reduceat(np.abs(values), firsts) * np.sign(values[firsts])
    return points.owners[own[firsts]], lines[firsts], nearest * points.weights[own[firsts]]


def _overlaps(points: Points, old: Points, reach: float) -> tuple[np.ndarray, ...]:
    """Pairs of a new and an old line, their soft Dice overlap, and whether they are opposed."""
    new_lines, old_lines, forth = _covered(points, old, reach)
    more_old, more_new, back = _covered(old, points, reach)
    keys = np.append(new_lines, more_new) * len(old.lengths) + np.append(old_lines, more_old)
    keys, pairs = np.unique(keys, return_inverse=True)
    new_lines, old_lines = np.divmod(keys, len(old.lengths))
    shared = np.append(forth, back)
    totals = points.lengths[new_lines] + old.lengths[old_lines]
    overlaps = np.bincount(pairs, np.abs(shared)) / totals
    return new_lines, old_lines, overlaps, np.bincount(pairs, shared) < 0


def _assigned(points: Points, recent: _Recent, reach: float) -> tuple[np.ndarray, ...]:
    """The lines that continue a track, those tracks, and whether each is reversed.

    A track is as like a line as the likest of its recent lines is. So it outlasts a frame in which
    it was missed, broken, or joined to another.
    """
    from scipy import sparse
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    found = []
    for age, (old, earlier) in enumerate(recent):
        lines, olds, overlaps, is_opposed = _overlaps(points, old, reach)
        pairs = lines, earlier.tracks[olds], is_opposed ^ earlier.is_reversed[olds]
        found.append(
            [each[overlaps > _LEAST_OVERLAP] for each in (*pairs, overlaps * _FADING**age)]
        )
    lines, tracks, is_reversed, overlaps = map(np.concatenate, zip(*found, strict=True))
    names, columns = np.unique(tracks, return_inverse=True)
    order = np.argsort(-overlaps, kind="stable")
    best = order[np.unique((lines * len(names) + columns)[order], return_index=True)[1]]

    # Each line may also take a column of its own, which starts a track. With the squares, one
    # good link is worth more than two poor ones.
    count = len(points.lengths)
    costs = np.append(2 - overlaps[best] ** 2, np.full(count, 2.0))
    rows = np.append(lines[best], np.arange(count)).astype(np.int32)
    all_columns = np.append(columns[best], len(names) + np.arange(count)).astype(np.int32)
    chosen = min_weight_full_bipartite_matching(sparse.csr_array((costs, (rows, all_columns))))[1]
    best = best[chosen[lines[best]] == columns[best]]
    return lines[best], tracks[best], is_reversed[best]
