"""A mask that is too large for an array, stored as the runs of its rows.

That takes about as much memory as the graph of its skeleton, whatever the size of the image.
"""

import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...core.blocks import Box, extent
from ...core.work import Work
from ...fibers.sampling import Sampler, lifted
from . import _run_kernels as kernels
from ._graph import counting

_PIXELS = 2**24
"""Between two reports of progress."""


class RunMask:
    """Stands in for a boolean array that is counted and read at single pixels, but never whole."""

    dtype = np.dtype(bool)

    def __init__(self, edges: np.ndarray, shape: tuple[int, ...]) -> None:
        self.edges = edges
        """In rising order, the flat index of each run's first pixel and of the one after it."""
        self.shape = shape
        self.ndim = len(shape)
        self.size = math.prod(shape)

    @classmethod
    def joined(cls, parts: Sequence[np.ndarray], shape: tuple[int, ...]) -> "RunMask":
        """From the `edges_of` boxes that do not overlap."""
        edges = np.concatenate([np.empty(0, np.int64), *parts])
        edges.sort()
        return cls(edges, shape)

    @classmethod
    def of(cls, mask: np.ndarray, work: Work) -> "RunMask":
        """From a boolean array."""
        rest = [slice(0, length) for length in mask.shape[1:]]

        def slab(first: int, last: int) -> np.ndarray:
            return edges_of(mask[first:last], (slice(first, last), *rest), mask.shape)

        parts = work.ranges(slab, 0, len(mask), _PIXELS // 4 // mask[0].size)
        return cls(np.concatenate(parts), mask.shape)

    @cached_property
    def _rows(self) -> kernels.Rows:
        firsts = np.searchsorted(self.edges, np.arange(0, self.size + 1, self.shape[-1]))
        depth, height, width = (1, *self.shape)[-3:]
        return kernels.Rows(self.edges, firsts, (depth, height, width))

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, indices: tuple[np.ndarray, ...]) -> np.ndarray:
        pixels = np.asarray(np.ravel_multi_index(indices, self.shape))
        values = np.empty(pixels.size, bool)
        kernels.look_up(self._rows, pixels.ravel(), values)
        return values.reshape(pixels.shape)

    def __array__(self, *args: Any, **keywords: Any) -> np.ndarray:
        raise TypeError("a mask of runs may not fit in memory as an array; crop it first")

    def __array_function__(self, function: Any, types: Any, args: Any, keywords: Any) -> Any:
        is_count = function is np.count_nonzero and len(args) == 1 and not keywords
        return self.sum() if is_count else NotImplemented

    def any(self) -> bool:
        """Whether a pixel is set."""
        return len(self.edges) > 0

    def sum(self) -> int:
        """The number of set pixels."""
        return int((self.edges[1::2] - self.edges[::2]).sum())

    def parts(self, work: Work, *, corners: bool = True) -> np.ndarray:
        """For each run, the first run of its connected part. Without ``corners``, faces connect."""
        depth, height, width = (1, *self.shape)[-3:]
        firsts = np.searchsorted(self.edges[::2], np.arange(0, self.size + 1, width))
        rows = kernels.Rows(self.edges, firsts, (depth, height, width))
        sets = np.arange(len(self.edges) // 2)
        # The rows must come in turn.
        task = partial(kernels.connect, rows, corners, sets)
        work.limited(1).ranges(task, 0, depth * height, _PIXELS // width)
        kernels.flatten_sets(sets)
        return sets

    def runs_at(self, pixels: np.ndarray) -> np.ndarray:
        """The number of the run that holds each flat index, or -1."""
        passed = np.searchsorted(self.edges, pixels, "right")
        return np.where(passed % 2 == 1, passed // 2, -1)

    def select(self, is_kept: np.ndarray) -> "RunMask":
        """Only some runs."""
        return RunMask(self.edges[is_kept.repeat(2)], self.shape)

    def are_reached(self, seeds: np.ndarray, parts: np.ndarray) -> np.ndarray:
        """For each run, whether its part holds one of some set pixels."""
        has_seed = np.zeros(len(parts), bool)
        has_seed[parts[self.runs_at(seeds)]] = True
        return has_seed[parts]

    def bounds(self) -> Box:
        """The smallest box that holds the set pixels, of which there are some."""
        sides = []
        for axis, length in enumerate(self.shape):
            stride = math.prod(self.shape[axis + 1 :])
            low = (self.edges[::2] // stride % length).min()
            high = ((self.edges[1::2] - 1) // stride % length).max()
            sides.append(slice(int(low), int(high) + 1))
        return tuple(sides)

    def sampler(self, spacing: Sequence[float]) -> Sampler:
        """What interpolates the mask at physical points."""
        return _RunSampler(self._rows, spacing)

    def crop(self, box: Box) -> "RunMask":
        """A box of the mask."""
        width = extent(box)[-1]
        starts = _row_starts(box, self.shape)
        moves = np.arange(len(starts)) * width - starts
        low = np.searchsorted(self.edges, starts, "right")
        high = np.searchsorted(self.edges, starts + width, "left")
        counts = high - low
        within = self.edges[low.repeat(counts) + counting(counts)] + moves.repeat(counts)

        # The sides of the box cut some runs.
        opened = np.flatnonzero(low % 2) * width
        closed = (np.flatnonzero(high % 2) + 1) * width
        return RunMask.joined([opened, within, closed], extent(box))

    def dense(self) -> np.ndarray:
        """The mask as an array."""
        lengths = np.diff(self.edges, prepend=0, append=self.size)
        return (np.arange(len(lengths)) % 2 == 1).repeat(lengths).reshape(self.shape)


def edges_of(part: np.ndarray, box: Box, shape: tuple[int, ...]) -> np.ndarray:
    """What the boolean array ``part``, which fills a box, adds to a `RunMask` of some shape."""
    changes = np.flatnonzero(np.diff(part, prepend=False, append=False))
    rows, columns = np.divmod(changes, part.shape[-1] + 1)
    return _row_starts(box, shape)[rows] + columns


def _row_starts(box: Box, shape: tuple[int, ...]) -> np.ndarray:
    """The flat index of the first pixel in each row of a box."""
    sides = [np.arange(side.start, side.stop) for side in box[:-1]]
    return np.ravel_multi_index(np.ix_(*sides, np.array([box[-1].start])), shape).ravel()


class _RunSampler(Sampler):
    def __init__(self, rows: kernels.Rows, spacing: Sequence[float]) -> None:
        self._rows = rows
        self._scale = (1.0, *(1 / size for size in spacing))[-3:]

    def __call__(self, points: np.ndarray) -> np.ndarray:
        flat = lifted(points.reshape(-1, points.shape[-1]))
        values = np.empty(len(flat))
        kernels.interpolate(self._rows, self._scale, flat, values)
        return values.reshape(points.shape[:-1])
