"""Deciding which end of a piece continues which, and following these links into chains.

Ends are numbered: ``2 * k`` is the start of piece ``k``, and ``2 * k + 1`` its other end.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from .cutting import Piece
from .geometry import TINY, angles, bridge
from .response import LineLevels, Response

_NO_PARTNER = -1

_CHORD = 6
"""Steps over which the direction of an end is measured: three diameters."""
_BENT_CHORD = 3
"""The same at an end that bends."""
_REACH = 10.0
"""The longest link in diameters, which a shallow crossing needs."""
_GAP_MARGIN = 2
"""Diameters by which a link may be longer than ``max_gap``: only its dark part counts as gap."""
_FACING = 0.2
"""Ends whose outward directions have a greater cosine point the same way, and are not tried."""
_AHEAD = 0.5
"""The least cosine from an end's direction to its partner: within 60 degrees of straight on."""
_KINK_SPAN = 6
"""A link may turn by one kink angle for every so many diameters, and by one at the least."""
_LEAST_TURN = 1e-6
"""Radians of turn that are always allowed, so that a kink angle of zero divides nothing."""
_SIDESTEP = 0.35
"""Diameters by which even the shortest link may miss sideways."""
_SIDESTEP_SPAN = 5
"""That allowance grows by a diameter for every so many diameters of span times radians of kink."""
_COSTLY_SPAN = 4
"""A link of this many diameters costs as much as the greatest allowed turn, so near ends win."""
_PROBES = 25
"""Points of a link at which the image is read: under half a diameter apart within `_REACH`."""
_DARK, _DARK_IN_MESH = 0.4, 0.1
"""The presence below which a point of a link is background."""


@dataclass(frozen=True, eq=False)
class Chain:
    """The pieces of one fiber, in order and all running the same way."""

    parts: list[np.ndarray]
    lost: tuple[int, int] | None
    """The points cut from before its start and after its end; None for a closed loop."""


@dataclass(frozen=True, eq=False)
class _Ends:
    """A row for each end."""

    tips: np.ndarray
    anchors: np.ndarray
    """The points, a little inside the tips, at which the directions hold."""
    outward: np.ndarray
    """Unit directions, pointing out of the pieces."""
    kinks: np.ndarray
    bends: np.ndarray
    usual: np.ndarray
    """The fields of `LineLevels` for the end's piece."""


def pair(pieces: Sequence[Piece], response: Response, max_gap: float) -> np.ndarray:
    """For each end, the end that continues it, or -1.

    Two ends fit when one circle is tangent to both, and the way between them is bright.
    """
    diameter = response.diameter
    ends = _describe_ends(pieces, response)
    reach = max(_REACH * diameter, max_gap + _GAP_MARGIN * diameter)
    i, j = _candidates(pieces, ends, reach)

    # Shape comes first, because it is cheap and rules out most pairs.
    fits, costs = _judge_shape(ends, i, j, diameter)
    i, j, costs = i[fits], j[fits], costs[fits]
    gaps = _dark_lengths(ends, i, j, response)
    costs += gaps / diameter

    # The cheapest links take their ends first.
    partners = np.full(len(ends.tips), _NO_PARTNER)
    for k in np.argsort(costs, kind="stable"):
        if gaps[k] <= max_gap and partners[i[k]] == _NO_PARTNER and partners[j[k]] == _NO_PARTNER:
            partners[i[k]] = j[k]
            partners[j[k]] = i[k]
    return partners


def _describe_ends(pieces: Sequence[Piece], response: Response) -> _Ends:
    tails = []
    for piece in pieces:
        for points, bend in zip((piece.points, piece.points[::-1]), piece.bends, strict=True):
            tails.append(points[: (_BENT_CHORD if bend else _CHORD) + 1])
    # The chord of an arc is parallel to the tangent at its middle, so that is the anchor. Two
    # points at each end of the chord steady it.
    chords = np.array([tail[:2].sum(axis=0) - tail[-2:].sum(axis=0) for tail in tails])
    return _Ends(
        tips=np.array([tail[0] for tail in tails]),
        anchors=np.array([tail[1:-1].mean(axis=0) for tail in tails]),
        outward=chords / np.maximum(np.linalg.norm(chords, axis=1, keepdims=True), TINY),
        kinks=np.repeat([piece.kink for piece in pieces], 2),
        bends=np.ravel([piece.bends for piece in pieces]),
        usual=np.hstack(response.usual([piece.points for piece in pieces])).repeat(2, axis=0),
    )


def _candidates(
    pieces: Sequence[Piece], ends: _Ends, reach: float
) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of ends that are within reach and do not point the same way."""
    i, j = KDTree(ends.tips).query_pairs(reach, output_type="ndarray").T
    facing = np.sum(ends.outward[i] * ends.outward[j], axis=1) < _FACING
    # A piece may close into a loop, unless its two ends are measured on the same points.
    may_loop = np.array([len(piece.points) > 2 * _CHORD for piece in pieces])
    tried = facing & ((i // 2 != j // 2) | may_loop[i // 2])
    return i[tried], j[tried]


def _judge_shape(
    ends: _Ends, i: np.ndarray, j: np.ndarray, diameter: float
) -> tuple[np.ndarray, np.ndarray]:
    """Whether a smooth fiber could leave through end ``i`` and enter through ``j``; the cost."""
    leaving = ends.outward[i]
    entering = -ends.outward[j]
    chords = ends.anchors[j] - ends.anchors[i]
    distances = np.maximum(np.linalg.norm(chords, axis=1), TINY)
    along = chords / distances[:, None]
    spans = distances / diameter
    kink = np.maximum(ends.kinks[i], ends.kinks[j])

    # Each end must lie in front of the other.
    leaving_cosine = np.sum(leaving * along, axis=1)
    entering_cosine = np.sum(entering * along, axis=1)
    ahead = np.minimum(leaving_cosine, entering_cosine) > _AHEAD

    # A longer link has room to turn more.
    turn = angles(leaving, entering)
    allowed_turn = np.maximum(kink * np.maximum(1, spans / _KINK_SPAN), _LEAST_TURN)
    # A fiber that is seen to bend may go on doing so.
    bend = np.maximum(ends.bends[i], ends.bends[j])
    allowed_turn += bend * np.minimum(spans, _KINK_SPAN)

    # A circle arrives in the direction it left in, mirrored about the chord. Any other arrival
    # needs an S, which is how a step over to a parallel neighbor looks.
    on_circle = 2 * leaving_cosine[:, None] * along - leaving
    sidestep = angles(on_circle, entering) * spans / 2
    sidestep_share = sidestep / (_SIDESTEP + (kink + bend) * spans / _SIDESTEP_SPAN)

    fits = ahead & (turn <= allowed_turn) & (sidestep_share <= 1)
    costs = (turn / allowed_turn) ** 2 + sidestep_share**2 + spans / _COSTLY_SPAN
    return fits, costs


def _dark_lengths(ends: _Ends, i: np.ndarray, j: np.ndarray, response: Response) -> np.ndarray:
    """The physical length of background on each link, judged by the fainter of its pieces."""
    probes = bridge(ends.tips[i], ends.outward[i], ends.tips[j], ends.outward[j], _PROBES)
    fainter = np.minimum(ends.usual[i], ends.usual[j])
    usual = LineLevels(response=fainter[:, :1], brightness=fainter[:, 1:])
    dark = response.presence(probes, usual) < (
        _DARK_IN_MESH if response.material == "mesh" else _DARK
    )
    return dark.mean(axis=1) * np.linalg.norm(ends.tips[j] - ends.tips[i], axis=1)


def chains(pieces: Sequence[Piece], partners: np.ndarray) -> Iterator[Chain]:
    """Follow the links that `pair` found. Every piece is in exactly one chain."""
    used = np.zeros(len(pieces), bool)
    # Open chains start at free ends. Whatever is unused after them lies on a closed loop.
    free_ends = np.flatnonzero(partners == _NO_PARTNER)
    piece_starts = range(0, len(partners), 2)
    for head in [*free_ends, *piece_starts]:
        if used[head // 2]:
            continue
        parts = []
        entry = head
        while entry != _NO_PARTNER and not used[entry // 2]:
            number, side = divmod(entry, 2)
            used[number] = True
            if side == 0:
                parts.append(pieces[number].points)
                tail = entry + 1
            else:
                parts.append(pieces[number].points[::-1])
                tail = entry - 1
            entry = partners[tail]
        if entry == _NO_PARTNER:
            yield Chain(parts, (_lost_at(pieces, head), _lost_at(pieces, tail)))
        else:
            yield Chain(parts, None)


def _lost_at(pieces: Sequence[Piece], end: int) -> int:
    number, side = divmod(end, 2)
    return pieces[number].lost[side]
