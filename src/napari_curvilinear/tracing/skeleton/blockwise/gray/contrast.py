"""The contrast of a lazy gray image, which is computed anew for each block that is asked for."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .....analysis.roi import Roi
from .....core.blocks import Box, Tile, boxes, widened
from .....core.cluster import run_tasks
from .....core.work import Work
from .....operators.filters._linear import smooth
from ....settings import Settings
from ... import _segmentation as segmentation
from ..._network.cores import core_reach, nearby_for
from ..._network.ways import most_steps
from ..._thresholds import radius_of, sigma_of
from .image import GrayImage, Piece, stepping

R = TypeVar("R")

_SIGMAS = 3
"""The reach of a Gaussian."""


class Filters(NamedTuple):
    """What turns clean pixels into contrast."""

    settings: Settings
    lowest: Any
    """The lowest clean pixel of the image."""
    background: float | None = None
    """If it is known, the contrast counts from it, and is zero outside the specimen."""
    further_sigma: float = 0.0
    """Of the last smoothing, along z."""

    @property
    def reach(self) -> list[int]:
        """In pixels, along each axis."""
        sigma, radius = sigma_of(self.settings), radius_of(self.settings)
        reach = [
            math.ceil(_SIGMAS * sigma / size) + 2 * int(radius / size + 1e-6)
            for size in self.settings.spacing
        ]
        reach[0] += math.ceil(_SIGMAS * self.further_sigma)
        return reach

    def apply(self, piece: Piece, work: Work) -> Roi:
        """The box of a piece, with its contrast for pixels."""
        roi = piece.roi(work)
        blurred = segmentation.blur_from(self.lowest, roi, self.settings, work)
        contrast = segmentation.flatten(blurred, roi, self.settings, work)
        if self.background is not None:
            contrast = segmentation.above_background(contrast, self.background, roi.inside)
        if self.further_sigma:
            contrast = smooth(contrast, [self.further_sigma, 0, 0], work)
        inside, trusted = (
            None if mask is None else mask[piece.inner] for mask in (roi.inside, roi.trusted)
        )
        return roi._replace(pixels=contrast[piece.inner].copy(), inside=inside, trusted=trusted)


def halo_for(settings: Settings) -> list[int]:
    """The most that a block has around it, unless the lines prove drawn out along z."""
    nearby = nearby_for(settings.diameter, settings.spacing)
    own = np.maximum(core_reach(nearby, settings.spacing), most_steps(nearby, settings.spacing) + 2)
    return np.add(Filters(settings, 0).reach, own).tolist()


class Block(NamedTuple):
    """One task of a pass."""

    tile: Tile
    shape: tuple[int, ...]
    """Of the image."""
    piece: Piece
    filters: Filters
    given: Any
    """What else the pass needs for this tile."""

    def contrast(self, work: Work) -> Roi:
        """Of the tile with its halo."""
        return self.filters.apply(self.piece, work)


def cores_of(image: GrayImage, settings: Settings) -> list[Box]:
    """Boxes the size of the image's chunks, and of at least two halos."""
    halo = halo_for(settings)
    return boxes(image.shape, [max(s, 2 * h) for s, h in zip(image.chunks, halo, strict=True)])


@dataclass(frozen=True)
class Contrast:
    """Stands in for the result of the top-hat."""

    image: GrayImage
    filters: Filters
    cores: list[Box]

    def __getitem__(self, box: Box) -> np.ndarray:
        def read(plain: Box) -> np.ndarray:
            piece = self.image.piece(plain, self.filters.reach)
            return self.filters.apply(piece, self.image.waiting).pixels

        return stepping(read, box)

    def changed(self, **changes: Any) -> "Contrast":
        """With other `Filters`."""
        return replace(self, filters=self.filters._replace(**changes))

    def run(
        self,
        task: Callable[[Block, Work], R],
        work: Work,
        halo: Sequence[int] | None = None,
        given: Callable[[Tile], Any] = lambda _: None,
    ) -> list[R]:
        """One pass over all blocks."""
        shape = self.image.shape
        halo = halo or [0] * len(shape)

        def prepare(core: Box) -> Block:
            tile = Tile(core, widened(core, halo, shape))
            piece = self.image.piece(tile.padded, self.filters.reach)
            return Block(tile, shape, piece, self.filters, given(tile))

        # Fewer blocks run at once if they are larger than what the memory was divided for.
        sides = np.array([side.stop - side.start for side in self.cores[0]])
        planned, needed = (
            np.minimum(sides + 2 * np.array(margins), shape).prod(dtype=float)
            for margins in (halo_for(self.filters.settings), np.add(halo, self.filters.reach))
        )
        return run_tasks(task, prepare, self.cores, work.limited(work.workers * planned / needed))
