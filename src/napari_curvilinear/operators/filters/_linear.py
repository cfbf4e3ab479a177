"""Threaded Gaussian smoothing and differences of contiguous float arrays."""

import math
from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np

from ...core.grid import LANES
from ...core.work import Work
from . import _linear_kernels as kernels

_GRAIN = 2**18
"""Pixels in one task."""


@lru_cache(256)
def _taps(sigma: float, truncate: float, length: int, dtype: np.dtype) -> list[np.ndarray]:
    """Half of a Gaussian, and the factor that renormalizes it at each position."""
    reach = min(math.ceil(truncate * sigma), length - 1)
    taps = np.exp(-0.5 * (np.arange(reach + 1) / max(sigma, 1e-3)) ** 2)
    one_side = np.cumsum(taps)[np.minimum(np.arange(length), reach)]
    return [taps.astype(dtype), (1 / (one_side + one_side[::-1] - 1)).astype(dtype)]


def smooth(
    image: np.ndarray,
    sigmas: Sequence[float],
    work: Work,
    *,
    truncate: float = 3.0,
    times: np.ndarray | None = None,
    out: np.ndarray | None = None,
    scratch: np.ndarray | None = None,
) -> np.ndarray:
    """A Gaussian of ``image`` (or of ``image * times``), cut and renormalized at the border.

    ``sigmas`` are in pixels. ``out`` and ``scratch`` are arrays like ``image`` to work in;
    ``out`` may be the image itself.
    """
    out = np.empty(image.shape, image.dtype) if out is None else out
    axes = [axis for axis in range(image.ndim - 1) if sigmas[axis] > 0 and image.shape[axis] > 1]
    if axes and scratch is None:
        scratch = np.empty(image.shape, image.dtype)
    # Passes go back and forth between two arrays. Start so that the last one ends in ``out``.
    source = out.reshape(-1)
    target = source if scratch is None else scratch.reshape(-1)
    if len(axes) % 2:
        source, target = target, source

    # The last axis goes first, a copied line at a time, which also forms the product.
    length = image.shape[-1]
    taps, scale = _taps(float(sigmas[-1]), truncate, length, image.dtype)
    flat = _writable(image)
    factor = flat[:0] if times is None else _writable(times)

    def smooth_lines(first: int, last: int) -> None:
        line = np.zeros(length + 2 * len(taps) + LANES, image.dtype)
        kernels.smooth_last(flat, factor, source, line, taps, scale, first, last)

    work.ranges(smooth_lines, 0, image.size // length, _GRAIN // length)
    for axis in reversed(axes):
        inner = math.prod(image.shape[axis + 1 :])
        taps, scale = _taps(float(sigmas[axis]), truncate, image.shape[axis], image.dtype)
        task = partial(kernels.smooth_across, source, target, inner, taps, scale)
        work.ranges(task, 0, image.size // inner, max(16, _GRAIN // inner))
        source, target = target, source
    return out


def derivative(image: np.ndarray, axis: int, scale: float, work: Work) -> np.ndarray:
    """Central differences along an axis, times ``scale``; one-sided at the border."""
    length = image.shape[axis]
    inner = math.prod(image.shape[axis + 1 :])
    if length == 1:
        return np.zeros_like(image)
    out = np.empty(image.shape, image.dtype)
    row = length if inner == 1 else inner
    task = partial(kernels.differentiate, _writable(image), out.reshape(-1), length, inner, scale)
    work.ranges(task, 0, image.size // row, _GRAIN // row)
    return out


def _writable(image: np.ndarray) -> np.ndarray:
    """A flat array that numba does not compile a read-only variant for."""
    return np.require(image.reshape(-1), requirements=["C", "W", "A"])
