"""The sizes of blocks, and how many threads hold one each, within a memory budget."""

import contextlib
import math
from collections.abc import Callable, Sequence

import numpy as np

from ...core.cluster import cluster
from ...core.memory import TooLargeError
from ...core.tiling import Cuts, equal_cuts
from ...core.work import Work

_TRACING_BYTES = 2e9
"""The most for one block of tracing, so that all budgets above twice this give equal fibers."""


def quickest(
    within: Callable[[float], list[Cuts]], memory: float, work: Work
) -> tuple[list[Cuts], Work]:
    """The best of the cuts ``within`` a thread's budget, and the threads that each hold a block."""
    client = cluster()
    if client is not None:  # There the budget is that of each worker process.
        return within(memory / max(client.nthreads().values(), default=1)), work
    choices = {1: within(memory)}
    with contextlib.suppress(TooLargeError):
        for workers in range(2, work.workers + 1):
            choices[workers] = within(memory / workers)

    def time(workers: int) -> float:
        """More threads mean smaller blocks, and so more halo to compute twice."""
        count = math.prod(len(along.edges) - 1 for along in choices[workers])
        return math.prod(along.read for along in choices[workers]) / min(workers, count)

    workers = min(choices, key=time)
    return choices[workers], work.limited(workers)


def tracing_blocks(
    shape: Sequence[int], halo: Sequence[int], bytes_per_pixel: float, memory: float, work: Work
) -> tuple[list[int], Work]:
    """Sides that are alike for any threads, since fibers depend a little on where blocks meet."""
    least = np.minimum(4 * np.array(halo), shape)  # No core is under two halos.

    def cost(padded: Sequence[int], core: Sequence[int]) -> float:
        return bytes_per_pixel * float(np.maximum(padded, least).prod(dtype=float))

    def within(budget: float) -> list[Cuts]:
        return equal_cuts(shape, halo, cost, budget)

    client = cluster()
    at_once = 2 if client is None else max([2, *client.nthreads().values()])
    try:
        cuts = within(min(memory / at_once, _TRACING_BYTES))
    except TooLargeError:
        cuts = quickest(within, memory, work.limited(1))[0]
    sides = [along.core for along in cuts]
    padded = np.minimum(np.add(sides, np.multiply(2, halo)), shape)
    return sides, work.limited(memory / cost(padded.tolist(), sides))
