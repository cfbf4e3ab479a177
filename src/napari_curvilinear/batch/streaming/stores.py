"""One step, run block by block into an OME-Zarr store."""

import dataclasses
import itertools
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...core.axes import spatial
from ...core.blocks import Box, Tile, boxes, extent, tiles_between
from ...core.blockwise import plan_call
from ...core.cluster import run_tasks
from ...core.doubts import Doubt, noted_doubts
from ...core.plan import Block, Job, Plan
from ...core.scan import Scan, length, take
from ...core.steps import Step, change
from ...core.tiling import Cuts, equal_cuts, fewest_cuts
from ...core.work import Work
from ...io.images.files import read_image
from ...io.images.table import is_store
from .layouts import quickest
from .needs import job_of, result_of

_CHOOSING_BYTES = 2e8
"""About what a thread holds while it measures an image for a plan."""
_LONGEST_CHUNK = {2: 1024, 3: 128}
"""Of a local step's result, by the number of axes."""
_PLANNED_CHUNK = {False: 256, True: 64}
"""The side of a planned step's chunks, by whether its images are volumes."""

_Place = dict[str, Any]


def store_step(scan: Scan, step: Step, folder: Path, memory: float, work: Work) -> Scan:
    """Write the result of a step that runs block by block as OME-Zarr, and give it back lazily."""
    scan = step.prepared(scan)
    result = result_of(step, scan)
    places = step.places(scan)
    doubts: list[Doubt] = []
    space = spatial(take(scan, places[0]).axes)
    if step.traits.planning is None:
        call = job_of(step, scan)
        longest = _LONGEST_CHUNK[len(space)]
        within = partial(fewest_cuts, call.shape, call.halo, call.block_cost, longest_chunk=longest)
        cuts, work = quickest(within, memory, work)
        store = _Store(folder, result, space, [along.chunk for along in cuts], step.residue)
        masks = [step.keywords(scan, place).get("mask") for place in places]
        plans = [
            call.plan(take(scan, at).data, mask) for at, mask in zip(places, masks, strict=True)
        ]
        store.fill(places, plans, cuts, work)
    else:
        # Images may need blocks of different sizes. All are multiples of these chunks.
        shape = [length(result, letter) for letter in space]
        unit = _PLANNED_CHUNK[sum(n > 1 for n in shape) == 3]
        store = _Store(folder, result, space, [min(unit, n) for n in shape], step.residue)
        for place, share in work.over(places):
            piece = take(scan, place)
            keywords = step.outlined(scan, place, share)
            keywords |= share.limited(memory / _CHOOSING_BYTES).options
            with noted_doubts(doubts, place):
                plan = plan_call(step.function, step.traits.planning, piece.data, keywords)
            within = partial(equal_cuts, plan.shape, plan.halo, plan.cost, unit=unit)
            store.fill([place], [plan], *quickest(within, memory, share))
    result = dataclasses.replace(result, data=read_image(folder, lazy=True).data)
    return step.recorded(scan, result, doubts, work)


class _Store:
    """A new OME-Zarr image, which jobs write to from wherever they run."""

    def __init__(
        self, folder: Path, like: Scan, space: str, chunks: Sequence[int], residue: bool
    ) -> None:
        from ...io.images.formats.ome_zarr import create_ome_zarr

        sides = dict(zip(space, chunks, strict=True))
        self._array = create_ome_zarr(folder, like, [sides.get(a, 1) for a in like.axes])
        self._folder, self._axes, self._space, self._residue = folder, like.axes, space, residue

    def fill(
        self, places: Sequence[_Place], plans: Sequence[Plan], cuts: Sequence[Cuts], work: Work
    ) -> None:
        """Run the plan of each place, in blocks that are alike for all."""
        shared = [[plan.shared(share)] if plan.shared else [] for plan, share in work.over(plans)]

        def block(item: tuple[int, Tile]) -> Block[None]:
            number, tile = item
            plan = plans[number]
            box = dict(zip(self._space + "S", plan.in_result(tile.core), strict=False))
            box |= {letter: slice(at, at + 1) for letter, at in places[number].items()}
            job = partial(self._run, plan.job_for(tile), shared[number], tile.inner, box)
            return Block.of(job, plan.sources, tile)

        tiles = tiles_between([along.edges for along in cuts], plans[0].halo)
        run_tasks(Block.run, block, list(itertools.product(range(len(plans)), tiles)), work)

    def _run(
        self,
        job: Job[np.ndarray],
        shared: list[Any],
        inner: Box,
        box: dict[str, slice],
        blocks: list[np.ndarray],
        work: Work,
    ) -> None:
        result = job([*blocks, *shared], work)
        if self._residue:
            result = change(blocks[0][inner], result)
        order = [list(box).index(letter) for letter in self._axes]
        result = result.reshape(extent(tuple(box.values()))).transpose(order)
        self._write(result, [box[letter].start for letter in self._axes], work)

    def _write(self, result: np.ndarray, corner: Sequence[int], work: Work) -> None:
        """A layer of chunks at a time, so that a cancel is heard between them."""
        sides = list(result.shape)
        axis = int(np.argmax(np.greater(sides, 1)))
        sides[axis] = self._array.chunks[axis]
        for layer, _ in work.over(boxes(result.shape, sides)):
            # Zarr would make the folder anew: after an interruption, or on a disk no one else sees.
            if not is_store(self._folder):
                raise FileNotFoundError(
                    f"cannot write to {self._folder}: it is gone, or a cluster's worker does not "
                    "see it"
                )
            spans = zip(layer, corner, strict=True)
            self._array[tuple(slice(s.start + c, s.stop + c) for s, c in spans)] = result[layer]
