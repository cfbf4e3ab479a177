"""Cutting traces wherever they may have passed from one fiber into another."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ....analysis.statistics import median
from ....core.work import Work
from ....fibers import polylines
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
_BEND_POINTS = 2 * ARM
"""A kink shows in about 6 turns of over half its own, whatever its angle. A bend shows in more."""
_CLEAR_BEND = math.radians(20)
"""A lasting turn above this is no jitter, however much the other fibers turn."""
_TIP = 4
"""The points that a trace loses where it merely runs into the tip of another."""
_SHARPEST_BEND = math.radians(90)
"""The turn along a circle with a radius of one and a quarter diameters."""


@dataclass(frozen=True, eq=False)
class Piece:
    """A stretch of a trace that lies in one fiber."""

    points: np.ndarray
    lost: tuple[int, int]
    """The points cut from before its start and after its end, that are in no other piece."""
    kink: float
    """The sharpest turn that is normal for it, in radians."""
    bends: tuple[float, float]
    """The radians per diameter by which it curves next to each end, if that is beyond doubt."""


def cut(
    traces: Sequence[np.ndarray], diameter: float, kink: float | None, work: Work
) -> Iterator[Piece]:
    """Remove the points at which traces meet, or turn by more than ``kink`` degrees."""
    clearances = _clearances(traces, diameter)
    turns = _turns(traces)
    # The zero keeps the median defined when no trace is long enough to have a turn.
    usual_turn = np.median(np.concatenate([[0], *turns]))
    common_limit = float(np.clip(_KINK_FACTOR * usual_turn, _LEAST_KINK, _MOST_KINK))

    for number, _ in work.over(range(len(traces))):
        limit = _own_limit(turns[number], common_limit) if kink is None else math.radians(kink)
        # A user who gives the angle means every turn, however smooth.
        bends = _bends(turns[number], min(common_limit, _CLEAR_BEND)) * (kink is None)
        is_cut = _cut_points(clearances[number], turns[number], bends, limit)
        yield from _pieces(traces[number], is_cut, limit, bends)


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


def _turns(traces: Sequence[np.ndarray]) -> list[np.ndarray]:
    """The change of direction at each point but the first and last `ARM` of each, in radians."""
    points = np.concatenate(polylines.smooth_all(traces, _TURN_SMOOTHING))
    middle = points[ARM:-ARM]
    turns = angles(middle - points[: len(middle)], points[2 * ARM :] - middle)
    bounds = itertools.pairwise([0, *itertools.accumulate(map(len, traces))])
    return [turns[start : max(start, stop - 2 * ARM)] for start, stop in bounds]


def _own_limit(turns: np.ndarray, common_limit: float) -> float:
    """The automatic kink angle of one trace, whose fiber may curve more than the rest."""
    if len(turns) <= _OWN_KINK_TURNS:
        return common_limit
    return max(common_limit, min(_OWN_KINK_FACTOR * median(turns), _MOST_KINK))


def _bends(turns: np.ndarray, limit: float) -> np.ndarray:
    """The turns above the limit that go on for too long to be a kink; elsewhere zero."""
    bends = np.zeros(len(turns))
    for start, stop in polylines.runs(turns > limit):
        sharpest = start + turns[start:stop].argmax()
        for first, last in polylines.runs(turns > turns[sharpest] / 2):
            is_long = first <= sharpest < last and last - first > _BEND_POINTS
            if is_long and turns[sharpest] < _SHARPEST_BEND:
                bends[start:stop] = turns[start:stop]
    return bends


def _cut_points(
    clearance: np.ndarray, turns: np.ndarray, bends: np.ndarray, limit: float
) -> np.ndarray:
    """Whether each point of a trace must go."""
    is_cut = np.zeros(len(clearance), bool)
    # An encounter goes as a whole, but only if the traces met: neighbors side by side stay.
    for start, stop in polylines.runs(clearance <= _DISTURBED):
        # A bent end keeps its tip, because no link could guess its way across a longer gap.
        is_bent_tip = (stop <= _TIP and bends[:ARM].any()) or (
            start >= len(clearance) - _TIP and bends[-ARM:].any()
        )
        is_cut[start:stop] = clearance[start:stop].min() < _MET and not is_bent_tip
    # One kink shows in every turn whose arms span it, so only the sharpest place goes.
    for start, stop in polylines.runs((turns > limit) & (bends == 0)):
        sharpest = ARM + start + turns[start:stop].argmax()
        is_cut[sharpest - 1 : sharpest + 2] = True
    return is_cut


def _pieces(
    trace: np.ndarray, is_cut: np.ndarray, kink: float, bends: np.ndarray
) -> Iterator[Piece]:
    """The stretches between cut points that are long enough to have a direction."""
    spans = [(start, stop) for start, stop in polylines.runs(~is_cut) if stop - start > ARM]
    for k, (start, stop) in enumerate(spans):
        # Two pieces share the points lost between them; the outer ones have the rest.
        before = (start - spans[k - 1][1]) // 2 if k > 0 else start
        after = (spans[k + 1][0] - stop) // 2 if k + 1 < len(spans) else len(trace) - stop
        # The turns start `ARM` points in, and one is made over `ARM` steps of half a diameter.
        own = bends[start : max(start, stop - 2 * ARM)] / (ARM / 2)
        at_ends = own[:_BEND_POINTS].max(initial=0), own[-_BEND_POINTS:].max(initial=0)
        yield Piece(trace[start:stop], (before, after), kink, at_ends)
