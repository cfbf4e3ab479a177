"""From traces to whole fibers: cut where a trace may have changed fiber, then link by shape.

Lines are physical, with points about half a diameter apart. Lengths here are in diameters.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.spatial import KDTree

from ..._runtime.work import Work
from ...traces import polylines
from ...traces.sampling import sample

_MERGED, _NEAR = 0.7, 1.0
"""Traces closer than the first have met; they disturb each other while within the second."""
_ARM = 4
"""Points on each side over which a turn is measured."""
_CHORD = 6
"""Points over which the direction of an end is measured."""
_REACH = 10.0
"""The longest link, which a shallow crossing needs."""
_STUB = 1.0
"""An end goes on past a dip in the response if that gains more than this."""
_KINK_RANGE = 15.0, 60.0
_KINK_FACTOR = 4.0
"""The automatic kink angle is this many times the median turn, within that range."""


@dataclass(frozen=True, eq=False)
class Response:
    """The ridge response and its image, readable at physical points."""

    volume: np.ndarray
    image: np.ndarray
    bright: bool
    scale: Any
    diameter: float

    def at(self, points: np.ndarray) -> np.ndarray:
        """The response at each point."""
        return sample(self.volume, self.scale, points)

    def brightness(self, points: np.ndarray) -> np.ndarray:
        """The image along rows of points, averaged over three, and higher on fibers."""
        values = sample(self.image, self.scale, points) * (1 if self.bright else -1)
        return uniform_filter1d(values, 3, mode="nearest")

    def levels(self, line: np.ndarray) -> tuple[float, float]:
        """The response and the brightness that are usual along a line."""
        return max(np.median(self.at(line)), 1e-300), np.median(self.brightness(line))

    def presence(self, points: np.ndarray, level: Any, brightness: Any) -> np.ndarray:
        """About 1 where a fiber with these `levels` could pass, and 0 on the background.

        In a wide tangle the response fades, but the image stays as bright as the fiber.
        """
        return np.maximum(self.at(points), level + self.brightness(points) - brightness) / level

    def holds(self, points: np.ndarray) -> np.ndarray:
        """Whether each point lies in the image."""
        ndim = points.shape[-1]
        pixels = points * self.scale[-ndim:]
        return ((pixels >= 0) & (pixels <= np.array(self.volume.shape[-ndim:]) - 1)).all(axis=-1)


@dataclass(frozen=True, eq=False)
class _Piece:
    points: np.ndarray
    lost: tuple[int, int]
    """The points cut from before its start and after its end, that are in no other piece."""
    kink: float
    """The sharpest turn that is normal for it, in radians."""


def link(
    traces: Sequence[np.ndarray], response: Response, kink: float | None, max_gap: float, work: Work
) -> list[np.ndarray]:
    """Whole, smooth fibers, with their ends where the response falls to half."""
    if not traces:
        return []
    cutting, pairing, finishing = work.split(2, 1, 2)
    pieces = list(_cut(traces, response.diameter, kink, cutting))
    if not pieces:
        return []
    partners = _pair(pieces, response, max_gap)
    pairing.report(1.0)
    return [
        _finish(chain, response) for chain, _ in finishing.over(list(_chains(pieces, partners)))
    ]


def _angles(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    sizes = np.maximum(np.linalg.norm(a, axis=-1) * np.linalg.norm(b, axis=-1), 1e-300)
    return np.arccos(np.clip(np.sum(a * b, axis=-1) / sizes, -1, 1))


def _cut(
    traces: Sequence[np.ndarray], diameter: float, kink: float | None, work: Work
) -> Iterator[_Piece]:
    """Remove the points at which traces meet or turn sharply."""
    points = np.concatenate(traces)
    bounds = np.cumsum([0, *map(len, traces)])
    owners = np.repeat(np.arange(len(traces)), np.diff(bounds))
    i, j = KDTree(points).query_pairs(_NEAR * diameter, output_type="ndarray").T
    apart = (owners[i] != owners[j]) | (np.abs(i - j) > 2 * _ARM)
    i, j = i[apart], j[apart]
    clearance = np.full(len(points), np.inf)
    for side in i, j:
        np.minimum.at(clearance, side, np.linalg.norm(points[i] - points[j], axis=1) / diameter)

    turns = []
    for trace, _ in work.part(0, 0.5).over(traces):
        line = polylines.smooth(trace, 1.5)
        middle = line[_ARM:-_ARM]
        turns.append(_angles(middle - line[: len(middle)], line[2 * _ARM :] - middle))
    usual = np.median(np.concatenate([[0], *turns]))
    limit = np.clip(_KINK_FACTOR * usual, *np.radians(_KINK_RANGE))

    for number, _ in work.part(0.5, 1).over(range(len(traces))):
        trace, turn = traces[number], turns[number]
        own = limit if kink is None else math.radians(kink)
        if kink is None and len(turn) > 4 * _ARM:  # One fiber may curve more than the rest.
            own = max(own, min(2.5 * np.median(turn), math.radians(_KINK_RANGE[1])))
        room = clearance[bounds[number] : bounds[number + 1]]
        doubtful = np.zeros(len(trace), bool)
        for start, stop in polylines.runs(room <= _NEAR):
            doubtful[start:stop] = room[start:stop].min() < _MERGED
        for start, stop in polylines.runs(turn > own):
            sharpest = _ARM + start + turn[start:stop].argmax()
            doubtful[sharpest - 1 : sharpest + 2] = True
        spans = [(start, stop) for start, stop in polylines.runs(~doubtful) if stop - start > _ARM]
        for k, (start, stop) in enumerate(spans):
            before = (start - spans[k - 1][1]) // 2 if k else start
            after = (spans[k + 1][0] - stop) // 2 if k + 1 < len(spans) else len(trace) - stop
            yield _Piece(trace[start:stop], (before, after), own)


def _pair(pieces: Sequence[_Piece], response: Response, max_gap: float) -> np.ndarray:
    """For each end (two per piece), the end that continues it, or -1.

    Two ends fit when one circle is tangent to both, and the way between them is bright.
    """
    diameter = response.diameter
    tails = [side[: _CHORD + 1] for p in pieces for side in (p.points, p.points[::-1])]
    tips = np.array([tail[0] for tail in tails])
    # The chord of an arc is parallel to the tangent at its middle.
    anchors = np.array([tail[1:-1].mean(axis=0) for tail in tails])
    outward = np.array([tail[:2].sum(axis=0) - tail[-2:].sum(axis=0) for tail in tails])
    outward /= np.maximum(np.linalg.norm(outward, axis=1, keepdims=True), 1e-300)
    kinks = np.repeat([piece.kink for piece in pieces], 2)
    levels = np.repeat([response.levels(piece.points) for piece in pieces], 2, axis=0)

    reach = max(_REACH * diameter, max_gap + 2 * diameter)
    i, j = KDTree(tips).query_pairs(reach, output_type="ndarray").T
    facing = np.sum(outward[i] * outward[j], axis=1) < 0.2
    # A piece may close into a loop, unless its two ends are measured on the same points.
    counts = np.array([len(piece.points) for piece in pieces])
    facing &= (i // 2 != j // 2) | (counts[i // 2] > 2 * _CHORD)
    i, j = i[facing], j[facing]
    chords = anchors[j] - anchors[i]
    spans = np.maximum(np.linalg.norm(chords, axis=1), 1e-300)
    units = chords / spans[:, None]
    ahead, behind = np.sum(outward[i] * units, axis=1), -np.sum(outward[j] * units, axis=1)
    misfit = _angles(2 * ahead[:, None] * units - outward[i], -outward[j])
    turn, kink = _angles(outward[i], -outward[j]), np.maximum(kinks[i], kinks[j])
    spans /= diameter
    allowed = np.maximum(kink * np.maximum(1, spans / 6), 1e-6)
    sidestep = misfit * spans / 2 / (0.35 + kink * spans / 5)
    fits = (np.minimum(ahead, behind) > 0.5) & (turn <= allowed) & (sidestep <= 1)
    costs = (turn / allowed) ** 2 + sidestep**2 + spans / 4
    i, j, costs = i[fits], j[fits], costs[fits]

    bridges = _bridge(tips[i], outward[i], tips[j], outward[j], 25)
    dark = response.presence(bridges, *np.minimum(levels[i], levels[j]).T[..., None]) < 0.4
    darkness = dark.mean(axis=1) * np.linalg.norm(tips[j] - tips[i], axis=1)
    costs += darkness / diameter
    partners = np.full(len(tips), -1)
    for k in np.argsort(costs, kind="stable"):
        if darkness[k] <= max_gap and partners[i[k]] < 0 and partners[j[k]] < 0:
            partners[i[k]], partners[j[k]] = j[k], i[k]
    return partners


def _bridge(
    a: np.ndarray, out_a: np.ndarray, b: np.ndarray, out_b: np.ndarray, count: int
) -> np.ndarray:
    """Points strictly between pairs of ends, on the parabola that turns as their directions do."""
    s = np.linspace(0, 1, count + 2)[1:-1, None]
    bulge = (out_a + out_b) / 2 * np.linalg.norm(b - a, axis=-1, keepdims=True)
    return a[..., None, :] * (1 - s) + b[..., None, :] * s + bulge[..., None, :] * s * (1 - s)


@dataclass(frozen=True, eq=False)
class _Chain:
    parts: list[np.ndarray]
    lost: tuple[int, int] | None
    """None for a closed loop."""


def _chains(pieces: Sequence[_Piece], partners: np.ndarray) -> Iterator[_Chain]:
    used = np.zeros(len(pieces), bool)
    for first in [*np.flatnonzero(partners < 0), *range(0, len(partners), 2)]:
        parts, end, last = [], first, first
        while end >= 0 and not used[end // 2]:
            used[end // 2] = True
            parts.append(pieces[end // 2].points[:: -1 if end % 2 else 1])
            last = end ^ 1
            end = partners[last]
        if parts:
            lost = pieces[first // 2].lost[first % 2], pieces[last // 2].lost[last % 2]
            yield _Chain(parts, None if end >= 0 else lost)


def _outward(tail: np.ndarray) -> np.ndarray:
    """The direction in which a line leaves through its first point."""
    chord = tail[0] - tail[min(_ARM, len(tail) - 1)]
    return chord / max(float(np.linalg.norm(chord)), 1e-300)


def _finish(chain: _Chain, response: Response) -> np.ndarray:
    step, closed = response.diameter / 2, chain.lost is None
    parts = chain.parts[:1]
    for following in chain.parts[1:] + [chain.parts[0]] * closed:
        tail = parts[-1][::-1]
        count = max(0, round(float(np.linalg.norm(following[0] - tail[0])) / step) - 1)
        parts += [
            _bridge(tail[0], _outward(tail), following[0], _outward(following), count),
            following,
        ]
    if chain.lost is None:
        ring = np.concatenate(parts[:-1])
        return polylines.smooth(np.tile(ring, (3, 1)), 3)[len(ring) : 2 * len(ring) + 1]
    line = polylines.smooth(np.concatenate(parts), 3)
    for lost in chain.lost:
        line = _place_start(line, lost, response)[::-1]
    return line


def _place_start(line: np.ndarray, lost: int, response: Response) -> np.ndarray:
    """Move the first point along the line to where the response falls to half, or to the border.

    An end that was cut at a crossing may go on as a stub too short to have been traced. The
    response dips beside the crossed fiber, so a dip counts as the end only if little follows it.
    """
    body, per_diameter = line[min(2, (len(line) - 2) // 2) :], 20
    back = np.linalg.norm(body[0] - line[0]) / response.diameter
    near = round(per_diameter * (back + 0.75 + min(lost, 6) / 2))
    distances = np.arange(near + 4 * per_diameter * (lost > 0)) * response.diameter / per_diameter
    ray = body[0] + distances[:, None] * _outward(body)
    (level, brightness), inside = response.levels(body[:12]), response.holds(ray)
    shares = np.append(response.at(ray) * inside / level, 0)
    count = min(near, int(np.argmax(shares < 0.5)))
    if lost:
        passable = np.append(response.presence(ray, level, brightness) * inside, 0) >= 0.1
        lit = np.flatnonzero(shares[: passable.argmin()] >= 0.5)
        if len(lit) and count + _STUB * per_diameter < lit[-1] < len(ray) - 1:
            count = lit[-1] + 1
    return np.concatenate([ray[count - 1 : count], body]) if count > 1 else body
