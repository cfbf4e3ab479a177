"""The mask of a network whose branches differ in brightness.

No one threshold suits them all: one that keeps the faint branches swells the bright ones until
they merge. So each is cut at a share of its own height, and what that parts is linked again.
The shares were chosen on four DIADEM axons and on drawn rods.
"""

import math
from collections.abc import Sequence

import numpy as np

from ....core.work import Work
from ....operators.filters._flat import dilate, opening
from .._runs import numbered_parts
from .ways import Floors, link

_CORE = 0.6
"""The core of a line has this share of the highest contrast nearby."""
_ALLOWANCE = 2.0
"""Less so many deviations of the noise, which would otherwise riddle a wide one."""
_NEARBY, _NEARBY_PIXELS = 1.0, 4.0
"""Nearby is within so many diameters, or pixels if that is more."""
_DIP = 0.25
"""A dip within a core, such as a light reflex, belongs to it down to this share."""
_WIDE = 1.75
"""What holds a disc of so many times that radius is one wide body, whatever its texture."""


def nearby_for(diameter: float, spacing: Sequence[float]) -> float:
    """The distance within which the highest contrast is looked for."""
    return max(_NEARBY * diameter, _NEARBY_PIXELS * min(spacing[1:]))


def core_reach(nearby: float, spacing: Sequence[float]) -> list[int]:
    """Along each axis, the pixels on which `find_cores` and `are_open` depend."""
    reach = np.maximum(nearby / np.array(spacing), 1)
    reach[-2:] += 2 * _WIDE * nearby / np.array(spacing[-2:])
    return (np.ceil(reach).astype(int) + 1).tolist()


def linked_cores(
    contrast: np.ndarray,
    faint: np.ndarray,
    floors: Floors,
    diameter: float,
    spacing: Sequence[float],
    work: Work,
) -> np.ndarray:
    """The cores of the lines within the generous mask ``faint``, and the ways between them."""
    if not faint.any():
        return faint
    nearby = nearby_for(diameter, spacing)
    box = _box_around(faint, [math.ceil(nearby / size) for size in spacing])
    cores, dips = find_cores(contrast[box], faint[box], floors, nearby, spacing, work)
    work.check()
    cores[dips] = ~are_in_open_parts(dips, are_open(cores, dips), work)
    link(cores, contrast[box], floors, nearby, spacing, work)
    mask = np.zeros(faint.shape, bool)
    mask[box] = cores
    return mask


def _box_around(mask: np.ndarray, margins: Sequence[int]) -> tuple[slice, ...]:
    sides = []
    for axis, margin in enumerate(margins):
        others = tuple(other for other in range(mask.ndim) if other != axis)
        held = np.flatnonzero(mask.any(axis=others))
        sides.append(slice(max(0, held[0] - margin), held[-1] + 1 + margin))
    return tuple(sides)


def find_cores(
    contrast: np.ndarray,
    faint: np.ndarray,
    floors: Floors,
    nearby: float,
    spacing: Sequence[float],
    work: Work,
) -> tuple[np.ndarray, np.ndarray]:
    """The cores, and the dips. These belong to them where they enclose one, or with the border."""
    peaks = dilate(contrast, [max(nearby / size, 1) for size in spacing], work)[faint]
    values = contrast[faint]
    cores = np.zeros(faint.shape, bool)
    cores[faint] = values >= _CORE * peaks - _ALLOWANCE * floors.noise
    shallow = np.zeros(faint.shape, bool)
    shallow[faint] = values >= _DIP * peaks
    cores |= _wide_parts(shallow, _WIDE * nearby, spacing, work)
    return cores, shallow & ~cores


def _wide_parts(
    mask: np.ndarray, radius: float, spacing: Sequence[float], work: Work
) -> np.ndarray:
    """Where a disc fits into the mask, within a slice."""
    radii = [0.0, *(radius / size for size in spacing[-2:])][-mask.ndim :]
    return opening(mask.view(np.uint8), radii, work) > 0


def are_open(cores: np.ndarray, dips: np.ndarray) -> np.ndarray:
    """Which pixels of the dips lie beside something deeper."""
    is_deep = ~(cores | dips)
    is_beside = np.zeros_like(dips)
    for axis in range(dips.ndim):
        beside, deep = np.moveaxis(is_beside, axis, 0), np.moveaxis(is_deep, axis, 0)
        beside[1:] |= deep[:-1]
        beside[:-1] |= deep[1:]
    return dips & is_beside


def are_in_open_parts(dips: np.ndarray, is_open: np.ndarray, work: Work) -> np.ndarray:
    """For each set pixel of the dips, whether its connected part has an open one."""
    parts = numbered_parts(dips, work, corners=False)
    has_open = np.zeros(parts.max(initial=0) + 1, bool)
    has_open[parts[is_open[dips]]] = True
    return has_open[parts]
