"""Blocks that fill a memory budget, and that meet only between the chunks of their result.

A block at the image's edge has one halo less, so its core is longer::

    |      core      |    core    |      core      |
    |---------------------|    |-------------------|      what each reads
                |----------------------|
"""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .blocks import UNIT, Tile
from .memory import TooLargeError, format_bytes

Cost = Callable[[Sequence[int], Sequence[int]], float]
"""From the shapes of a block and of its core, the bytes that it needs."""

_TOLERANCE = 1.03
"""Blocks may be this much longer than they must, for the sake of larger chunks."""


class Cuts(NamedTuple):
    """How one axis is divided."""

    edges: tuple[int, ...]
    """Where the cores meet, with both ends."""
    chunk: int
    """A length that divides all edges but the last."""
    core: int
    """The longest core."""
    padded: int
    """The longest core with its halo."""
    read: int
    """The sum of all cores with their halos."""


def _cuts_at(places: np.ndarray, chunk: int, length: int, halo: int) -> Cuts:
    between_chunks = np.rint(places / chunk).astype(int) * chunk
    edges = np.union1d(between_chunks[between_chunks < length], [0, length])
    padded = np.minimum(edges[1:] + halo, length) - np.maximum(edges[:-1] - halo, 0)
    longest = int(np.diff(edges).max())
    return Cuts(tuple(edges.tolist()), chunk, longest, int(padded.max()), int(padded.sum()))


@functools.lru_cache(maxsize=512)
def _cuts(length: int, halo: int, count: int, longest_chunk: int) -> Cuts:
    """About ``count`` blocks that are about equally long with their halos."""
    if count == 1:
        return Cuts((0, length), min(length, longest_chunk), length, length, length)
    inner = (length - 2 * halo) / count
    places = halo + inner * np.arange(1, count)
    largest = min(longest_chunk, UNIT * math.ceil(inner / UNIT))
    chunks = range(largest, (largest - 1) // 2, -UNIT)
    choices = [_cuts_at(places, chunk, length, halo) for chunk in chunks]
    shortest = min(choice.padded for choice in choices)
    return next(choice for choice in choices if choice.padded <= _TOLERANCE * shortest)


def cuts_within(
    shape: Sequence[int], halo: int, cost: Cost, budget: float, longest_chunk: int
) -> list[Cuts]:
    """For each axis, the fewest cuts with which no block costs more than ``budget``."""
    counts = [1] * len(shape)
    most = [math.ceil((length - 2 * halo) / UNIT) for length in shape]
    while True:
        cuts = [_cuts(n, halo, c, longest_chunk) for n, c in zip(shape, counts, strict=True)]
        padded = tuple(along.padded for along in cuts)
        needed = cost(padded, [along.core for along in cuts])
        if needed <= budget:
            return cuts
        divisible = [axis for axis, count in enumerate(counts) if count < most[axis]]
        if not divisible:
            raise TooLargeError(
                f"the smallest block, {padded} with its halo, needs about {format_bytes(needed)} "
                f"and may take {format_bytes(budget)}; allow more memory or fewer workers, or use "
                "settings that reach less far"
            )
        axis = max(divisible, key=padded.__getitem__)
        # Where there are many blocks, one more changes too little to be worth a try.
        counts[axis] = min(most[axis], counts[axis] + 1 + counts[axis] // 32)


def tiles_between(cuts: Sequence[Cuts], halo: int) -> list[Tile]:
    """The blocks, in C order."""

    def tile(spans: Sequence[tuple[int, int]]) -> Tile:
        padded = [
            slice(max(0, start - halo), min(stop + halo, along.edges[-1]))
            for (start, stop), along in zip(spans, cuts, strict=True)
        ]
        return Tile(tuple(slice(*span) for span in spans), tuple(padded))

    spans_by_axis = [itertools.pairwise(along.edges) for along in cuts]
    return [tile(spans) for spans in itertools.product(*spans_by_axis)]
