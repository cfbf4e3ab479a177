"""Kernels that measure the barycentric diameter of components.

Nearly all the time would go into large components that differ from the one inside them by a few
pixels, and have the same ends. So along a chain of the `ComponentTree`, what is known of one node
is brought up to date for the next: its outline, and the distances from its last two sources.

Most of those are far too short for their area, and a bound shows that. No way is longer than twice
the reach from a central pixel, and pixels that join add at most twice their depth.
"""

from typing import NamedTuple

import numpy as np

from ...core.jit import borrowing, inline, kernel
from ._distance_kernels import UNIT, UNREACHED, Queue, farthest, new_queue, spread
from ._watch import DONE, STOP

_START_OVER = 2**61
"""Beyond this, distances are cleared before they can overflow."""
_SOURCE, _START, _STOP, _ORIGIN, _GREATEST = range(5)
"""Of a map: the pixel that it starts from, the run of pixels that it covers, and its range."""
_LEFT, _RIGHT = range(2)
BOUNDED = -1.0
"""The chord of a node whose length is only a bound from above."""
_SLACK = 1.25
"""The bound of a compact component is about so many times its length."""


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


class Outline(NamedTuple):
    """What decides the pixels of a component that are farthest from its barycenter."""

    sums: np.ndarray
    """Of z, y and x."""
    row_ends: np.ndarray
    """For each row of the grid, where its first and last pixel are in ``pixels``; else -1."""
    rows: np.ndarray
    """Those that have pixels."""


class Scratch(NamedTuple):
    """The working arrays of one thread."""

    maps: np.ndarray
    """Two distances for each pixel of the grid; zero at first."""
    labels: np.ndarray
    """What each of the two maps holds."""
    queue: Queue
    outline: Outline
    sources: np.ndarray
    ends: np.ndarray


def scratch_bytes(grid_size: int, room: int) -> int:
    """About what `new_scratch` takes."""
    return 16 * grid_size + 24 * room


def new_scratch(grid_size: int, row: int, room: int) -> Scratch:
    """The arrays for components of fewer than ``room`` pixels."""
    rows = grid_size // row + 1
    return Scratch(
        maps=np.zeros((2, grid_size), np.int64),
        labels=np.zeros((2, _GREATEST + 1), np.int64),
        queue=new_queue(room),
        outline=Outline(
            sums=np.zeros(3, np.int64),
            row_ends=np.full((rows, 2), -1, np.int32),
            rows=np.empty(rows, np.int32),
        ),
        sources=np.empty(room, np.int32),
        ends=np.empty(room, np.int32),
    )


@borrowing
def _clear(outline: Outline, row_count: int) -> None:
    for axis in range(3):
        outline.sums[axis] = 0
    for index in range(row_count):
        outline.row_ends[outline.rows[index], _LEFT] = -1


@borrowing
def _widen(outline: Outline, row_count: int, components: Components, first: int, last: int) -> int:
    """Add a run of pixels to an outline; return how many rows it then has."""
    points = components.points
    sums, row_ends, rows = outline
    rows_in_plane = components.plane // components.row
    for place in range(first, last):
        z, y, x = points[place, 0], points[place, 1], points[place, 2]
        sums[0] += z
        sums[1] += y
        sums[2] += x
        row = z * rows_in_plane + y
        if row_ends[row, _LEFT] < 0:
            row_ends[row, _LEFT] = row_ends[row, _RIGHT] = place
            rows[row_count] = row
            row_count += 1
        elif x < points[row_ends[row, _LEFT], 2]:
            row_ends[row, _LEFT] = place
        elif x > points[row_ends[row, _RIGHT], 2]:
            row_ends[row, _RIGHT] = place
    return row_count


@borrowing
def _outermost(
    outline: Outline, row_count: int, area: int, components: Components, found: np.ndarray
) -> int:
    """Put the pixels farthest from the barycenter in ``found``, and count them."""
    greatest = -UNREACHED
    count = 0
    for index in range(row_count):
        for side in range(2):
            place = outline.row_ends[outline.rows[index], side]
            # The squared distance times the area, less a constant: a whole number.
            score = 0
            for axis in range(3):
                position = components.points[place, axis]
                score += position * (area * position - 2 * outline.sums[axis])
            if score >= greatest:
                count = count if score == greatest else 0
                count = _add_once(found, count, components.pixels[place])
                greatest = score
    return count


@borrowing
def _reach(
    source: int,
    spare: int,
    start: int,
    stop: int,
    components: Components,
    scratch: Scratch,
    status: np.ndarray,
) -> tuple[int, int]:
    """How far a run of pixels reaches from ``source``, and how many ``ends`` lie that far.

    A map from that source is brought up to date if there is one; else the ``spare`` is redrawn.
    """
    chosen = spare
    known_from = stop
    for number in range(2):
        if scratch.labels[number, _SOURCE] == source and scratch.labels[number, _STOP] == stop:
            chosen = number
            known_from = scratch.labels[number, _START]
    distances = scratch.maps[chosen]
    label = scratch.labels[chosen]
    if known_from == stop:
        if label[_GREATEST] > _START_OVER:
            for pixel in range(len(distances)):
                distances[pixel] = label[_GREATEST] = 0
        label[_ORIGIN] = (label[_GREATEST] | (UNIT - 1)) + 1  # The next whole number.

    joining = components.pixels[start:known_from]
    spread(distances, label[_ORIGIN], source, joining, components.offsets, scratch.queue, status)
    if status[STOP]:
        return 0, 0
    greatest, found = farthest(distances, components.pixels[start:stop], scratch.ends)
    label[_SOURCE] = source
    label[_START] = start
    label[_STOP] = stop
    label[_GREATEST] = greatest
    return greatest - label[_ORIGIN], found


@borrowing
def _innermost(outline: Outline, start: int, stop: int, components: Components) -> int:
    """The pixel of a run that is nearest to its barycenter."""
    least, found = UNREACHED, start
    for place in range(start, stop):
        score = 0
        for axis in range(3):
            position = components.points[place, axis]
            score += position * ((stop - start) * position - 2 * outline.sums[axis])
        if score < least:
            least, found = score, place
    return components.pixels[found]


@borrowing
def _forget_maps(scratch: Scratch) -> None:
    scratch.labels[0, _STOP] = scratch.labels[1, _STOP] = 0


@inline
def _squared_distance(a: int, b: int, plane: int, row: int) -> int:
    z = a // plane - b // plane
    y = a % plane // row - b % plane // row
    x = a % row - b % row
    return z * z + y * y + x * x


@borrowing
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
    needed: np.ndarray,
    components: Components,
    scratch: Scratch,
    lengths: np.ndarray,
    chords: np.ndarray,
    status: np.ndarray,
) -> None:
    """Write the diameter of each node, and the shortest straight line between ends that far apart.

    The nodes of a chain must follow one another, the smallest first. One that is shorter than its
    entry in ``needed`` may get a bound below that in place of its diameter.
    """
    sources = scratch.sources
    corner = components.corner
    start = stop = row_count = length = center = radius = 0
    slack = _SLACK
    for number, node in enumerate(nodes):
        area = components.areas[node]
        if components.starts[node] + area != stop:  # A new chain begins.
            start = stop = components.starts[node] + area
            _clear(scratch.outline, row_count)
            row_count = length = radius = 0
            slack = _SLACK
        row_count = _widen(scratch.outline, row_count, components, stop - area, start)
        start = stop - area
        status[DONE] += area

        bound = 0
        if radius or 0 < slack * length < needed[number] * UNIT:
            if not radius:
                center = _innermost(scratch.outline, start, stop, components)
                _forget_maps(scratch)
            reach, _ = _reach(center, 0, start, stop, components, scratch, status)
            if status[STOP]:
                return
            bound = 2 * (radius + reach)
            if bound < needed[number] * UNIT:
                if not radius:  # From now on, the map gives the depth beyond this component.
                    radius = reach
                    for pixel in components.pixels[start:stop]:
                        scratch.maps[0, pixel] = scratch.labels[0, _ORIGIN]
                lengths[node], chords[node] = bound / UNIT, BOUNDED
                continue
            _forget_maps(scratch)

        # The sources are the outermost pixels, and then the ends that are found from those.
        outermost = count = _outermost(scratch.outline, row_count, area, components, sources)
        length = chord = index = 0
        while index < count:
            source = sources[index]
            spare = 0 if index < outermost else 1
            reach, found = _reach(source, spare, start, stop, components, scratch, status)
            if status[STOP]:
                return

            # Every source may compete. If an outermost pixel reaches as far as the diameter, so
            # do its ends, and they reach it in turn: it adds no new length and no new pair.
            if reach > length:
                length = reach
                chord = UNREACHED
            for end in scratch.ends[:found]:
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
        if bound and not radius:
            slack = bound / length
        radius = 0
