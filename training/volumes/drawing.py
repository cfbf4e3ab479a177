"""Tubes as voxels, with the truth about each voxel."""

from typing import NamedTuple

import numba
import numpy as np

from ..drawing import CENTER, INSIDE, WIDE
from .space import Space
from .tubes import HEIGHT, RADIUS

_WIDE_RADIUS = 1.75


class Optics(NamedTuple):
    """How tubes show."""

    lateral: float
    axial: float
    """The sigmas of the blur."""
    hollow: float = 0.0
    """The depth of a lumen, as a share of the contrast. Below zero the middle is brighter."""
    oval: tuple[float, float] = (1.0, 1.0)
    """By which sections are flattened across the slices and across the rows."""
    is_soft: bool = False
    """Whether no tube is marked narrower than the blur at half its height, or than two slices."""


def shown(space: Space, tubes: np.ndarray, optics: Optics) -> np.ndarray:
    """The image. Thick slices are drawn finer first, if the blur gathers what lies between them."""
    finer = int(np.clip(space.thickness / 1.4 + 0.5, 1, 4)) if optics.axial > 0.5 else 1
    planes = np.zeros((3, finer * space.shape[0], *space.shape[1:]), np.float32)
    _draw(tubes, space.thickness / finer, optics.oval, 0.0, 0.0, planes)
    image, _, depth = planes
    if optics.hollow:
        image *= 1 - optics.hollow * np.clip(4 * depth - 0.8, 0, 1)
    return space.blur(image, optics.lateral, optics.axial)


def truth_of(space: Space, tubes: np.ndarray, optics: Optics) -> np.ndarray:
    """The true tubes. One that is finer than a voxel or the blur is as wide as it can be placed."""
    truth = np.zeros((3, *space.shape), np.float32)
    even = tubes.copy()
    even[..., HEIGHT] = 1
    across, deep = (1.4, 1.1) if optics.is_soft else (0.8, 0.58)
    least = max(0.85, across * optics.lateral), deep * max(space.thickness, optics.axial)
    _draw(even, space.thickness, optics.oval, *least, truth)
    truth = (truth > 0.52).astype(np.float32)
    truth[CENTER] = 0
    _mark_centers(tubes[..., :RADIUS] / space.spacing, truth[CENTER])
    return truth


@numba.njit(cache=True, fastmath=True)
def _draw(tubes, thickness, oval, least_across, least_deep, planes):
    """The planes get the height, the cover by wide tubes, and the depth within a tube, in radii."""
    for tube in tubes:
        mean = (tube[0, RADIUS] + tube[1, RADIUS]) / 2
        first, last = max(tube[0, RADIUS], least_across), max(tube[1, RADIUS], least_across)
        wide = min(max(mean + 0.5 - _WIDE_RADIUS, 0), 1)
        flat = max(mean, least_across) / max(mean / oval[0], least_deep)
        sz, sy = thickness * flat, oval[1]
        az, ay, ax = tube[0, 0] * flat, tube[0, 1] * sy, tube[0, 2]
        dz, dy, dx = tube[1, 0] * flat - az, tube[1, 1] * sy - ay, tube[1, 2] - ax
        inverse, reach = 1 / (dz * dz + dy * dy + dx * dx + 1e-9), max(first, last)
        for z in _span(az, dz, reach, sz, planes.shape[1]):
            for y in _span(ay, dy, reach, sy, planes.shape[2]):
                for x in _span(ax, dx, reach, 1.0, planes.shape[3]):
                    u, v, w = z * sz - az, y * sy - ay, x - ax
                    share = min(max((u * dz + v * dy + w * dx) * inverse, 0), 1)
                    u, v, w = u - share * dz, v - share * dy, w - share * dx
                    square, radius = u * u + v * v + w * w + 1e-6, first + share * (last - first)
                    distance = np.sqrt(square)
                    slope = np.sqrt(((u * sz) ** 2 + (v * sy) ** 2 + w * w + 1e-6) / square)
                    cover = min(0.5 + (radius - distance) / slope, 1)
                    if cover > 0:
                        height = tube[0, HEIGHT] + share * (tube[1, HEIGHT] - tube[0, HEIGHT])
                        planes[INSIDE, z, y, x] = max(planes[INSIDE, z, y, x], cover * height)
                        planes[WIDE, z, y, x] = max(planes[WIDE, z, y, x], cover * wide)
                        planes[2, z, y, x] = max(planes[2, z, y, x], 1 - distance / radius)


@numba.njit(cache=True)
def _span(start, step, reach, scale, count):
    low, high = min(start, start + step) - reach, max(start, start + step) + reach
    return range(max(int(low / scale + 0.5), 0), min(int(high / scale + 1.5), count))


@numba.njit(cache=True)
def _mark_centers(ends, centers):
    for piece in ends:
        dz, dy, dx = piece[1] - piece[0]
        count = int(max(abs(dz), abs(dy), abs(dx))) + 1
        for n in range(count):
            z, y = round(piece[0, 0] + dz * n / count), round(piece[0, 1] + dy * n / count)
            x = round(piece[0, 2] + dx * n / count)
            if 0 <= z < len(centers) and 0 <= y < centers.shape[1] and 0 <= x < centers.shape[2]:
                centers[z, y, x] = 1
