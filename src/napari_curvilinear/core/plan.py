"""The engine of all work in blocks: jobs on tiles, whose results are collected or form an array."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np

from .blocks import Box, Tile, Unread, extent, is_lazy, whole, widened
from .cluster import run_tasks
from .tiling import Cost, joined_chunks
from .work import Work

R = TypeVar("R")

Job = Callable[[list[Any], Work], R]
"""From a block of each source, the result of a tile. It can be sent to a cluster."""


@dataclass(frozen=True)
class Block(Generic[R]):
    """A job with its pixels, which are read only where it runs."""

    job: Job[R]
    parts: list[Unread]

    @classmethod
    def of(cls, job: Job[R], sources: Sequence[Any], tile: Tile) -> "Block[R]":
        """The job on a tile of some arrays."""
        return cls(job, [Unread(source[tile.padded]) for source in sources])

    def run(self, work: Work) -> R:
        """Read, and do the job."""
        return self.job([part.read(work) for part in self.parts], work)


def run_blocks(
    job_for: Callable[[Tile], Job[R]], sources: Sequence[Any], tiles: Sequence[Tile], work: Work
) -> list[R]:
    """The result of each tile's job: from the cluster in use, unless the sources are in memory."""

    def block(tile: Tile) -> Block[R]:
        return Block.of(job_for(tile), sources, tile)

    return run_tasks(Block.run, block, tiles, work, here=not is_lazy(sources[0]))


@dataclass(frozen=True)
class Plan:
    """One call of an operator that gives an image, as a job for any tile."""

    sources: list[Any]
    """The arrays that it reads. Their first axes are tiled, and a further one holds colors."""
    halo: Sequence[int]
    """Along each axis that is tiled."""
    cost: Cost
    job_for: Callable[[Tile], Job[np.ndarray]]
    """A job gives the result in the tile's core. This too can be sent to a cluster."""
    result_shape: tuple[int, ...]
    """The tiled axes, with any axes of length 1 among them, and then any colors."""
    shared: Callable[[Work], Any] | None = None
    """Finds something in the whole image, once. Each job gets that after its blocks."""
    halos_per_chunk: int = 3
    """Of a lazy result, at least. In shorter chunks most of the work goes into halos."""
    unit: int = 1
    """The chunks of a lazy result begin at multiples of this."""

    @property
    def shape(self) -> tuple[int, ...]:
        """Along the axes that are tiled."""
        return tuple(self.sources[0].shape[: len(self.halo)])

    @property
    def tiled_axes(self) -> list[int]:
        """Where those axes are in the result."""
        axes = iter(range(len(self.result_shape)))
        return [next(axis for axis in axes if self.result_shape[axis] == n) for n in self.shape]

    def in_result(self, core: Box) -> Box:
        """The part of the result that a tile's core stands for."""
        sides = dict(zip(self.tiled_axes, core, strict=True))
        return tuple(sides.get(axis, side) for axis, side in enumerate(whole(self.result_shape)))


def lazy_result(plan: Plan, dtype: np.dtype, name: str) -> Any:
    """The Dask array of a plan's result, with a task for each chunk."""
    import dask
    import dask.array as da

    sources = [da.asarray(source) for source in plan.sources]
    edges = [
        joined_chunks(sizes, max(plan.unit, plan.halos_per_chunk * halo), plan.unit)
        for sizes, halo in zip(sources[0].chunks, plan.halo, strict=False)
    ]
    chunks = [tuple(np.diff(along).tolist()) for along in edges]
    depths = {axis: plan.halo[axis] * (len(sizes) > 1) for axis, sizes in enumerate(chunks)}

    # Each argument of a task is followed by the result's axes along which it is tiled.
    tiled = tuple(plan.tiled_axes)
    arguments = [dask.delayed(plan.job_for, pure=False), None]
    for axis, along in zip(tiled, edges, strict=True):
        arguments += [da.from_array(np.ravel(list(itertools.pairwise(along))), 2), (axis,)]
    for source in sources:
        colors = (-1,) * (source.ndim - len(tiled))
        blocks = da.overlap.overlap(source.rechunk((*chunks, *colors)), depths, "none")
        arguments += [blocks, tiled + colors]
    if plan.shared is not None:
        arguments += [dask.delayed(plan.shared)(Work(None, 1)), None]
    others = {axis: n for axis, n in enumerate(plan.result_shape) if axis not in tiled}
    return da.blockwise(
        partial(_run_job, plan.halo, plan.shape, others),
        tuple(range(len(plan.result_shape))),
        *arguments,
        adjust_chunks=dict(zip(tiled, chunks, strict=True)),
        new_axes=others,
        align_arrays=False,
        concatenate=True,
        meta=np.empty((0,) * len(plan.result_shape), dtype),
        token=name,
    )


def _run_job(
    halo: Sequence[int], shape: Sequence[int], others: dict[int, int], job_for: Any, *inputs: Any
) -> np.ndarray:
    """The inputs are the core's ends along each axis, and then those of its job."""
    core = tuple(slice(*ends.tolist()) for ends in inputs[: len(shape)])
    job = job_for(Tile(core, widened(core, halo, shape)))
    sides = list(extent(core))
    for axis, length in others.items():
        sides.insert(axis, length)
    return job(list(inputs[len(shape) :]), Work(None, 1)).reshape(sides)
