"""Fibers that run along a face of the image, which hides one side of them.

There the response is highest on the face itself, whether the axis lies a little inside or outside.
The side that is in view says where it is.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter

from ....fibers import polylines
from .geometry import ARM, GRAZING
from .response import Response

_NEAR, _TOUCHING = 0.4, 0.15
"""In diameters. A stretch this near a face is drawn to it, if somewhere it comes this near."""
_DEPTHS = np.linspace(0, 1.2, 25)
"""In diameters: where the inner side is looked for."""
_SMOOTHING = 4, 1.5
"""Of the image beside the stretch, in points along it and in steps of depth."""
_APPROACH = 5 * ARM
"""The points from which a fiber's course towards a face is known."""
_OUT_OF_SIGHT = -0.7
"""The depth, in diameters, at which not even the blur of a fiber shows."""
_STAYING = 3 * ARM
"""Points: six diameters."""
_SIDE = 0.47
"""The diameters from the axis at which a blurred fiber falls most steeply."""
_STEEP = 0.08
"""Diameters of depth for each point, which is 9 degrees. So steep a course is beyond doubt."""
_DEPTH_ERROR = 0.15
"""The depth of an axis is known to so many diameters, or to half a pixel."""


def placed_at_faces(lines: Sequence[np.ndarray], response: Response) -> list[np.ndarray]:
    """The lines at their true depth, without the stretches whose axis is outside."""
    return [part for line in lines for part in _placed_at_faces(line, response) if len(part) > 1]


def _placed_at_faces(line: np.ndarray, response: Response) -> list[np.ndarray]:
    ndim = line.shape[1]
    diameter = response.diameter
    extent = response.extent[-ndim:]
    if np.count_nonzero(np.minimum(line, extent - line) <= _NEAR * diameter) < ARM:
        return [line]
    line = line.copy()
    outside = np.zeros(len(line), bool)
    is_grazing = np.abs(polylines.tangents(line)) < GRAZING
    for axis, inward in itertools.product(range(ndim), (1, -1)):
        if extent[axis] < (_DEPTHS[-1] + _NEAR) * diameter:
            continue  # So thin a slab shows neither side.
        face = 0.0 if inward > 0 else extent[axis]
        depths = inward * (line[:, axis] - face) / diameter
        half_pixel = 0.5 / response.scale[axis - ndim] / diameter
        for start, stop in polylines.runs((depths < _NEAR) & is_grazing[:, axis]):
            if stop - start < ARM or depths[start:stop].min() > _TOUCHING:
                continue
            traced = depths[start:stop]
            probes = np.repeat(line[start:stop, None], len(_DEPTHS), axis=1)
            probes[..., axis] = face + inward * diameter * _DEPTHS
            found = _steepest_fall(response.brightness(probes)) - _SIDE
            if (course := _straight_on(depths, found, start, stop)) is not None:
                line[start:stop, axis] = face + inward * diameter * np.clip(course, 0, _NEAR)
                outside[start:stop] |= course < 0
                continue
            margin = max(_DEPTH_ERROR, half_pixel)
            line[start:stop, axis] = face + inward * diameter * np.clip(found, traced, _NEAR)
            # A fiber from inside is seen to cross the face. One that stays on it for long
            # has the benefit of the doubt; a short stretch is mostly a fiber on its way out.
            stays = found.max() <= margin and stop - start >= _STAYING
            limit = -margin if stays else 0
            outside[start:stop] |= (found < limit) & (traced < _TOUCHING)
    # One that is outside for long before it returns has slid on into another fiber.
    for start, stop in polylines.runs(outside):
        if start > 0 and stop < len(line) and stop - start < 2 * ARM:
            outside[start:stop] = False
    return [line[start:stop] for start, stop in polylines.runs(~outside)]


def _straight_on(depths: np.ndarray, found: np.ndarray, start: int, stop: int) -> np.ndarray | None:
    """The depths of a stretch at an end of a line, if the fiber simply goes on as it came."""
    stretch = np.arange(start, stop)
    if start == 0:
        before = np.arange(stop, min(stop + _APPROACH, len(depths)))
    elif stop == len(depths):
        before = np.arange(max(0, start - _APPROACH), start)
    else:
        return None
    has_approach = len(before) >= ARM - 1
    if has_approach:
        slope, start_depth = np.polyfit(before, depths[before], 1)
        course = start_depth + slope * stretch
        is_soon_gone = np.sum(course < _OUT_OF_SIGHT) < 2 * ARM
        if abs(slope) > _STEEP and course.min() < _TOUCHING and is_soon_gone:
            return course
    # The face draws a trace towards it, so a shallow course needs the depths that were found too.
    fit = np.polyfit(np.append(before, stretch), np.append(depths[before], found), 1)
    course = np.polyval(fit, stretch)
    if not has_approach and np.ptp(course) < 2 * _DEPTH_ERROR:
        return None
    # One that is still seen where it would be out of sight has turned to run along the face.
    return course if _OUT_OF_SIGHT < course.min() < _TOUCHING else None


def _steepest_fall(profiles: np.ndarray) -> np.ndarray:
    """The depth of the fiber's side, for each row of values at `_DEPTHS`."""
    falls = -np.diff(gaussian_filter(profiles, _SMOOTHING, mode="nearest"), axis=1)
    # The middle of the steep part is steadier than the steepest place.
    weights = np.maximum(falls - falls.max(axis=1, keepdims=True) / 2, 0) + 1e-300
    return weights @ (_DEPTHS[1:] + _DEPTHS[:-1]) / 2 / weights.sum(axis=1)
