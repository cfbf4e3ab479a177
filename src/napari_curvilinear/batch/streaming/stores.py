"""One step, run block by block into an OME-Zarr store."""

import dataclasses
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...core import blocks
from ...core.blocks import Box, Tile, Unread
from ...core.blockwise import Blockwise
from ...core.doubts import noted_doubts
from ...core.planned import Job, Plan, plan_call
from ...core.scan import SPACE, Scan, spatial
from ...core.tiling import tiles_between
from ...core.work import Work
from ...io.images.files import read_image
from ...io.images.table import is_store
from ..selection import length, take
from ..steps import Note, Step, change
from .layouts import blocks_and_chunks, equal_blocks
from .needs import job_of, result_of

_CHOOSING_BYTES = 2e8
"""About what a thread holds while it measures an image for a plan."""
_PLANNED_CHUNK = {False: 256, True: 64}
"""The side of a planned step's chunks, by whether its images are volumes."""


@dataclasses.dataclass(frozen=True)
class _Block:
    source: Unread
    mask: Unread | None
    inner: Box
    value_range: Any
    destination: tuple[Any, ...]


@dataclasses.dataclass(frozen=True)
class _PlannedBlock:
    sources: list[Unread]
    job: Job
    inner: Box
    destination: tuple[Any, ...]


def _run_block(
    job: Blockwise, residue: bool, folder: Path, target: Any, block: _Block, work: Work
) -> None:
    reading, masking, computing, writing = work.split(1, 0, 18, 1)
    pixels = block.source.read(reading)
    mask = block.mask and block.mask.read(masking)
    result = job(pixels, block.inner, mask, block.value_range, computing)
    if residue:
        result = change(pixels[job.with_color(block.inner, slice(None))], result)
    _write(result, folder, target, block.destination, writing)


def _write(
    result: np.ndarray, folder: Path, target: Any, destination: tuple[Any, ...], work: Work
) -> None:
    """A layer of chunks at a time, so that a cancel is heard between them."""
    axis = next(a for a, part in enumerate(destination) if isinstance(part, slice))
    start = destination[axis].start or 0
    depth = target.chunks[axis]
    for first, share in work.over(range(0, len(result), depth)):
        share.report(0.0)
        # Zarr would make the folder anew: after an interruption, or on a disk no one else sees.
        if not is_store(folder):
            raise FileNotFoundError(
                f"cannot write to {folder}: it is gone, or a cluster's worker does not see it"
            )
        layer = result[first : first + depth]
        place = list(destination)
        place[axis] = slice(start + first, start + first + len(layer))
        target[tuple(place)] = layer


def store_local(scan: Scan, step: Step, folder: Path, memory: float, work: Work) -> Scan:
    """Write one local step's result as OME-Zarr, and give it back lazily."""
    from ...io.images.formats.ome_zarr import create_ome_zarr

    job, result, places = job_of(step, scan), result_of(step, scan), step.places(scan)
    job.mask = None  # Each block gets its own part.
    cuts, work = blocks_and_chunks(job, memory, work)
    space = SPACE[-len(cuts) :]
    chunks = {axis: along.chunk for axis, along in zip(space, cuts, strict=True)}
    target = create_ome_zarr(folder, result, [chunks.get(a, 1) for a in result.axes])
    ranges: list[Any] = [None] * len(places)
    if job.uses_range:
        ranging, work = work.split(1, 19)
        ranges = [Unread(take(scan, p).data).value_range(part) for p, part in ranging.over(places)]

    def prepare(item: tuple[int, Tile]) -> _Block:
        number, tile = item
        source = take(scan, places[number] | dict(zip(space, tile.padded, strict=True)))
        where = places[number] | dict(zip(space, tile.core, strict=True))
        destination = tuple(where.get(a, slice(None)) for a in result.axes)
        mask = step.at(scan, places[number]).settings.get("mask")
        part = None if mask is None else Unread(mask[tile.padded])
        return _Block(Unread(source.data), part, tile.inner, ranges[number], destination)

    items = [(n, tile) for n in range(len(places)) for tile in tiles_between(cuts, job.halo)]
    blocks.run_tasks(partial(_run_block, job, step.residue, folder, target), prepare, items, work)
    return dataclasses.replace(result, data=read_image(folder, lazy=True).data)


def _run_planned(
    residue: bool, folder: Path, target: Any, block: _PlannedBlock, work: Work
) -> None:
    reading, computing, writing = work.split(1, 18, 1)
    pixels = [source.read(share) for source, share in reading.over(block.sources)]
    result = block.job(pixels, computing)
    if residue:
        result = change(pixels[0][block.inner], result)
    _write(result, folder, target, block.destination, writing)


def store_planned(
    scan: Scan, step: Step, folder: Path, memory: float, work: Work, note: Note
) -> Scan:
    """Like `store_local`, for a step that first makes its choices for each image."""
    from ...io.images.formats.ome_zarr import create_ome_zarr

    planning = step.traits.planning
    assert planning is not None
    result = result_of(step, scan)
    places = step.places(scan)
    space = spatial(take(scan, places[0]).axes)
    shape = [length(result, letter) for letter in space]

    # Images may need blocks of different sizes. All are multiples of these chunks.
    unit = _PLANNED_CHUNK[sum(n > 1 for n in shape) == 3]
    chunks = {letter: min(unit, n) for letter, n in zip(space, shape, strict=True)}
    target = create_ome_zarr(folder, result, [chunks.get(a, 1) for a in result.axes])
    for place, share in work.over(places):
        choosing, running = share.split(1, 4)
        piece = take(scan, place)
        keywords = step.at(scan, place).keywords(piece)
        options = choosing.limited(memory / _CHOOSING_BYTES).options
        with noted_doubts(partial(note, place)):
            plan = plan_call(step.function, planning, piece.data, keywords | options)
        sides, running = equal_blocks(plan.shape, plan.halo, plan.cost, memory, running, unit)
        prepare = partial(_planned_block, plan, result.axes, space, place)
        tiles = blocks.tiles(plan.shape, sides, plan.halo)
        blocks.run_tasks(
            partial(_run_planned, step.residue, folder, target), prepare, tiles, running
        )
    return dataclasses.replace(result, data=read_image(folder, lazy=True).data)


def _planned_block(
    plan: Plan, axes: str, space: str, place: dict[str, Any], tile: Tile
) -> _PlannedBlock:
    where = place | dict(zip(space, plan.with_spare_axes(tile.core, 0), strict=True))
    sources = [Unread(source[tile.padded]) for source in plan.sources]
    return _PlannedBlock(sources, plan.job_for(tile), tile.inner, tuple(where[a] for a in axes))
