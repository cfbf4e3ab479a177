"""Cutting traces wherever they may have passed from one fiber into another."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ...._runtime.work import Work
from ....traces import polylines
from .geometry import ARM, angles

_MET = 0.7
"""Traces that come closer than this many diameters have met."""
_DISTURBED = 1.0
"""Traces that have met pull on each other for as long as they are within this many diameters."""
_OWN_NEIGHBORS = 2 * ARM
"""Points of one trace at most this many apart are near by nature, and not a meeting."""
_TURN_SMOOTHING = 1.5
"""The sigma, in points, that takes the tracker's jitter out of a turn."""
_KINK_FACTOR = 4.0
"""The automatic kink angle is this many times the median turn of all traces."""
_OWN_KINK_FACTOR = 2.5
"""A trace that curves more than the rest may turn by this many times its own median."""
_OWN_KINK_TURNS = 4 * ARM
"""It needs more turns than this, so that a kink cannot make the median."""
_LEAST_KINK = math.radians(15)
"""The floor of the automatic angle: among straight fibers the median turn is only noise."""
_MOST_KINK = math.radians(60)
"""Its ceiling, so that a crossing is cut however much the fibers curl."""


@dataclass(frozen=True, eq=False)
class Piece:
    """A stretch of a trace that lies in one fiber."""

    points: np.ndarray
    lost: tuple[int, int]
    """The points cut from before its start and after its end, that are in no other piece."""
    kink: float
    """The sharpest turn that is normal for it, in radians."""


def cut(
    traces: Sequence[np.ndarray], diameter: float, kink: float | None, work: Work
) -> Iterator[Piece]:
    """Remove the points at which traces meet, or turn by more than ``kink`` degrees."""
    clearances = _clearances(traces, diameter)
    turns = [_turns(trace) for trace, _ in work.part(0, 0.5).over(traces)]
    # The zero keeps the median defined when no trace is long enough to have a turn.
    usual_turn = np.median(np.concatenate([[0], *turns]))
    common_limit = float(np.clip(_KINK_FACTOR * usual_turn, _LEAST_KINK, _MOST_KINK))

    for number, _ in work.part(0.5, 1).over(range(len(traces))):
        limit = _own_limit(turns[number], common_limit) if kink is None else math.radians(kink)
        doubtful = _doubtful(clearances[number], turns[number], limit)
        yield from _pieces(traces[number], doubtful, limit)


def _clearances(traces: Sequence[np.ndarray], diameter: float) -> list[np.ndarray]:
    """For each trace, the diameters from each point to the next trace; infinite if undisturbed."""
    points = np.concatenate(traces)
    counts = [len(trace) for trace in traces]
    owners = np.repeat(np.arange(len(traces)), counts)
    i, j = KDTree(points).query_pairs(_DISTURBED * diameter, output_type="ndarray").T
    foreign = (owners[i] != owners[j]) | (np.abs(i - j) > _OWN_NEIGHBORS)
    i, j = i[foreign], j[foreign]
    distances = np.linalg.norm(points[i] - points[j], axis=1) / diameter
    clearance = np.full(len(points), np.inf)
    np.minimum.at(clearance, i, distances)
    np.minimum.at(clearance, j, distances)
    return np.split(clearance, np.cumsum(counts)[:-1])


def _turns(trace: np.ndarray) -> np.ndarray:
    """The change of direction at each point but the first and last `ARM`, in radians."""
    line = polylines.smooth(trace, _TURN_SMOOTHING)
    middle = line[ARM:-ARM]
    arriving = middle - line[: len(middle)]
    leaving = line[2 * ARM :] - middle
    return angles(arriving, leaving)


def _own_limit(turns: np.ndarray, common_limit: float) -> float:
    """The automatic kink angle of one trace, whose fiber may curve more than the rest."""
    if len(turns) <= _OWN_KINK_TURNS:
        return common_limit
    return max(common_limit, min(_OWN_KINK_FACTOR * float(np.median(turns)), _MOST_KINK))


def _doubtful(clearance: np.ndarray, turns: np.ndarray, limit: float) -> np.ndarray:
    """Whether each point of a trace must go."""
    doubtful = np.zeros(len(clearance), bool)
    # An encounter goes as a whole, but only if the traces met: neighbors side by side stay.
    for start, stop in polylines.runs(clearance <= _DISTURBED):
        doubtful[start:stop] = clearance[start:stop].min() < _MET
    # One kink shows in every turn whose arms span it, so only the sharpest place goes.
    for start, stop in polylines.runs(turns > limit):
        sharpest = ARM + start + turns[start:stop].argmax()
        doubtful[sharpest - 1 : sharpest + 2] = True
    return doubtful


def _pieces(trace: np.ndarray, doubtful: np.ndarray, kink: float) -> Iterator[Piece]:
    """The stretches between doubtful points that are long enough to have a direction."""
    spans = [(start, stop) for start, stop in polylines.runs(~doubtful) if stop - start > ARM]
    for k, (start, stop) in enumerate(spans):
        # Two pieces share the points lost between them; the outer ones have the rest.
        before = (start - spans[k - 1][1]) // 2 if k > 0 else start
        after = (spans[k + 1][0] - stop) // 2 if k + 1 < len(spans) else len(trace) - stop
        yield Piece(trace[start:stop], (before, after), kink)
