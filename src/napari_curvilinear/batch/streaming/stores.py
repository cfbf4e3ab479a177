"""One step, run block by block into an OME-Zarr store."""

import contextlib
import dataclasses
import itertools
import shutil
import zlib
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
from .resuming import IMAGE, Mark, intact, place_name

_CHOOSING_BYTES = 2e8
"""About what a thread holds while it measures an image for a plan."""
_LONGEST_CHUNK = {2: 1024, 3: 128}
"""Of a local step's result, by the number of axes."""
_PLANNED_CHUNK = {False: 256, True: 64}
"""The side of a planned step's chunks, by whether its images are volumes."""

_Place = dict[str, Any]


def store_step(scan: Scan, step: Step, folder: Path, memory: float, work: Work) -> Scan:
    """Write the result of a step that runs block by block as OME-Zarr, and give it back lazily.

    Blocks that the same step has left in the folder are kept.
    """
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
            cuts, at_once = quickest(within, memory, share)
            # The cost of such a block is the same on any threads, so none need stay idle.
            store.fill([place], [plan], cuts, at_once, share.workers // at_once.workers)
    result = dataclasses.replace(result, data=read_image(folder / IMAGE, lazy=True).data)
    return step.recorded(scan, result, doubts, work)


def _run_on(threads: int, block: Block[None], work: Work) -> None:
    block.run(Work(work.options["progress"], threads * work.workers))


class _Store:
    """An OME-Zarr image, which jobs write to and mark their blocks in, wherever they run."""

    def __init__(
        self, folder: Path, like: Scan, space: str, chunks: Sequence[int], residue: bool
    ) -> None:
        from ...io.images.formats.ome_zarr import create_ome_zarr

        sides = dict(zip(space, chunks, strict=True))
        self._folder = folder / IMAGE
        self._marks = folder / "-".join(map(str, ["marks", *chunks]))
        # Of a former run, only the finest chunks stay, and only if they have these sides.
        former = folder / "chunks"
        if self._marks.is_dir():
            with contextlib.suppress(OSError):
                (self._folder / "0" / "c").rename(former)
            shutil.rmtree(self._folder, ignore_errors=True)
        else:
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            self._marks.mkdir()
        self._array = create_ome_zarr(self._folder, like, [sides.get(a, 1) for a in like.axes])
        if former.is_dir():
            for cut_short in former.rglob("*.partial"):
                cut_short.unlink()
            former.rename(self._folder / "0" / "c")
        self._axes, self._space, self._residue = like.axes, space, residue
        self._dtype = like.data.dtype.newbyteorder("=")

    def fill(
        self,
        places: Sequence[_Place],
        plans: Sequence[Plan],
        cuts: Sequence[Cuts],
        work: Work,
        threads: int = 1,
    ) -> None:
        """Run each place's plan, in blocks that are alike for all, each on some ``threads``."""
        shared = [[plan.shared(share)] if plan.shared else [] for plan, share in work.over(plans)]
        edges = [along.edges for along in cuts]
        layout = str(zlib.crc32(repr(edges).encode()))
        marks = self._marks / place_name(places[0])

        def box_of(number: int, tile: Tile) -> dict[str, slice]:
            box = dict(zip(self._space + "S", plans[number].in_result(tile.core), strict=False))
            return box | {letter: slice(at, at + 1) for letter, at in places[number].items()}

        def block(item: tuple[int, Tile]) -> Block[None]:
            number, tile = item
            plan = plans[number]
            own = plan.job_for(tile), shared[number], tile.inner, box_of(number, tile)
            return Block.of(partial(self._run, marks, layout, *own), plan.sources, tile)

        done = {self._corner(mark.box) for mark in self._kept(marks, layout, work)}
        items = itertools.product(range(len(plans)), tiles_between(edges, plans[0].halo))
        left = [at for at in items if self._corner(self._in_order(box_of(*at))) not in done]
        run_tasks(partial(_run_on, threads), block, left, work)

    def _in_order(self, box: dict[str, slice]) -> Box:
        return tuple(box[letter] for letter in self._axes)

    @staticmethod
    def _corner(box: Box) -> tuple[int, ...]:
        return tuple(side.start for side in box)

    def _kept(self, folder: Path, layout: str, work: Work) -> list[Mark]:
        """The marks of whole blocks that meet where these do. All others are removed."""
        folder.mkdir(exist_ok=True)
        found = {file: Mark.read(file.name) for file in folder.glob("[!.]*")}
        kept = intact(self._folder, [m for m in found.values() if m.layout == layout], work)
        for file in found.keys() - {folder / mark.name for mark in kept}:
            file.unlink()
        return kept

    def _run(
        self,
        marks: Path,
        layout: str,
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
        result = np.ascontiguousarray(result, self._dtype)
        self._write(result, self._corner(self._in_order(box)), work)
        (marks / Mark(layout, self._in_order(box), zlib.crc32(result.data)).name).touch()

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
