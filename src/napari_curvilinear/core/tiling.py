"""Where blocks meet: between the chunks of an image, or so that they fill a memory budget."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .blocks import Tile, is_lazy, tiles_between, whole
from .memory import TooLargeError, format_bytes

Cost = Callable[[Sequence[int], Sequence[int]], float]
"""From the shapes of a block and of its core, the bytes that it needs."""

UNIT = 8
"""Blocks are a multiple of this long, so that they divide into chunks and start on even rows."""
_TOLERANCE = 1.03
"""Blocks may be this much longer than they must, for the sake of larger chunks."""
_SWEPT_PIXELS, _SWEPT_SIDE = 2**21, 8
"""Chunks are read together until they have so many pixels, and so many along each axis."""


def per_pixel(size: float) -> Cost:
    """The cost of so many bytes for each pixel of a block with its halo."""
    return lambda shape, core: size * math.prod(shape)


def joined_chunks(chunks: Sequence[int], least: int, unit: int = 1) -> list[int]:
    """The edges of chunks joined until none is shorter than ``least``, at multiples of a unit."""
    total = sum(chunks)
    edges = [0]
    for edge in itertools.accumulate(chunks):
        edge -= edge % unit
        if min(edge - edges[-1], total - edge) >= least:
            edges.append(edge)
    return [*edges, total]


def chunk_tiles(image: Any) -> list[Tile]:
    """Tiles of whole chunks, without a halo, so that no chunk is made twice. An array is one."""
    if not is_lazy(image):
        return [Tile(whole(image.shape), whole(image.shape))]
    least = np.minimum(_SWEPT_SIDE, image.shape)
    while True:
        edges = [joined_chunks(sizes, n) for sizes, n in zip(image.chunks, least, strict=True)]
        sides = np.array([along[1] for along in edges])
        if np.array_equal(sides, image.shape) or sides.prod() >= _SWEPT_PIXELS:
            return tiles_between(edges, [0] * image.ndim)
        shortest = np.where(sides < image.shape, sides, np.inf).argmin()
        least[shortest] = 2 * sides[shortest]


def core_sides(chunks: Sequence[int], halo: Sequence[int]) -> list[int]:
    """The sides of a tracer's cores: those of the chunks, and at least two halos."""
    return [max(side, 2 * margin) for side, margin in zip(chunks, halo, strict=True)]


class Cuts(NamedTuple):
    """How one axis is divided."""

    edges: tuple[int, ...]
    """Where the cores meet, with both ends."""
    chunk: int
    """A length that divides all edges but the last."""
    core: int
    """The longest core."""
    padded: int
    """The longest core with its halo, or a bound on that."""
    read: int
    """Likewise, the sum of all cores with their halos."""


def equal_cuts(
    shape: Sequence[int], halo: Sequence[int], cost: Cost, budget: float, unit: int = UNIT
) -> list[Cuts]:
    """For each axis, the largest equal cores with which no block costs more than ``budget``."""
    counts = [1] * len(shape)
    while True:
        cuts = [_equal(*along, unit) for along in zip(shape, halo, counts, strict=True)]
        sides = [along.core for along in cuts]
        if _fit(cuts, cost, budget, is_smallest=max(sides) <= unit):
            return cuts
        counts[int(np.argmax(sides))] += 1


@functools.lru_cache(maxsize=512)
def _equal(length: int, halo: int, count: int, unit: int) -> Cuts:
    side = min(length, unit * math.ceil(length / (count * unit)))
    seams = math.ceil(length / side) - 1
    padded = min(length, side + halo * min(2, seams))
    edges = (*range(0, length, side), length)
    return Cuts(edges, min(length, unit), side, padded, length + 2 * seams * halo)


def fewest_cuts(
    shape: Sequence[int], halo: int, cost: Cost, budget: float, longest_chunk: int
) -> list[Cuts]:
    """Like `equal_cuts`, for blocks that are about equally long with their halos.

    A block at the image's edge has one halo less, so its core is longer::

        |      core      |    core    |      core      |
        |---------------------|    |-------------------|      what each reads
                    |----------------------|
    """
    counts = [1] * len(shape)
    most = [math.ceil((length - 2 * halo) / UNIT) for length in shape]
    while True:
        cuts = [_balanced(n, halo, c, longest_chunk) for n, c in zip(shape, counts, strict=True)]
        divisible = [axis for axis, count in enumerate(counts) if count < most[axis]]
        if _fit(cuts, cost, budget, is_smallest=not divisible):
            return cuts
        axis = max(divisible, key=[along.padded for along in cuts].__getitem__)
        # Where there are many blocks, one more changes too little to be worth a try.
        counts[axis] = min(most[axis], counts[axis] + 1 + counts[axis] // 32)


@functools.lru_cache(maxsize=512)
def _balanced(length: int, halo: int, count: int, longest_chunk: int) -> Cuts:
    if count == 1:
        return Cuts((0, length), min(length, longest_chunk), length, length, length)
    inner = (length - 2 * halo) / count
    places = halo + inner * np.arange(1, count)
    largest = min(longest_chunk, UNIT * math.ceil(inner / UNIT))
    chunks = range(largest, (largest - 1) // 2, -UNIT)
    choices = [_cuts_at(places, chunk, length, halo) for chunk in chunks]
    shortest = min(choice.padded for choice in choices)
    return next(choice for choice in choices if choice.padded <= _TOLERANCE * shortest)


def _cuts_at(places: np.ndarray, chunk: int, length: int, halo: int) -> Cuts:
    between_chunks = np.rint(places / chunk).astype(int) * chunk
    edges = np.union1d(between_chunks[between_chunks < length], [0, length])
    padded = np.minimum(edges[1:] + halo, length) - np.maximum(edges[:-1] - halo, 0)
    longest = int(np.diff(edges).max())
    return Cuts(tuple(edges.tolist()), chunk, longest, int(padded.max()), int(padded.sum()))


def _fit(cuts: Sequence[Cuts], cost: Cost, budget: float, *, is_smallest: bool) -> bool:
    """Whether the blocks fit. If not even the smallest do, this raises `TooLargeError`."""
    padded = tuple(along.padded for along in cuts)
    needed = cost(padded, [along.core for along in cuts])
    if needed > budget and is_smallest:
        raise TooLargeError(
            f"the smallest block, {padded} with its halo, needs about {format_bytes(needed)} "
            f"and may take {format_bytes(budget)}; allow more memory or fewer workers, or use "
            "settings that reach less far"
        )
    return needed <= budget
