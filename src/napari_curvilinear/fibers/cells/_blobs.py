"""Round places that stand out of an image, at any size. Most are no cell body."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from ...core.blocks import Box, Unread, boxes, extent, is_lazy
from ...core.cluster import run_tasks
from ...core.work import Work
from ...operators.filters._linear import smooth
from ...operators.filters.pyramid import shrink

_TILE = {2: 2048, 3: 192}
"""In pixels, the side of what is read at a time."""
_MOST_CELLS = 2**24
_SIGMAS = 1.0, 2**0.5, 2.0, 2**1.5
"""In cells. A difference of Gaussians is taken between the first and third, and the other two."""
_RADIUS = 1.9
"""In the lesser of two such sigmas, the radius of the disk to which they respond most."""
_TURNS = np.arange(16) * np.pi / 8
_INSIDE, _OUTSIDE = (0.4, 0.55, 0.7, 0.9), 2.1
"""In radii, the circles on which a blob is compared with what lies around it."""


class Image(NamedTuple):
    """A plane or a volume, which may be lazy."""

    pixels: Any
    spacing: np.ndarray
    bright: bool


class Coarse(NamedTuple):
    """Means over the cells of a part of an image. The lines are bright in it."""

    values: np.ndarray
    origin: np.ndarray
    """The physical place of the first cell's center."""
    sizes: np.ndarray

    def at(self, points: np.ndarray) -> np.ndarray:
        """The values at physical points, which lie along the last axis."""
        cells = np.moveaxis((points - self.origin) / self.sizes, -1, 0)
        return ndimage.map_coordinates(self.values, cells, order=1, mode="nearest")

    def blurred(self, sigma: float, work: Work) -> np.ndarray:
        """The values after a Gaussian of a physical width."""
        return smooth(self.values, (sigma / self.sizes).tolist(), work)

    def halved(self, size: float) -> "Coarse":
        """With twice as long cells along the axes on which they stay below about ``size``."""
        factors = np.where((2 * self.sizes < 1.3 * size) & (np.array(self.values.shape) > 3), 2, 1)
        origin = self.origin + (factors - 1) / 2 * self.sizes
        return Coarse(shrink(self.values, factors.tolist()), origin, self.sizes * factors)


class Blob(NamedTuple):
    """All is physical."""

    center: np.ndarray
    radius: float
    response: float


def box_around(image: Image, center: np.ndarray, reach: float) -> Box:
    """The pixels within reach of a physical point in the image."""
    low = np.maximum((center - reach) // image.spacing, 0).astype(int)
    high = np.minimum((center + reach) // image.spacing + 2, image.pixels.shape).astype(int)
    return tuple(map(slice, low.tolist(), high.tolist()))


def _shrunk(task: tuple[Unread, list[int]], work: Work) -> np.ndarray:
    work.check()
    return shrink(task[0].read(work), task[1]).astype(np.float32)


def coarse_part(image: Image, box: Box, size: float, work: Work) -> Coarse:
    """In cells of about ``size``, or larger ones if those would be too many."""
    shape = np.array(extent(box))
    while True:
        factors = np.clip(np.rint(size / image.spacing), 1, np.maximum(shape // 4, 1)).astype(int)
        if math.prod((shape // factors).tolist()) <= _MOST_CELLS:
            break
        size *= 1.2
    corner = np.array([side.start for side in box])
    values = np.empty(shape // factors, np.float32)
    tiles = boxes(values.shape, np.maximum(_TILE[len(box)] // factors, 1).tolist())

    def prepare(tile: Box) -> tuple[Unread, list[int]]:
        bounds = corner + factors * np.array([(side.start, side.stop) for side in tile]).T
        return Unread(image.pixels[tuple(map(slice, *bounds.tolist()))]), factors.tolist()

    parts = run_tasks(_shrunk, prepare, tiles, work, here=not is_lazy(image.pixels))
    for tile, part in zip(tiles, parts, strict=True):
        values[tile] = part if image.bright else -part
    if not (is_known := np.isfinite(values)).all():
        values[~is_known] = np.median(values[is_known]) if is_known.any() else 0
    return Coarse(values, (corner + (factors - 1) / 2) * image.spacing, factors * image.spacing)


def blobs_in(coarse: Coarse, least_contrast: float, work: Work) -> list[Blob]:
    """Those that stand out on most sides, the clearest first."""
    found: list[Blob] = []
    finer, size = coarse, float(coarse.sizes[-2:].max())
    while min(coarse.values.shape[-2:]) >= 8:
        blurred = [coarse.blurred(sigma * size, work) for sigma in _SIGMAS]
        for sigma, fine, wide in zip(_SIGMAS, blurred, blurred[2:], strict=False):
            response = fine - wide
            cells = _peaks(response, least_contrast / 4)
            centers, radius = coarse.origin + coarse.sizes * cells, _RADIUS * sigma * size
            for row in np.flatnonzero(_contrasts(finer, centers, radius) > least_contrast):
                found.append(Blob(centers[row], radius, float(response[tuple(cells[row])])))
        size *= 2
        finer, coarse = coarse, coarse.halved(size)
    return sorted(found, key=lambda blob: -blob.response * blob.radius)


def _peaks(values: np.ndarray, least: float) -> np.ndarray:
    """The indices of the local maxima above a value."""
    padded = np.pad(values, 1, constant_values=-np.inf)
    places = np.flatnonzero(padded > least)
    steps = np.array(padded.strides) // padded.itemsize
    for offset in (np.argwhere(np.ones((3,) * values.ndim)) - 1) @ steps:
        places = places[padded.flat[places] >= padded.flat[places + offset]]
    return np.stack(np.unravel_index(places, padded.shape), axis=1) - 1


def _contrasts(coarse: Coarse, centers: np.ndarray, radius: float) -> np.ndarray:
    """In the plane, by how much three quarters of the inside exceed as much of the outside.

    In each direction the brightest place speaks for the inside, since the nucleus may be dark.
    """
    circle = np.stack([0 * _TURNS, np.sin(_TURNS), np.cos(_TURNS)], axis=1)[:, -centers.shape[1] :]
    offsets = radius * np.multiply.outer([*_INSIDE, _OUTSIDE], circle)
    values = coarse.at(centers[:, None, None] + offsets)
    quarter = len(_TURNS) // 4
    return np.sort(values[:, :-1].max(axis=1))[:, quarter] - np.sort(values[:, -1])[:, -quarter - 1]
