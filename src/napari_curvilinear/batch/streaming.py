"""Steps run block by block, from a lazy scan to OME-Zarr, within a memory budget."""

import contextlib
import dataclasses
import shutil
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._runtime import blocks
from .._runtime.blocks import Box, Tile, Unread
from .._runtime.blockwise import Blockwise
from .._runtime.checks import NotLocalError
from .._runtime.memory import TooLargeError
from .._runtime.traits import Blocks, Gives
from .._runtime.work import Work
from ..io.atomic import atomic, scratch_folder
from ..io.images.files import read_image, write_image
from ..io.images.table import is_store
from ..io.scan import SPACE, Scan
from ..traces.fibers import Fibers
from .chain import finish, shares_of
from .fiber_report import Parts
from .selection import length, take
from .steps import Step, change, with_shares

if TYPE_CHECKING:
    import pandas as pd

_TRACING_BYTES = 2e9
"""The most for one block of tracing, so that all budgets above twice this give equal fibers."""


def _lazy(scan: Scan) -> Scan:
    import dask.array as da

    data = scan.data if blocks.is_lazy(scan.data) else da.from_array(scan.data, name=False)
    return dataclasses.replace(scan, data=data)


def _not_local(step: Step) -> NotLocalError:
    return NotLocalError(
        f"{step.operator} is not local: it needs a whole image in memory, so it cannot run "
        "block by block"
    )


def _job(step: Step, scan: Scan) -> Blockwise:
    locality = step.traits.locality
    if locality is None:
        raise _not_local(step)
    first = step.places(scan)[0]
    piece = take(scan, first)
    return Blockwise(step.function, locality, step.at(scan, first).keywords(piece), piece.data)


def _blocks(step: Step, piece: Scan) -> Blocks:
    if step.traits.blocks is None:
        raise _not_local(step)
    return step.traits.blocks(piece.data, step.keywords(piece))


def _result(step: Step, scan: Scan) -> Scan:
    """A stand-in with the shape and dtype of a local step's result."""
    import dask.array as da

    if step.selects:
        return step.apply(scan, Work())
    job = _job(step, scan)
    axes = scan.axes if job.keeps_color else scan.axes.replace("S", "")
    if step.residue and axes != scan.axes:
        raise ValueError("a residue needs an operator that keeps the shape of its image")
    data = da.empty([length(scan, a) for a in axes], dtype=job.dtype)
    return dataclasses.replace(scan, data=data, axes=axes)


def check_streamable(scan: Scan, steps: Sequence[Step]) -> None:
    """Raise `NotLocalError`, or whatever else would stop a step, before any work is done."""
    scan = _lazy(scan)
    for step in steps:
        if step.traits.gives is Gives.TRACES:
            first = step.places(scan)[0]
            _blocks(step.at(scan, first), take(scan, first))
        elif not step.traits.samples:
            scan = _result(step, scan)


def memory_needed(scan: Scan, steps: Sequence[Step], workers: int) -> float:
    """About the most that any of the steps would take in memory."""
    scan, peak = _lazy(scan), 0.0
    for step in steps:
        if step.selects:
            scan = step.apply(scan, Work())
            continue
        if step.traits.samples:
            break
        piece = take(scan, step.places(scan)[0])
        try:
            job, result = _job(step, scan), _result(step, scan)
            cost = job.cost(job.shape) * min(workers, job.threads)
        except NotLocalError:
            cost, result = step.traits.bytes_per_pixel * piece.data.size, scan
        peak, scan = max(peak, scan.data.nbytes + result.data.nbytes + cost), result
    return peak


def threads_within(scan: Scan, steps: Sequence[Step], budget: float, work: Work) -> Work:
    """The work on as many threads as fit in memory together; at least one."""
    threads = work.workers
    while threads > 1 and memory_needed(scan, steps, threads) > budget:
        threads = threads * 3 // 4
    return work.limited(threads)


def _layout(
    shape: Sequence[int], halo: Sequence[int], cost: Any, memory: float, work: Work
) -> tuple[list[int], Work]:
    """The sides of the blocks, and the threads that each hold one."""
    client = blocks.cluster()
    if client is not None:  # There the budget is that of each worker process.
        threads = max(client.nthreads().values(), default=1)
        return blocks.sides_within(shape, halo, cost, memory / threads), work
    choices = {1: blocks.sides_within(shape, halo, cost, memory)}
    with contextlib.suppress(TooLargeError):
        for workers in range(2, work.workers + 1):
            choices[workers] = blocks.sides_within(shape, halo, cost, memory / workers)

    def time(workers: int) -> float:
        """More threads mean smaller blocks, and so more halo to compute twice."""
        counts = np.ceil(np.divide(shape, choices[workers]))
        read = np.prod(shape + 2 * (counts - 1) * np.array(halo))
        return float(read / min(workers, counts.prod()))

    workers = min(choices, key=time)
    return choices[workers], work.limited(workers)


def _chunk(side: int, whole: int, limit: int) -> int:
    """A chunk length at most ``limit`` such that no two blocks write to one chunk."""
    if side >= whole:
        return min(whole, limit)
    return max(size for size in range(1, limit + 1) if side % size == 0)


@dataclasses.dataclass(frozen=True)
class _Block:
    source: Unread
    mask: Unread | None
    inner: Box
    value_range: Any
    destination: tuple[Any, ...]


def _run_block(
    job: Blockwise, residue: bool, folder: Path, target: Any, block: _Block, work: Work
) -> None:
    pixels, mask = block.source.read(), block.mask and block.mask.read()
    result = job(pixels, block.inner, mask, block.value_range, work)
    if residue:
        result = change(pixels[job.with_color(block.inner, slice(None))], result)
    # Zarr would make the folder anew: after an interruption, or on a disk that no one else sees.
    if not is_store(folder):
        raise FileNotFoundError(
            f"cannot write to {folder}: it is gone, or a cluster's worker does not see it"
        )
    target[block.destination] = result


def _stream_step(scan: Scan, step: Step, folder: Path, memory: float, work: Work) -> Scan:
    """Write one local step's result as OME-Zarr, and give it back lazily."""
    from ..io.images.formats.ome_zarr import create_ome_zarr

    job, result, places = _job(step, scan), _result(step, scan), step.places(scan)
    job.mask = None  # Each block gets its own part.
    halo = [job.halo] * len(job.shape)
    sides, work = _layout(job.shape, halo, job.cost, memory, work)
    space = SPACE[-len(sides) :]
    limit = 128 if len(sides) == 3 else 1024
    chunks = {a: _chunk(s, n, limit) for a, s, n in zip(space, sides, job.shape, strict=True)}
    target = create_ome_zarr(folder, result, [chunks.get(a, 1) for a in result.axes])
    ranges = [Unread(take(scan, p).data).value_range() if job.uses_range else None for p in places]

    def prepare(item: tuple[int, Tile]) -> _Block:
        number, tile = item
        source = take(scan, places[number] | dict(zip(space, tile.padded, strict=True)))
        where = places[number] | dict(zip(space, tile.core, strict=True))
        destination = tuple(where.get(a, slice(None)) for a in result.axes)
        mask = step.at(scan, places[number]).settings.get("mask")
        part = None if mask is None else Unread(mask[tile.padded])
        return _Block(Unread(source.data), part, tile.inner, ranges[number], destination)

    items = [(n, tile) for n in range(len(places)) for tile in blocks.tiles(job.shape, sides, halo)]
    blocks.run_tasks(partial(_run_block, job, step.residue, folder, target), prepare, items, work)
    return dataclasses.replace(result, data=read_image(folder, lazy=True).data)


def _stream_all(
    scan: Scan, steps: Sequence[Step], folder: Path, memory: float, work: Work
) -> tuple[Scan, Path | None]:
    """Run filters through numbered stores in ``folder``; also give the store of the last step."""
    store = previous = None
    for number, (step, share) in enumerate(with_shares(steps, work)):
        if step.selects:
            scan, store = step.apply(scan, share), None
        else:
            store = folder / f"{number}.zarr"
            scan = _stream_step(scan, step, store, memory, share)
            if previous is not None:  # However long the chain, the disk holds two stores.
                shutil.rmtree(previous)
            previous = store
    return scan, store


def stream(
    scan: Scan, steps: Sequence[Step], path: Path, memory: float, work: Work, *, overwrite: bool
) -> None:
    """Write the result of local steps to OME-Zarr. It appears under its name only when whole."""
    check_streamable(scan, steps)
    with atomic(path.absolute(), overwrite=overwrite) as draft, scratch_folder(draft) as stores:
        result, store = _stream_all(_lazy(scan), steps, stores, memory, work)
        if store is None:
            write_image(result, draft)
        else:
            store.rename(draft)


def _block_cost(bytes_per_pixel: float, least: np.ndarray, shape: Sequence[int]) -> float:
    return bytes_per_pixel * float(np.maximum(shape, least).prod(dtype=float))


def _tracing_layout(
    shape: Sequence[int], halo: Sequence[int], cost: Any, memory: float, work: Work
) -> tuple[list[int], Work]:
    """Like `_layout`. Fibers depend a little on where blocks meet, so threads do not move that."""
    client = blocks.cluster()
    at_once = 2 if client is None else max([2, *client.nthreads().values()])
    try:
        sides = blocks.sides_within(shape, halo, cost, min(memory / at_once, _TRACING_BYTES))
    except TooLargeError:
        sides = _layout(shape, halo, cost, memory, work.limited(1))[0]
    padded = np.minimum(np.add(sides, np.multiply(2, halo)), shape)
    return sides, work.limited(memory / cost(padded))


def stream_to_end(
    scan: Scan, steps: Sequence[Step], near: Path, memory: float, work: Work
) -> "Parts | pd.DataFrame":
    """Run steps that end in fibers or a table. Images between are kept ``near`` for the while."""
    check_streamable(scan, steps)
    *filters, last = steps
    filtering, finishing = shares_of(steps, work)
    with scratch_folder(near.absolute() / "results") as folder:
        scan, _ = _stream_all(_lazy(scan), filters, folder, memory, filtering)
        if last.traits.samples:
            return finish(scan, last, finishing)
        return [
            (place, _trace(take(scan, place), last.at(scan, place), memory, share))
            for place, share in finishing.over(last.places(scan))
        ]


def _trace(piece: Scan, step: Step, memory: float, work: Work) -> Fibers:
    find_halo, bytes_per_pixel = _blocks(step, piece)
    halo = find_halo()
    least = np.minimum(4 * np.array(halo), piece.data.shape)  # No core is under two halos.
    cost = partial(_block_cost, bytes_per_pixel + 2 * piece.data.itemsize, least)
    sides, work = _tracing_layout(piece.data.shape, halo, cost, memory, work)
    fibers = step.function(piece.data.rechunk(sides), **step.keywords(piece), **work.options)
    return dataclasses.replace(fibers, unit=piece.unit)
