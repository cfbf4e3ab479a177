"""The longest geodesic of each object, in voxels of any shape.

The pixels of all objects are listed one object after the other, and known by their rank there.
"""

import heapq
from typing import NamedTuple

import numpy as np

from ...core.grid import Grid
from ...core.jit import borrowing, kernel
from ...core.work import Work
from ._neighbors import neighbor_steps
from ._watch import DONE, STOP, watch

_TIE = 1e-9
"""Lengths that differ by less than this share are equal."""
_IDLE, _END, _OUTERMOST, _SEARCHED = range(4)
"""What a pixel is to the search."""


class _Objects(NamedTuple):
    bounds: np.ndarray
    """The ranks of object n lie between entries n and n + 1."""
    pixels: np.ndarray
    points: np.ndarray
    """Physical."""
    ranks: np.ndarray
    """For each pixel of the grid; -1 outside all objects."""
    offsets: np.ndarray
    steps: np.ndarray
    """The length of each of the ``offsets``."""


class _Search(NamedTuple):
    """By rank. Each object has its own part, so threads can share these."""

    distances: np.ndarray
    roles: np.ndarray
    lower: np.ndarray
    """Bounds on how far the farthest pixel is from each."""
    upper: np.ndarray


def longest_geodesics(
    ids: np.ndarray, counts: np.ndarray, spacing: tuple[float, ...], exact: bool, work: Work
) -> tuple[np.ndarray, np.ndarray]:
    """The length of each, and (objects, 2, ndim) the pixels of the closest pair of its ends."""
    grid = Grid(ids.shape, 1)
    flat = grid.embed(ids, 0)
    pixels = np.flatnonzero(flat)
    pixels = pixels[np.argsort(flat[pixels], kind="stable")]
    ranks = grid.full(-1, np.int64)
    ranks[pixels] = np.arange(len(pixels))
    coordinates = grid.coordinates(pixels)
    moves = neighbor_steps(ids.ndim)
    objects = _Objects(
        bounds=np.append(0, np.cumsum(counts)),
        pixels=pixels,
        points=coordinates * np.array(spacing),
        ranks=ranks,
        offsets=grid.offsets(moves),
        steps=np.linalg.norm(moves * np.array(spacing), axis=1),
    )

    # The barycentric search starts at the pixels farthest from the barycenter.
    owners = flat[pixels] - 1
    sums = [np.bincount(owners, axis, len(counts)) for axis in objects.points.T]
    remoteness = np.linalg.norm(objects.points - (np.array(sums) / counts).T[owners], axis=1)
    farthest = np.maximum.reduceat(remoteness, objects.bounds[:-1])
    search = _Search(
        distances=np.empty(len(pixels)),
        roles=np.where(remoteness >= farthest[owners] * (1 - _TIE), _OUTERMOST, _IDLE),
        lower=np.zeros(len(pixels)),
        upper=np.full(len(pixels), np.inf),
    )
    lengths = np.zeros(len(counts))
    ends = np.zeros((len(counts), 2), np.int64)
    largest_first = np.argsort(-counts, kind="stable")
    threads = max(1, min(work.workers, len(counts)))

    def task(thread: int, status: np.ndarray) -> None:
        share = largest_first[thread::threads].copy()
        _measure(share, objects, search, exact, lengths, ends, status)

    # The exact search of even a small ring may take long enough to be canceled.
    watch(task, len(pixels) * (1 + 2**16 * exact), work, threads)
    return lengths, coordinates[ends]


@kernel
def _spread(source: int, first: int, last: int, objects: _Objects, distances: np.ndarray) -> float:
    """Dijkstra's distances from one pixel to the others of its object; returns the greatest."""
    for rank in range(first, last):
        distances[rank] = np.inf
    distances[source] = 0.0
    heap = [(0.0, source)]
    greatest = 0.0
    while len(heap):
        distance, rank = heapq.heappop(heap)
        if distance > distances[rank]:
            continue
        greatest = distance
        for move in range(len(objects.offsets)):
            other = objects.ranks[objects.pixels[rank] + objects.offsets[move]]
            onward = distance + objects.steps[move]
            if first <= other < last and onward < distances[other]:
                distances[other] = onward
                heapq.heappush(heap, (onward, other))
    return greatest


@borrowing
def _next_source(first: int, last: int, search: _Search, least: float, is_odd: bool) -> int:
    """A pixel that the barycentric search still needs; or else one that may reach ``least``.

    Of those, remote and central ones take turns: the first raise the length, and the second lower
    the bounds of all others.
    """
    chosen = -1
    best = -np.inf
    for rank in range(first, last):
        role = search.roles[rank]
        if role in (_END, _OUTERMOST):
            return rank
        score = -search.lower[rank] if is_odd else search.upper[rank]
        if role == _IDLE and search.upper[rank] >= least and score > best:
            chosen = rank
            best = score
    return chosen


@kernel
def _measure(
    numbers: np.ndarray,
    objects: _Objects,
    search: _Search,
    exact: bool,
    lengths: np.ndarray,
    ends: np.ndarray,
    status: np.ndarray,
) -> None:
    distances, roles, lower, upper = search
    for number in numbers:
        first = objects.bounds[number]
        last = objects.bounds[number + 1]
        length = -1.0
        chord = np.inf
        source = _next_source(first, last, search, np.inf, False)
        turn = 0
        while source >= 0 and not status[STOP]:
            reach = _spread(source, first, last, objects, distances)
            is_outermost = roles[source] == _OUTERMOST
            roles[source] = _SEARCHED
            if reach > length * (1 + _TIE):
                length = reach
                chord = np.inf
            for rank in range(first, last):
                distance = distances[rank]
                lower[rank] = max(lower[rank], distance, reach - distance)
                upper[rank] = min(upper[rank], reach + distance)
                if is_outermost and distance >= reach * (1 - _TIE) and roles[rank] == _IDLE:
                    roles[rank] = _END
                if distance >= length * (1 - _TIE):
                    straight = 0.0
                    for axis in range(objects.points.shape[1]):
                        straight += (objects.points[rank, axis] - objects.points[source, axis]) ** 2
                    if straight < chord:
                        chord = straight
                        ends[number, 0] = source
                        ends[number, 1] = rank
            turn += 1
            least = length * (1 - _TIE) if exact else np.inf
            source = _next_source(first, last, search, least, turn % 2 == 1)
        lengths[number] = length
        status[DONE] += (last - first) * (1 + 2**16 * exact)
