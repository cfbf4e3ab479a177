"""The mask that is thinned, made block by block: the structure within the specimen, filled."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ....core.blocks import Tile
from ....core.work import Work
from ...settings import Settings
from .._holes import _LARGEST, _WALLS, without_pinholes
from .._runs import RunMask, edges_of
from .layout import Layout, Specimen, cut_sides

_THICKEST = math.ceil(_WALLS * _LARGEST)
"""No hole needs a thicker wall to be filled."""


class Filled(NamedTuple):
    """The structure."""

    mask: RunMask
    set_pixels: int
    """Their number before any hole was filled."""
    inside: RunMask | None
    """The specimen; None for everywhere."""


class _Block(NamedTuple):
    tile: Tile
    given: RunMask
    inside: np.ndarray | None


class _Part(NamedTuple):
    edges: np.ndarray
    set_pixels: int
    inside: np.ndarray
    is_sure: bool


def fill_blocks(
    given: RunMask, specimen: Specimen, layout: Layout, settings: Settings, work: Work
) -> Filled:
    """The structure that a mask shows, without its pinholes."""
    has_specimen = specimen.is_partial

    def prepare(tile: Tile) -> _Block:
        inside = specimen.mask(tile.padded) if has_specimen else None
        return _Block(tile, given.crop(tile.padded), inside)

    parts = layout.settle(
        partial(_fill, given.shape, settings),
        prepare,
        lambda parts: {number for number, part in enumerate(parts) if not part.is_sure},
        work,
    )
    return Filled(
        RunMask.joined([part.edges for part in parts], given.shape),
        sum(part.set_pixels for part in parts),
        RunMask.joined([part.inside for part in parts], given.shape) if has_specimen else None,
    )


def _fill(shape: tuple[int, ...], settings: Settings, block: _Block, work: Work) -> _Part:
    tile = block.tile
    mask = block.given.dense() if settings.bright else ~block.given.dense()
    inside = np.empty(0, np.int64)
    if block.inside is not None:
        mask &= block.inside
        inside = edges_of(block.inside[tile.inner], tile.core, shape)
    fill = partial(
        without_pinholes, diameter=settings.diameter, spacing=settings.spacing, tiny_only=False
    )
    filled = fill(mask)[tile.inner]
    work.check()

    # What lies beyond the block does not matter if a solid wall there would change nothing.
    walls = _THICKEST * cut_sides(tile.padded, shape)
    is_sure = True
    if walls.any() and mask.any():
        walled = fill(np.pad(mask, walls, constant_values=True))
        unwalled = tuple(slice(wall, None) for wall in walls[:, 0])
        is_sure = np.array_equal(walled[unwalled][tile.inner], filled)
    count = int(np.count_nonzero(mask[tile.inner]))
    return _Part(edges_of(filled, tile.core, shape), count, inside, is_sure)
