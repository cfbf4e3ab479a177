"""Path openings along one direction at a time, each by the quickest method that applies.

- `run_lengths` takes long paths in a binary image, with two counts for each pixel and state.
- `_sweep_axis` takes complete paths along an axis, with a few planes for each layer.
- `_sweep` takes everything else and fills gaps, with a band for each layer; `_space` draws it.
"""

import itertools
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.blocks import Box, fill, slabs
from ...core.grid import LANES, aligned_empty, round_up
from ...core.memory import free_memory, require_memory
from ...core.work import Work
from . import _kernels as kernels
from ._frame import Core, Frame, frame_for
from ._machines import (
    DOMAIN,
    GATE,
    PARTNER,
    STATE,
    Program,
    gap_machine,
    path_machine,
    program_of,
    state_count,
)
from ._palette import palette_of, ranks_in
from ._space import Layout, layout_for, new_space, space_size, strips
from ._transpose import copy_into
from .directions import Vector

_CACHE_BYTES = 2**19
"""A working space this small costs nothing, and with longer bands there is less to skim."""
_STRIP_BYTES = 7_000, 160_000, 1_600_000
"""Four arrays of a strip fit in the first, second and third cache."""
_STRIP_HALOS = 3, 6, 6
"""In each, a strip is at least this many halos long, or copying them would cost what it saves."""
_WINDOW_PLANES = 3
"""The fewest planes in a window of `_sweep_axis`."""
_BATCH_BYTES = 2**29
"""Bytes of layers that a kernel computes between two chances to cancel."""
_BATCH_PIXELS = 2**22
"""The same in pixels, for kernels of one pass."""
_RUN_LENGTHS_FROM = 40
"""From this length on, two scalar sweeps of a binary image beat the vector recurrence."""
_RUN_LENGTH_BYTES = 16
"""What run lengths take for each pixel and state, with the sums made of them."""
_RUN_LENGTHS_UP_TO = 2**21
"""Beyond this many pixels that would be more than the recurrence takes."""
_RANKS_FROM = 1500
"""From this many bytes of layers for each pixel, over all directions, ranking the levels pays."""
_SMALL_BYTES = 2**26
"""Directions that need no more than this each run on all threads without a look at the memory."""
_MEMORY_SHARE = 0.8
"""Larger ones together take at most this share of the free memory."""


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


def open_directions(
    image: np.ndarray,
    mask: np.ndarray | None,
    paths: Paths,
    directions: Sequence[Vector],
    collect: Callable[[Vector, np.ndarray, Work], object],
    work: Work,
    within: Box | None = None,
) -> None:
    """Pass each direction's opening of `Levels` codes to ``collect``, one at a time.

    The openings are not capped by the image: bridged and missing pixels may be raised. Only their
    part ``within`` a box is computed and passed, if one is given.
    """
    palette = None
    if image.itemsize > 1 and paths.length * len(directions) * image.itemsize >= _RANKS_FROM:
        palette = palette_of(image, work)
        if palette is not None:
            image = ranks_in(palette, image, work)
    opening = _Opening(image, mask, paths, within)
    # Only rows of bytes work in the first cache, where a load across two lines is what slows them.
    aligned = image.ndim == 2 and image.itemsize == 1
    frames = {direction: frame_for(image.shape, direction, aligned) for direction in directions}

    # Each thread takes a direction, so the memory decides how many there can be.
    needed = max(opening.memory(frame) for frame in frames.values())
    require_memory(needed, f"a path of length {paths.length} in an image of shape {image.shape}")
    if needed > _SMALL_BYTES:
        work = work.limited(_MEMORY_SHARE * free_memory() / needed)
    lock = threading.Lock()

    def open_along(direction: Vector, share: Work) -> None:
        opened = opening.along(frames[direction], share)
        if palette is not None:
            ranks = opened
            opened = np.empty(ranks.shape, palette.dtype)
            for slab in slabs(opened, share):
                opened[slab] = palette[ranks[slab]]
        with lock:
            collect(direction, opened, share)

    # Diagonals take longest, so the threads end together if those go early. One quick direction
    # before them puts the threads out of step, or each would wait for the other's turn in Python.
    quickest, *others = sorted(directions, key=lambda direction: direction.count(0), reverse=True)
    work.map(open_along, [quickest, *reversed(others)])


class _Opening:
    """What the directions of one opening share."""

    def __init__(
        self, image: np.ndarray, mask: np.ndarray | None, paths: Paths, within: Box | None
    ) -> None:
        self._within = within
        self._low = image.min()
        self._high = image.max()
        self._image = image if mask is None else np.where(mask, image, self._low)
        self._mask = mask
        self._paths = paths
        self._machine = paths.machine
        self._program = program_of(self._machine)
        self._by_run_lengths = (
            paths.length >= _RUN_LENGTHS_FROM
            and image.size <= _RUN_LENGTHS_UP_TO
            and self._is_binary()
        )

    def _is_binary(self) -> bool:
        # One plane rules out nearly every gray image, without a pass over all of it.
        middle = self._image[len(self._image) // 2]
        return all(
            np.all((part == self._low) | (part == self._high)) for part in (middle, self._image)
        )

    def memory(self, frame: Frame) -> int:
        """The bytes that `along` needs."""
        itemsize = self._image.itemsize
        states = state_count(self._machine)
        needed = 3 * frame.grid.size * itemsize  # The image, the domain and the result.
        length = min(self._paths.length, frame.longest)
        if self._by_run_lengths:
            needed += _RUN_LENGTH_BYTES * states * frame.grid.size
            length = 1
        layout = _layout(frame, frame.core(self._within), states, length, itemsize)
        return needed + itemsize * space_size(layout)

    def along(self, frame: Frame, work: Work) -> np.ndarray:
        """The opening along one direction."""
        paths = self._paths
        machine = self._machine
        core = frame.core(self._within)
        if paths.length > frame.longest:
            return np.broadcast_to(self._low, self._image.shape)[self._within or ...]

        # A path may bridge gaps exactly if it is a plain path once the gaps are filled.
        flat = frame.embed(self._image, self._low, work)
        if paths.gap:
            flat = fill_gaps(frame, flat, self._domain(frame, work), paths.gap, work)

        # A machine that never reads the domain gets the image in its place, to save memory.
        domain = self._domain(frame, work) if np.any(machine[:, GATE] == DOMAIN) else flat
        if self._by_run_lengths:
            runs = run_lengths(frame, machine, flat > self._low, domain > self._low, work)
            kept = through(machine, runs).max(axis=0) >= paths.length
            opened = np.where(kept, self._high, self._low)
        elif frame.along_axis and len(machine) == 1:
            opened = _sweep_axis(frame, core, paths.length, flat, work)
        else:
            opened = _sweep(frame, core, self._program, paths.length, flat, domain, work)
        opened = frame.view(opened)[self._within or ...]
        if opened.strides[-1] == opened.itemsize:
            return opened

        # Whoever collects it would be slow across the rows. The flat image has had its use.
        upright = flat[: opened.size].reshape(opened.shape)
        copy_into(upright, opened, work)
        return upright

    def _domain(self, frame: Frame, work: Work) -> np.ndarray:
        return frame.domain(self._mask, self._low, self._high, work)


def fill_gaps(
    frame: Frame, image: np.ndarray, domain: np.ndarray, gap: int, work: Work
) -> np.ndarray:
    """In a flat image, raise each run of up to ``gap`` pixels to the lower of its two ends.

    This may overwrite ``domain``.
    """
    if gap == 1:
        for (start, stop), _ in work.over(_batches(frame)):
            kernels.fill_single_gaps(frame.offsets, image, domain, start, stop)
        return domain
    length = min(gap, frame.longest) + 2
    return _sweep(frame, frame.core(None), program_of(gap_machine()), length, image, domain, work)


def _batches(frame: Frame) -> list[tuple[int, int]]:
    grid = frame.grid
    return list(itertools.pairwise([*range(grid.start, grid.stop, _BATCH_PIXELS), grid.stop]))


def _vectors_of(core: Core) -> range:
    """The whole vectors that cover a core's planes."""
    return range(core.first - core.first % LANES, round_up(core.stop))


def _layout(frame: Frame, core: Core, states: int, length: int, itemsize: int) -> Layout:
    pixels = len(_vectors_of(core))
    return layout_for(frame.grid.start, pixels, states, length, _CACHE_BYTES // itemsize)


def _strip_size(halo: int, itemsize: int) -> int:
    """The pixels that go through all layers together, in the nearest cache that has the room."""
    for size, halos in zip(_STRIP_BYTES, _STRIP_HALOS, strict=False):
        if size >= halos * halo * itemsize:
            return round_up(size // itemsize)
    return _STRIP_HALOS[-1] * halo


def _sweep(
    frame: Frame,
    core: Core,
    program: Program,
    length: int,
    image: np.ndarray,
    domain: np.ndarray,
    work: Work,
) -> np.ndarray:
    """Run a machine on a flat image whose pad holds its lowest value. Only the core is valid."""
    grid = frame.grid
    lowest = image[0]
    layout = _layout(frame, core, len(program.first_gates), length, image.itemsize)
    plan = kernels.Plan(program, frame.cone, layout, core)
    result = frame.full(lowest, work)
    arrays = kernels.Arrays(image, domain, result, new_space(layout, lowest, work))
    strip_size = _strip_size(layout.halo, image.itemsize)
    table = strips(layout, _vectors_of(core), range(grid.start, grid.stop), strip_size)

    # Hand the kernel a batch of strips at a time, so that a cancel is heard between them.
    strip_bytes = min(strip_size, layout.capacity) * length * len(program.rows) * image.itemsize
    batch = max(1, _BATCH_BYTES // strip_bytes)
    for done, _ in work.over(range(0, len(table), batch)):
        kernels.sweep(table[done : done + batch], plan, arrays)
    return result


def _sweep_axis(frame: Frame, core: Core, length: int, image: np.ndarray, work: Work) -> np.ndarray:
    """`_sweep` for complete paths along an axis, in two passes in place of three."""
    grid = frame.grid
    lowest = image[0]
    plane = core.plane

    # Windows cover the planes in which a path through the core can begin. The last moves back.
    first = max(grid.start, core.first - (length - 1) * plane)
    stop = min(core.stop, grid.start + (grid.shape[0] - length + 1) * plane)
    beginnings = (stop - first) // plane
    cached_planes = _STRIP_BYTES[0] // (plane * image.itemsize)
    planes = min(beginnings, max(_WINDOW_PLANES, cached_planes))
    first_planes = np.minimum(np.arange(0, beginnings, planes), beginnings - planes)
    starts = first + plane * first_planes

    # A margin takes the steps that leave a window sideways, and the kernel's look ahead.
    margin = round_up(core.row + 1) + LANES
    rows = tuple(row - plane for row in frame.cone.rows)
    window = kernels.Window(round_up(planes * plane), margin, rows, length)
    space = aligned_empty(margin + (length + 2) * (window.size + margin), image.dtype)
    fill(space, lowest, work)
    result = frame.full(lowest, work)
    arrays = kernels.Arrays(image, domain=image, result=result, space=space)

    batch = max(1, _BATCH_BYTES // (2 * space.nbytes))
    for done, _ in work.over(range(0, len(starts), batch)):
        kernels.sweep_axis(starts[done : done + batch], window, core, arrays)
    return result


def run_lengths(
    frame: Frame, machine: np.ndarray, image: np.ndarray, domain: np.ndarray, work: Work
) -> np.ndarray:
    """For flat booleans, the longest paths that end (index 0) and start (1) at each pixel."""
    grid = frame.grid
    runs = np.zeros((2, state_count(machine), grid.size), np.int32)
    ending, starting = runs
    batches = _batches(frame)
    for (start, stop), _ in work.over(batches):
        kernels.run_lengths(machine, frame.offsets, image, domain, ending, start, stop, 1)
    for (start, stop), _ in work.over(batches[::-1]):
        kernels.run_lengths(
            machine, frame.offsets, image, domain, starting, stop - 1, start - 1, -1
        )
    return runs


def through(machine: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """By state, the longest path through each pixel, from `run_lengths`."""
    ending, starting = runs
    partners = np.empty(state_count(machine), np.intp)
    partners[machine[:, STATE]] = machine[:, PARTNER]
    return ending + starting[partners] - 1  # Both halves count the pixel itself.
