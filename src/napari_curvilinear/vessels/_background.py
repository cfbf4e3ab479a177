"""What is left of an image when its vessels are taken away."""

from collections.abc import Sequence

import numpy as np

from .._runtime.work import Work
from ..filters._flat import dilate, opening
from ..surveying.statistics import thinned
from ._levels import SAMPLES

_COARSE = 2.0
"""Along an axis with steps so many times the finest, blur draws a tube out into a sheet."""
_WALL = 3.0
"""A wall is so many times as steep as the upper quartile of the slopes in a background."""
_SHALLOW = 3.0
"""A wide tube may fill from top to bottom a stack that is less than so many radii deep."""


def in_pixels(length: float, spacing: Sequence[float]) -> list[float]:
    """A physical length, along each axis."""
    return [length / size for size in spacing]


def without_vessels(
    image: np.ndarray, radius: float, spacing: Sequence[float], work: Work
) -> np.ndarray:
    """The highest of the openings by a disc in the plane of any two axes.

    A tube holds no disc in any plane. A ball would not fit a sheet either, such as the surface of
    a tissue, and so take it for a vessel.
    """
    radii = in_pixels(radius, spacing)
    fitting, growing = work.split(8, 1)

    # The disc may leave the image. Else shading that rises to the border would be a ridge.
    normals = [None] if image.ndim == 2 else _normals(image.shape, radius, spacing)
    margins = [
        0 if normals == [axis] else min(int(radii[axis]) + 1, n - 1)
        for axis, n in enumerate(image.shape)
    ]
    sloping_on = np.pad(image, [(m, m) for m in margins], "reflect", reflect_type="odd")
    highest = np.full_like(sloping_on, -np.inf)
    for normal, share in fitting.over(normals):
        flat = [0.0 if axis == normal else each for axis, each in enumerate(radii)]
        np.maximum(highest, opening(sloping_on, flat, share), out=highest)
    del sloping_on

    # A disc of pixels fits the wall of a bright body only to within a pixel, and the misfit would
    # be a ring of vessels around it. So unusually steep slopes are moved outward by that pixel.
    moved = dilate(highest, in_pixels(min(spacing), spacing), growing)
    inner = tuple(slice(m, m + n) for m, n in zip(margins, image.shape, strict=True))
    highest = highest[inner]
    climbs = moved[inner] - highest
    climbs -= _WALL * float(np.quantile(thinned(climbs, SAMPLES), 0.75))
    return highest + np.maximum(climbs, 0, out=climbs)


def _normals(shape: Sequence[int], radius: float, spacing: Sequence[float]) -> list[int | None]:
    """The axes across the planes in which a tube can be told from a sheet."""
    if max(spacing) > _COARSE * float(np.median(spacing)):
        return [int(np.argmax(spacing))]
    sides = np.multiply(shape, spacing)
    if sides.min() < _SHALLOW * radius:
        return [int(np.argmin(sides))]
    return [0, 1, 2]
