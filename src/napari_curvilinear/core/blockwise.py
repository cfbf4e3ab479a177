"""Operators that run block by block, and the `Plan` of a call to one."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .blocks import Box, Tile, Unread
from .checks import MissingValuesError, NotLocalError, as_spacing
from .parameters import parameters
from .plan import Job, Plan, lazy_result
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
    """Of an operator whose result at a pixel depends only on nearby pixels."""

    reach: Callable[[Keywords, Sequence[float]], int | None]
    """From the spacing, the farthest pixel that counts; None if these keywords set no bound."""
    cost: Callable[[Keywords, Sequence[int], int], float]
    """From a block's shape and item size, the bytes per pixel at the peak, the block included."""
    uses_range: Callable[[Keywords, Sequence[int]], bool] = lambda options, shape: False
    """From the image's shape, whether its lowest or highest value enters the result."""
    threads: Callable[[Keywords, int], int] = lambda options, ndim: 1
    """From the number of axes, how many threads can each take the whole cost for themselves."""
    core_only: CoreOnly | None = None


class Planning(NamedTuple):
    """Of an operator that chooses from the whole image, and is local once it has chosen."""

    plan: Callable[[Any, Keywords, Work], Plan]
    """From a lazy image and all settings. It reads the image, and may warn of doubts."""
    dtype: Callable[[Any], np.dtype]
    """That of the result, from the image."""
    bytes_per_pixel: Mapping[int, float]
    """What it needs in memory, by the number of axes."""


def lazy_call(function: Any, trait: Locality | Planning, image: Any, given: Keywords) -> Any:
    """The Dask array of a call's result."""
    if isinstance(trait, Planning):
        plan = plan_call(function, trait, image, given)
        return lazy_result(plan, trait.dtype(image), function.__name__)
    call = LocalCall(function, trait, given, image)
    result = lazy_result(call.plan(image, given.get("mask")), call.dtype, function.__name__)
    if call.color is None or not call.keeps_color:
        return result
    return np.moveaxis(result, -1, call.color)


def plan_call(function: Any, planning: Planning, image: Any, given: Keywords) -> Plan:
    """Check the keywords of a call, and make its choices."""
    options, work = _checked(function, given)
    plan = planning.plan(image, options, work)
    work.finish()
    return plan


def _checked(function: Any, given: Keywords) -> tuple[Keywords, Work]:
    known = parameters(function)
    options = {n: p.check(given.get(n, p.default)) for n, p in known.items() if n != "image"}
    return options, Work(options.pop("progress"), options.pop("workers"))


class LocalCall:
    """One call of a local operator, to be made on blocks whose colors come last."""

    def __init__(self, function: Any, locality: Locality, given: Keywords, image: Any) -> None:
        options = _checked(function, given)[0]
        mask = options.pop("mask", None)
        axis = options.get("channel_axis")
        self.color = None if axis is None else axis % image.ndim
        self.shape = tuple(n for a, n in enumerate(image.shape) if a != self.color)
        if mask is not None and np.shape(mask) != self.shape:
            raise ValueError(
                f"mask has shape {np.shape(mask)}; it needs the image's shape, {self.shape}"
            )
        # A trial on a few pixels checks everything else, and shows what comes out.
        small = [n if a == self.color else min(n, 3) for a, n in enumerate(image.shape)]
        trial = function(np.zeros(small, image.dtype), **options)
        self.dtype, self.keeps_color = trial.dtype, trial.ndim == image.ndim

        self._function = function
        self._options = options if axis is None else options | {"channel_axis": len(self.shape)}
        self._locality = locality
        self._is_masked = mask is not None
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
            options | {"mask": mask}, self.shape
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

    def plan(self, image: Any, mask: Any) -> Plan:
        """The call on an image and a mask like those that it was made for."""
        if self.color is not None and self.color != len(self.shape):
            image = np.moveaxis(image, self.color, -1)
        return Plan(
            [image] if mask is None else [image, mask],
            [self.halo] * len(self.shape),
            self.block_cost,
            self._job_for,
            image.shape if self.keeps_color else self.shape,
            shared=Unread(image).value_range if self.uses_range else None,
            halos_per_chunk=1,
            unit=2,
        )

    def _job_for(self, tile: Tile) -> Job[np.ndarray]:
        return partial(self._run, tile.inner)

    def _run(self, inner: Box, inputs: list[Any], work: Work) -> np.ndarray:
        """The result within ``inner`` of a block with its halo."""
        block = self._with_range(inputs[0], inner, inputs[-1]) if self.uses_range else inputs[0]
        options = self._options | ({"mask": inputs[1]} if self._is_masked else {})
        try:
            if self._locality.core_only is None:
                result = self._function(block, **options, **work.options)[inner]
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
        for axis, part in enumerate(inner):
            rows = np.moveaxis(block, axis, 0)
            if max(part.start, len(rows) - part.stop) >= self.halo:
                rows = rows if part.start >= self.halo else rows[::-1]
                rows[0] = value_range[0]
                # The face of a line is one pixel, so there the highest goes one further in.
                rows[(int(self._is_line), *(0,) * (len(inner) - 1))] = value_range[1]
        return block
