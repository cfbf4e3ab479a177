"""Averages along straight lines, which lower the noise and leave a vessel as narrow as it is."""

import itertools
import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ..core.grid import LANES
from ..core.work import Work
from . import _line_kernels as kernels

_REACH = 2.0
"""The Gaussian along a line is cut at this many sigmas."""
_GRAIN = 2**15


def line_directions(ndim: int) -> np.ndarray:
    """Unit vectors, of which none is the opposite of another."""
    around = itertools.product((-1, 0, 1), repeat=ndim)
    steps = np.array([step for step in around if step > (0,) * ndim])
    return steps / np.linalg.norm(steps, axis=1, keepdims=True)


def best_line_mean(
    image: np.ndarray, sigma: float, spacing: Sequence[float], work: Work
) -> np.ndarray:
    """The highest Gaussian mean along a line through each pixel, and at least zero; float32."""
    count = min(math.ceil(_REACH * sigma / min(spacing)), max(image.shape))
    distances = np.arange(-count, count + 1) * min(spacing)
    weights = np.exp(-0.5 * (distances / sigma) ** 2)
    weights = (weights / weights.sum()).astype(np.float32)
    points = line_directions(image.ndim)[:, None] * distances[:, None] / np.array(spacing)
    steps = np.rint(points).astype(np.intp)

    margins = np.abs(steps).max(axis=(0, 1))
    # A spare row at the end lets the last vector of the last row be read whole.
    pads = np.stack([margins, margins], axis=1)
    pads[0, 1] += math.ceil(LANES / math.prod(np.add(image.shape, 2 * margins)[1:]))
    padded = np.ascontiguousarray(np.pad(image, pads, "reflect"), np.float32)
    strides = np.array(padded.strides) // padded.itemsize
    rows = np.indices(image.shape[:-1]).reshape(image.ndim - 1, -1).T
    starts = rows @ strides[:-1] + margins @ strides
    out = np.empty(image.shape, np.float32)
    flat = padded.reshape(-1)
    task = partial(kernels.best_sums, flat, starts, steps @ strides, weights, out.reshape(-1))
    work.ranges(task, 0, len(starts), _GRAIN // image.shape[-1])
    return out
