"""The inner loops of `twigs`."""

from typing import NamedTuple

import numpy as np

from ...core.jit import kernel

AROUND = (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1), (1, 0), (1, 1)
"""The neighbors of a pixel in turn. Those that share a side come at the even places."""


class Lines(NamedTuple):
    """The pixels of a skeleton, by number."""

    neighbors: np.ndarray
    """A row for each, in the order of `AROUND`; -1 where there is none."""
    radii: np.ndarray
    evidence: np.ndarray
    is_kept: np.ndarray


@kernel
def drop_twigs(lines: Lines, least: float) -> bool:
    """Drop the twigs with less evidence than ``least``, the weakest first. Say if there was one."""
    path = np.empty(len(lines.radii), np.intp)
    sums = np.full(len(lines.radii), np.inf)
    for tip in range(len(sums)):
        if lines.is_kept[tip] and _degree(lines, tip) == 1:
            sums[tip] = _follow(lines, tip, path)[1]

    # Dropping a twig may join its sibling to the stem, so each is followed anew.
    tips = np.flatnonzero(sums < least)
    for tip in tips[np.argsort(sums[tips], kind="mergesort")]:
        count, total = _follow(lines, tip, path)
        if total < least:
            for pixel in path[:count]:
                lines.is_kept[pixel] = False
            if _is_spare(lines, path[count]):
                lines.is_kept[path[count]] = False
    return len(tips) > 0


@kernel
def drop_tails(lines: Lines, is_faint: np.ndarray, least: float) -> None:
    """Drop the faint pixels at each free end, if they are fewer than ``least``."""
    path = np.empty(len(is_faint), np.intp)
    is_tail = np.zeros(len(is_faint), np.bool_)
    for tip in range(len(is_faint)):
        if lines.is_kept[tip] and is_faint[tip] and _degree(lines, tip) == 1:
            count = _follow(lines, tip, path)[0]
            length = 0
            while length < count and is_faint[path[length]]:
                length += 1
            if length < least:
                for pixel in path[:length]:
                    is_tail[pixel] = True
    for pixel in np.flatnonzero(is_tail):
        lines.is_kept[pixel] = False


@kernel
def _follow(lines: Lines, tip: int, path: np.ndarray) -> tuple[int, float]:
    """The pixels from a tip to a junction, which comes next in ``path``, and their evidence.

    That of a line without a junction is infinite.
    """
    count = 0
    before = -1
    pixel = tip
    while _degree(lines, pixel) <= 2:
        path[count] = pixel
        count += 1
        ahead = -1
        for side in range(8):
            if _has(lines, pixel, side) and lines.neighbors[pixel, side] != before:
                ahead = lines.neighbors[pixel, side]
        if ahead < 0 or ahead == tip:
            return count, np.inf
        before = pixel
        pixel = ahead
    path[count] = pixel
    total = 0.0
    for step in range(count - int(lines.radii[pixel])):
        total += lines.evidence[path[step]]
    return count, total


@kernel
def _has(lines: Lines, pixel: int, side: int) -> bool:
    other = lines.neighbors[pixel, side % 8]
    return bool(other >= 0 and lines.is_kept[other])


@kernel
def _degree(lines: Lines, pixel: int) -> int:
    count = 0
    for side in range(8):
        count += _has(lines, pixel, side)
    return count


@kernel
def _is_spare(lines: Lines, pixel: int) -> bool:
    """Whether its neighbors hang together without it, and enclose no hole."""
    groups = 0
    for side in range(0, 8, 2):
        if not _has(lines, pixel, side):
            groups += _has(lines, pixel, side + 1) or _has(lines, pixel, side + 2)
    return groups == 1


@kernel
def paint_discs(image: np.ndarray, centers: np.ndarray, radii: np.ndarray, value: bool) -> None:
    """Set the pixels within a radius of each center."""
    for disc in range(len(radii)):
        row, column = centers[disc]
        reach = int(radii[disc])
        for y in range(max(0, row - reach), min(image.shape[0], row + reach + 1)):
            for x in range(max(0, column - reach), min(image.shape[1], column + reach + 1)):
                if (y - row) ** 2 + (x - column) ** 2 <= radii[disc] ** 2:
                    image[y, x] = value
