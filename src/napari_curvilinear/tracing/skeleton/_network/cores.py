"""The mask of a network whose branches differ in brightness.

No one threshold suits them all: one that keeps the faint branches swells the bright ones until
they merge. So each is cut at a share of its own height, and what that parts is linked again.
The shares were chosen on four DIADEM axons and on drawn rods.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...._runtime.grid import Grid
from ...._runtime.work import Work
from ....filters._flat import dilate, opening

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
_NO_VALLEY = 0.25
"""A way that keeps this share of the contrast at its fainter end is that line going on."""
_SPECK = 0.5
"""The side of a cube that holds a speck, in units of what is nearby."""
_LONGEST_WAY = 4.0
"""From a core to the middle of a way, in units of what is nearby."""


class Floors(NamedTuple):
    """Contrasts, counted from the background."""

    noise: float
    """The standard deviation."""
    way: float
    """The least on a way between two cores."""
    sure: float
    """A way that stays above this links them even across a valley."""
    high: float
    """A speck that stays below this is a stepping stone at most, and no way ends at it."""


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
    nearby = max(_NEARBY * diameter, _NEARBY_PIXELS * min(spacing[1:]))
    box = _box_around(faint, [math.ceil(nearby / size) for size in spacing])
    cores = np.zeros(faint.shape, bool)
    cores[box] = _cores_in_box(contrast[box], faint[box], floors, nearby, spacing, work)
    return cores


def _box_around(mask: np.ndarray, margins: Sequence[int]) -> tuple[slice, ...]:
    sides = []
    for axis, margin in enumerate(margins):
        others = tuple(other for other in range(mask.ndim) if other != axis)
        held = np.flatnonzero(mask.any(axis=others))
        sides.append(slice(max(0, held[0] - margin), held[-1] + 1 + margin))
    return tuple(sides)


def _cores_in_box(
    contrast: np.ndarray,
    faint: np.ndarray,
    floors: Floors,
    nearby: float,
    spacing: Sequence[float],
    work: Work,
) -> np.ndarray:
    dilating, widening, filling, linking = work.split(2, 1, 1, 2)
    peaks = dilate(contrast, [max(nearby / size, 1) for size in spacing], dilating)[faint]
    values = contrast[faint]
    cores = np.zeros(faint.shape, bool)
    cores[faint] = values >= _CORE * peaks - _ALLOWANCE * floors.noise
    shallow = np.zeros(faint.shape, bool)
    shallow[faint] = values >= _DIP * peaks
    cores |= _wide_parts(shallow, _WIDE * nearby, spacing, widening)
    _fill_dips(cores, shallow & ~cores)
    filling.report(1.0)

    speck = math.prod(max(_SPECK * nearby / size, 1) for size in spacing)
    _link(cores, contrast, floors, speck, round(_LONGEST_WAY * nearby / min(spacing)))
    linking.report(1.0)
    return cores


def _wide_parts(
    mask: np.ndarray, radius: float, spacing: Sequence[float], work: Work
) -> np.ndarray:
    """Where a disc fits into the mask, within a slice."""
    radii = [0.0, *(radius / size for size in spacing[-2:])][-mask.ndim :]
    return opening(mask.view(np.uint8), radii, work) > 0


def _fill_dips(cores: np.ndarray, shallow: np.ndarray) -> None:
    """Add to the cores each part of ``shallow`` that they enclose, alone or with the border."""
    parts, count = ndimage.label(shallow)
    grid = Grid(cores.shape, 1)
    is_deep = grid.embed(~(cores | shallow), False)
    pixels = np.flatnonzero(grid.embed(shallow, False))
    numbers = parts[shallow]
    is_open = np.zeros(count + 1, bool)
    for stride in grid.strides:
        is_open[numbers[is_deep[pixels - stride] | is_deep[pixels + stride]]] = True
    cores[shallow] = ~is_open[numbers]


def _link(
    cores: np.ndarray, contrast: np.ndarray, floors: Floors, speck: float, steps: int
) -> None:
    """Add to the cores the brightest ways that make them hang together; drop faint specks."""
    from .._mask_kernels import Flood, link_cores

    passable = cores | (contrast >= floors.way)
    grid = Grid(cores.shape, 1)
    pixels = np.flatnonzero(grid.embed(passable, False))
    ranks = grid.full(-1, np.int32)
    ranks[pixels] = np.arange(len(pixels))
    offsets = grid.offsets(np.indices((3,) * cores.ndim).reshape(cores.ndim, -1).T - 1)
    pieces = ndimage.label(cores, np.ones((3,) * cores.ndim))[0][passable]
    values = contrast[passable]
    is_speck = (np.bincount(pieces) <= speck) & (np.bincount(pieces, values >= floors.high) == 0)
    kept = pieces > 0
    flood = Flood(pixels, ranks, offsets, values, pieces, np.full(len(pixels), -1, np.int32))
    meetings = np.empty((len(is_speck), 2), np.intp)
    meetings = meetings[: link_cores(flood, float(floors.sure), _NO_VALLEY, steps, meetings)]

    # Take back the ways that end at a speck, until none does.
    while True:
        is_stray = is_speck & (np.bincount(pieces[meetings].ravel(), minlength=len(is_speck)) < 2)
        is_dead_end = is_stray[pieces[meetings]].any(axis=1)
        if not is_dead_end.any():
            break
        meetings = meetings[~is_dead_end]
    kept &= ~is_stray[pieces]

    walkers = meetings.ravel()
    while len(walkers := walkers[walkers >= 0]):
        kept[walkers] = True
        walkers = flood.parents[walkers]
    cores[passable] = kept
