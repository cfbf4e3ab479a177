"""Following the core of a fiber through a ridge response, in physical coordinates.

Points and directions are 3-tuples; in a volume of one plane they stay in that plane.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...analysis.lines.field import Field, across, along, moved, unit
from ...core.jit import borrowing, inline, kernel
from ._linking.geometry import ARM, GRAZING

STEP = 0.5
"""The distance between points, in diameters."""
_RING = 0.25
"""How far from the axis the cross-section is probed, in diameters."""
_CENTERING = 0.1
"""The uncertainty of one measured center, in diameters."""
_STIFF, _FLEXIBLE = math.radians(4), math.radians(18)
"""The change of direction expected in one step. The second follows a radius of two diameters."""
_CURVED, _CURVED_POINTS = math.cos(math.radians(20)), 12
"""A trace is curved if it turns by this much at more points than one kink would explain."""
_GAIN, _EXPECTED_GAIN = 3, 0.5
"""The steps' worth of response that a flexible trace must gain over the stiff one."""
_BEHIND = 5
"""A trace is an obstacle to itself from this many points back."""
_FREE, _TENTATIVE, _TAKEN = 0, 1, 2


class Limits(NamedTuple):
    """What counts as a fiber."""

    threshold: float
    """Its least mean response. It goes on down to half of that."""
    faded: float
    """The share of its own response below which it has ended."""
    expects_bends: bool
    """Whether a flexible trace is believed on a small gain, and without a lasting curve."""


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


@kernel
def exclude(marks: np.ndarray, scale: Any, points: np.ndarray, radius: float) -> None:
    """Keep all traces out of a ball around each of some points."""
    for i in range(len(points)):
        _mark(marks, scale, (points[i, 0], points[i, 1], points[i, 2]), radius, _FREE, _TAKEN)


@borrowing
def _blocked(marks: np.ndarray, scale: Any, p: Any) -> bool:
    """Whether a point lies outside the image, or in the core of a trace."""
    z, y, x = round(p[0] * scale[0]), round(p[1] * scale[1]), round(p[2] * scale[2])
    inside = 0 <= z < marks.shape[0] and 0 <= y < marks.shape[1] and 0 <= x < marks.shape[2]
    return not inside or marks[z, y, x] != _FREE


@inline
def _slide(position: float, heading: float, last: float) -> tuple[float, float]:
    """Along one axis: a trace that only grazes a face stays on it, and runs along it."""
    if 0 <= position <= last or abs(heading) >= GRAZING:
        return position, heading
    leaves = (position < 0) == (heading < 0)
    return min(max(position, 0.0), last), 0.0 if leaves else heading


@borrowing
def _confined(field: Field, p: Any, t: Any) -> tuple[Any, Any]:
    """A position and a direction, kept on the faces of the image that they graze."""
    shape = field.volume.shape
    z, dz = _slide(p[0], t[0], (shape[0] - 1) / field.scale[0])
    y, dy = _slide(p[1], t[1], (shape[1] - 1) / field.scale[1])
    x, dx = _slide(p[2], t[2], (shape[2] - 1) / field.scale[2])
    return (z, y, x), unit((dz, dy, dx))


@borrowing
def _follow(
    field: Field,
    marks: np.ndarray,
    p: Any,
    t: Any,
    level: float,
    limits: Limits,
    bend: float,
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
        p, t = _confined(field, moved(p, t, step), t)
        if _blocked(marks, scale, p):
            break
        var_slope += bend**2
        var_offset += step * (2 * covariance + step * var_slope)
        covariance += step * var_slope
        offset, here = _center(field, p, t, level)
        if bend > _STIFF:  # A tight curve leaves the core by more than one look can tell.
            again, here = _center(field, moved(p, offset, 1.0), t, level)
            offset = moved(offset, again, 1.0)
        innovation_variance = (
            var_offset + (_CENTERING * diameter * level / max(here, 0.1 * level)) ** 2
        )
        offset_gain, slope_gain = var_offset / innovation_variance, covariance / innovation_variance
        out[row, 0], out[row, 1], out[row, 2] = _confined(field, moved(p, offset, 1.0), t)[0]
        p, t = moved(p, offset, offset_gain), unit(moved(t, offset, slope_gain))
        var_slope -= slope_gain * covariance
        var_offset, covariance = var_offset * (1 - offset_gain), covariance * (1 - offset_gain)
        out[row, 3] = here = max(here, along(field, p, t, 0.4, 1))
        row += 1
        if here >= max(limits.faded * level, limits.threshold / 2):
            end = row
            level += (here - level) / 8
            if row - start >= _BEHIND:  # The trace itself is an obstacle too, so a loop ends.
                behind = out[row - _BEHIND, 0], out[row - _BEHIND, 1], out[row - _BEHIND, 2]
                _mark(marks, scale, behind, 0.5 * diameter, _FREE, _TENTATIVE)
    return end


@borrowing
def _follow_both_ways(
    field: Field,
    marks: np.ndarray,
    p: Any,
    t: Any,
    level: float,
    limits: Limits,
    bend: float,
    out: Any,
    start: int,
) -> tuple[int, float]:
    """Write a whole trace from ``out[start]`` on; return the next row and the summed response."""
    end = start
    for sign in (-1.0, 1.0):  # One call, so that it is compiled once.
        way, room = moved((0.0, 0.0, 0.0), t, sign), out[: len(out) - (sign < 0)]
        end = _follow(field, marks, p, way, level, limits, bend, room, end)
        if sign > 0:
            break
        if end - start > 2 * _BEHIND:  # If it has come full circle, the other way is closed.
            _mark_trace(field, marks, out[end - _BEHIND : end], _TENTATIVE)
        for k in range((end - start) // 2):
            for c in range(4):
                a, b = start + k, end - 1 - k
                out[a, c], out[b, c] = out[b, c], out[a, c]
        out[end, 0], out[end, 1], out[end, 2] = p
        out[end, 3] = level
        end += 1
    total = 0.0
    for row in range(start, end):
        total += out[row, 3]
    return end, total


@borrowing
def _mark_trace(field: Field, marks: np.ndarray, rows: np.ndarray, new: int) -> None:
    """Mark the core of a trace as tentative or as taken, or free it of the first."""
    for row in range(len(rows)):
        point = rows[row, 0], rows[row, 1], rows[row, 2]
        _mark(marks, field.scale, point, 0.5 * field.diameter, _TENTATIVE, new)


@borrowing
def _is_curved(rows: np.ndarray) -> bool:
    count = 0
    for row in range(ARM, len(rows) - ARM):
        product = arriving = leaving = 0.0
        for c in range(3):
            before = rows[row, c] - rows[row - ARM, c]
            after = rows[row + ARM, c] - rows[row, c]
            product += before * after
            arriving += before**2
            leaving += after**2
        count += product < _CURVED * math.sqrt(arriving * leaving)
    return count >= _CURVED_POINTS


@kernel
def trace(
    field: Field,
    marks: np.ndarray,
    seeds: np.ndarray,
    directions: np.ndarray,
    scores: np.ndarray,
    limits: Limits,
    out: np.ndarray,
    counts: np.ndarray,
    are_flexible: np.ndarray,
) -> int:
    """Trace from each free seed in turn, both ways; return the seeds that there was room for.

    ``out`` gets rows of z, y, x and response, ``counts`` the rows for each seed, and
    ``are_flexible`` whether the flexible tracker made them.
    """
    scale = field.scale
    start = 0
    for i in range(len(seeds)):
        p = seeds[i, 0], seeds[i, 1], seeds[i, 2]
        t = directions[i, 0], directions[i, 1], directions[i, 2]
        if 2 * start > len(out):
            return i
        if _blocked(marks, scale, p):
            continue
        level = scores[i]
        p, t = _confined(field, moved(p, _center(field, p, t, level)[0], 1.0), t)

        # Only a stiff trace passes its neighbors, and only a flexible one follows a crimp.
        end, total = start, 0.0
        for bend in (_STIFF, _FLEXIBLE):
            if end + 2 > len(out):
                break
            stop, gathered = _follow_both_ways(field, marks, p, t, level, limits, bend, out, end)
            rows = out[end:stop]
            _mark_trace(field, marks, rows, _FREE)
            if len(rows) < 4 or gathered < limits.threshold * len(rows):
                break
            if limits.expects_bends:
                is_better = gathered > total + _EXPECTED_GAIN * level
            else:
                is_better = gathered > total + _GAIN * level and _is_curved(rows)
            if bend == _STIFF or is_better:
                are_flexible[i] = bend > _STIFF
                for row in range(len(rows)):
                    for c in range(4):
                        out[start + row, c] = rows[row, c]
                end, total = start + len(rows), gathered
        _mark_trace(field, marks, out[start:end], _TAKEN)
        counts[i], start = end - start, end
    return len(seeds)
