"""What is left of an image when its vessels are taken away."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..analysis.statistics import thinned
from ..core.work import Work
from ..operators.filters._flat import dilate, opening
from ._levels import SAMPLES
from ._whole import Whole

_COARSE = 2.0
"""Along an axis with steps so many times the finest, blur draws a tube out into a sheet."""
_WALL = 3.0
"""A wall is so many times as steep as the upper quartile of the slopes in a background."""
_SHALLOW = 3.0
"""A wide tube may fill from top to bottom a stack that is less than so many radii deep."""
_SLAB_PIXELS = 2**18
"""Planes are opened so many pixels at a time, which stay in the cache."""


class Frame(NamedTuple):
    """The image that some pixels are all or a block of."""

    shape: tuple[int, ...]
    spacing: Sequence[float]
    whole: Whole

    def shrunk(self, factors: Sequence[int]) -> "Frame":
        """After `shrink`."""
        shape = tuple(np.floor_divide(self.shape, factors).tolist())
        return Frame(shape, np.multiply(self.spacing, factors).tolist(), self.whole)


def in_pixels(length: float, spacing: Sequence[float]) -> list[float]:
    """A physical length, along each axis."""
    return [length / size for size in spacing]


def without_vessels(image: np.ndarray, radius: float, frame: Frame, work: Work) -> np.ndarray:
    """The highest of the openings by a disc in the plane of any two axes.

    A tube holds no disc in any plane. A ball would not fit a sheet either, such as the surface of
    a tissue, and so take it for a vessel.
    """
    radii = in_pixels(radius, frame.spacing)
    highest = np.empty_like(image)
    normals = _normals(frame.shape, radius, frame.spacing)
    for normal, share in work.over(normals):
        _open_planes(image, radii, normal, highest, share, is_first=normal == normals[0])

    # A disc of pixels fits the wall of a bright body only to within a pixel, and the misfit would
    # be a ring of vessels around it. So unusually steep slopes are moved outward by that pixel.
    climbs = dilate(highest, in_pixels(min(frame.spacing), frame.spacing), work) - highest
    usual = frame.whole.level(f"slope at {radius}", _upper_quartile, thinned(climbs, SAMPLES))
    climbs -= _WALL * usual
    highest += np.maximum(climbs, 0, out=climbs)
    return highest


def _upper_quartile(values: np.ndarray) -> float:
    return float(np.sort(values)[3 * len(values) // 4])


def _opened(image: np.ndarray, radii: Sequence[float], work: Work) -> np.ndarray:
    """The disc may leave the image. Else shading that rises to the border would be a ridge."""
    sides = list(zip(radii, image.shape, strict=True))
    margins = [min(int(radius) + 1, n - 1) if radius else 0 for radius, n in sides]
    sloping_on = np.pad(image, [(m, m) for m in margins], "reflect", reflect_type="odd")
    inner = tuple(slice(m, m + n) for m, n in zip(margins, image.shape, strict=True))
    return opening(sloping_on, radii, work)[inner]


def _open_planes(
    image: np.ndarray,
    radii: Sequence[float],
    normal: int,
    highest: np.ndarray,
    work: Work,
    *,
    is_first: bool,
) -> None:
    """Set or raise ``highest`` to the opening of each plane across an axis."""
    planes = np.moveaxis(image, normal, 0)
    targets = np.moveaxis(highest, normal, 0)
    flat = [0.0, *(radius for axis, radius in enumerate(radii) if axis != normal)]
    count = math.ceil(_SLAB_PIXELS / planes[0].size)
    if normal == 2:  # There a cache line holds a pixel each of 16 planes.
        count = max(count, min(16, len(planes) // 16))

    def open_slab(first: int, share: Work) -> None:
        slab = slice(first, first + count)
        opened = _opened(planes[slab], flat, share)
        if is_first:
            targets[slab] = opened
        else:
            np.maximum(targets[slab], opened, out=targets[slab])

    work.map(open_slab, range(0, len(planes), count))


def _normals(shape: Sequence[int], radius: float, spacing: Sequence[float]) -> list[int]:
    """The axes across the planes in which a tube can be told from a sheet."""
    if max(spacing) > _COARSE * float(np.median(spacing)):
        return [int(np.argmax(spacing))]
    sides = np.multiply(shape, spacing)
    if sides.min() < _SHALLOW * radius:
        return [int(np.argmin(sides))]
    return [0, 1, 2]
