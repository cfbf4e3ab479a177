"""Lazy arrays read in blocks, and tasks run on threads or on a Dask cluster."""

import importlib
import itertools
import math
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from .memory import TooLargeError, format_bytes, require_memory
from .work import Work

T = TypeVar("T")
R = TypeVar("R")

Box = tuple[slice, ...]
"""A slice for every axis, each with its start and stop and without a step."""

UNIT = 8
"""Blocks are a multiple of this long, so that they divide into chunks and start on even rows."""
_QUEUED = 4
"""Tasks sent to a cluster ahead of time, per thread."""
_SLAB_BYTES = 2**25
"""How much is read between two reports of progress."""


def is_lazy(data: Any) -> bool:
    """Whether ``data`` is a Dask array. This does not import Dask."""
    return hasattr(data, "dask") and hasattr(data, "chunks") and hasattr(data, "map_blocks")


def _distributed() -> Any:
    """dask.distributed, if something has imported it; else no cluster can be in use."""
    if "distributed" not in sys.modules:
        return None
    # Dask imports it at its first computation. Importing it too waits for that thread to finish.
    return importlib.import_module("distributed")


def _futures(data: Any) -> list[Any]:
    """The chunks of a Dask array that were persisted on a cluster."""
    distributed = _distributed()
    return [] if distributed is None else distributed.futures_of(data)


def _compute(arrays: Sequence[Any], work: Work) -> Any:
    """The values of Dask arrays. Every read of one goes through here."""
    import dask

    report = work.new_pass()

    def after_task(key: Any, result: Any, graph: Any, state: dict[str, Any], worker: Any) -> None:
        done = len(state["finished"])
        left = sum(len(state[stage]) for stage in ("ready", "waiting", "running"))
        report(done / (done + left))

    futures = _futures(arrays[0])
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
        if is_lazy(data) and not _futures(data):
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
        pairs = zip(self.core, self.padded, strict=True)
        return tuple(slice(c.start - p.start, c.stop - p.start) for c, p in pairs)


def extent(box: Box) -> tuple[int, ...]:
    """The shape of a box."""
    return tuple(part.stop - part.start for part in box)


def boxes(shape: Sequence[int], sides: Sequence[int]) -> list[Box]:
    """The boxes of the given sides that cover an array, in C order."""
    cuts = [
        [slice(start, min(start + side, n)) for start in range(0, n, side)]
        for n, side in zip(shape, sides, strict=True)
    ]
    return list(itertools.product(*cuts))


def tiles(shape: Sequence[int], sides: Sequence[int], halo: Sequence[int]) -> list[Tile]:
    """Like `boxes`, each with its halo."""

    def padded(core: Box) -> Box:
        spans = zip(core, shape, halo, strict=True)
        return tuple(slice(max(0, c.start - h), min(c.stop + h, n)) for c, n, h in spans)

    return [Tile(core, padded(core)) for core in boxes(shape, sides)]


def sides_within(
    shape: Sequence[int],
    halo: Sequence[int],
    cost: Callable[[list[int]], float],
    budget: float,
    unit: int = UNIT,
) -> list[int]:
    """The largest equal cores whose blocks, halo included, ``cost`` at most ``budget``."""
    counts = [1] * len(shape)
    while True:
        sides = [min(n, -(-n // (c * unit)) * unit) for n, c in zip(shape, counts, strict=True)]
        padded = [
            min(n, side + h * min(2, math.ceil(n / side) - 1))
            for n, side, h in zip(shape, sides, halo, strict=True)
        ]
        if cost(padded) <= budget:
            return sides
        if max(sides) <= unit:
            raise TooLargeError(
                f"the smallest block, {tuple(padded)} with its halo, needs about "
                f"{format_bytes(cost(padded))} and may take {format_bytes(budget)}; allow more "
                "memory or fewer workers, or use settings that reach less far"
            )
        counts[int(np.argmax(sides))] += 1


def cluster() -> Any:
    """The dask.distributed client in use, or None."""
    distributed = _distributed()
    if distributed is None:
        return None
    try:
        return distributed.default_client()
    except ValueError:
        return None


def run_tasks(
    task: Callable[[T, Work], R], prepare: Callable[[Any], T], items: Sequence[Any], work: Work
) -> list[R]:
    """``task(prepare(item), work)`` for each item: on the cluster in use, else on our threads."""
    client = cluster()
    if client is None:
        if len(items) == 1:
            return [task(prepare(items[0]), work)]
        return work.map(lambda item, share: task(prepare(item), share), items)
    from distributed import KilledWorker

    try:
        return _run_on(client, lambda item: _Remote(task, prepare(item)), items, work)
    except KilledWorker:
        raise ChildProcessError(
            "one block killed several of the cluster's workers; they may lack the memory for it, "
            "so use smaller blocks or a lower memory limit"
        ) from None
    except CancelledError:
        raise ConnectionError("the cluster's scheduler went away or canceled the job") from None


def _run_on(
    client: Any, remote: Callable[[Any], Any], items: Sequence[Any], work: Work
) -> list[Any]:
    if not client.nthreads():
        warnings.warn("the cluster has no workers yet; waiting for one", stacklevel=2)
    results: dict[int, Any] = {}
    running: dict[int, Any] = {}
    waiting = iter(enumerate(items))
    report = work.new_pass()
    try:
        while len(results) < len(items):
            if client.status != "running":
                raise CancelledError
            room = _QUEUED * max(1, sum(client.nthreads().values())) - len(running)
            for number, item in itertools.islice(waiting, max(0, room)):
                running[number] = client.submit(remote(item), pure=False)
            time.sleep(0.05)
            for number in [number for number, future in running.items() if future.done()]:
                results[number] = running.pop(number).result()
            report(len(results) / len(items))
    finally:
        if client.status == "running":
            client.cancel(list(running.values()))
    return [results[number] for number in range(len(items))]


class _Remote:
    def __init__(self, task: Callable[[Any, Work], Any], item: Any) -> None:
        self._task, self._item = task, item

    def __call__(self) -> Any:
        return self._task(self._item, Work(None, 1))
