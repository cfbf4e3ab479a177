"""Operators that choose from the whole image, and are local once they have chosen."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .blocks import Box, Tile, Unread, extent, is_lazy, run_tasks
from .parameters import parameters
from .work import Work

R = TypeVar("R")

Job = Callable[[list[np.ndarray], Work], np.ndarray]
"""From a block of each source, the result in its core. It can be sent to a cluster."""

_HALOS = 3
"""A chunk of a lazy result is at least so many halos long, or most work would go into halos."""
_SWEPT_PIXELS, _SWEPT_SIDE = 2**21, 8
"""Chunks are read together until they have so many pixels, and so many along each axis."""


@dataclass(frozen=True)
class Plan:
    """One call of such an operator, with its choices made."""

    sources: list[Any]
    """The lazy channels that it reads, all of one shape."""
    halo: list[int]
    bytes_per_pixel: float
    """Of a block with its halo."""
    job_for: Callable[[Tile], Job]
    result_shape: tuple[int, ...]
    """That of a source, perhaps with more axes of length 1."""

    @property
    def shape(self) -> tuple[int, ...]:
        """Of a source."""
        return tuple(self.sources[0].shape)

    def cost(self, shape: Sequence[int]) -> float:
        """The bytes that a block needs."""
        return self.bytes_per_pixel * math.prod(shape)

    def with_spare_axes(self, values: Sequence[Any], filler: Any) -> tuple[Any, ...]:
        """One value per axis of a source, with ``filler`` put in for the result's other axes."""
        spare = [axis for axis, length in enumerate(self.result_shape) if length == 1]
        filled = list(values)
        for axis in spare[: len(self.result_shape) - len(values)]:
            filled.insert(axis, filler)
        return tuple(filled)


class Planning(NamedTuple):
    """What blockwise runs must know of such an operator."""

    plan: Callable[[Any, dict[str, Any], Work], Plan]
    """From a lazy image and all settings. It reads the image, and may warn of doubts."""
    dtype: Callable[[Any], np.dtype]
    """That of the result, from the image."""
    bytes_per_pixel: Mapping[int, float]
    """What it needs in memory, by the number of axes."""


def plan_call(function: Any, planning: Planning, image: Any, given: dict[str, Any]) -> Plan:
    """Check the keywords of a call, and make its choices."""
    known = parameters(function)
    options = {n: p.check(given.get(n, p.default)) for n, p in known.items() if n != "image"}
    work = Work(options.pop("progress"), options.pop("workers"))
    plan = planning.plan(image, options, work)
    work.finish()
    return plan


def as_lazy(image: Any) -> Any:
    """A Dask array of an image."""
    import dask.array as da

    return image if is_lazy(image) else da.from_array(image, name=False)


def within(box: Box, outer: Box) -> Box:
    """A box of an image, in the coordinates of a larger one."""
    pairs = zip(box, outer, strict=True)
    return tuple(slice(side.start - o.start, side.stop - o.start) for side, o in pairs)


def overlap(box: Box, other: Box) -> Box:
    """What two boxes share. It may be empty."""
    starts = [max(a.start, b.start) for a, b in zip(box, other, strict=True)]
    stops = [min(a.stop, b.stop) for a, b in zip(box, other, strict=True)]
    return tuple(slice(start, max(start, stop)) for start, stop in zip(starts, stops, strict=True))


def aligned(box: Box, units: Sequence[int], bounds: Box) -> Box:
    """The part of a box that lies within bounds, and starts a whole number of units into them."""
    spans = zip(overlap(box, bounds), units, bounds, strict=True)
    return tuple(slice(s.start + (b.start - s.start) % unit, s.stop) for s, unit, b in spans)


def read_boxes(
    task: Callable[[list[np.ndarray], Box, Work], R],
    sources: Sequence[Any],
    boxes: Sequence[Box],
    work: Work,
) -> list[R]:
    """``task(blocks, box, work)`` on each box of some lazy arrays; on the cluster if in use."""

    def prepare(box: Box) -> tuple[list[Unread], Box]:
        return [Unread(source[box]) for source in sources], box

    return run_tasks(partial(_read_and_run, task), prepare, boxes, work)


def _read_and_run(task: Any, item: tuple[list[Unread], Box], work: Work) -> Any:
    parts, box = item
    return task([part.read(share) for part, share in work.over(parts)], box, work)


def chunk_boxes(image: Any) -> list[Box]:
    """Boxes of whole chunks that cover a lazy image, so that no chunk is made twice."""
    least = np.minimum(_SWEPT_SIDE, image.shape)
    while True:
        boxes = _boxes_of([_merged(c, n) for c, n in zip(image.chunks, least, strict=True)])
        sides = np.array(extent(boxes[0]))
        if len(boxes) == 1 or sides.prod() >= _SWEPT_PIXELS:
            return boxes
        shortest = np.where(sides < image.shape, sides, np.inf).argmin()
        least[shortest] = 2 * sides[shortest]


def _merged(chunks: Sequence[int], least: int) -> tuple[int, ...]:
    """Chunks joined until none is shorter than ``least``."""
    total = sum(chunks)
    edges = [0]
    for edge in itertools.accumulate(chunks):
        if min(edge - edges[-1], total - edge) >= least:
            edges.append(edge)
    return tuple(np.diff([*edges, total]).tolist())


def _boxes_of(chunks: Sequence[Sequence[int]]) -> list[Box]:
    edges = [itertools.accumulate(sizes, initial=0) for sizes in chunks]
    sides = [[slice(*pair) for pair in itertools.pairwise(each)] for each in edges]
    return list(itertools.product(*sides))


def lazy_result(plan: Plan, dtype: np.dtype) -> Any:
    """The Dask array of a plan's result."""
    import dask.array as da

    given = zip(plan.sources[0].chunks, plan.halo, strict=True)
    chunks = tuple(_merged(sizes, max(1, _HALOS * halo)) for sizes, halo in given)
    depths = {axis: plan.halo[axis] * (len(sizes) > 1) for axis, sizes in enumerate(chunks)}
    blocks = [da.overlap.overlap(source.rechunk(chunks), depths, "none") for source in plan.sources]

    jobs = np.empty([len(sizes) for sizes in chunks], object)
    for number, core in enumerate(_boxes_of(chunks)):
        spans = zip(core, plan.halo, plan.shape, strict=True)
        padded = tuple(slice(max(0, c.start - h), min(c.stop + h, n)) for c, h, n in spans)
        jobs.flat[number] = plan.job_for(Tile(core, padded))
    meta = np.empty((0,) * len(chunks), dtype)
    each = da.from_array(jobs, 1, name=False)
    result = da.map_blocks(_run_job, each, *blocks, chunks=chunks, meta=meta)
    return result[plan.with_spare_axes([slice(None)] * result.ndim, None)]


def _run_job(job: np.ndarray, *blocks: np.ndarray) -> np.ndarray:
    return job.item()(list(blocks), Work(None, 1))
