"""Counts and samples of a response, which add up over its blocks to those of all of it."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ...analysis.statistics import stride_for
from ...core.blocks import Box, is_lazy, whole
from ...core.checks import as_array
from ...core.plan import run_blocks
from ...core.tiling import chunk_tiles
from ...core.work import Work

R = TypeVar("R")


def sweep(task: Callable[[np.ndarray, Box], R], image: Any, work: Work) -> list[R]:
    """``task(block, box)`` on blocks that cover a lazy image, or on an array as one block."""
    if is_lazy(image):
        return run_blocks(
            lambda t: partial(_on_block, task, t.core), [image], chunk_tiles(image), work
        )
    work.check()
    return [task(image, whole(image.shape))]


def _on_block(task: Any, box: Box, blocks: list[np.ndarray], work: Work) -> Any:
    return task(as_array(blocks[0], "a block of the image"), box)


class Outline(NamedTuple):
    """Of a mask."""

    area: int
    edges: np.ndarray
    pairs: np.ndarray
    """Along each axis: the neighbors that differ, and all that were compared."""

    @classmethod
    def of(cls, mask: np.ndarray) -> "Outline":
        """Count on one block."""
        edges = [np.count_nonzero(np.diff(mask, axis=axis)) for axis in range(mask.ndim)]
        pairs = [mask.size - mask.size // length for length in mask.shape]
        return cls(int(np.count_nonzero(mask)), np.array(edges), np.array(pairs))

    @classmethod
    def joined(cls, parts: Sequence["Outline"], shape: Sequence[int]) -> "Outline":
        """Edges are taken to be as common between the blocks as within them."""
        pairs = np.array([math.prod(shape) - math.prod(shape) // length for length in shape])
        edges = np.sum([part.edges for part in parts], axis=0)
        compared = np.sum([part.pairs for part in parts], axis=0)
        area = sum(part.area for part in parts)
        return cls(area, edges * (pairs / np.maximum(compared, 1)), pairs)

    @property
    def half_widths(self) -> np.ndarray:
        """Along each axis, half the mean run."""
        return self.area / np.maximum(self.edges, 1)

    @property
    def half_width(self) -> float:
        """Area over outline."""
        return float(1 / np.sum(1 / self.half_widths)) if self.area else 0.0


class Cells(NamedTuple):
    """Cells of equal sides over an image. The last along each axis takes what is left."""

    sides: Sequence[int]
    counts: Sequence[int]

    def peaks_in(self, block: np.ndarray, box: Box) -> tuple[Box, np.ndarray]:
        """The cells that a block meets, and its highest value in each."""
        met = []
        for axis, (part, side, count) in enumerate(zip(box, *self, strict=True)):
            first = min(part.start // side, count - 1)
            last = min((part.stop - 1) // side, count - 1)
            met.append(slice(first, last + 1))
            starts = np.maximum(np.arange(first, last + 1) * side - part.start, 0)
            block = _highest_between(block, starts, axis) if side > 1 else block
        return tuple(met), block

    def joined(self, parts: Sequence[tuple[Box, np.ndarray]]) -> np.ndarray:
        """The highest value in each cell, from `peaks_in`."""
        peaks = np.full(self.counts, min(part.min() for _, part in parts))
        for cells, part in parts:
            np.maximum(peaks[cells], part, out=peaks[cells])
        return peaks


def _highest_between(block: np.ndarray, starts: np.ndarray, axis: int) -> np.ndarray:
    """`numpy.maximum.reduceat`, which is slow along any axis but the last."""
    if axis == block.ndim - 1:
        return np.maximum.reduceat(block, starts, axis)
    return np.stack([part.max(axis) for part in np.split(block, starts[1:], axis)], axis)


def sample_in(
    block: np.ndarray, box: Box, shape: Sequence[int], count: int
) -> tuple[np.ndarray, np.ndarray]:
    """The flat places and the values of those pixels of a block that `thinned` takes of all."""
    places = np.arange(0, math.prod(shape), stride_for(shape, count))
    points = np.array(np.unravel_index(places, shape)).T - [side.start for side in box]
    is_here = np.all((points >= 0) & (points < block.shape), axis=1)
    return places[is_here], block[tuple(points[is_here].T)]
