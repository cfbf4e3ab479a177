"""Blocks whose halo grows where it proves too narrow.

No halo suits every mask: a filled hole or a skeleton depends on all of the body that it lies in.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from ....analysis.pipeline import Analysis
from ....analysis.roi import working_box
from ....core.blocks import Box, Tile, boxes, extent, whole, widened
from ....core.checks import NotLocalError
from ....core.cluster import run_tasks
from ....core.tiling import core_sides
from ....core.work import Work

R = TypeVar("R")

BYTES_PER_PIXEL = 40
"""A third of it is for thinning. The rest is room for a halo to grow, and for the graph."""
_HALO, _HALO_FINE, _HALO_COARSE = 4.0, 12, 4
"""The first halo: in diameters, and at least in steps of the finest and of the coarsest axis."""
_DOUBLINGS = 4
_GROWTH, _SMALL_PIXELS = 3, 2**24
"""A block may grow to so many times its usual size, or to so many pixels if that is more."""


def halo_for(diameter: float, spacing: Sequence[float]) -> list[int]:
    """The pixels that a block has around it at first, along each axis."""
    reach = max(_HALO * diameter, _HALO_FINE * min(spacing), _HALO_COARSE * max(spacing))
    return [math.ceil(reach / size) for size in spacing]


def cut_sides(box: Box, shape: Sequence[int]) -> np.ndarray:
    """For each axis, whether the image goes on before a box and after it."""
    return np.array([(s.start > 0, s.stop < n) for s, n in zip(box, shape, strict=True)])


class Specimen:
    """Where results count, within the place in the image that is worked on."""

    def __init__(self, analysis: Analysis) -> None:
        found = analysis.find_specimen()
        self.place = working_box(found, analysis.picture.shape)
        self.box = whole(extent(self.place))
        self._region = region = found.region
        self.is_partial = not (region is None or (region.is_box and region.box == self.place))

    def in_image(self, box: Box) -> Box:
        """A box of that place, as one of the image."""
        pairs = zip(box, self.place, strict=True)
        return tuple(slice(s.start + p.start, s.stop + p.start, s.step) for s, p in pairs)

    def mask(self, box: Box) -> np.ndarray:
        """As that of a `Region`, for a specimen that is partial."""
        assert self._region is not None
        return self._region.mask(self.in_image(box))


class Layout:
    """Cores the size of an image's chunks, and of at least two halos."""

    def __init__(self, shape: tuple[int, ...], chunks: Sequence[int], halo: Sequence[int]) -> None:
        self.shape = shape
        self.halo = halo
        self._sides = core_sides(chunks, halo)
        self.cores = boxes(shape, self._sides)

    def owners(self, pixels: np.ndarray) -> np.ndarray:
        """The number of the core that holds each of some flat indices."""
        places = np.stack(np.unravel_index(pixels, self.shape), axis=1) // self._sides
        counts = -(-np.array(self.shape) // self._sides)
        return np.ravel_multi_index(tuple(places.T), tuple(counts))

    def settle(
        self,
        task: Callable[[Any, Work], R],
        prepare: Callable[[Tile], Any],
        unsure: Callable[[list[R]], set[int]],
        work: Work,
    ) -> list[R]:
        """Run a task on each block, and with twice the halo on those that ``unsure`` numbers."""
        results: list[Any] = [None] * len(self.cores)
        tiles = {number: self._tile(number, 0) for number in range(len(self.cores))}
        doublings = dict.fromkeys(tiles, 0)
        pending = list(tiles)
        share = work
        while pending:
            found = run_tasks(task, prepare, [tiles[number] for number in pending], share)
            for number, result in zip(pending, found, strict=True):
                results[number] = result

            # A block that sees the whole image is right, whatever its neighbor says.
            pending = [n for n in sorted(unsure(results)) if extent(tiles[n].padded) != self.shape]
            share = work
            for number in pending:
                doublings[number] += 1
                tiles[number] = self._tile(number, doublings[number])
                share = share.limited(self._at_once(tiles[number], doublings[number], work.workers))
        return results

    def _tile(self, number: int, doublings: int) -> Tile:
        core = self.cores[number]
        return Tile(core, widened(core, [side << doublings for side in self.halo], self.shape))

    def _at_once(self, tile: Tile, doublings: int, workers: int) -> float:
        """How many blocks as large as one that has grown fit where the usual ones did."""
        usual = math.prod(np.minimum(self._sides + 2 * np.array(self.halo), self.shape).tolist())
        size = math.prod(extent(tile.padded))
        if doublings > _DOUBLINGS:
            cure = "give a larger diameter"
        elif size > max(_GROWTH * usual, _SMALL_PIXELS):
            cure = "allow more memory or use larger chunks"
        else:
            return max(workers * usual, _SMALL_PIXELS) / size
        place = ", ".join(f"{side.start}:{side.stop}" for side in tile.core)
        raise NotLocalError(
            f"trace_network is not local for this mask: at [{place}] it has a body, a sheet or a "
            f"cavity that reaches far beyond a block. Remove that, or {cure}"
        )
