"""Kernels that measure the barycentric diameter of components.

Distances are fixed-point integers, so a sum of steps does not depend on their order and ties
are exact. No step is shorter than 1 or as long as 2. So all pixels whose distances have the
same whole part are final together, and three rotating lists do the work of a priority queue.
"""

import numpy as np

from .._runtime.jit import inline, kernel
from ._watch import DONE, STOP

BITS = 30
UNIT = 1 << BITS
_STRAIGHT, _DIAGONAL, _CORNER = (round(UNIT * squared**0.5) for squared in (1, 2, 3))
_UNREACHED = 2**63 - 1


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
    source: int,
    origin: int,
    offsets: np.ndarray,
    distances: np.ndarray,
    fronts: np.ndarray,
    ends: np.ndarray,
    status: np.ndarray,
) -> tuple[int, int]:
    """Spread from ``source``, at distance ``origin``, over the pixels marked unreached.

    Returns the greatest distance and the number of pixels at it, which are put in ``ends``.
    """
    room = len(fronts) // 3
    head, near_head, far_head = 0, room, 2 * room
    tail, near, far = 1, near_head, far_head
    fronts[0] = source
    distances[source] = origin
    ring, greatest, count = origin >> BITS, origin, 0
    while (tail > head or near > near_head) and not status[STOP]:
        for place in range(head, tail):
            pixel = fronts[np.uint64(place)]
            here = distances[np.uint64(pixel)]
            if here >> BITS != ring:
                continue
            if here >= greatest:
                count = count if here == greatest else 0
                greatest = here
                ends[count] = pixel
                count += 1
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
    greatest, count = -_UNREACHED, 0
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
    z, y, x = a // plane - b // plane, a % plane // row - b % plane // row, a % row - b % row
    return z * z + y * y + x * x


@kernel
def measure(
    nodes: np.ndarray,
    starts: np.ndarray,
    areas: np.ndarray,
    pixels: np.ndarray,
    points: np.ndarray,
    layout: tuple[int, int, int],
    offsets: np.ndarray,
    distances: np.ndarray,
    fronts: np.ndarray,
    lists: np.ndarray,
    lengths: np.ndarray,
    chords: np.ndarray,
    status: np.ndarray,
) -> None:
    """Write the diameter of each node, and the shortest straight line between ends that far apart.

    ``layout`` is the index of the first pixel and the strides of a plane and a row. ``distances``
    starts at zero, and each propagation counts on from where the one before ended. Pixels outside
    the component therefore always look closer, and need no test and no clearing.
    """
    first, plane, row = layout
    sources, ends = lists[0], lists[1]
    origin = 0
    for node in nodes:
        start, stop = starts[node], starts[node] + areas[node]
        own = pixels[start:stop]
        outermost = count = _outermost(own, points[start:stop], sources)
        length = chord = index = 0
        while index < count:
            if origin > 2**62:
                distances[:] = origin = 0
            for pixel in own:
                distances[np.uint64(pixel)] = _UNREACHED
            source = sources[index]
            greatest, found = _propagate(source, origin, offsets, distances, fronts, ends, status)
            if status[STOP]:
                return
            reach, origin = greatest - origin, (greatest | (UNIT - 1)) + 1
            # Every source may compete. If an outermost pixel reaches as far as the diameter, so
            # do its ends, and they reach it in turn: it adds no new length and no new pair.
            if reach > length:
                length, chord = reach, _UNREACHED
            for end in ends[:found]:
                if reach == length:
                    chord = min(chord, _squared_distance(source - first, end - first, plane, row))
                if index < outermost:
                    known = 0
                    while known < count and sources[known] != end:
                        known += 1
                    sources[known] = end
                    count += known == count
            index += 1
        chords[node] = np.sqrt(chord)
        lengths[node] = length / UNIT
        status[DONE] += areas[node]
