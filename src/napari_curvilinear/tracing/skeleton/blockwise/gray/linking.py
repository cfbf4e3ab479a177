"""The passes that find the cores of a lazy gray image, and the ways between them.

A block lists the ways that might be needed. Which are is decided for the whole image, in the order
in which one flood of all of it would have found them.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .....core.blocks import Box, widened
from .....core.work import Work
from ... import _graph_kernels as kernels
from ..._network.cores import are_in_open_parts, are_open, core_reach, find_cores, nearby_for
from ..._network.ways import Floors, Ways, find_ways, largest_speck, most_steps, without_dead_ends
from ..._runs import RunMask, edges_of
from .contrast import Block, Contrast

_NONE = np.empty(0, np.int64)


def linked_cores(
    contrast: Contrast, faint: RunMask, floors: Floors, spacing: Sequence[float], work: Work
) -> RunMask:
    """What the function of this name gives in memory."""
    if not faint.any():
        return faint
    nearby = nearby_for(contrast.filters.settings.diameter, spacing)
    bounds = widened(faint.bounds(), [math.ceil(nearby / size) for size in spacing], faint.shape)
    cores = _cores(contrast, faint, floors, nearby, spacing, work)
    steps = most_steps(nearby, spacing)
    found = contrast.run(
        partial(_ways_in_block, floors, steps, bounds),
        work,
        [steps + 2] * faint.ndim,
        lambda tile: cores.crop(tile.padded),
    )
    return _linked(cores, found, largest_speck(nearby, spacing), work)


class _Cores(NamedTuple):
    """Edges of runs."""

    cores: np.ndarray = _NONE
    closed: np.ndarray = _NONE
    """Of the dips that have no opening in this block."""
    opened: np.ndarray = _NONE
    """Of the others, only where they touch the next block."""


def _cores(
    contrast: Contrast,
    faint: RunMask,
    floors: Floors,
    nearby: float,
    spacing: Sequence[float],
    work: Work,
) -> RunMask:
    """The cores, with the dips that they enclose."""
    parts = contrast.run(
        partial(_cores_in_block, floors, nearby, spacing),
        work,
        core_reach(nearby, spacing),
        lambda tile: faint.crop(tile.padded),
    )
    cores, closed, opened = zip(*parts, strict=True)
    dips = RunMask.joined([*closed, *opened], faint.shape)
    is_open = dips.are_reached(np.concatenate(opened)[::2], dips.parts(work, corners=False))
    return RunMask.joined([*cores, dips.select(~is_open).edges], faint.shape)


def _cores_in_block(
    floors: Floors, nearby: float, spacing: Sequence[float], block: Block, work: Work
) -> _Cores:
    if not block.given.any():
        return _Cores()
    contrast = block.contrast(work).pixels
    cores, dips = find_cores(contrast, block.given.dense(), floors, nearby, spacing, work)
    inner = block.tile.inner
    is_open = are_open(cores, dips)[inner]
    cores, dips = cores[inner], dips[inner]
    opened = np.zeros_like(dips)
    opened[dips] = are_in_open_parts(dips, is_open, work)
    closed = dips & ~opened
    opened[(slice(1, -1),) * dips.ndim] = False
    return _Cores(*(edges_of(m, block.tile.core, block.shape) for m in (cores, closed, opened)))


class _Found(NamedTuple):
    """The ways whose halves meet in one block. Pixels are flat indices of the image."""

    highs: np.ndarray = _NONE
    """A pixel of each run of the cores that reaches the high floor."""
    ends: np.ndarray = _NONE.reshape(0, 2)
    """For each way, its pixel in each of the two cores."""
    levels: np.ndarray = np.empty(0)
    """The lowest contrast on the half that arrived last."""
    necks: np.ndarray = _NONE
    """The pixel that has it. A flood takes equal pixels in turn, so of those it is the last."""
    pixels: np.ndarray = _NONE
    """Of all ways, outside the cores."""
    owners: np.ndarray = _NONE
    """The way of each of those."""


def _ways_in_block(floors: Floors, steps: int, bounds: Box, block: Block, work: Work) -> _Found:
    if not block.given.any():
        return _Found()
    tile = block.tile
    roi = block.contrast(work)
    contrast = roi.pixels
    for axis, (side, bound) in enumerate(zip(tile.padded, bounds, strict=True)):
        places = np.arange(side.start, side.stop)
        np.moveaxis(contrast, axis, 0)[(places < bound.start) | (places >= bound.stop)] = -np.inf
    cores = block.given.dense()
    is_high = cores[tile.inner] & (contrast[tile.inner] >= floors.high)
    highs = edges_of(is_high, tile.core, block.shape)[::2].copy()
    ways = find_ways(cores, contrast, floors, steps, tile.inner, work)
    if len(ways.meetings) == 0:
        return _Found(highs)

    ends, necks, pixels, owners = _followed(ways)
    local = np.flatnonzero(ways.passable)
    is_new = ways.pieces[pixels] == 0
    if roi.inside is not None:
        is_new &= roi.inside.ravel()[local[pixels]]

    def in_image(ranks: np.ndarray) -> np.ndarray:
        places = zip(np.unravel_index(local[ranks], cores.shape), tile.padded, strict=True)
        return np.ravel_multi_index([place + side.start for place, side in places], block.shape)

    levels = ways.values[necks]
    new = in_image(pixels[is_new])
    return _Found(highs, in_image(ends), levels, in_image(necks), new, owners[is_new])


def _followed(ways: Ways) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The ends and the neck of each way; and the pixels of all, with their ways."""
    starts = ways.meetings.ravel()
    ends = starts.copy()
    walked = list(ways.walk(starts))
    for halves, pixels in walked:
        ends[halves] = pixels
    halves, pixels = map(np.concatenate, zip(*walked, strict=True))
    order = np.lexsort((-pixels, ways.values[pixels], halves))
    lowest = order[np.searchsorted(halves[order], np.arange(0, len(starts), 2))]
    return ends.reshape(-1, 2), pixels[lowest], pixels, halves // 2


def _linked(cores: RunMask, found: list[_Found], speck: float, work: Work) -> RunMask:
    """The cores without stray specks, and the ways that join them without a loop."""
    if not cores.any():
        return cores
    before = np.cumsum([0, *(len(part.ends) for part in found)])
    found = [part._replace(owners=part.owners + n) for part, n in zip(found, before, strict=False)]
    ways = _Found(*map(np.concatenate, zip(*found, strict=True)))
    parts = cores.parts(work)
    sizes = np.bincount(parts, cores.edges[1::2] - cores.edges[::2], len(parts))
    is_speck = (sizes <= speck) & ~cores.are_reached(ways.highs, parts)

    links = parts[cores.runs_at(ways.ends)]
    closes = np.empty(len(links), bool)
    if len(links):
        kernels.find_closing(links, np.lexsort((ways.necks, -ways.levels)), closes)
    numbers, is_stray = without_dead_ends(links[~closes], is_speck)
    is_kept = np.zeros(len(links), bool)
    is_kept[np.flatnonzero(~closes)[numbers]] = True
    pixels = np.unique(ways.pixels[is_kept[ways.owners]])
    return RunMask.joined([cores.select(~is_stray[parts]).edges, pixels, pixels + 1], cores.shape)
