"""One pass of the curvature flow over bright details, on all sides at once.

Both kernels write the vectors from ``first`` to ``last`` of a `Pass`. Indices are cast to unsigned
where speed matters, which spares numba's test for negative ones.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ...core.grid import LANES
from ...core.jit import borrowing, inline, kernel
from ...core.simd import load, maximum, minimum, store, where


class Pass(NamedTuple):
    """What one pass reads and writes."""

    image: np.ndarray
    """Flat, with ``top`` in its padding."""
    out: np.ndarray
    inside: np.ndarray
    """For each vector, a bit for each lane that is a pixel."""
    active: np.ndarray
    """For each vector, whether it can change. The others are only copied."""
    changed: np.ndarray
    """For each vector, whether it did."""
    along: np.ndarray
    """For each side, the offsets of the steps along its border."""
    beyond: np.ndarray
    """For each side, the offsets of the steps out of it."""
    size: int
    limit: float
    """The gradient limit; infinite for none."""
    flip: bool
    """Whether to write ``pivot`` minus the result, ready for a pass over dark details."""
    pivot: float
    top: float
    """The highest value of the dtype."""


class Planes(NamedTuple):
    """The steps of `Pass.along` in 3D, for the search of a facet."""

    moves: np.ndarray
    """By side and step: its offset in `_Search.seen`, and its z, y and x."""
    degrees: np.ndarray
    """How many steps each side has."""


class _Search(NamedTuple):
    """The working arrays of `_facet_level`."""

    seen: np.ndarray
    """A flat square around the first voxel: the stamp of the last search to reach each cell."""
    queue: np.ndarray
    """A row for each voxel in the facet or beside it."""


_INDEX, _CELL, _Z, _Y, _X = range(5)
"""The columns of the queue: places in the image and in ``seen``, and steps from the first voxel."""
_COLUMNS = 5


@inline
def _first_lane(bits: np.uint64) -> int:
    return int(np.int64(trailing_zeros(bits)))


@borrowing
def _highest(image: np.ndarray, at: int, offsets: np.ndarray, side: int, count: int) -> Any:
    """A vector of the highest neighbor among the first ``count`` offsets of a side."""
    high = load(image, at + offsets[side, 0])
    for k in range(1, count):
        high = maximum(high, load(image, at + offsets[side, k]))
    return high


@borrowing
def _highest_beyond(job: Pass, at: int, side: int) -> Any:
    """`_touching` for a vector."""
    return _highest(job.image, at, job.beyond, side, job.beyond.shape[1])


@borrowing
def _touching(job: Pass, at: int, side: int) -> float:
    """The highest neighbor of one pixel on a side."""
    high = job.image[np.uint64(at + job.beyond[side, 0])]
    for k in range(1, job.beyond.shape[1]):
        high = max(high, job.image[np.uint64(at + job.beyond[side, k])])
    return high


@borrowing
def _contrast(job: Pass, at: int, side: int) -> float:
    """By how much one pixel stands out from a side."""
    return np.float64(job.image[np.uint64(at)]) - np.float64(_touching(job, at, side))


@borrowing
def _write(job: Pass, number: int, result: Any) -> None:
    """Put out one finished vector."""
    at = number * LANES
    job.changed[number] = (result < load(job.image, at)) != 0
    if job.flip:
        result = job.pivot - result
    store(job.out, at, where(job.inside[number], result, job.top))


@borrowing
def _run_level(job: Pass, at: int, side: int, touched: Any, ahead: np.ndarray) -> Any:
    """For a vector, the highest level at which each pixel's run is long or touched.

    ``touched`` is the level at which the pixel itself is. ``ahead`` holds ``size + 1`` vectors.
    """
    size = job.size
    step = job.along[side, 0]
    own = load(job.image, at)
    kept = touched

    # Going ahead, ``low`` is the level up to which the run gets this far. There it may be touched.
    low = own
    store(ahead, 0, own)
    for k in range(1, size + 1):
        low = minimum(low, load(job.image, at + k * step))
        store(ahead, k * LANES, low)
        if k < size:
            kept = maximum(kept, minimum(low, _highest_beyond(job, at + k * step, side)))
    kept = maximum(kept, low)

    # Going back, a run is long if it also has the rest of ``size`` steps ahead.
    low = own
    for k in range(1, size + 1):
        low = minimum(low, load(job.image, at - k * step))
        held = load(ahead, (size - k) * LANES)
        if k < size:
            held = maximum(held, _highest_beyond(job, at - k * step, side))
        kept = maximum(kept, minimum(low, held))
    return kept


@borrowing
def _run_is_faint(job: Pass, at: int, side: int, level: float) -> bool:
    """Whether the run above ``level`` stands out from that side by less than the limit."""
    step = job.along[side, 0]
    while job.image[np.uint64(at - step)] > level:
        at -= step
    total = 0.0
    count = 0
    while job.image[np.uint64(at)] > level:
        total += _contrast(job, at, side)
        count += 1
        at += step
    return total < job.limit * count


@borrowing
def _faint_lanes(job: Pass, at: int, side: int, levels: np.ndarray, lanes: np.uint64) -> np.uint64:
    """Those of some lanes for which `_run_is_faint`."""
    faint = np.uint64(0)
    while lanes:
        lane = _first_lane(lanes)
        bit = np.uint64(1) << np.uint64(lane)
        lanes ^= bit
        if _run_is_faint(job, at + lane, side, levels[lane]):
            faint |= bit
    return faint


@kernel
def lower_runs(job: Pass, first: int, last: int) -> None:
    """In 2D, lower each pixel until its run is long, or is touched on that side."""
    ahead = np.empty((job.size + 1) * LANES, job.image.dtype)
    levels = np.empty(LANES, job.image.dtype)
    for number in range(first, last):
        at = number * LANES
        pixels = job.inside[number]
        result = load(job.image, at)
        if job.active[number] and pixels:
            for side in range(len(job.along)):
                # No pixel sinks below what touches it, which rules out most vectors at once.
                touched = _highest_beyond(job, at, side)
                if not (touched < result) & pixels:
                    continue
                kept = _run_level(job, at, side, touched, ahead)
                sinking = (kept < result) & pixels
                if job.limit < np.inf:
                    store(levels, 0, kept)
                    sinking = _faint_lanes(job, at, side, levels, sinking)
                result = where(sinking, kept, result)
        _write(job, number, result)


@borrowing
def _facet_is_faint(job: Pass, side: int, members: np.ndarray, count: int, level: float) -> bool:
    """`_run_is_faint` for the first rows of a queue. The facet above a level comes first."""
    total = 0.0
    above = 0
    while above < count and job.image[members[above, _INDEX]] > level:
        total += _contrast(job, members[above, _INDEX], side)
        above += 1
    return total < job.limit * above


@borrowing
def _facet_level(
    job: Pass, planes: Planes, search: _Search, stamp: int, origin: int, side: int, enough: float
) -> float:
    """The level at which a voxel's facet is first wide or touched; ``enough`` if that is less.

    The facet grows by its highest neighbor, and ``level`` sinks to the lowest voxel taken. Rows of
    the queue before ``count`` are in the facet, and those up to ``end`` beside it.
    """
    image = job.image
    seen = search.seen
    queue = search.queue
    level = min(image[origin], enough)
    best = _touching(job, origin, side)
    queue[0, _INDEX] = origin
    queue[0, _CELL] = len(seen) // 2
    queue[0, _Z] = queue[0, _Y] = queue[0, _X] = 0
    seen[len(seen) // 2] = stamp
    low_z = high_z = low_y = high_y = low_x = high_x = 0
    count = end = 1
    degree = planes.degrees[side]
    while True:
        # List the new neighbors of the newest voxel. Those no higher than ``best`` cannot raise it.
        newest = count - 1
        for k in range(degree):
            at = queue[newest, _INDEX] + job.along[side, k]
            cell = queue[newest, _CELL] + planes.moves[side, k, 0]
            if image[np.uint64(at)] > best and seen[np.uint64(cell)] != stamp:
                seen[np.uint64(cell)] = stamp
                queue[end, _INDEX] = at
                queue[end, _CELL] = cell
                for axis in range(3):
                    queue[end, _Z + axis] = (
                        queue[newest, _Z + axis] + planes.moves[side, k, 1 + axis]
                    )
                end += 1

        # Take the highest, or the first that keeps the level. The latest lie farthest out.
        chosen = -1
        high = best
        for row in range(end - 1, count - 1, -1):
            value = image[np.uint64(queue[row, _INDEX])]
            if value > high:
                chosen = row
                high = value
                if value >= level:
                    break
        if chosen < 0:
            break
        for column in range(_COLUMNS):
            displaced = queue[count, column]
            queue[count, column] = queue[chosen, column]
            queue[chosen, column] = displaced
        level = min(level, high)

        # Stop once the facet is wide or touched at this level: lower ones cannot do better.
        z, y, x = queue[count, _Z], queue[count, _Y], queue[count, _X]
        low_z, low_y, low_x = min(low_z, z), min(low_y, y), min(low_x, x)
        high_z, high_y, high_x = max(high_z, z), max(high_y, y), max(high_x, x)
        if max(high_z - low_z, high_y - low_y, high_x - low_x) >= job.size:
            best = level
            break
        best = max(best, min(level, _touching(job, queue[count, _INDEX], side)))
        if best >= level:
            break
        count += 1

    if best < enough and job.limit < np.inf and not _facet_is_faint(job, side, queue, count, best):
        return enough
    return best


@kernel
def lower_facets(job: Pass, planes: Planes, first: int, last: int) -> None:
    """In 3D, lower each voxel until its component in the plane is wide, or touched on that side."""
    cells = (2 * job.size + 1) ** 2
    search = _Search(np.zeros(cells, np.int64), np.empty((cells, _COLUMNS), np.int64))
    levels = np.empty(LANES, job.image.dtype)
    stamp = 0
    for number in range(first, last):
        at = number * LANES
        pixels = job.inside[number]
        result = load(job.image, at)
        if job.active[number] and pixels:
            for side in range(len(job.along)):
                # No voxel sinks below what touches it, which rules out most vectors at once.
                touched = _highest_beyond(job, at, side)
                waiting = (touched < result) & pixels
                if not waiting:
                    continue

                # A facet of one voxel needs no search.
                if job.limit == np.inf:
                    beside = _highest(job.image, at, job.along, side, planes.degrees[side])
                    alone = waiting if job.size == 1 else waiting & (beside <= touched)
                    result = where(alone, minimum(result, maximum(touched, beside)), result)
                    waiting ^= alone

                # The others are searched one by one.
                store(levels, 0, result)
                while waiting:
                    lane = _first_lane(waiting)
                    waiting ^= np.uint64(1) << np.uint64(lane)
                    stamp += 1
                    levels[lane] = _facet_level(
                        job, planes, search, stamp, at + lane, side, levels[lane]
                    )
                result = load(levels, 0)
        _write(job, number, result)
