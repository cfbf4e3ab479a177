"""The model of blurred fibers, compared with the image pixel by pixel."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...analysis.lines.field import across, moved
from ...core.jit import borrowing, inline, kernel
from .profiles import TAIL

HEIGHT, RADIUS, OTHER_HEIGHTS, OTHER_RADII, BLUR, BORE, RESIDUAL = range(7)
"""The columns of a pixel: the model's slope by each of these, and what it leaves unexplained."""
COLUMNS = 7
_SHIFTS, _APPROACH, _BACKGROUND = (7, 8), 9, 10
"""The slopes by what each station has of its own: a move of the axis to either side, a move of
the neighbors towards it, and the background. Traces repel each other by a tenth of a pixel, which
would else take 8% off a diameter of three pixels."""
_ALL_COLUMNS = 11
_PIXELS = 72
"""Read at each station."""
_GOLDEN, _SILVER = (math.sqrt(5) - 1) / 2, math.sqrt(2) - 1
_OVERLAPPING = 0.7
"""Axes nearer than this share of both radii cross, and it is unknown whether their images add."""
_OFF_CENTER = 0.6
"""A station counts half if its line lies so many sigmas of blur beside the fiber's axis."""
_OUTLIER_NOISE, _OUTLIER_HEIGHT = 2.5, 0.25
"""A pixel counts half if it is off by so many deviations of noise, and so much of the fiber."""


class AxisPoints(NamedTuple):
    """Points on the centerlines, in physical coordinates (z, y, x)."""

    points: np.ndarray
    tangents: np.ndarray
    owners: np.ndarray
    behind: np.ndarray
    """The length of the fiber before the point."""
    ahead: np.ndarray


class Stations(NamedTuple):
    """Each array but the axes starts with (fiber, station)."""

    centers: np.ndarray
    tangents: np.ndarray
    neighbors: np.ndarray
    """The nearest point of `axes` on each other fiber within reach, and then -1."""
    axes: AxisPoints


class Model(NamedTuple):
    """The image, and the model as it stands."""

    volume: np.ndarray
    spacing: tuple[float, ...]
    sign: float
    noise: float
    reaches: np.ndarray
    """How far from each fiber's axis the image is read."""
    radii: np.ndarray
    heights: np.ndarray
    blur: float
    """In pixels."""
    table: np.ndarray


@kernel
def keep_nearest(
    found: np.ndarray,
    distances: np.ndarray,
    owners: np.ndarray,
    reaches: np.ndarray,
    out: np.ndarray,
) -> None:
    """Of the points around each station, nearest first, keep the first of each other fiber."""
    for fiber in range(found.shape[0]):
        for station in range(found.shape[1]):
            count = 0
            for k in range(found.shape[2]):
                point = found[fiber, station, k]
                if point >= len(owners) or count == out.shape[2]:
                    break
                owner = owners[point]
                is_near = distances[fiber, station, k] < reaches[fiber] + reaches[owner]
                is_new = owner != fiber
                for known in range(count):
                    is_new &= owners[out[fiber, station, known]] != owner
                if is_near and is_new:
                    out[fiber, station, count] = point
                    count += 1


@borrowing
def _row(array: np.ndarray, i: int) -> Any:
    return array[i, 0], array[i, 1], array[i, 2]


@inline
def _dot(a: Any, b: Any) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def _beside(point: Any, origin: Any, tangent: Any) -> tuple[Any, float]:
    """The offset of a point from a straight line, and its position along that line."""
    offset = moved(point, origin, -1.0)
    along = _dot(offset, tangent)
    return moved(offset, tangent, -along), along


@borrowing
def _add_fiber(model: Model, fiber: int, offset: Any, share: float, first: int, out: Any) -> Any:
    """Add what a fiber gives a pixel to its columns, of which ``first`` is that of the height.

    Returns the slope of that by a move of the fiber, as a vector.
    """
    square = _dot(offset, offset)
    spacing = model.spacing
    # The blur is so many pixels along each axis, so in uneven voxels it depends on the direction.
    stretched = offset[0] * spacing[0], offset[1] * spacing[1], offset[2] * spacing[2]
    pixel_square = _dot(stretched, stretched) / square if square > 0 else spacing[2] ** 2
    blur = model.blur * math.sqrt(pixel_square)
    reach = model.radii[fiber] + TAIL * blur
    if square >= reach**2:
        return 0.0, 0.0, 0.0
    table = model.table
    row = TAIL * blur / reach * (table.shape[0] - 1)
    column = math.sqrt(square) / reach * (table.shape[1] - 1)
    i = min(int(row), table.shape[0] - 2)
    j = min(int(column), table.shape[1] - 2)
    down = row - i
    right = column - j
    height = share * model.heights[fiber]
    by_scale = out[first + 1] + out[BLUR]
    for entry, target in enumerate((first, first + 1, BLUR, BORE)):
        upper = table[i, j, entry] * (1 - right) + table[i, j + 1, entry] * right
        lower = table[i + 1, j, entry] * (1 - right) + table[i + 1, j + 1, entry] * right
        out[target] += height * (upper * (1 - down) + lower * down)
    # Scaling radius, blur and distance alike changes nothing, which gives the slope by distance.
    by_scale = out[first + 1] + out[BLUR] - by_scale
    return moved((0.0, 0.0, 0.0), offset, by_scale / max(square, 1e-6 * blur**2))


@borrowing
def _is_crossed(model: Model, stations: Stations, fiber: int, station: int) -> bool:
    axes = stations.axes
    center = _row(stations.centers[fiber], station)
    for k in stations.neighbors[fiber, station]:
        if k < 0:
            break
        offset, along = _beside(center, _row(axes.points, k), _row(axes.tangents, k))
        limit = _OVERLAPPING * (model.radii[fiber] + model.radii[axes.owners[k]])
        if _dot(offset, offset) < limit**2 and -axes.behind[k] <= along <= axes.ahead[k]:
            return True
    return False


@borrowing
def _fill_jacobian(
    model: Model, stations: Stations, fiber: int, station: int, pixels: np.ndarray
) -> int:
    """Fill a row of columns for each pixel of a station that lies in the image; count them."""
    volume = model.volume
    spacing = model.spacing
    axes = stations.axes
    flat = volume.shape[0] == 1
    center = _row(stations.centers[fiber], station)
    tangent = _row(stations.tangents[fiber], station)
    sides = across(tangent, flat)
    count = 0
    for n in range(_PIXELS):
        # A spiral spreads the probes evenly. Each is the pixel as it is: interpolation would blur.
        turn = (n + station * _PIXELS) * _GOLDEN % 1
        share = (n + 0.5) / _PIXELS
        if flat:
            probe = moved(center, sides[0], model.reaches[fiber] * (2 * share - 1))
        else:
            distance = model.reaches[fiber] * math.sqrt(share)
            probe = moved(center, sides[0], distance * math.cos(2 * math.pi * turn))
            probe = moved(probe, sides[1], distance * math.sin(2 * math.pi * turn))
        probe = moved(probe, tangent, model.reaches[fiber] * (n * _SILVER % 1 - 0.5))
        z = round(probe[0] / spacing[0])
        y = round(probe[1] / spacing[1])
        x = round(probe[2] / spacing[2])
        if not (0 <= z < volume.shape[0] and 0 <= y < volume.shape[1] and 0 <= x < volume.shape[2]):
            continue
        point = z * spacing[0], y * spacing[1], x * spacing[2]
        out = pixels[count]
        count += 1
        for column in range(_ALL_COLUMNS):
            out[column] = 0.0
        out[_BACKGROUND] = 1.0
        slope = _add_fiber(model, fiber, _beside(point, center, tangent)[0], 1.0, HEIGHT, out)
        out[_SHIFTS[0]] = _dot(slope, sides[0])
        out[_SHIFTS[1]] = _dot(slope, sides[1])
        for k in stations.neighbors[fiber, station]:
            if k < 0:
                break
            origin = _row(axes.points, k)
            direction = _row(axes.tangents, k)
            offset, along = _beside(point, origin, direction)
            # A neighbor that ends here fades over about two pixels.
            to_end = min(axes.behind[k] + along, axes.ahead[k] - along)
            present = min(0.5 + to_end / (2 * spacing[2]), 1.0)
            if present > 0:
                slope = _add_fiber(model, axes.owners[k], offset, present, OTHER_HEIGHTS, out)
                out[_APPROACH] += _dot(slope, _beside(center, origin, direction)[0])
        out[RESIDUAL] = model.sign * volume[z, y, x] - out[HEIGHT] - out[OTHER_HEIGHTS]
    return count


@borrowing
def _robust_weights(pixels: np.ndarray, far_off: float, weights: np.ndarray) -> float:
    """Let what was not traced, such as a blob or a missed fiber, count little; return the total."""
    for n in range(len(pixels)):
        weights[n] = 1.0
    total = float(len(pixels))
    for _ in range(2):
        background = 0.0
        for n in range(len(pixels)):
            background += weights[n] * pixels[n, RESIDUAL] / total
        total = 0.0
        for n in range(len(pixels)):
            weights[n] = 1 / (1 + ((pixels[n, RESIDUAL] - background) / far_off) ** 2)
            total += weights[n]
    return total


@borrowing
def _normal_equations(pixels: np.ndarray, weights: np.ndarray, sums: np.ndarray) -> float:
    """Sum the products of two columns, less what a station's own columns explain.

    Fills the lower triangle. Returns the square of the distance by which the axis would move.
    """
    for a in range(_ALL_COLUMNS):
        for b in range(a + 1):
            sums[a, b] = 0.0
    for n in range(len(pixels)):
        for a in range(_ALL_COLUMNS):
            weighted = weights[n] * pixels[n, a]
            if weighted != 0:
                for b in range(a + 1):
                    sums[a, b] += weighted * pixels[n, b]
    shift_square = 0.0
    negligible = 1e-9 * sums[HEIGHT, HEIGHT]
    for own in range(_BACKGROUND, COLUMNS - 1, -1):
        if own != _BACKGROUND and sums[own, own] <= negligible:
            continue
        if own < _APPROACH:
            shift_square += (sums[own, RESIDUAL] / sums[own, own]) ** 2
        for a in range(own):
            for b in range(a + 1):
                sums[a, b] -= sums[own, a] * sums[own, b] / sums[own, own]
    return shift_square


@kernel
def compare(
    model: Model,
    stations: Stations,
    every: int,
    products: np.ndarray,
    totals: np.ndarray,
    first: int,
    last: int,
) -> None:
    """For each of a range of fibers, add up its pixels' weights and products of two columns."""
    pixels = np.empty((_PIXELS, _ALL_COLUMNS))
    weights = np.empty(_PIXELS)
    sums = np.empty((_ALL_COLUMNS, _ALL_COLUMNS))
    for fiber in range(first, last):
        far_off = math.hypot(_OUTLIER_NOISE * model.noise, _OUTLIER_HEIGHT * model.heights[fiber])
        for station in range(every // 2, stations.centers.shape[1], every):
            if _is_crossed(model, stations, fiber, station):
                continue
            count = _fill_jacobian(model, stations, fiber, station, pixels)
            if count < _PIXELS // 3:
                continue
            total = _robust_weights(pixels[:count], far_off, weights)
            shift_square = _normal_equations(pixels[:count], weights, sums)
            # A line far beside the axis makes a fiber look blurred.
            weight = 1 / (
                1 + (shift_square / (_OFF_CENTER * model.blur * model.spacing[2]) ** 2) ** 2
            )
            totals[fiber] += weight * total
            for a in range(COLUMNS):
                for b in range(COLUMNS):
                    products[fiber, a, b] += weight * sums[max(a, b), min(a, b)]
