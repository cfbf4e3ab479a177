"""The structure tensor and its eigen-decomposition, as stacks of component images."""

import itertools
import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ...core.checks import float_type
from ...core.work import Work
from ..filters._linear import derivative, smooth
from . import _eigen_kernels as kernels
from ._gradient import TRUNCATE, WINDOW_TRUNCATE, GradientBlur

_SAFE_EXPONENT = 24
"""Gradients within this many powers of two from 1 are squared as they are."""
_LARGEST_EXPONENT = 1000
"""The gain itself must fit a float64."""
_SOLVED_AT_ONCE = 2**17
"""Pixels in one task of `decompose`."""


def _as_float(channel: np.ndarray, dtype: np.dtype) -> np.ndarray:
    if channel.dtype.kind in "iu" and channel.itemsize > 2:
        # Small differences on a large offset would not survive the cast.
        channel = (channel - channel.min()).view(f"u{channel.itemsize}")
    return np.ascontiguousarray(channel, dtype)


def _gain(channels: Sequence[np.ndarray], spacing: Sequence[float]) -> float:
    """A power of two that keeps squared gradients in range; 1 for all but extreme values."""
    peak = max(
        max(-float(channel.min()), float(channel.max())) if channel.dtype.kind == "f" else 255.0
        for channel in channels
    )
    exponent = math.frexp(peak)[1] - math.frexp(min(spacing))[1]
    if abs(exponent) < _SAFE_EXPONENT:
        return 1.0
    return 2.0 ** -max(-_LARGEST_EXPONENT, min(_LARGEST_EXPONENT, exponent))


def structure_tensor(
    channels: Sequence[np.ndarray],
    sigma: float,
    blur: GradientBlur,
    spacing: Sequence[float],
    work: Work,
) -> tuple[np.ndarray, float]:
    """The upper triangle, summed over channels, and the gain that the gradients carry."""
    dtype = float_type(channels[0])
    window = [sigma / size for size in spacing]
    gain = _gain(channels, spacing)
    scales = [gain / size for size in spacing]
    total = None
    for channel, share in work.over(channels):
        scratch = np.empty(channel.shape, dtype)
        slopes = gradient(_as_float(channel, dtype), scales, blur, scratch, share)
        tensor = mean_products(slopes, window, WINDOW_TRUNCATE, scratch, share)
        total = tensor if total is None else np.add(total, tensor, out=total)
    assert total is not None
    return total, gain


def gradient(
    image: np.ndarray, scales: Sequence[float], blur: GradientBlur, scratch: np.ndarray, work: Work
) -> list[np.ndarray]:
    """Central differences along each axis, scaled and smoothed."""
    slopes = []
    for axis, share in work.over(range(image.ndim)):
        # Differences come before smoothing, so that a constant gives exactly zero.
        slope = derivative(image, axis, scales[axis], share)
        sigmas = blur.sigmas(axis)
        if any(sigmas):
            smooth(slope, sigmas, share, truncate=TRUNCATE, out=slope, scratch=scratch)
        slopes.append(slope)
    return slopes


def mean_products(
    slopes: Sequence[np.ndarray],
    sigmas: Sequence[float],
    truncate: float,
    scratch: np.ndarray,
    work: Work,
) -> np.ndarray:
    """The upper triangle of a gradient's outer product, averaged by a Gaussian."""
    pairs = list(itertools.combinations_with_replacement(slopes, 2))
    tensor = np.empty((len(pairs), *scratch.shape), scratch.dtype)
    for ((a, b), out), share in work.over(list(zip(pairs, tensor, strict=True))):
        smooth(a, sigmas, share, truncate=truncate, times=b, out=out, scratch=scratch)
    return tensor


def decompose(tensor: np.ndarray, work: Work) -> np.ndarray:
    """Ascending eigenvalues, the lowest eigenvector and the anisotropy, in one stack."""
    ndim = tensor.ndim - 1
    size = tensor[0].size
    out = np.empty((2 * ndim + 1, *tensor.shape[1:]), tensor.dtype)
    solve = kernels.solve_2d if ndim == 2 else kernels.solve_3d
    work.ranges(partial(solve, tensor.reshape(-1), out.reshape(-1), size), 0, size, _SOLVED_AT_ONCE)
    return out
