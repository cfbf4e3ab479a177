"""Kernels that measure the barycentric diameter of components.

Distances are fixed-point integers, so a sum of steps does not depend on their order and ties
are exact. No step is shorter than 1 or as long as 2. So all pixels whose distances have the
same whole part are final together, and three rotating lists do the work of a priority queue.
"""

from typing import NamedTuple

import numpy as np

from .._runtime.jit import inline, kernel
from ._watch import DONE, STOP

BITS = 30
UNIT = 1 << BITS
_STRAIGHT, _DIAGONAL, _CORNER = (round(UNIT * squared**0.5) for squared in (1, 2, 3))
_UNREACHED = 2**63 - 1
_START_OVER = 2**62
"""Beyond this, distances are cleared before they can overflow."""


class Components(NamedTuple):
    """The pixels of the nodes of a `ComponentTree`, and the grid that they lie in."""

    starts: np.ndarray
    areas: np.ndarray
    pixels: np.ndarray
    points: np.ndarray
    """The z, y and x of each of ``pixels``."""
    offsets: np.ndarray
    """Of the 8 or 26 neighbors, nearest first."""
    corner: int
    """The flat index of the image's first pixel."""
    plane: int
    """The offset of the next plane; in 2D, more than any index."""
    row: int


class Scratch(NamedTuple):
    """The working arrays of one thread."""

    distances: np.ndarray
    """For each pixel of the grid; zero at first."""
    fronts: np.ndarray
    """The three rotating lists, each a third of it."""
    sources: np.ndarray
    ends: np.ndarray


def new_scratch(grid_size: int, room: int) -> Scratch:
    """The arrays for components of fewer than ``room`` pixels."""
    return Scratch(
        distances=np.zeros(grid_size, np.int64),
        fronts=np.empty(3 * room, np.int32),
        sources=np.empty(room, np.int32),
        ends=np.empty(room, np.int32),
    )


@inline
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
    """Offer a distance to some neighbors, and list those whose whole part it lowers."""
    ceiling = distance | (UNIT - 1)
    for index in range(first, last):
        neighbor = np.uint64(pixel + offsets[index])
        old = distances[neighbor]
        if distance < old:
            distances[neighbor] = distance
            # Always write, and count only what is new to this list: a branch would be mispredicted.
            fronts[np.uint64(tail)] = neighbor
            tail += old > ceiling
    return tail


@inline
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


@kernel
def _propagate(
    source: int, origin: int, offsets: np.ndarray, scratch: Scratch, status: np.ndarray
) -> tuple[int, int]:
    """Spread from ``source``, at distance ``origin``, over the pixels marked unreached.

    Returns the greatest distance and the number of pixels at it, which are put in ``ends``.
    """
    distances, fronts, _, ends = scratch
    # The lists hold the pixels whose whole part is ``ring``, one more (near) and two more (far).
    room = len(fronts) // 3
    head, near_head, far_head = 0, room, 2 * room
    tail, near, far = 1, near_head, far_head
    fronts[0] = source
    distances[source] = origin
    ring = origin >> BITS
    greatest = origin
    count = 0
    while (tail > head or near > near_head) and not status[STOP]:
        for place in range(head, tail):
            pixel = fronts[np.uint64(place)]
            here = distances[np.uint64(pixel)]
            if here >> BITS != ring:  # A shorter way was found since it was listed.
                continue
            if here >= greatest:
                count = count if here == greatest else 0
                greatest = here
                ends[count] = pixel
                count += 1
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
    return greatest, count


@inline
def _outermost(pixels: np.ndarray, points: np.ndarray, found: np.ndarray) -> int:
    """Put the pixels farthest from their barycenter in ``found``, and count them."""
    area = len(pixels)
    sum_z = sum_y = sum_x = 0
    for index in range(area):
        sum_z += points[index, 0]
        sum_y += points[index, 1]
        sum_x += points[index, 2]
    greatest = -_UNREACHED
    count = 0
    for index in range(area):
        z, y, x = points[index, 0], points[index, 1], points[index, 2]
        # The squared distance times the area, less a constant: a whole number.
        score = z * (area * z - 2 * sum_z) + y * (area * y - 2 * sum_y) + x * (area * x - 2 * sum_x)
        if score >= greatest:
            count = count if score == greatest else 0
            greatest = score
            found[count] = pixels[index]
            count += 1
    return count


@inline
def _squared_distance(a: int, b: int, plane: int, row: int) -> int:
    z = a // plane - b // plane
    y = a % plane // row - b % plane // row
    x = a % row - b % row
    return z * z + y * y + x * x


@inline
def _add_once(items: np.ndarray, count: int, item: int) -> int:
    """Put an item after the first ``count`` unless it is among them; return the new count."""
    for index in range(count):
        if items[index] == item:
            return count
    items[count] = item
    return count + 1


@kernel
def measure(
    nodes: np.ndarray,
    components: Components,
    scratch: Scratch,
    lengths: np.ndarray,
    chords: np.ndarray,
    status: np.ndarray,
) -> None:
    """Write the diameter of each node, and the shortest straight line between ends that far apart.

    Each propagation counts on from the distance at which the one before ended. Pixels outside the
    component therefore always look closer, and need no test and no clearing.
    """
    distances, _, sources, ends = scratch
    corner = components.corner
    origin = 0
    for node in nodes:
        start = components.starts[node]
        stop = start + components.areas[node]
        own = components.pixels[start:stop]
        # The sources are the outermost pixels, and then the ends that are found from those.
        outermost = count = _outermost(own, components.points[start:stop], sources)
        length = chord = index = 0
        while index < count:
            if origin > _START_OVER:
                distances[:] = origin = 0
            for pixel in own:
                distances[np.uint64(pixel)] = _UNREACHED
            source = sources[index]
            greatest, found = _propagate(source, origin, components.offsets, scratch, status)
            if status[STOP]:
                return
            reach = greatest - origin
            origin = (greatest | (UNIT - 1)) + 1  # The next whole number.

            # Every source may compete. If an outermost pixel reaches as far as the diameter, so
            # do its ends, and they reach it in turn: it adds no new length and no new pair.
            if reach > length:
                length = reach
                chord = _UNREACHED
            for end in ends[:found]:
                if reach == length:
                    straight = _squared_distance(
                        source - corner, end - corner, components.plane, components.row
                    )
                    chord = min(chord, straight)
                if index < outermost:
                    count = _add_once(sources, count, end)
            index += 1
        chords[node] = np.sqrt(chord)
        lengths[node] = length / UNIT
        status[DONE] += components.areas[node]
