"""Averages along straight lines, which lower the noise and leave a vessel as narrow as it is."""

import itertools
import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from .._runtime.work import Work
from . import _line_kernels as kernels

_ANGLES = 12
_REACH = 2.0
"""The Gaussian along a line is cut at this many sigmas."""
_GRAIN = 2**17


def line_directions(ndim: int) -> np.ndarray:
    """Unit vectors, of which none is the opposite of another."""
    if ndim == 2:
        angles = np.arange(_ANGLES) * np.pi / _ANGLES
        return np.stack([np.sin(angles), np.cos(angles)], axis=1)
    steps = np.array([step for step in itertools.product((-1, 0, 1), repeat=3) if step > (0, 0, 0)])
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
    padded = np.pad(image, [(margin, margin) for margin in margins], "reflect")
    padded = np.ascontiguousarray(padded, np.float32)
    strides = np.array(padded.strides) // padded.itemsize
    out = np.zeros_like(padded)
    task = partial(kernels.best_sums, padded.reshape(-1), steps @ strides, weights, out.reshape(-1))
    first = int(margins @ strides)
    work.ranges(task, first, padded.size - first, _GRAIN)
    inner = tuple(slice(m, m + n) for m, n in zip(margins, image.shape, strict=True))
    return out[inner]
