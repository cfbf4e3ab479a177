"""One pass of the curvature flow over bright details, on all sides at once.

Both kernels read the flat ``image``, whose padding holds the highest value ``top``, and write the
vectors from ``first`` to ``last`` of ``out``. ``inside`` has a bit for each pixel. Only ``active``
vectors are computed, and those that change are marked in ``changed``. With ``flip`` the result is
written upside down, as ``pivot`` minus it, ready for a pass over dark details.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy import ndarray

from .._runtime.grid import LANES
from .._runtime.jit import borrowing, inline, kernel
from .._runtime.simd import load, maximum, minimum, store, where


@inline
def _first_lane(bits: np.uint64) -> int:
    return int(np.int64(trailing_zeros(bits)))


@borrowing
def _highest(image: ndarray, at: int, offsets: ndarray, side: int, count: int) -> ndarray:
    """A vector of the highest neighbor among the first ``count`` offsets of a side."""
    high = load(image, at + offsets[side, 0])
    for k in range(1, count):
        high = maximum(high, load(image, at + offsets[side, k]))
    return high


@borrowing
def _touching(image: ndarray, at: int, beyond: ndarray, side: int) -> float:
    """The highest neighbor of one pixel on a side."""
    high = image[np.uint64(at + beyond[side, 0])]
    for k in range(1, beyond.shape[1]):
        high = max(high, image[np.uint64(at + beyond[side, k])])
    return high


@borrowing
def _run_is_faint(
    image: ndarray, at: int, step: int, beyond: ndarray, side: int, level: float, limit: float
) -> bool:
    """Whether the run above ``level`` stands out from that side by less than ``limit``."""
    while image[np.uint64(at - step)] > level:
        at -= step
    total, count = 0.0, 0
    while image[np.uint64(at)] > level:
        total += np.float64(image[np.uint64(at)]) - np.float64(_touching(image, at, beyond, side))
        count += 1
        at += step
    return total < limit * count


@kernel
def lower_runs(
    image: ndarray,
    out: ndarray,
    inside: ndarray,
    active: ndarray,
    changed: ndarray,
    first: int,
    last: int,
    along: ndarray,
    beyond: ndarray,
    size: int,
    limit: float,
    flip: bool,
    pivot: float,
    top: float,
) -> None:
    """In 2D, lower each pixel until its run is long, or is touched on that side."""
    ahead = np.empty((size + 1) * LANES, image.dtype)
    lowered = np.empty(LANES, image.dtype)
    width = beyond.shape[1]
    for number in range(first, last):
        at, pixels = number * LANES, inside[number]
        own = result = load(image, at)
        for side in range(len(along) if active[number] and pixels else 0):
            kept = _highest(image, at, beyond, side, width)
            if not (kept < result) & pixels:
                continue
            step, low = along[side, 0], own
            store(ahead, 0, own)
            for k in range(1, size + 1):
                low = minimum(low, load(image, at + k * step))
                store(ahead, k * LANES, low)
                if k < size:
                    touched = _highest(image, at + k * step, beyond, side, width)
                    kept = maximum(kept, minimum(low, touched))
            kept, low = maximum(kept, low), own
            for k in range(1, size + 1):
                low = minimum(low, load(image, at - k * step))
                held = load(ahead, (size - k) * LANES)
                if k < size:
                    held = maximum(held, _highest(image, at - k * step, beyond, side, width))
                kept = maximum(kept, minimum(low, held))
            going = (kept < result) & pixels
            if limit < np.inf:
                store(lowered, 0, kept)
                waiting = going
                while waiting:
                    lane = _first_lane(waiting)
                    bit = np.uint64(1) << np.uint64(lane)
                    waiting ^= bit
                    faint = _run_is_faint(
                        image, at + lane, step, beyond, side, lowered[lane], limit
                    )
                    going ^= np.uint64(0) if faint else bit
            result = where(going, kept, result)
        changed[number] = (result < own) != 0
        store(out, at, where(pixels, pivot - result if flip else result, top))


@borrowing
def _facet_level(
    image: ndarray,
    origin: int,
    side: int,
    along: ndarray,
    moves: ndarray,
    degree: int,
    beyond: ndarray,
    size: int,
    limit: float,
    enough: float,
    seen: ndarray,
    stamp: int,
    queue: ndarray,
) -> float:
    """The level at which a voxel's facet is first wide or touched; ``enough`` if that is less.

    The facet grows by its highest neighbor. A row of ``queue`` is a flat index, a cell of ``seen``
    and three coordinates; rows before ``count`` are in the facet, those up to ``end`` beside it.
    """
    level = min(image[origin], enough)
    best = _touching(image, origin, beyond, side)
    queue[0, 0], queue[0, 1] = origin, len(seen) // 2
    queue[0, 2] = queue[0, 3] = queue[0, 4] = 0
    seen[len(seen) // 2] = stamp
    z0 = z1 = y0 = y1 = x0 = x1 = 0
    count = end = 1
    while True:
        newest = count - 1
        for k in range(degree):
            at, cell = queue[newest, 0] + along[side, k], queue[newest, 1] + moves[side, k, 0]
            if image[np.uint64(at)] > best and seen[np.uint64(cell)] != stamp:
                seen[np.uint64(cell)] = stamp
                queue[end, 0], queue[end, 1] = at, cell
                for axis in range(2, 5):
                    queue[end, axis] = queue[newest, axis] + moves[side, k, axis - 1]
                end += 1
        chosen, high = -1, best
        for row in range(end - 1, count - 1, -1):
            value = image[np.uint64(queue[row, 0])]
            if value > high:
                chosen, high = row, value
                if value >= level:
                    break
        if chosen < 0:
            break
        for column in range(5):
            queue[count, column], queue[chosen, column] = (
                queue[chosen, column],
                queue[count, column],
            )
        level = min(level, high)
        z, y, x = queue[count, 2], queue[count, 3], queue[count, 4]
        z0, z1, y0, y1 = min(z0, z), max(z1, z), min(y0, y), max(y1, y)
        x0, x1 = min(x0, x), max(x1, x)
        if max(z1 - z0, y1 - y0, x1 - x0) >= size:
            best = level
            break
        best = max(best, min(level, _touching(image, queue[count, 0], beyond, side)))
        if best >= level:
            break
        count += 1
    if best < enough and limit < np.inf:
        total, members = 0.0, 0
        for row in range(count):
            at = queue[row, 0]
            if image[at] <= best:
                break
            total += np.float64(image[at]) - np.float64(_touching(image, at, beyond, side))
            members += 1
        if total >= limit * members:
            return enough
    return best


@kernel
def lower_facets(
    image: ndarray,
    out: ndarray,
    inside: ndarray,
    active: ndarray,
    changed: ndarray,
    first: int,
    last: int,
    along: ndarray,
    beyond: ndarray,
    size: int,
    limit: float,
    flip: bool,
    pivot: float,
    top: float,
    moves: ndarray,
    degrees: ndarray,
) -> None:
    """In 3D, lower each voxel until its component in the plane is wide, or touched on that side.

    ``moves`` has, for each offset of ``along``, its offset in a square of side ``2 * size + 1``
    and its three coordinates. ``degrees`` counts the offsets of each side.
    """
    seen = np.zeros((2 * size + 1) ** 2, np.int64)
    queue = np.empty((len(seen), 5), np.int64)
    lowered = np.empty(LANES, image.dtype)
    stamp = 0
    for number in range(first, last):
        at, pixels = number * LANES, inside[number]
        own = result = load(image, at)
        for side in range(len(along) if active[number] and pixels else 0):
            touched = _highest(image, at, beyond, side, beyond.shape[1])
            waiting = (touched < result) & pixels
            if not waiting:
                continue
            if limit == np.inf:  # A facet of one voxel needs no search.
                beside = _highest(image, at, along, side, degrees[side])
                alone = waiting if size == 1 else waiting & (beside <= touched)
                result = where(alone, minimum(result, maximum(touched, beside)), result)
                waiting ^= alone
            store(lowered, 0, result)
            while waiting:
                lane = _first_lane(waiting)
                waiting &= waiting - np.uint64(1)
                stamp += 1
                lowered[lane] = _facet_level(
                    image,
                    at + lane,
                    side,
                    along,
                    moves,
                    degrees[side],
                    beyond,
                    size,
                    limit,
                    lowered[lane],
                    seen,
                    stamp,
                    queue,
                )
            result = load(lowered, 0)
        changed[number] = (result < own) != 0
        store(out, at, where(pixels, pivot - result if flip else result, top))
