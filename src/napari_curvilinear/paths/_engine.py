"""Path openings along one direction at a time, in bands that bound the memory."""

import functools
import itertools
import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .._runtime.grid import LANES, Grid, aligned_empty, round_up
from .._runtime.memory import free_memory, require_memory
from .._runtime.work import Work
from . import _kernels as kernels
from ._machines import DOMAIN, GATE, PARTNER, STATE, first_gates, gap_machine, path_machine
from .directions import Vector, steps_along

_CACHE_BYTES = 2**19
_STRIP_BYTES = 6_000, 160_000, 1_600_000
"""Four arrays of a strip fit in the first, second and third cache."""
_BATCH_BYTES = 2**29
"""Bytes of layers that a kernel computes between two chances to cancel."""
_RUN_LENGTHS_FROM = 40
"""From this length on, two scalar sweeps of a binary image beat the vector recurrence."""
_RUN_LENGTHS_UP_TO = 2**21
"""Beyond this many pixels their 16 bytes a pixel would be more than the recurrence takes."""


@dataclass(frozen=True)
class Paths:
    """The paths to look for; see `path_opening`."""

    length: int
    gap: int = 0
    missing: int = 0
    constrained: bool = False

    @property
    def machine(self) -> np.ndarray:
        """The table of states. A kept pixel is never missing itself."""
        return path_machine(min(self.missing, self.length - 1), self.constrained)


class Frame:
    """A layout of the image, flipped and transposed so that all steps of a direction go forward."""

    def __init__(self, shape: Sequence[int], direction: Vector) -> None:
        self._order = sorted(range(len(shape)), key=lambda axis: direction[axis] == 0)
        lead = next(entry for entry in reversed(direction) if entry)  # Rather flip rows than x.
        self._flips = tuple(slice(None, None, entry * lead or 1) for entry in direction)
        self.grid = Grid([shape[axis] for axis in self._order], 1)
        forward = tuple(abs(direction[axis]) for axis in self._order)
        self.offsets = self.grid.offsets(steps_along(forward))
        rows = sorted({(*step[:-1], 0) for step in steps_along(forward) if any(step[:-1])})
        row_offsets = tuple(np.resize(self.grid.offsets(rows), 3).tolist())
        self._steps = row_offsets, int(self.offsets[0]), bool(forward[-1])
        self._along_axis = sum(forward) == 1
        self.longest = 1 + sum(n - 1 for n, entry in zip(shape, direction, strict=True) if entry)

    def embed(self, image: np.ndarray, pad: float) -> np.ndarray:
        """A flat copy of an image."""
        return self.grid.embed(image[self._flips].transpose(self._order), pad)

    def view(self, flat: np.ndarray) -> np.ndarray:
        """The image inside a flat array, the right way round."""
        return self.grid.view(flat).transpose(np.argsort(self._order))[self._flips]

    def index(self, pixel: Sequence[int]) -> int:
        """The flat index of a pixel."""
        flipped = [
            range(self.grid.shape[self._order.index(a)])[self._flips[a]][pixel[a]]
            for a in self._order
        ]
        return self.grid.start + int(self.grid.offsets(flipped))

    def pixels(self, indices: np.ndarray) -> np.ndarray:
        """The image coordinates of flat indices."""
        turned = self.grid.coordinates(indices)[:, np.argsort(self._order)]
        ends = np.array(self.grid.shape)[np.argsort(self._order)] - 1
        return np.where([flip.step < 0 for flip in self._flips], ends - turned, turned)

    def domain(self, mask: np.ndarray | None, low: np.generic, high: np.generic) -> np.ndarray:
        """``high`` where paths may go, else ``low``."""
        if mask is not None:
            return self.embed(np.where(mask, high, low), low.item())
        flat = self.grid.full(low.item(), low.dtype)
        self.grid.view(flat)[...] = high
        return flat

    def _capacity(self, layers: int, itemsize: int) -> int:
        """The least room per layer for ever shorter bands to cover the image; more if cheap."""
        halo, size = self.grid.start, self.grid.stop - self.grid.start
        least = halo * (math.ceil(math.sqrt(2 * size / halo)) + 1)
        return min(size + halo, max(least, round_up(_CACHE_BYTES // (layers * itemsize))))

    def space(self, states: int, length: int, itemsize: int) -> int:
        """The elements of working memory that `sweep` needs."""
        capacity = self._capacity(length * states, itemsize)
        return 2 * LANES + states * ((length + 2) * capacity + length * self.grid.start)

    def sweep(
        self, machine: np.ndarray, length: int, image: np.ndarray, domain: np.ndarray, work: Work
    ) -> np.ndarray:
        """Run a machine on a flat image whose pad holds its lowest value."""
        if self._along_axis and len(machine) == 1:
            return self._sweep_axis(length, image, work)
        grid, gates, low = self.grid, first_gates(machine), image[0]
        halo, layers = grid.start, length * len(gates)
        capacity = self._capacity(layers, image.itemsize)
        passes = _passes(grid.start, grid.stop, capacity, _strip(halo, image.itemsize))
        space = aligned_empty(self.space(len(gates), length, image.itemsize), image.dtype)
        space[LANES : LANES + layers * capacity].reshape(layers, capacity)[:, :halo] = low
        space[-LANES - layers * halo :] = low
        result = grid.full(low, image.dtype)
        done = np.cumsum(passes[:, 3])
        batches = done * (length * len(machine) * image.itemsize / _BATCH_BYTES) // 1
        ends = [*(np.flatnonzero(np.diff(batches)) + 1), len(passes)]
        plan, arrays = (machine, gates, *self._steps, length), (image, domain, result, space)
        for start, end in zip([0, *ends], ends, strict=False):
            kernels.sweep(passes[start:end], plan, arrays, halo, capacity)
            work.report(done[end - 1] / done[-1])
        return result

    def _sweep_axis(self, length: int, image: np.ndarray, work: Work) -> np.ndarray:
        """`sweep` for complete paths along an axis, in two passes in place of three."""
        grid, low = self.grid, image[0]
        plane, row = int(grid.strides[0]), int(grid.strides[1]) * (len(grid.shape) == 3)
        firsts = grid.shape[0] - length + 1
        planes = min(firsts, max(3, _STRIP_BYTES[0] // (plane * image.itemsize)))
        count, margin = round_up(planes * plane), round_up(row + 1) + LANES
        starts = grid.start + plane * np.minimum(np.arange(0, firsts, planes), firsts - planes)
        space = aligned_empty(margin + (length + 2) * (count + margin), image.dtype)
        space.fill(low)
        result = grid.full(low, image.dtype)
        batch = max(1, _BATCH_BYTES // (2 * space.nbytes))
        for first in range(0, len(starts), batch):
            some = starts[first : first + batch]
            kernels.sweep_axis(some, (image, result, space), row, plane, length, count, margin)
            work.report(min(1, (first + batch) / len(starts)))
        return result

    def fill_gaps(self, image: np.ndarray, domain: np.ndarray, gap: int, work: Work) -> np.ndarray:
        """Raise each run of up to ``gap`` pixels to the lower of its two ends."""
        return self.sweep(gap_machine(), min(gap, self.longest) + 2, image, domain, work)

    def run_lengths(
        self, machine: np.ndarray, image: np.ndarray, domain: np.ndarray, work: Work
    ) -> np.ndarray:
        """For flat booleans, the longest paths that end (index 0) and start (1) at each pixel."""
        runs = np.zeros((2, machine[-1, STATE] + 1, self.grid.size), np.int32)
        ends = [*range(self.grid.start, self.grid.stop, 2**22), self.grid.stop]
        spans = list(itertools.pairwise(ends))
        sweeps = [(a, b, 1) for a, b in spans] + [(b - 1, a - 1, -1) for a, b in spans[::-1]]
        for (first, last, way), _ in work.over(sweeps):
            out = runs[int(way < 0)]
            kernels.run_lengths(machine, self.offsets, image, domain, out, first, last, way)
        return runs


def _strip(halo: int, itemsize: int) -> int:
    """The pixels that go through all layers together: few enough for a cache, and several halos."""
    fitting = (size // itemsize for size in _STRIP_BYTES if size >= 6 * halo * itemsize)
    return round_up(next(fitting, 6 * halo))


@functools.lru_cache(maxsize=32)
def _passes(halo: int, stop: int, capacity: int, strip: int) -> np.ndarray:
    """The table for `kernels.sweep`: forward over ever shorter bands, then back."""
    bands: list[list[tuple[int, ...]]] = []
    first = halo
    while first < stop:
        count = min(capacity - (len(bands) + 1) * halo, stop - first)
        size = round_up(-(-count // max(1, round(count / strip))))
        bands.append(
            [(len(bands), first + i, min(size, count - i), i) for i in range(0, count, size)]
        )
        first += count
    rows = [(kernels.SKIM, *each) for band in bands[:-1] for each in band]
    for band in reversed(bands):
        rows += [(kernels.KEEP, *each) for each in band]
        rows += [(kernels.MEET, *each) for each in reversed(band)]
    return np.array(rows)


frame_for = functools.lru_cache(maxsize=64)(Frame)
"""Laying out a frame takes a good part of a small image's time, and a slider repeats it."""


def through(machine: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """By state, the longest path through each pixel, from `Frame.run_lengths`."""
    partners = dict(machine[:, [STATE, PARTNER]].tolist())
    return runs[0] + runs[1][list(partners.values())] - 1


def open_directions(
    image: np.ndarray,
    mask: np.ndarray | None,
    paths: Paths,
    directions: Sequence[Vector],
    collect: Callable[[Vector, np.ndarray], object],
    work: Work,
) -> None:
    """Pass each direction's opening of `Levels` codes to ``collect``, one at a time.

    The openings are not capped by the image: bridged and missing pixels may be raised.
    """
    low, high, machine = image.min(), image.max(), paths.machine
    if mask is not None:
        image = np.where(mask, image, low)
    states = machine[-1, STATE] + 1
    binary = (
        paths.length >= _RUN_LENGTHS_FROM
        and image.size <= _RUN_LENGTHS_UP_TO
        and _two_valued(image, low, high)
    )
    lock = threading.Lock()

    def open_along(direction: Vector, share: Work) -> None:
        frame = frames[direction]
        if paths.length > frame.longest:
            opened = np.broadcast_to(low, image.shape)
        else:
            filling, opening = share.split(2 * paths.gap, paths.length)
            flat = frame.embed(image, low)
            if paths.gap:
                flat = frame.fill_gaps(flat, frame.domain(mask, low, high), paths.gap, filling)
            # A machine that never reads the domain gets the image in its place, to save memory.
            domain = frame.domain(mask, low, high) if np.any(machine[:, GATE] == DOMAIN) else flat
            if binary:
                runs = frame.run_lengths(machine, flat > low, domain > low, opening)
                kept = through(machine, runs).max(axis=0) >= paths.length
                opened = frame.view(np.where(kept, high, low))
            else:
                opened = frame.view(frame.sweep(machine, paths.length, flat, domain, opening))
        with lock:
            collect(direction, opened)

    frames = {direction: frame_for(image.shape, direction) for direction in directions}
    each = max(
        3 * f.grid.size * image.itemsize
        + (16 * states * f.grid.size if binary else 0)
        + image.itemsize
        * f.space(states, 1 if binary else min(paths.length, f.longest), image.itemsize)
        for f in frames.values()
    )
    require_memory(each, f"a path of length {paths.length} in an image of shape {image.shape}")
    if each > 2**26:
        work = work.limited(0.8 * free_memory() / each)
    work.map(open_along, directions)


def _two_valued(image: np.ndarray, low: np.generic, high: np.generic) -> bool:
    middle = image[len(image) // 2]
    return all(np.all((part == low) | (part == high)) for part in (middle, image))
