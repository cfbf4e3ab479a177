"""The ROI of a lazy gray image, which is cleaned wherever it is read."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ....analysis.pipeline import Analysis
from ....analysis.roi import Preprocessing, Roi
from ....core.blocks import Box, Tile, Unread, extent, widened
from ....core.work import Work
from ....fibers.cross_sections.reading import read_around
from ....fibers.sampling import Rays, Sampler
from .layout import Specimen

R = TypeVar("R")

_SPIKE_REACH = 1
_EDGE_REACH = 24
"""Beyond a specimen's edge, the image is continued from about so many pixels within."""
_LARGER = 16
"""Batches are so many times their usual size, since each reads its chunks anew."""


class Piece(NamedTuple):
    """A box of the image and a margin around it, ready to be sent to a worker."""

    pixels: Unread
    preprocessing: Preprocessing
    inner: Box

    def roi(self, work: Work) -> Roi:
        """With the margin."""
        return self.preprocessing.apply(self.pixels.read(work), work)

    def read(self, work: Work) -> np.ndarray:
        """The clean pixels of the box."""
        return self.roi(work).pixels[self.inner]


class GrayImage:
    """Stands in for the pixels of a `Roi`: it is read in boxes and at points, but never whole.

    Its methods take no work of their own. They use ``waiting``, which hears a cancel.
    """

    def __init__(
        self,
        image: Any,
        chunks: Sequence[int],
        analysis: Analysis,
        specimen: Specimen,
        waiting: Work,
    ) -> None:
        self.specimen = specimen
        self.waiting = waiting
        self.lazy = image[specimen.place]
        self.chunks = chunks
        self.shape = extent(specimen.place)
        self.ndim = len(self.shape)
        self.size = math.prod(self.shape)
        self.dtype = image.dtype
        self.noise = analysis.noise
        self._analysis = analysis
        self._reach = _SPIKE_REACH if analysis.find_specimen().trusted is None else _EDGE_REACH

    def piece(self, box: Box, margins: Sequence[int] | None = None) -> Piece:
        """A box, which is clean out to some margins."""
        reach = [self._reach + margin for margin in margins or [0] * self.ndim]
        tile = Tile(box, widened(box, reach, self.shape))
        preprocessing = Preprocessing.of(self._analysis, self.specimen.in_image(tile.padded))
        return Piece(Unread(self.lazy[tile.padded]), preprocessing, tile.inner)

    def sampler(self, spacing: Sequence[float]) -> Sampler:
        """What interpolates the image at physical points."""
        return _LazySampler(self, spacing)


class _LazySampler(Sampler):
    def __init__(self, image: GrayImage, spacing: Sequence[float]) -> None:
        self._image = image
        self._spacing = np.array(spacing)

    def _read(self, items: np.ndarray, reaches: np.ndarray, read: Any) -> np.ndarray:
        image = self._image
        return read_around(
            image.lazy, self._spacing, items, reaches, read, image.waiting, image.piece
        )

    def __call__(self, points: np.ndarray) -> np.ndarray:
        flat = points.reshape(-1, points.shape[-1])
        if len(flat) == 0:
            return np.empty(points.shape[:-1])
        return self._read(flat, np.zeros(len(flat)), _at_points).reshape(points.shape[:-1])

    def along(self, rays: Rays) -> np.ndarray:
        count, sides, ndim = rays.sides.shape
        if count == 0:
            return np.empty((0, sides, rays.radii.shape[1]))
        items = np.column_stack([rays.centers, rays.sides.reshape(count, -1), rays.radii])
        reaches = np.abs(rays.sides).max(axis=(1, 2)) * np.abs(rays.radii).max(axis=1)
        return self._read(items, reaches, partial(_along_rays, sides, ndim))

    def in_batches(
        self, task: Callable[[np.ndarray], R], places: np.ndarray, size: int, work: Work
    ) -> tuple[list[R], np.ndarray]:
        """A batch holds the places of few chunks. They go in turn, each on all workers."""
        chunks = places / self._spacing // self._image.chunks
        order = np.lexsort(chunks.T[::-1])
        bounds = [*range(0, len(order), _LARGER * size), len(order)]
        batches = [order[first:last] for first, last in itertools.pairwise(bounds)]
        return [task(batch) for batch, _ in work.over(batches)], np.argsort(order)


def _at_points(read: Sampler, points: np.ndarray) -> np.ndarray:
    return read(points)


def _along_rays(sides: int, ndim: int, read: Sampler, items: np.ndarray) -> np.ndarray:
    centers, directions, radii = np.split(items, [ndim, ndim + sides * ndim], axis=1)
    return read.along(Rays(centers, directions.reshape(-1, sides, ndim), radii))
