"""Images at a coarser resolution, and back."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ...core.work import Work

_GRAIN = 2**18
"""Pixels in one task."""


def factors_for(size: float, spacing: Sequence[float], shape: Sequence[int]) -> list[int]:
    """The whole factors that bring pixels nearest to ``size`` from below, leaving 8 per axis."""
    return [max(1, min(int(size / s + 1e-6), n // 8)) for s, n in zip(spacing, shape, strict=True)]


def shrink(image: np.ndarray, factors: Sequence[int]) -> np.ndarray:
    """Means over blocks. Leftover pixels at the far border are dropped."""
    for axis, factor in enumerate(factors):
        if factor > 1:
            before = (slice(None),) * axis
            end = image.shape[axis] // factor * factor
            first, *others = (image[(*before, slice(k, end, factor))] for k in range(factor))
            image = first.astype(np.result_type(image, "f4"))
            for other in others:
                image += other
            image /= factor
    return np.ascontiguousarray(image)


def enlarge(
    image: np.ndarray, factors: Sequence[int], shape: Sequence[int], work: Work
) -> np.ndarray:
    """Undo `shrink`, by linear interpolation."""
    # The last axis is the slowest to stretch, so it goes while the image is small.
    for axis, share in work.over(range(image.ndim)[::-1]):
        if factors[axis] > 1:
            positions = (np.arange(shape[axis]) + 0.5) / factors[axis] - 0.5
            image = stretch(image, axis, np.clip(positions, 0, image.shape[axis] - 1), share)
    return image


def stretch(array: np.ndarray, axis: int, positions: np.ndarray, work: Work) -> np.ndarray:
    """Interpolate a float array linearly at positions along one axis."""
    from ._pyramid_kernels import interpolate

    outer = math.prod(array.shape[:axis])
    inner = math.prod(array.shape[axis + 1 :])
    source = np.require(array, requirements=["C", "W", "A"]).reshape(outer, -1, inner)
    out = np.empty((outer, len(positions), inner), array.dtype)
    fractions, lows = np.modf(positions)
    task = partial(interpolate, source, lows.astype(np.intp), fractions.astype(array.dtype), out)
    work.ranges(task, 0, outer * len(positions), _GRAIN // inner)
    return out.reshape(*array.shape[:axis], len(positions), *array.shape[axis + 1 :])
