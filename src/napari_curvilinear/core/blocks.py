"""Boxes and tiles of an image, and the reading of lazy arrays."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .cluster import persisted_chunks
from .memory import require_memory
from .work import Work

Box = tuple[slice, ...]
"""A slice for every axis, each with its start and stop and without a step."""

_SLAB_BYTES = 2**25
"""How much is read between two reports of progress."""


def is_lazy(data: Any) -> bool:
    """Whether ``data`` is a Dask array. This does not import Dask."""
    return hasattr(data, "dask") and hasattr(data, "chunks") and hasattr(data, "map_blocks")


def _compute(arrays: Sequence[Any], work: Work) -> Any:
    """The values of Dask arrays. Every read of one goes through here."""
    import dask

    report = work.new_pass()

    def after_task(key: Any, result: Any, graph: Any, state: dict[str, Any], worker: Any) -> None:
        done = len(state["finished"])
        left = sum(len(state[stage]) for stage in ("ready", "waiting", "running"))
        report(done / (done + left))

    futures = persisted_chunks(arrays[0])
    if not futures:
        # By default Dask borrows the global callbacks for the while, and napari, which puts its
        # cache among them whenever it slices, then fails to take it out again.
        return dask.compute(
            *arrays,
            scheduler="threads" if work.workers > 1 else "synchronous",
            num_workers=work.workers,
            callbacks=[(None, None, None, after_task, None)],
        )
    import distributed

    # Only the cluster that holds the chunks can reach them.
    try:
        distributed.get_worker()
    except ValueError:
        return dask.compute(*arrays, scheduler=futures[0].client)
    with distributed.worker_client() as client:  # This frees the task's thread while it waits.
        return dask.compute(*arrays, scheduler=client)


class Unread:
    """A part of an array that is read only on request, on the thread that asks.

    Dask does not see through it, so a task that holds one reads it when it starts and frees it
    when it ends, and may run again after a failure.
    """

    def __init__(self, data: Any) -> None:
        # Optimizing drops the tasks of all other parts, and would hide persisted chunks.
        if is_lazy(data) and not persisted_chunks(data):
            import dask

            (data,) = dask.optimize(data)
        self._data = data

    def read(self, work: Work | None = None) -> np.ndarray:
        """The pixels. With ``work``, they come slab by slab, so that a cancel is heard."""
        if not is_lazy(self._data):
            return np.asarray(self._data)
        if work is not None and self._data.nbytes > _SLAB_BYTES:
            return _read_slabs(self._data, work.limited(1))
        return np.asarray(_compute([self._data], (work or Work()).limited(1))[0])

    def value_range(self, work: Work | None = None) -> tuple[Any, Any]:
        """The lowest and highest value of a lazy array, in one pass."""
        return _compute([self._data.min(), self._data.max()], (work or Work()).limited(1))


def read_all(data: Any, work: Work) -> Any:
    """A lazy array in memory, read slab by slab; refused at once if no job would fit beside it."""
    if not is_lazy(data):
        return data
    require_memory(2 * data.nbytes, f"an image of shape {data.shape}")
    return _read_slabs(data, work)


def _read_slabs(data: Any, work: Work) -> np.ndarray:
    out = np.empty(data.shape, data.dtype)
    edges = [0]
    for edge in itertools.accumulate(data.chunks[0]):
        if (edge - edges[-1]) * out[:1].nbytes >= _SLAB_BYTES or edge == len(out):
            edges.append(edge)
    for (first, last), share in work.over(list(itertools.pairwise(edges))):
        (out[first:last],) = _compute([data[first:last]], share)
    return out


def slabs(array: np.ndarray, work: Work) -> Iterator[slice]:
    """Parts of an array's first axis, with a report between them."""
    step = max(1, _SLAB_BYTES // array[:1].nbytes)
    for first, _ in work.over(range(0, len(array), step)):
        yield slice(first, first + step)


def fill(array: np.ndarray, value: Any, work: Work) -> np.ndarray:
    """Set all of an array slab by slab, since a first touch of memory may take seconds."""
    for slab in slabs(array, work):
        array[slab] = value
    return array


@dataclass(frozen=True)
class Tile:
    """One block: the pixels that it answers for, and those that it reads."""

    core: Box
    padded: Box

    @property
    def inner(self) -> Box:
        """The core within what is read."""
        return within(self.core, self.padded)


def extent(box: Box) -> tuple[int, ...]:
    """The shape of a box."""
    return tuple(part.stop - part.start for part in box)


def whole(shape: Sequence[int]) -> Box:
    """The box of all of an image."""
    return tuple(slice(0, n) for n in shape)


def within(box: Box, outer: Box) -> Box:
    """A box of an image, in the coordinates of a larger one."""
    pairs = zip(box, outer, strict=True)
    return tuple(slice(side.start - o.start, side.stop - o.start) for side, o in pairs)


def overlap(box: Box, other: Box) -> Box:
    """What two boxes share. It may be empty."""
    starts = [max(a.start, b.start) for a, b in zip(box, other, strict=True)]
    stops = [min(a.stop, b.stop) for a, b in zip(box, other, strict=True)]
    return tuple(slice(start, max(start, stop)) for start, stop in zip(starts, stops, strict=True))


def widened(box: Box, margins: Sequence[int], shape: Sequence[int]) -> Box:
    """A box with margins, as far as the image goes."""
    spans = zip(box, margins, shape, strict=True)
    return tuple(slice(max(0, s.start - m), min(s.stop + m, n)) for s, m, n in spans)


def aligned(box: Box, units: Sequence[int], bounds: Box) -> Box:
    """The part of a box that lies within bounds, and starts a whole number of units into them."""
    spans = zip(overlap(box, bounds), units, bounds, strict=True)
    return tuple(slice(s.start + (b.start - s.start) % unit, s.stop) for s, unit, b in spans)


def _boxes_between(edges: Sequence[Sequence[int]]) -> list[Box]:
    sides = [[slice(*pair) for pair in itertools.pairwise(along)] for along in edges]
    return list(itertools.product(*sides))


def boxes(shape: Sequence[int], sides: Sequence[int]) -> list[Box]:
    """The boxes of the given sides that cover an array, in C order."""
    return _boxes_between([[*range(0, n, side), n] for n, side in zip(shape, sides, strict=True)])


def tiles(shape: Sequence[int], sides: Sequence[int], halo: Sequence[int]) -> list[Tile]:
    """Like `boxes`, each with its halo."""
    return [Tile(core, widened(core, halo, shape)) for core in boxes(shape, sides)]


def tiles_between(edges: Sequence[Sequence[int]], halo: Sequence[int]) -> list[Tile]:
    """Like `tiles`, from where the cores meet along each axis, with both its ends."""
    shape = [along[-1] for along in edges]
    return [Tile(core, widened(core, halo, shape)) for core in _boxes_between(edges)]
