"""How doubtful each place on the lines is, from 0 to 1, and why each line ends where it does.

A doubt ranks places for review. It is no probability. The scales of the doubts were set against
each other on noisy phantoms, so that the wrongly traced fibers come first.
"""

from typing import Any, NamedTuple

import numpy as np

from ...core.work import Work
from ..line_set import LineSet, medians_by
from ..polylines import degrees_between, norms, units
from ..profiles import Cause
from ..sampling import across_directions
from ..window import Window
from .edges import Sections
from .outlines import NORMAL_MAD
from .reading import values_at
from .stations import PITCH, Stations, neighborhoods

_NEGLIGIBLE = 0.05
_AHEAD = np.linspace(0.75, 6, 22)
"""In diameters, where the image beyond an end is read."""
_AHEAD_RADIUS = 0.28
_EXPLAINED = 1.5
"""Within so many radii of its axis, a line accounts for the image."""
_SURROUNDING = 8
"""So many stations to each side show what is usual on a stretch of a line."""
_HEADING = 3.0
"""The diameters of a line that give its direction at an end, or before and after a place."""
_QUERIES = 2048
_FACING_REACH, _FACING_ANGLE = 4.0, 35.0
_LEAST_TURN, _LEAST_DIP = 2.0, 0.06
"""In degrees, and as a share of the contrast: no lines are taken to be steadier than this."""


class Evidence(NamedTuple):
    """All that the doubts are drawn from."""

    line_set: LineSet
    diameters: np.ndarray
    stations: Stations
    """A `PITCH` apart."""
    sections: Sections


class _Doubt(NamedTuple):
    points: np.ndarray
    """Indices into the line_set."""
    amounts: np.ndarray
    cause: Cause


def _ramp(values: np.ndarray, harmless: float, even: float) -> np.ndarray:
    """0 up to what is harmless, a half at ``even``, and toward 1 beyond: so the order is kept."""
    excess = np.nan_to_num((values - harmless) / (even - harmless)).clip(0, 1e6) ** 2
    return excess / (1 + excess)


def _middle_values(rows: np.ndarray) -> np.ndarray:
    """The median of each row of odd length. Sorting is quicker than partitioning."""
    ordered = np.sort(rows, axis=1)
    return np.where(np.isnan(ordered[:, -1]), np.nan, ordered[:, rows.shape[1] // 2])


def doubts_of(
    image: Any, evidence: Evidence, window: Window, is_free: np.ndarray, bright: bool, work: Work
) -> tuple[np.ndarray, np.ndarray]:
    """The doubt and its cause at each point. ``is_free`` marks the ends that meet no other."""
    line_set = evidence.line_set
    owners = evidence.stations.owners
    surroundings = neighborhoods(owners, _SURROUNDING)
    floors = _middle_values(evidence.sections.backgrounds[surroundings])
    usual_cores = _middle_values(evidence.sections.peaks[surroundings])
    contrasts = evidence.sections.peaks - floors
    own_heights = np.maximum(np.nan_to_num(medians_by(owners, contrasts)), 1e-30)
    # The noise is no less along a faint line, so its gaps and ends are judged as any other's.
    heights = np.maximum(own_heights, line_set.usual(own_heights[owners], owners))

    ends = np.stack([line_set.firsts, line_set.lasts], axis=1)
    is_cut = window.near_border(line_set.points[ends], evidence.diameters[:, None] / 2)
    causes = np.zeros(len(line_set.points))
    causes[ends] = np.select([~is_free, is_cut], [Cause.JUNCTION, Cause.BORDER], Cause.FADES)

    # The background at an end is that of the station next to it.
    lines = np.arange(len(line_set))
    outermost = np.stack([np.searchsorted(owners, lines + side) - side for side in (0, 1)], axis=1)
    tips = _Tips.of(evidence, np.flatnonzero(is_free & ~is_cut))
    ahead = _ahead(tips)
    beyond = values_at(image, line_set.spacing, ahead, work).mean(axis=2) * (1 if bright else -1)
    beyond = (beyond - floors[outermost.ravel()[tips.ends], None]) / heights[tips.ends // 2, None]

    at_tips = ends.ravel()[tips.ends]
    others = _Others(evidence, work)
    going_on = _going_on(others, tips, ahead.mean(axis=2), beyond, window)
    found = [
        *_of_whole_lines(evidence, own_heights, is_free & ~is_cut),
        *_along_lines(evidence, others, usual_cores, heights[owners]),
        _Doubt(at_tips, going_on, Cause.GOES_ON),
        _Doubt(at_tips, _meeting(others, tips), Cause.MEETS_LINE),
        _Doubt(at_tips, _facing(tips, line_set.labels), Cause.FACES_END),
        _grazing(evidence, is_free & is_cut, window),
    ]
    # Doubts at one place add up, and the worst of them names the cause.
    trust = np.ones(len(line_set.points))
    worst = np.full(len(line_set.points), _NEGLIGIBLE)
    for doubt in found:
        trust[doubt.points] *= 1 - doubt.amounts * (doubt.amounts > _NEGLIGIBLE)
        is_worse = doubt.amounts > worst[doubt.points]
        worst[doubt.points[is_worse]] = doubt.amounts[is_worse]
        causes[doubt.points[is_worse]] = doubt.cause
    return 1 - trust, causes


def _inner_points(line_set: LineSet, owners: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """The points nearest to some places, but not the ends, whose cause says why they are ends."""
    points = np.rint(line_set.index_at(owners, distances)).astype(np.intp)
    return np.clip(points, line_set.firsts[owners] + 1, line_set.lasts[owners] - 1)


def _of_whole_lines(evidence: Evidence, heights: np.ndarray, is_tip: np.ndarray) -> list[_Doubt]:
    line_set = evidence.line_set
    lines = np.flatnonzero(line_set.counts > 2)
    middles = _inner_points(line_set, lines, line_set.lengths[lines] / 2)
    owners = evidence.stations.owners
    dimming = np.log(line_set.usual(heights[owners], owners) / heights)
    scatter = (NORMAL_MAD * line_set.usual(np.abs(dimming)[owners], owners)).clip(_LEAST_DIP)
    # A line that is short only between junctions or borders is as sure as they are.
    lengths = np.maximum(line_set.lengths, 1e-300)
    stubbiness = _ramp(evidence.diameters / lengths, 1 / 8, 1 / 3)
    typical = line_set.usual(lengths[line_set.owners], line_set.owners)
    shortness = 0.5 * _ramp(typical / lengths, 1.3, 3)
    shortness = np.maximum(stubbiness, shortness) * np.sqrt(is_tip.mean(axis=1))
    return [
        _Doubt(middles, _ramp((dimming / scatter)[lines], 2.5, 10), Cause.FAINT),
        _Doubt(middles, shortness[lines], Cause.SHORT),
    ]


def _along_lines(
    evidence: Evidence, others: "_Others", usual: np.ndarray, heights: np.ndarray
) -> list[_Doubt]:
    """Gaps, kinks and doubled stretches, each against what is usual in this image."""
    line_set, diameters, stations, *_ = evidence
    owners, distances, *_ = stations
    dips = (usual - evidence.sections.peaks[neighborhoods(owners, 1)] @ [0.25, 0.5, 0.25]) / heights
    scatter = (NORMAL_MAD * line_set.usual(np.nan_to_num(np.abs(dips)), owners)).clip(_LEAST_DIP)

    reaches = _HEADING * diameters[owners]
    before = line_set.headings(owners, distances - reaches, distances)
    turns = degrees_between(before, line_set.headings(owners, distances, distances + reaches))
    usual_turn = line_set.usual(turns, owners).clip(_LEAST_TURN)

    points = _inner_points(line_set, owners, distances)
    around = neighborhoods(owners, round(_HEADING / PITCH))
    found = []
    for cause, amounts in (
        (Cause.GAP, _ramp(dips / scatter[owners], 2.5, 5)),
        (Cause.KINK, _ramp(turns / usual_turn[owners], 3, 8)),
        (Cause.DOUBLE, _doubling(stations, others)),
    ):
        # One place for each stretch: its worst, and of equal ones the first.
        worst = np.take_along_axis(around, amounts[around].argmax(axis=1)[:, None], 1)[:, 0]
        is_peak = (worst == np.arange(len(owners))) & (line_set.counts[owners] > 2)
        found.append(_Doubt(points[is_peak], amounts[is_peak], cause))
    return found


class _Others:
    """Finds the lines that pass near a place, besides the one that it belongs to."""

    def __init__(self, evidence: Evidence, work: Work) -> None:
        from scipy.spatial import KDTree

        self._stations = evidence.stations
        self._diameters = evidence.diameters
        self._tree = KDTree(evidence.stations.centers, balanced_tree=False)
        self._work = work

    def nearest(self, points: np.ndarray, owners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each point, the nearest station of another line, and how far its axis is in radii."""
        stations = self._stations
        ranks = np.arange(1, min(5, len(stations.owners)) + 1)
        parts = self._work.ranges(
            lambda first, last: self._tree.query(points[first:last], ranks)[1],
            0,
            len(points),
            _QUERIES,
        )
        found = np.concatenate([np.empty((0, len(ranks)), np.intp), *parts])
        is_other = stations.owners[found] != owners[:, None]
        nearest = np.take_along_axis(found, is_other.argmax(axis=1)[:, None], 1)[:, 0]
        sizes = self._diameters[stations.owners[nearest]]
        offsets = points - stations.centers[nearest]
        headings = stations.headings[nearest]
        along = np.clip(np.einsum("ij,ij->i", offsets, headings), -PITCH * sizes, PITCH * sizes)
        apart = norms(offsets - along[:, None] * headings) / (sizes / 2)
        return nearest, np.where(is_other.any(axis=1), apart, np.inf)


def _doubling(stations: Stations, others: _Others) -> np.ndarray:
    nearest, apart = others.nearest(stations.centers, stations.owners)
    cosines = np.abs((stations.headings * stations.headings[nearest]).sum(axis=1))
    # Lines may cross in a projection, but in a volume they cannot share a place.
    shared = np.clip(1.5 - apart, 0, 1) * (cosines > 0.93 if stations.centers.shape[1] == 2 else 1)
    return _ramp(shared[neighborhoods(stations.owners, 2)].mean(axis=1), 0.15, 0.5)


class _Tips(NamedTuple):
    ends: np.ndarray
    """Twice the line's number, plus 1 for its last point."""
    points: np.ndarray
    headings: np.ndarray
    """Outward."""
    sizes: np.ndarray

    @classmethod
    def of(cls, evidence: Evidence, ends: np.ndarray) -> "_Tips":
        line_set = evidence.line_set
        owners, sides = np.divmod(ends, 2)
        sizes = evidence.diameters[owners]
        places = sides * line_set.lengths[owners]
        headings = line_set.headings(owners, places + (1 - 2 * sides) * _HEADING * sizes, places)
        return cls(ends, line_set.at(owners, places), headings, sizes)


def _ahead(tips: _Tips) -> np.ndarray:
    """(tips, distances, sides, axes): a thin tube that goes on straight from each."""
    axes = tips.headings[:, None] * _AHEAD[:, None]
    sides = across_directions(tips.headings) * _AHEAD_RADIUS
    offsets = (axes[:, :, None] + sides[:, None]) * tips.sizes[:, None, None, None]
    return tips.points[:, None, None] + offsets


def _going_on(
    others: _Others, tips: _Tips, places: np.ndarray, contrasts: np.ndarray, window: Window
) -> np.ndarray:
    """By the contrast ahead of each tip, where neither another line nor the border explains it."""
    owners = np.repeat(tips.ends // 2, len(_AHEAD))
    apart = others.nearest(places.reshape(-1, places.shape[-1]), owners)[1]
    is_open = apart.reshape(contrasts.shape) > _EXPLAINED
    is_open &= ~window.near_border(places, np.zeros(contrasts.shape))
    # A line that goes on may soon end, so each stretch from the tip is tried, short ones warily.
    sums = np.cumsum(np.nan_to_num(contrasts).clip(-0.5, 1) * is_open, axis=1)
    return _ramp((sums / (np.cumsum(is_open, axis=1) + 8)).max(axis=1), 0.12, 0.33)


def _grazing(evidence: Evidence, is_cut: np.ndarray, window: Window) -> _Doubt:
    """Where a line runs along the border before it ends there, that end could be anywhere."""
    line_set = evidence.line_set
    owners, sides = np.nonzero(is_cut)
    is_near = window.near_border(line_set.points, evidence.diameters[line_set.owners] / 2)
    inner = np.where(is_near, np.nan, line_set.distances)
    firsts = np.fmin.reduceat(inner, line_set.firsts)[owners]
    lasts = np.fmax.reduceat(inner, line_set.firsts)[owners]
    lengths = line_set.lengths[owners]
    along = np.fmin(np.where(sides, lengths - lasts, firsts), lengths)
    points = np.where(sides, line_set.lasts[owners], line_set.firsts[owners])
    return _Doubt(points, 0.55 * _ramp(along / evidence.diameters[owners], 1.5, 4), Cause.BORDER)


def _meeting(others: _Others, tips: _Tips) -> np.ndarray:
    apart = others.nearest(tips.points, tips.ends // 2)[1]
    # In a flat image, which is a projection, many true ends happen to lie on another line.
    return _ramp(2 - np.minimum(apart, 2), 0.5, 1.4) * (0.4 if tips.points.shape[1] == 2 else 1)


def _facing(tips: _Tips, labels: np.ndarray | None) -> np.ndarray:
    from scipy.spatial import KDTree

    if len(tips.ends) < 2:
        return np.zeros(len(tips.ends))
    ranks = np.arange(1, min(6, len(tips.ends)) + 1)
    gaps, found = KDTree(tips.points).query(tips.points, ranks)
    offsets = tips.points[found] - tips.points[:, None]
    sizes = tips.sizes[:, None]
    axes = units(tips.headings[:, None] - tips.headings[found])
    aside = norms(offsets - (offsets * axes).sum(axis=-1, keepdims=True) * axes) / sizes
    turns = degrees_between(tips.headings[:, None], -tips.headings[found])
    misfits = (gaps / sizes / _FACING_REACH) ** 2 + aside**2 + (turns / _FACING_ANGLE) ** 2
    is_other = tips.ends[found] // 2 != tips.ends[:, None] // 2
    if labels is not None:
        is_other &= labels[tips.ends[found] // 2] == labels[tips.ends[:, None] // 2]
    return 0.95 * np.exp(-np.where(is_other, misfits, np.inf).min(axis=1))
