"""How far the ends of tracked lines advance along them, in the frames in which that is seen."""

from typing import NamedTuple

import numpy as np

from ..fibers.geometry import ENDLESS, FiberGeometry
from ..fibers.line_set import LineSet
from ..fibers.measures.network import network_of
from ..fibers.polylines import norms
from ..fibers.profiles import CAUSE, Cause
from ._points import Points

_CLEARANCE = 1.5
"""In widths. An end that is nearer to another line may go on there."""
_HEADING = 3
"""In widths, the stretch that gives an end's direction."""
_LOOK_BACK = 4
"""After more frames out of sight, an end may be that of another line, and is followed anew."""
_LEAST_SIGHTINGS = 3
_PROBES = 8
_NEIGHBORS = 8
_SPIKE_FRAMES = 5


class Sightings(NamedTuple):
    """All lines of a movie without its drift, sorted by track and then by frame."""

    lines: LineSet
    tracks: np.ndarray
    frames: np.ndarray
    bases: np.ndarray
    """The drift is known between frames of the same base."""
    width: float
    max_distance: float


def _outward(lines: LineSet, rows: np.ndarray, side: int, width: float) -> np.ndarray:
    tips = side * lines.lengths[rows]
    return lines.headings(rows, tips + (1 - 2 * side) * _HEADING * width, tips)


def _tips(lines: LineSet, rows: np.ndarray, side: int) -> np.ndarray:
    return lines.points[(lines.lasts if side else lines.firsts)[rows]]


def free_ends(fibers: FiberGeometry, lines: LineSet, points: Points) -> np.ndarray:
    """(lines, 2): whether an end is in plain view, and not at a border, on another line or lost."""
    if not len(lines) or fibers.survey.get(ENDLESS):
        return np.zeros((len(lines), 2), bool)
    network = network_of(fibers)
    is_free = network.is_tip[network.edges]
    rows = np.arange(len(lines))
    radii = fibers.table["diameter"].to_numpy(float) / 2
    clearance = _CLEARANCE * points.width
    for side in 0, 1:
        tips = _tips(lines, rows, side)
        ahead = tips + points.width * _outward(lines, rows, side, points.width)
        is_cut = fibers.window.near_border(np.stack([tips, ahead]), radii).any(axis=0)
        near = points.tree.query(tips, _NEIGHBORS, distance_upper_bound=clearance)[1]
        owners = np.append(points.owners, -1)[near]
        is_cut |= np.equal([each.values[-side, CAUSE] for each in fibers.profiles], Cause.GOES_ON)
        is_free[:, side] &= ~is_cut & ((owners < 0) | (owners == rows[:, None])).all(axis=1)
    return is_free


def _behind_tip(
    seen: Sightings, rows: np.ndarray, side: int, places: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """How far back from the tip of its line each place lies, and how far off the line.

    A line goes on straight beyond its ends.
    """
    lines = seen.lines
    counts = lines.counts[rows]
    starts = np.cumsum(counts) - counts
    pairs = np.repeat(np.arange(len(rows)), counts)
    indices = np.arange(len(pairs)) + (lines.firsts[rows] - starts)[pairs]
    # The nearest point of a long segment may be neither of its ends.
    offsets = places[pairs] - lines.points[indices]
    vectors = lines.vectors[indices]
    shares = np.einsum("ij,ij->i", offsets, vectors) / np.maximum(lines.steps[indices] ** 2, 1e-300)
    shares = shares.clip(0, 1)
    distances = norms(offsets - shares[:, None] * vectors)
    best = np.lexsort((distances, pairs))[starts]
    along = lines.distances[indices[best]] + shares[best] * lines.steps[indices[best]]
    headings = lines.headings(rows, along - seen.width, along + seen.width)
    along += np.einsum("ij,ij->i", places - lines.at(rows, along), headings)
    return (lines.lengths[rows] - along if side else along), distances[best]


class _Others:
    """Tells whether places lie on other lines, in any frame."""

    def __init__(self, seen: Sightings) -> None:
        from scipy.spatial import KDTree

        self._seen = seen
        self._points = Points.of(seen.lines, seen.width)
        self._tree = KDTree(self._in_frames(self._points.places, self._points.owners))

    def _in_frames(self, places: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return np.column_stack([places, 2 * self._seen.width * self._seen.frames[rows]])

    def hold(self, places: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """For each place, whether it lies on a line in the frame of its row, other than that."""
        at = self._in_frames(places, rows)
        near = self._tree.query(at, distance_upper_bound=self._seen.width)[1]
        owners = np.append(self._points.owners, -1)[near]
        return (owners >= 0) & (owners != rows)


def _moves(
    seen: Sightings, others: _Others, before: np.ndarray, after: np.ndarray, side: int
) -> np.ndarray:
    """How far an end has advanced between two lines. NaN if it is not the same end.

    It is not if it has left the line's course, or if the stretch that it has won or lost is
    another line in the other frame: then the tracer has joined or broken something.
    """
    lines = seen.lines
    won, off_after = _behind_tip(seen, after, side, _tips(lines, before, side))
    lost, off_before = _behind_tip(seen, before, side, _tips(lines, after, side))
    has_grown = off_after < off_before
    moves = np.where(has_grown, won, -lost)
    longer, shorter = np.where(has_grown, [after, before], [before, after])

    back = np.outer(np.abs(moves), (np.arange(_PROBES) + 0.5) / _PROBES).ravel()
    longer, shorter = np.repeat([longer, shorter], _PROBES, axis=1)
    probes = lines.at(longer, lines.lengths[longer] - back if side else back)
    is_other = others.hold(probes, shorter).reshape(-1, _PROBES).mean(axis=1) > 1 / 3
    is_astray = np.minimum(off_after, off_before) > seen.max_distance
    return np.where(is_astray | (is_other & (np.abs(moves) > 2 * seen.width)), np.nan, moves)


def advances(seen: Sightings, is_free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(lines, 2): how far each end has come while it was followed, and since which row.

    They are NaN and -1 where it is not seen.
    """
    ways = np.full(is_free.shape, np.nan)
    origins = np.full(is_free.shape, -1)
    others = _Others(seen)
    lives = np.bincount(seen.tracks)
    for side in 0, 1:
        rows = np.flatnonzero(is_free[:, side])
        chains, places = _chains(seen, others, rows, side)
        sizes = np.bincount(chains)[chains]
        order = np.lexsort((chains, -sizes))
        order = order[sizes[order] >= lives[seen.tracks[rows[order]]].clip(2, _LEAST_SIGHTINGS)]
        is_taken = np.zeros(len(is_free), bool)
        for own in (
            np.split(order, np.flatnonzero(np.diff(chains[order])) + 1) if len(order) else ()
        ):
            span = slice(rows[own[0]], rows[own[-1]] + 1)
            own = own[_are_steady(places[own], seen.width)]
            if not is_taken[span].any():  # Else it was another line's end, joined for a while.
                is_taken[span] = True
                ways[rows[own], side] = places[own] - places[own[0]]
                origins[rows[own], side] = rows[own[0]]
    return ways, origins


def _chains(
    seen: Sightings, others: _Others, rows: np.ndarray, side: int
) -> tuple[np.ndarray, np.ndarray]:
    """Tie each end to its latest sighting. This gives the first of its chain, and the way since."""
    chains = np.arange(len(rows))
    places = np.zeros(len(rows))
    for lag in range(1, _LOOK_BACK + 1):
        loose = np.flatnonzero(chains == np.arange(len(rows)))
        loose = loose[loose >= lag]
        before, after = rows[loose - lag], rows[loose]
        is_same = (seen.tracks[before] == seen.tracks[after]) & (after - before <= _LOOK_BACK)
        loose = loose[is_same & (seen.bases[before] == seen.bases[after])]
        if len(loose):
            moves = _moves(seen, others, rows[loose - lag], rows[loose], side)
            tied = loose[~np.isnan(moves)]
            chains[tied], places[tied] = tied - lag, moves[~np.isnan(moves)]
    while (chains != chains[chains]).any():
        chains, places = chains[chains], places + places[chains]
    return chains, places


def _are_steady(places: np.ndarray, width: float) -> np.ndarray:
    """False where an end leaps away and back."""
    from scipy import ndimage

    steady = ndimage.median_filter(places, _SPIKE_FRAMES, mode="nearest")
    return np.abs(places - steady) <= _CLEARANCE * width
