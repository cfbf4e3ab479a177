"""The sizes of blocks, and how many threads hold one each, within a memory budget."""

import contextlib
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ...core import blocks
from ...core.blockwise import Blockwise
from ...core.memory import TooLargeError
from ...core.tiling import Cuts, cuts_within
from ...core.work import Work

L = TypeVar("L")

_TRACING_BYTES = 2e9
"""The most for one block of tracing, so that all budgets above twice this give equal fibers."""


def _quickest(
    within: Callable[[float], L],
    load: Callable[[L], tuple[float, float]],
    memory: float,
    work: Work,
) -> tuple[L, Work]:
    """The best of the layouts ``within`` a thread's budget, and the threads that each hold a block.

    ``load`` gives a layout's number of blocks, and their pixels with the halos.
    """
    client = blocks.cluster()
    if client is not None:  # There the budget is that of each worker process.
        return within(memory / max(client.nthreads().values(), default=1)), work
    choices = {1: within(memory)}
    with contextlib.suppress(TooLargeError):
        for workers in range(2, work.workers + 1):
            choices[workers] = within(memory / workers)

    def time(workers: int) -> float:
        """More threads mean smaller blocks, and so more halo to compute twice."""
        count, read = load(choices[workers])
        return read / min(workers, count)

    workers = min(choices, key=time)
    return choices[workers], work.limited(workers)


def equal_blocks(
    shape: Sequence[int],
    halo: Sequence[int],
    cost: Any,
    memory: float,
    work: Work,
    unit: int = blocks.UNIT,
) -> tuple[list[int], Work]:
    """The sides of equal blocks, and their threads."""

    def load(sides: list[int]) -> tuple[float, float]:
        counts = np.ceil(np.divide(shape, sides))
        return counts.prod(), np.prod(shape + 2 * (counts - 1) * np.array(halo))

    within = partial(blocks.sides_within, shape, halo, cost, unit=unit)
    return _quickest(within, load, memory, work)


def blocks_and_chunks(job: Blockwise, memory: float, work: Work) -> tuple[list[Cuts], Work]:
    """Like `equal_blocks`, where the blocks and the chunks of the result may be chosen together."""

    def load(cuts: list[Cuts]) -> tuple[float, float]:
        count = math.prod(len(along.edges) - 1 for along in cuts)
        return count, math.prod(along.read for along in cuts)

    chunk = 128 if len(job.shape) == 3 else 1024
    within = partial(cuts_within, job.shape, job.halo, job.block_cost, longest_chunk=chunk)
    return _quickest(within, load, memory, work)


def _block_cost(bytes_per_pixel: float, least: np.ndarray, shape: ArrayLike) -> float:
    return bytes_per_pixel * float(np.maximum(shape, least).prod(dtype=float))


def tracing_blocks(
    shape: Sequence[int], halo: Sequence[int], bytes_per_pixel: float, memory: float, work: Work
) -> tuple[list[int], Work]:
    """Like `equal_blocks`, but alike for all threads: fibers depend a little on where they meet."""
    least = np.minimum(4 * np.array(halo), shape)  # No core is under two halos.
    cost = partial(_block_cost, bytes_per_pixel, least)
    client = blocks.cluster()
    at_once = 2 if client is None else max([2, *client.nthreads().values()])
    try:
        sides = blocks.sides_within(shape, halo, cost, min(memory / at_once, _TRACING_BYTES))
    except TooLargeError:
        sides = equal_blocks(shape, halo, cost, memory, work.limited(1))[0]
    padded = np.minimum(np.add(sides, np.multiply(2, halo)), shape)
    return sides, work.limited(memory / cost(padded))
