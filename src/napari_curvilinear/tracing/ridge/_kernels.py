"""Following the core of a fiber through a ridge response, in physical coordinates.

Points and directions are 3-tuples; in a volume of one plane they stay in that plane.
"""

import math
from typing import Any

import numpy as np

from ..._runtime.jit import borrowing, kernel
from ...surveying.field import Field, across, along, moved, unit

STEP = 0.5
"""The distance between points, in diameters."""
_RING = 0.25
"""How far from the axis the cross-section is probed, in diameters."""
_CENTERING = 0.1
"""The uncertainty of one measured center, in diameters."""
_BEND = math.radians(4)
"""The change of direction expected in one step."""
_FADED = 0.45
"""The share of a fiber's own response below which it has ended."""
_FREE, _DRAFT, _TAKEN = 0, 1, 2


@kernel
def find_peaks(volume: np.ndarray, floor: float, out: np.ndarray, first: int, last: int) -> None:
    """Mark the pixels above ``floor`` that no neighbor exceeds, in a range of rows."""
    depth, height, width = volume.shape
    for row in range(first, last):
        z, y = divmod(row, height)
        for x in range(width):
            value = volume[z, y, x]
            peak = value > floor and value >= volume[z, y, max(x - 1, 0)]
            if peak and value >= volume[z, y, min(x + 1, width - 1)]:
                for k in range(max(z - 1, 0), min(z + 2, depth)):
                    for j in range(max(y - 1, 0), min(y + 2, height)):
                        for i in range(max(x - 1, 0), min(x + 2, width)):
                            peak &= volume[k, j, i] <= value
                out[z, y, x] = peak


@borrowing
def _center(field: Field, p: Any, t: Any, level: float) -> tuple[Any, float]:
    """The offset from p to the core, from a parabola along each side, and the response at p."""
    flat = field.volume.shape[0] == 1
    ring = _RING * field.diameter
    here, offset, sides = along(field, p, t, 0.4, 1), (0.0, 0.0, 0.0), across(t, flat)
    for k in range(1 if flat else 2):
        plus = along(field, moved(p, sides[k], ring), t, 0.4, 1)
        minus = along(field, moved(p, sides[k], -ring), t, 0.4, 1)
        bend = max(2 * here - plus - minus, 0.4 * level)
        offset = moved(offset, sides[k], ring * min(max((plus - minus) / (2 * bend), -1.0), 1.0))
    return offset, here


@borrowing
def _mark(marks: np.ndarray, scale: Any, p: Any, radius: float, old: int, new: int) -> None:
    """Change the marks in a ball."""
    z0, y0, x0 = p[0] * scale[0], p[1] * scale[1], p[2] * scale[2]
    rz, ry, rx = (
        max(radius * scale[0], 0.9),
        max(radius * scale[1], 0.9),
        max(radius * scale[2], 0.9),
    )
    for z in range(max(0, math.ceil(z0 - rz)), min(marks.shape[0], int(z0 + rz) + 1)):
        for y in range(max(0, math.ceil(y0 - ry)), min(marks.shape[1], int(y0 + ry) + 1)):
            left = 1 - ((z - z0) / rz) ** 2 - ((y - y0) / ry) ** 2
            for x in range(max(0, math.ceil(x0 - rx)), min(marks.shape[2], int(x0 + rx) + 1)):
                if ((x - x0) / rx) ** 2 <= left and marks[z, y, x] <= old:
                    marks[z, y, x] = new


@borrowing
def _blocked(marks: np.ndarray, scale: Any, p: Any) -> bool:
    """Whether a point lies outside the image, or in the core of a trace."""
    z, y, x = round(p[0] * scale[0]), round(p[1] * scale[1]), round(p[2] * scale[2])
    inside = 0 <= z < marks.shape[0] and 0 <= y < marks.shape[1] and 0 <= x < marks.shape[2]
    return not inside or marks[z, y, x] != _FREE


@borrowing
def _follow(
    field: Field,
    marks: np.ndarray,
    p: Any,
    t: Any,
    level: float,
    floor: float,
    out: Any,
    start: int,
) -> int:
    """Write points and responses from ``out[start]`` on, until the fiber ends; return the next row.

    A Kalman filter on offset and slope gives the trace inertia, so that it passes the fibers that
    touch it.
    """
    scale = field.scale
    diameter = field.diameter
    step, end, row = STEP * diameter, start, start
    var_offset, covariance, var_slope = (_CENTERING * diameter) ** 2, 0.0, math.radians(8) ** 2
    while row < len(out) and row - end < 2:
        p = moved(p, t, step)
        if _blocked(marks, scale, p):
            break
        var_slope += _BEND**2
        var_offset += step * (2 * covariance + step * var_slope)
        covariance += step * var_slope
        offset, here = _center(field, p, t, level)
        doubt = var_offset + (_CENTERING * diameter * level / max(here, 0.1 * level)) ** 2
        pull, turn = var_offset / doubt, covariance / doubt
        out[row, 0], out[row, 1], out[row, 2] = moved(p, offset, 1.0)
        p, t = moved(p, offset, pull), unit(moved(t, offset, turn))
        var_slope -= turn * covariance
        var_offset, covariance = var_offset * (1 - pull), covariance * (1 - pull)
        out[row, 3] = here = max(here, along(field, p, t, 0.4, 1))
        row += 1
        if here >= max(_FADED * level, floor):
            end = row
            level += (here - level) / 8
            if row - start > 6:  # The trace itself is an obstacle too, so a loop ends.
                behind = out[row - 5, 0], out[row - 5, 1], out[row - 5, 2]
                _mark(marks, scale, behind, 0.5 * diameter, _FREE, _DRAFT)
    return end


@kernel
def trace(
    field: Field,
    marks: np.ndarray,
    seeds: np.ndarray,
    directions: np.ndarray,
    scores: np.ndarray,
    threshold: float,
    out: np.ndarray,
    counts: np.ndarray,
) -> int:
    """Trace from each free seed in turn, both ways; return the seeds that there was room for.

    ``out`` gets rows of z, y, x and response, and ``counts`` the rows for each seed.
    """
    scale = field.scale
    diameter = field.diameter
    start = 0
    for i in range(len(seeds)):
        p = seeds[i, 0], seeds[i, 1], seeds[i, 2]
        t = directions[i, 0], directions[i, 1], directions[i, 2]
        if 2 * start > len(out):
            return i
        if _blocked(marks, scale, p):
            continue
        p = moved(p, _center(field, p, t, scores[i])[0], 1.0)
        back = moved((0.0, 0.0, 0.0), t, -1.0)
        middle = _follow(field, marks, p, back, scores[i], threshold / 2, out[:-1], start)
        for k in range((middle - start) // 2):
            for c in range(4):
                a, b = start + k, middle - 1 - k
                out[a, c], out[b, c] = out[b, c], out[a, c]
        out[middle, 0], out[middle, 1], out[middle, 2] = p
        out[middle, 3] = scores[i]
        end = _follow(field, marks, p, t, scores[i], threshold / 2, out, middle + 1)
        total = 0.0
        for row in range(start, end):
            total += out[row, 3]
        kept = end - start >= 4 and total >= threshold * (end - start)
        for row in range(start, end):
            point = out[row, 0], out[row, 1], out[row, 2]
            _mark(marks, scale, point, 0.5 * diameter, _DRAFT, _TAKEN if kept else _FREE)
        if kept:
            counts[i], start = end - start, end
    return len(seeds)
