"""The brightest ways between the cores of a network, which make them hang together."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ....core.blocks import Box, whole
from ....core.grid import Grid
from ....core.work import Work
from .._runs import numbered_parts
from . import _flood_kernels as kernels

_NO_VALLEY = 0.25
"""A way that keeps this share of the contrast at its fainter end is that line going on."""
_SPECK = 0.5
"""The side of a cube that holds a speck, in units of what is nearby."""
_LONGEST_WAY = 4.0
"""From a core to the middle of a way, in units of what is nearby."""
_GRAIN = 2**17
"""Pixels between two reports of progress."""


class Floors(NamedTuple):
    """Contrasts, counted from the background."""

    noise: float
    """The standard deviation."""
    way: float
    """The least on a way between two cores."""
    sure: float
    """A way that stays above this links them even across a valley."""
    high: float
    """A speck that stays below this is a stepping stone at most, and no way ends at it."""


def most_steps(nearby: float, spacing: Sequence[float]) -> int:
    """From a core to the middle of a way."""
    return round(_LONGEST_WAY * nearby / min(spacing))


def largest_speck(nearby: float, spacing: Sequence[float]) -> float:
    """In pixels."""
    return math.prod(max(_SPECK * nearby / size, 1) for size in spacing)


class Ways(NamedTuple):
    """Pixels go by their rank among the passable ones."""

    passable: np.ndarray
    pieces: np.ndarray
    """For each pixel, the number of the core that it lies in, or 0."""
    values: np.ndarray
    parents: np.ndarray
    """The next pixel on the way back to a core, or -1."""
    meetings: np.ndarray
    """For each way in the order found, the two pixels at which its halves meet."""
    links: np.ndarray
    """And the two cores that it joins."""

    def walk(self, starts: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """At each step back to the cores: which of some starts still walk, and their pixels."""
        numbers = np.arange(len(starts))
        while len(numbers):
            yield numbers, starts
            starts = self.parents[starts]
            numbers, starts = numbers[starts >= 0], starts[starts >= 0]


def find_ways(
    cores: np.ndarray, contrast: np.ndarray, floors: Floors, steps: int, own: Box, work: Work
) -> Ways:
    """The ways that close no loop, among those whose halves meet in the box ``own``."""
    numbers = numbered_parts(cores, work)
    passable = cores | (contrast >= floors.way)
    grid = Grid(cores.shape, 1)
    places = np.flatnonzero(grid.embed(passable, False))
    work.check()
    pieces = np.zeros(len(places), np.int32)
    pieces[cores[passable]] = numbers
    values = contrast[passable]
    work.check()
    is_own = grid.full(False, bool)
    grid.view(is_own)[own] = True
    pixels = np.zeros(len(places), kernels.PIXEL)
    states = np.zeros(grid.size, np.int32)

    def begin(first: int, last: int) -> None:
        some, piece, place = pixels[first:last], pieces[first:last], places[first:last]
        some["place"] = place
        some["value"] = some["source"] = some["lowest"] = values[first:last]
        some["turn"] = _turns(values[first:last])
        some["parent"] = -1
        some["is_done"] = piece > 0
        some["is_own"] = is_own[place]
        states[place] = np.where(piece > 0, piece, -1 - np.arange(first, last))

    offsets = grid.offsets(np.indices((3,) * cores.ndim).reshape(cores.ndim, -1).T - 1)

    def outline(first: int, last: int) -> np.ndarray:
        is_outline = np.empty(last - first, bool)
        kernels.find_outlines(states, offsets, places[first:last], is_outline)
        ranks = first + np.flatnonzero(is_outline)
        return pixels["turn"][ranks].astype(np.int64) << 32 | ranks

    work.ranges(begin, 0, len(places), _GRAIN)
    keys = work.ranges(outline, 0, len(places), _GRAIN)
    seeds = np.sort(np.concatenate([np.empty(0, np.int64), *keys]))
    sets = np.arange(numbers.max(initial=0) + 1)
    heap = np.empty(len(places) - len(numbers), np.int64)
    meetings = np.empty((len(sets), 2), np.intp)
    flood = kernels.Flood(pixels, places, states, offsets, sets, seeds, heap, meetings)
    meetings = _run(flood, kernels.Rules(float(floors.sure), _NO_VALLEY, steps), work)
    return Ways(passable, pieces, values, pixels["parent"], meetings, states[places[meetings]])


def _turns(values: np.ndarray) -> np.ndarray:
    """Whole numbers that rise as float32 values fall."""
    bits = (0 - values.astype(np.float32)).view(np.int32)
    return np.where(bits < 0, bits ^ np.int32(2**31 - 1), bits)


def _run(flood: kernels.Flood, rules: kernels.Rules, work: Work) -> np.ndarray:
    """The meetings of a flood."""
    most = len(flood.seeds) + len(flood.heap)
    seeded = waiting = met = 0
    for _ in work.over(range(0, most, _GRAIN)):
        seeded, waiting, met = kernels.grow(flood, rules, seeded, waiting, met, _GRAIN)
    return flood.meetings[:met]


def without_dead_ends(links: np.ndarray, is_speck: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Take back the links between cores that end at a speck, until none does.

    Returns the numbers of the other links, and for each core whether it is a speck that goes.
    """
    numbers = np.arange(len(links))
    while True:
        is_stray = is_speck & (np.bincount(links[numbers].ravel(), minlength=len(is_speck)) < 2)
        is_dead_end = is_stray[links[numbers]].any(axis=1)
        if not is_dead_end.any():
            return numbers, is_stray
        numbers = numbers[~is_dead_end]


def link(
    cores: np.ndarray,
    contrast: np.ndarray,
    floors: Floors,
    nearby: float,
    spacing: Sequence[float],
    work: Work,
) -> None:
    """Add the ways to the cores, and drop faint specks."""
    steps = most_steps(nearby, spacing)
    ways = find_ways(cores, contrast, floors, steps, whole(cores.shape), work)
    is_speck = np.bincount(ways.pieces) <= largest_speck(nearby, spacing)
    is_speck &= np.bincount(ways.pieces, ways.values >= floors.high) == 0
    numbers, is_stray = without_dead_ends(ways.links, is_speck)
    kept = (ways.pieces > 0) & ~is_stray[ways.pieces]
    for _, pixels in ways.walk(ways.meetings[numbers].ravel()):
        kept[pixels] = True
    cores[ways.passable] = kept
