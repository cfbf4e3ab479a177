"""The flood that grows cores downhill, a part at a time. Flat images lie on a `Grid`.

The pixels that it may take go by their rank in raster order. They wait under keys that hold their
turn in the high 32 bits and their rank in the low ones, so that the least key comes first.
"""

from typing import NamedTuple

import numpy as np

from ....core.jit import borrowing, kernel
from .._graph_kernels import root

PIXEL = np.dtype(
    [
        ("place", np.int64),
        ("value", np.float32),
        ("turn", np.int32),  # It rises as the value falls.
        ("parent", np.int32),  # The next pixel on the way back to its core, or -1.
        ("steps", np.int32),  # The length of that way.
        ("source", np.float32),  # The value where it starts.
        ("lowest", np.float32),  # And the lowest on it.
        ("is_done", np.bool_),
        ("is_own", np.bool_),  # Whether a meeting counts when the flood arrives at it from here.
    ],
    align=True,
)
"""The flood jumps all over the image, so what it needs of one pixel lies together."""
RANK = 2**32 - 1
_CHILDREN = 4


class Flood(NamedTuple):
    """All of its state."""

    pixels: np.ndarray
    """A `PIXEL` for each rank."""
    places: np.ndarray
    """Their places once more, to search in."""
    cores: np.ndarray
    """On the grid: the number of a pixel's core, from 1; if free, -1 less its rank; or 0."""
    offsets: np.ndarray
    sets: np.ndarray
    """Which cores hang together."""
    seeds: np.ndarray
    """The keys of the cores' outlines, in order."""
    heap: np.ndarray
    meetings: np.ndarray
    """Rows of the two pixels where one core first met another."""


class Rules(NamedTuple):
    """A way counts if it nowhere falls below ``sure``, or else below a share of its fainter end."""

    sure: float
    share: float
    longest: int
    """No core grows by more steps."""


@kernel
def find_outlines(
    cores: np.ndarray, offsets: np.ndarray, places: np.ndarray, is_outline: np.ndarray
) -> None:
    """Which of some places lie in a core and beside a free pixel."""
    for i in range(len(places)):
        least = 0
        if cores[places[i]] > 0:
            for offset in offsets:
                least = min(least, cores[places[i] + offset])
        is_outline[i] = least < 0


@borrowing
def _push(heap: np.ndarray, size: int, key: int) -> None:
    while size > 0 and heap[(size - 1) // _CHILDREN] > key:
        heap[size] = heap[(size - 1) // _CHILDREN]
        size = (size - 1) // _CHILDREN
    heap[size] = key


@borrowing
def _drop_least(heap: np.ndarray, size: int) -> None:
    """``size`` is that after it has gone."""
    key = heap[size]
    hole = 0
    while _CHILDREN * hole + 1 < size:
        first = _CHILDREN * hole + 1
        least = first
        for child in range(first + 1, min(first + _CHILDREN, size)):
            least = child if heap[child] < heap[least] else least
        if key < heap[least]:
            break
        heap[hole] = heap[least]
        hole = least
    heap[hole] = key


@borrowing
def _rank_of(places: np.ndarray, place: int) -> int:
    low, high = 0, len(places)
    while high - low > 1:
        middle = (low + high) >> 1
        if places[middle] <= place:
            low = middle
        else:
            high = middle
    return low


@kernel
def grow(
    flood: Flood, rules: Rules, seeded: int, waiting: int, met: int, count: int
) -> tuple[int, int, int]:
    """Take up to ``count`` pixels. Goes on from, and returns, the use of seeds, heap, meetings."""
    pixels, places, cores, offsets, sets, seeds, heap, meetings = flood
    for _ in range(count):
        if seeded < len(seeds) and (waiting == 0 or seeds[seeded] < heap[0]):
            i = seeds[seeded] & RANK
            seeded += 1
        elif waiting:
            i = heap[0] & RANK
            waiting -= 1
            _drop_least(heap, waiting)
        else:
            break
        here = pixels[i]
        here.is_done = True
        core = cores[here.place]
        for offset in offsets:
            other = cores[here.place + offset]
            if other < 0 and here.steps < rules.longest:
                cores[here.place + offset] = core
                there = pixels[-1 - other]
                there.parent = i
                there.steps = here.steps + 1
                there.source = here.source
                there.lowest = min(here.lowest, there.value)
                _push(heap, waiting, np.int64(there.turn) << 32 | (-1 - other))
                waiting += 1
            elif other > 0 and other != core and here.is_own:
                ours, theirs = root(sets, core), root(sets, other)
                if ours == theirs:
                    continue
                j = _rank_of(places, here.place + offset)
                there = pixels[j]
                least = min(rules.sure, rules.share * min(here.source, there.source))
                if there.is_done and min(here.lowest, there.lowest) >= least:
                    sets[ours] = theirs
                    meetings[met, 0] = i
                    meetings[met, 1] = j
                    met += 1
    return seeded, waiting, met
