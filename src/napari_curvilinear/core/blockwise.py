"""Operators whose result at a pixel depends only on nearby pixels, and so run block by block."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .blocks import Box, Unread
from .checks import MissingValuesError, NotLocalError, as_spacing
from .parameters import parameters
from .work import Work

Keywords = dict[str, Any]
"""Those of one call of an operator, by name."""


@dataclass(frozen=True)
class CoreOnly:
    """A way to compute just the core of a block, for an operator that saves much by it."""

    run: Callable[[np.ndarray, Box, Keywords, Work], np.ndarray]
    """From a block, its core and the checked keywords, the result in the core."""
    cost: Callable[[Keywords, Sequence[int], Sequence[int], int], float]
    """From the shapes of the block and its core and the item size, all bytes at the peak."""


@dataclass(frozen=True)
class Locality:
    """What blockwise runs must know of an operator. Each function gets all its keywords."""

    reach: Callable[[Keywords, Sequence[float]], int | None]
    """From the spacing, the farthest pixel that counts; None if these keywords set no bound."""
    cost: Callable[[Keywords, Sequence[int], int], float]
    """From a block's shape and item size, the bytes per pixel at the peak, the block included."""
    uses_range: Callable[[Keywords, Sequence[int]], bool] = lambda options, shape: False
    """From the image's shape, whether its lowest or highest value enters the result."""
    threads: Callable[[Keywords, int], int] = lambda options, ndim: 1
    """From the number of axes, how many threads can each take the whole cost for themselves."""
    core_only: CoreOnly | None = None


class Blockwise:
    """One call of a local operator, to be made on blocks."""

    def __init__(self, function: Any, locality: Locality, given: Keywords, image: Any) -> None:
        known = parameters(function)
        options = {n: p.check(given.get(n, p.default)) for n, p in known.items() if n != "image"}
        self.mask = options.pop("mask", None)
        del options["progress"], options["workers"]
        self._function, self._options, self.name = function, options, function.__name__
        axis = options.get("channel_axis")
        self.color = None if axis is None else axis % image.ndim
        self.shape = tuple(n for a, n in enumerate(image.shape) if a != self.color)
        if self.mask is not None and np.shape(self.mask) != self.shape:
            raise ValueError(
                f"mask has shape {np.shape(self.mask)}; it needs the image's shape, {self.shape}"
            )
        # A trial on a few pixels checks everything else, and shows what comes out.
        small = [n if a == self.color else min(n, 3) for a, n in enumerate(image.shape)]
        trial = function(np.zeros(small, image.dtype), **options)
        self.dtype, self.keeps_color = trial.dtype, trial.ndim == image.ndim

        self._locality = locality
        self._is_masked = self.mask is not None
        reach = locality.reach(options, as_spacing(options.get("spacing"), len(self.shape)))
        if reach is None:
            raise NotLocalError(
                f"{function.__name__} is not local with these settings: a pixel may depend on the "
                "whole image, so it cannot run block by block"
            )
        self.threads = locality.threads(options, len(self.shape))
        # Wide integers are shifted or ranked to fit the kernels.
        self._is_wide = image.dtype.kind in "iu" and image.dtype.itemsize > 2
        self.uses_range = self._is_wide or self._locality.uses_range(
            options | {"mask": self.mask}, self.shape
        )
        self._is_line = sum(n > 1 for n in self.shape) == 1
        halo = reach + self.uses_range * (1 + self._is_line)
        self.halo = halo + halo % 2  # The rows of a hexagonal grid keep their parity.
        self._itemsize = image.dtype.itemsize
        self._channels = 1 if self.color is None else image.shape[self.color]

    def cost(self, shape: Sequence[int]) -> float:
        """The bytes that a block needs."""
        each = self._locality.cost(self._options, shape, self._itemsize)
        return math.prod(shape) * (
            each + 8 * self._itemsize * (self._channels - 1) + self._itemsize
        )

    def block_cost(self, shape: Sequence[int], core: Sequence[int]) -> float:
        """The bytes that one call needs on one thread, for a block with a core of this shape."""
        core_only = self._locality.core_only
        if core_only is None or self._is_wide:
            return self.cost(shape)
        options = self._options | {"mask": self._is_masked or None}
        copy = self.uses_range * math.prod(shape) * self._itemsize
        return core_only.cost(options, shape, core, self._itemsize) + copy

    def with_color(
        self, values: Sequence[Any], filler: Any, *, result: bool = False
    ) -> tuple[Any, ...]:
        """One value per spatial axis, with ``filler`` put in for the color axis if there is one."""
        if self.color is None or (result and not self.keeps_color):
            return tuple(values)
        return (*values[: self.color], filler, *values[self.color :])

    def __call__(
        self, block: np.ndarray, inner: Box, mask: Any, value_range: Any, work: Work
    ) -> np.ndarray:
        """The result within ``inner`` of a block with its halo."""
        if value_range is not None:
            block = self._with_range(block, inner, value_range)
        masked = {} if mask is None else {"mask": mask}
        options = self._options | masked
        try:
            if self._locality.core_only is None:
                result = self._function(block, **options, **work.options)
                result = result[self.with_color(inner, slice(None), result=True)]
            else:
                result = self._locality.core_only.run(block, inner, options, work)
        except MissingValuesError as error:
            raise MissingValuesError(f"in one block, {error}") from None
        if result.dtype != self.dtype:
            raise ValueError(
                f"the result overflows {self.dtype}; convert the image to a wider type"
            )
        return np.ascontiguousarray(result)

    def _with_range(self, block: np.ndarray, inner: Box, value_range: Any) -> np.ndarray:
        """Plant the image's extremes in the outermost halo, which is beyond reach of the core."""
        block = block.copy()
        spatial = block if self.color is None else np.moveaxis(block, self.color, -1)
        for axis, part in enumerate(inner):
            rows = np.moveaxis(spatial, axis, 0)
            if max(part.start, len(rows) - part.stop) >= self.halo:
                rows = rows if part.start >= self.halo else rows[::-1]
                rows[0] = value_range[0]
                # The face of a line is one pixel, so there the highest goes one further in.
                rows[(int(self._is_line), *(0,) * (len(inner) - 1))] = value_range[1]
        return block


def lazily(job: Blockwise, image: Any) -> Any:
    """The Dask array of a call's result."""
    import dask
    import dask.array as da

    chunks = [_merged(c, job.halo) for axis, c in enumerate(image.chunks) if axis != job.color]
    depths = [job.halo * (len(sizes) > 1) for sizes in chunks]

    def overlapping(array: Any, sizes: Sequence[Any], depth: Sequence[int]) -> Any:
        return da.overlap.overlap(array.rechunk(tuple(sizes)), dict(enumerate(depth)), "none")

    axes = range(len(chunks))
    inputs = [overlapping(image, job.with_color(chunks, -1), job.with_color(depths, 0))]
    inputs += [job.with_color(axes, -1)]
    if job.mask is None:
        inputs += [None, None]
    else:
        inputs += [overlapping(da.asarray(job.mask), chunks, depths), tuple(axes)]
    inputs += [dask.delayed(Unread(image).value_range)() if job.uses_range else None, None]
    for axis, sizes in enumerate(chunks):
        spans = [(job.halo * (i > 0), job.halo * (i > 0) + n) for i, n in enumerate(sizes)]
        inputs += [da.from_array(np.ravel(spans), 2), (axis,)]
    job.mask = None  # Each task gets its own part.
    return da.blockwise(
        functools.partial(_run_block, job),
        job.with_color(axes, -1, result=True),
        *inputs,
        adjust_chunks=dict(enumerate(chunks)),
        align_arrays=False,
        concatenate=True,
        meta=np.empty((0,) * len(job.with_color(axes, -1, result=True)), job.dtype),
        token=job.name,
    )


def _run_block(job: Blockwise, block: Any, mask: Any, value_range: Any, *spans: Any) -> np.ndarray:
    inner = tuple(slice(*span.tolist()) for span in spans)
    return job(block, inner, mask, value_range, Work(None, 1))


def _merged(chunks: Sequence[int], halo: int) -> tuple[int, ...]:
    """Chunks joined until none is shorter than the halo, and each begins on an even pixel."""
    total, edges = sum(chunks), [0]
    for edge in np.cumsum(chunks).tolist():
        edge -= edge % 2
        if min(edge - edges[-1], total - edge) >= max(halo, 2):
            edges.append(edge)
    return tuple(np.diff([*edges, total]).tolist())
