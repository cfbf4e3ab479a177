"""Carrying the ends of fibers through the crossings of a 2D image.

Where several fibers cross, the response fades and the tracker stops. The image stays bright there,
so an end goes straight on for as long as it is, if something of the fiber's own shows on the way.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ....core.work import Work
from ....fibers import polylines
from .geometry import TINY, angles, leading
from .response import Response

_PER_DIAMETER = 4
"""Points, on the lines and on the way ahead."""
_TAIL = 6
"""The diameters next to an end that give its direction and its brightness."""
_STRAIGHT = math.radians(12)
"""If the two halves of that tail differ by more, there is no telling where the fiber goes."""
_REACH = 10
"""In diameters. What is still bright so far ahead is something else."""
_BESIDE = 1.3
"""The diameters from the axis at which the background is read."""
_DARK = 0.25
"""The way ends at this much darkness: diameters times the share of the contrast below half."""
_BODY = 0.6
"""Within this many diameters of its axis, the brightness is that of another fiber."""
_ALONGSIDE = math.cos(math.radians(15))
"""A fiber this nearly parallel is not crossed, but would be traced twice."""
_OWN_RESPONSE = 0.25
"""Outside other fibers the way must have this share of the usual response, or it is a blob."""


class _Lines(NamedTuple):
    tree: KDTree
    tangents: np.ndarray
    owners: np.ndarray


def through_crossings(
    lines: Sequence[np.ndarray], response: Response, work: Work
) -> list[np.ndarray]:
    """The physical lines, with each end that stopped at other fibers moved on."""
    if len(lines) < 2:
        return list(lines)
    fine = [polylines.respace(line, response.diameter / _PER_DIAMETER) for line in lines]
    others = _Lines(
        KDTree(np.concatenate(fine)),
        np.concatenate([polylines.tangents(line) for line in fine]),
        np.repeat(np.arange(len(fine)), [len(line) for line in fine]),
    )
    result = []
    for number, _ in work.over(range(len(lines))):
        line = fine[number]
        is_open = not np.allclose(line[0], line[-1], rtol=0, atol=response.diameter / 100)
        if is_open:
            before = _extension(line, number, others, response)
            after = _extension(line[::-1], number, others, response)
            line = np.concatenate([before[::-1], line, after])
        result.append(line if len(line) > len(fine[number]) else lines[number])
    return result


def _extension(line: np.ndarray, number: int, others: _Lines, response: Response) -> np.ndarray:
    """The points by which a line goes on beyond its first; often none."""
    diameter = response.diameter
    # The last diameter is already bent by what the trace ran into.
    tail = line[_PER_DIAMETER : (1 + _TAIL) * _PER_DIAMETER]
    middle = len(tail) // 2
    if (
        middle < _PER_DIAMETER // 2
        or angles(tail[0] - tail[middle], tail[middle] - tail[-1]) > _STRAIGHT
    ):
        return line[:0]
    outward = (tail[0] - tail[-1]) / max(float(np.linalg.norm(tail[0] - tail[-1])), TINY)
    distances = np.arange(1, _REACH * _PER_DIAMETER + 1) * diameter / _PER_DIAMETER
    way = line[0] + distances[:, None] * outward
    way = way[response.holds(way)]
    if len(way) < _PER_DIAMETER:
        return line[:0]

    # How far is it bright?
    side = diameter * outward[::-1] * (1, -1)
    core = np.array([-0.2, 0, 0.2])[:, None, None] * side
    own = np.median(response.brightness(tail + core).mean(axis=0))
    background = min(
        np.median(response.brightness(tail + sign * _BESIDE * side)) for sign in (1, -1)
    )
    if own <= background:
        return line[:0]
    shares = (response.brightness(way + core).mean(axis=0) - background) / (own - background)
    gains = np.append(0, np.cumsum(np.minimum(shares, 1) - 0.5)) / _PER_DIAMETER
    too_dark = np.flatnonzero(np.maximum.accumulate(gains) - gains > _DARK)
    count = int(gains[: too_dark[0] if len(too_dark) else None].argmax())
    if count < _PER_DIAMETER or count == len(distances):
        return line[:0]
    way = way[:count]

    # Which of that is the brightness of other fibers?
    gaps, nearest = others.tree.query(way)
    is_foreign = (gaps < _BODY * diameter) & (others.owners[nearest] != number)
    is_alongside = is_foreign & (np.abs(others.tangents[nearest] @ outward) > _ALONGSIDE)
    if not is_foreign.any() or is_alongside.sum() >= _PER_DIAMETER:
        return line[:0]
    is_own = ~is_foreign
    least = _OWN_RESPONSE * np.median(response.at(tail))
    if is_own.sum() > 2 * _PER_DIAMETER and response.at(way[is_own]).mean() < least:
        return line[:0]
    # An end that is hidden in other fibers is as likely anywhere in them.
    hidden = leading(is_foreign[::-1])
    return way[: count - hidden // 2]
