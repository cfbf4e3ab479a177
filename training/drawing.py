"""Lines as pixels, with the truth about each pixel."""

from typing import NamedTuple

import numba
import numpy as np

from .chance import SIDE, Chance
from .lines import THINNEST, Line

HIGHEST, ADDED, ON_TOP = range(3)
"""What shows where lines overlap."""
INSIDE, WIDE, CENTER = range(3)
"""The planes of the truth. The last is the further weight of a pixel on a centerline."""
_WIDE_RADIUS = 3.0
_LEAST_TRUE_RADIUS = 0.7
"""A thinner line would fall apart in a mask."""


class Look(NamedTuple):
    """How lines show."""

    roundness: float = 0.5
    """Zero is a flat ribbon, and a half the shadow of a cylinder."""
    dimming: float = 0.0
    """The power of the radius that the contrast follows."""
    scatter: float = 0.1
    """Of the logarithm of the contrast, between lines."""
    flicker: float = 0.1
    """The same along a line."""
    groove: float = 0.0
    """The depth of a reflex or a lumen, as a share of the contrast."""
    groove_width: float = 0.3
    overlap: int = HIGHEST
    ragged: float = 0.0
    """The deviation of the edge, in radii."""


def draw(chance: Chance, lines: list[Line], look: Look) -> tuple[np.ndarray, np.ndarray]:
    """The image, in which the widest lines are about one high, and the planes of the truth."""
    image, truth = np.zeros((SIDE, SIDE), np.float32), np.zeros((3, SIDE, SIDE), np.float32)
    if not lines:
        return image, truth
    counts = [len(line.radii) for line in lines]
    points = np.concatenate([line.points for line in lines])
    radii = np.maximum(np.concatenate([line.radii for line in lines]), THINNEST)
    own = np.repeat(chance.normal(0, look.scatter, len(lines)).clip(-2, 2), counts)
    along = look.flicker * chance.wiggle(len(radii), chance.scale(1.5, 15))
    heights = (radii / np.percentile(radii, 98)) ** look.dimming * np.exp(own + along)
    edge = look.ragged * chance.texture(chance.scale(1, 3)) if look.ragged else image.copy()
    shape = (float(look.roundness), float(look.groove), float(look.groove_width))
    _draw(points, radii, heights, np.cumsum([0, *counts]), shape, look.overlap, edge, image, truth)
    return image, truth


@numba.njit(cache=True, fastmath=True)
def _draw(points, radii, heights, starts, shape, overlap, edge, image, truth):
    roundness, groove, groove_width = shape
    nearest = np.full((SIDE, SIDE, 4), 1e9, np.float32)
    touched = np.empty((SIDE * SIDE, 2), np.int64)
    for line in range(len(starts) - 1):
        own = slice(starts[line], starts[line + 1])
        for y, x in touched[: _reach(points[own], radii[own], heights[own], nearest, touched)]:
            _, distance, radius, height = nearest[y, x]
            nearest[y, x, 0] = 1e9
            radius *= 1 + min(max(edge[y, x], -0.6), 0.6)
            cover = min(max(radius + 0.5 - distance, 0), 1)
            inside = min(max(max(radius, _LEAST_TRUE_RADIUS) + 0.5 - distance, 0), 1)
            wide = inside * min(max(radius + 0.5 - _WIDE_RADIUS, 0), 1)
            truth[INSIDE, y, x] = max(truth[INSIDE, y, x], inside)
            truth[WIDE, y, x] = max(truth[WIDE, y, x], wide)
            if distance < 0.55:
                truth[CENTER, y, x] = 1
            if cover == 0:
                continue
            across = distance / (radius + 0.5)
            value = height * max(1 - across**2, 1e-6) ** roundness
            depth = groove * min(max(radius / 1.5 - 1, 0), 1)
            value *= 1 - depth * np.exp(-((across / groove_width) ** 2))
            if overlap == HIGHEST:
                image[y, x] = max(image[y, x], cover * value)
            elif overlap == ADDED:
                image[y, x] = np.hypot(image[y, x], cover * value)
            else:
                image[y, x] += cover * (value - image[y, x])


@numba.njit(cache=True, fastmath=True)
def _reach(points, radii, heights, nearest, touched):
    """List the pixels near a line, and note the nearest part of it for each. Give their number."""
    count, first = 0, 0
    while first < len(points) - 1:
        radius = radii[first]
        last = min(first + 1 + int(radius / 3), len(points) - 1)
        (y0, x0), (y1, x1) = points[first], points[last]
        dy, dx, reach = y1 - y0, x1 - x0, 1.6 * radius + 1
        for y in range(max(0, int(min(y0, y1) - reach)), min(SIDE, int(max(y0, y1) + reach + 1))):
            left, right = int(min(x0, x1) - reach), int(max(x0, x1) + reach + 1)
            for x in range(max(0, left), min(SIDE, right)):
                share = ((y - y0) * dy + (x - x0) * dx) / (dy * dy + dx * dx + 1e-9)
                share = min(max(share, 0), 1)
                distance = np.sqrt((y - y0 - share * dy) ** 2 + (x - x0 - share * dx) ** 2)
                if distance - radius < nearest[y, x, 0]:
                    if nearest[y, x, 0] > 1e8:
                        touched[count, 0], touched[count, 1] = y, x
                        count += 1
                    nearest[y, x, 0], nearest[y, x, 1] = distance - radius, distance
                    nearest[y, x, 2], nearest[y, x, 3] = radius, heights[first]
        first = last
    return count
