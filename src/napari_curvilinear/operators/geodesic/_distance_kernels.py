"""Kernels that keep the geodesic distances from one pixel, within a component that grows.

Distances are fixed-point integers, so a sum of steps does not depend on their order and ties
are exact. No step is shorter than 1 or as long as 2. So all pixels whose distances have the
same whole part, a *ring*, are final together, and three rotating lists do the work of a priority
queue.

The distances from a new source count on from an *origin* above all earlier ones. Pixels outside
the component therefore always look closer, and need no test and no clearing.
"""

from typing import NamedTuple

import numpy as np

from ...core.grid import LANES
from ...core.jit import borrowing
from ...core.simd import load
from ._watch import STOP

BITS = 31
UNIT = 1 << BITS
UNREACHED = 2**63 - 1
_STRAIGHT, _DIAGONAL, _CORNER = (2 * round(UNIT / 2 * squared**0.5) for squared in (1, 2, 3))
_LISTED = 1
"""Distances are even. This bit is set while a pixel waits in the queue."""
_SCAN_FROM = 16
"""If one pixel in this many is the component's, reading all of them in order is quicker."""


class Queue(NamedTuple):
    """The pixels that have yet to offer their distance to their neighbors."""

    fronts: np.ndarray
    """The three rotating lists, each a third of it."""
    waiting: np.ndarray
    """For each ring from the origin's on, the number of a seed in it, counted from 1; else 0."""
    links: np.ndarray
    """For each seed, likewise another in its ring."""


def new_queue(room: int) -> Queue:
    """The queue for components of fewer than ``room`` pixels."""
    return Queue(
        fronts=np.empty(3 * room, np.int32),
        waiting=np.zeros(2 * room, np.int32),
        links=np.empty(room, np.int32),
    )


@borrowing
def _relax(
    distances: np.ndarray,
    fronts: np.ndarray,
    tail: int,
    pixel: int,
    offsets: np.ndarray,
    first: int,
    last: int,
    distance: int,
) -> int:
    """Offer a distance to some neighbors, and list those that take it in its ring."""
    ceiling = distance | (UNIT - 1)
    for index in range(first, last):
        neighbor = np.uint64(pixel + offsets[index])
        old = distances[neighbor]
        if distance < old:
            distances[neighbor] = distance
            # Always write, and count only what is new to this list: a branch would be mispredicted.
            fronts[np.uint64(tail)] = neighbor
            tail += (old > ceiling) | (old & _LISTED == 0)
    return tail


@borrowing
def _relax_either(
    distances: np.ndarray,
    fronts: np.ndarray,
    near: int,
    far: int,
    ring: int,
    pixel: int,
    offsets: np.ndarray,
    first: int,
    last: int,
    distance: int,
) -> tuple[int, int]:
    """`_relax` into the next list or the one after, whichever the distance belongs to."""
    skips = distance >> BITS > ring + 1
    tail = _relax(distances, fronts, far if skips else near, pixel, offsets, first, last, distance)
    return (near if skips else tail), (tail if skips else far)


@borrowing
def _best_offer(distances: np.ndarray, origin: int, pixel: int, offsets: np.ndarray) -> int:
    """The distance of a pixel by way of the best of its neighbors that have one."""
    straights = 4 if len(offsets) == 8 else 6
    best = UNREACHED
    for index in range(len(offsets)):
        distance = distances[np.uint64(pixel + offsets[index])]
        if origin <= distance < UNREACHED:
            step = _STRAIGHT if index < straights else _DIAGONAL if index < 18 else _CORNER
            best = min(best, distance + step)
    return best


@borrowing
def spread(
    distances: np.ndarray,
    origin: int,
    source: int,
    joining: np.ndarray,
    offsets: np.ndarray,
    queue: Queue,
    status: np.ndarray,
) -> None:
    """Bring the distances from ``source`` up to date when some pixels join the component.

    Unless the source is among them, only they and the pixels that they bring closer are visited.
    """
    fronts, waiting, links = queue
    first_ring = last_ring = origin >> BITS

    # The seeds are the source, or else the new pixels that border on the old ones.
    afresh = distances[source] != origin
    for seed in range(len(joining)):
        if status[STOP]:
            return
        pixel = joining[seed]
        if afresh:
            distance = origin if pixel == source else UNREACHED
        else:
            distance = _best_offer(distances, origin, pixel, offsets)
        distances[np.uint64(pixel)] = distance | _LISTED
        if distance != UNREACHED:
            ring = distance >> BITS
            links[seed] = waiting[ring - first_ring]
            waiting[ring - first_ring] = seed + 1
            last_ring = max(last_ring, ring)

    # The lists hold the pixels whose whole part is ``ring``, one more (near) and two more (far).
    room = len(fronts) // 3
    head, near_head, far_head = 0, room, 2 * room
    tail, near, far = head, near_head, far_head
    ring = first_ring
    while (tail > head or near > near_head or ring <= last_ring) and not status[STOP]:
        while ring <= last_ring and waiting[ring - first_ring]:
            seed = waiting[ring - first_ring] - 1
            waiting[ring - first_ring] = links[seed]
            fronts[tail] = joining[seed]
            tail += 1
        for place in range(head, tail):
            pixel = fronts[np.uint64(place)]
            here = distances[np.uint64(pixel)]
            if not here & _LISTED:  # A shorter way was found since, and it has had its turn.
                continue
            distances[np.uint64(pixel)] = here - _LISTED
            # Constant ranges of neighbors let the compiler unroll their loops.
            if len(offsets) == 8:
                near = _relax(distances, fronts, near, pixel, offsets, 0, 4, here + _STRAIGHT)
                near, far = _relax_either(
                    distances, fronts, near, far, ring, pixel, offsets, 4, 8, here + _DIAGONAL
                )
            else:
                near = _relax(distances, fronts, near, pixel, offsets, 0, 6, here + _STRAIGHT)
                near, far = _relax_either(
                    distances, fronts, near, far, ring, pixel, offsets, 6, 18, here + _DIAGONAL
                )
                near, far = _relax_either(
                    distances, fronts, near, far, ring, pixel, offsets, 18, 26, here + _CORNER
                )
        # The finished list becomes the empty far one.
        head, near_head, far_head = near_head, far_head, head
        tail, near, far = near, far, far_head
        ring += 1


@borrowing
def _compete(
    ends: np.ndarray, count: int, greatest: int, pixel: int, distance: int
) -> tuple[int, int]:
    if distance < greatest:
        return count, greatest
    count = count if distance == greatest else 0
    ends[count] = pixel
    return count + 1, distance


@borrowing
def farthest(distances: np.ndarray, pixels: np.ndarray, ends: np.ndarray) -> tuple[int, int]:
    """The greatest distance in a component, and the number of pixels at it, put in ``ends``."""
    count = 0
    greatest = distances[pixels[0]]
    if len(pixels) * _SCAN_FROM < len(distances):
        for pixel in pixels:
            count, greatest = _compete(ends, count, greatest, pixel, distances[np.uint64(pixel)])
    else:
        for first in range(0, len(distances), LANES):
            if load(distances, first) >= greatest:
                for at in range(first, first + LANES):
                    count, greatest = _compete(ends, count, greatest, at, distances[at])
    return greatest, count
