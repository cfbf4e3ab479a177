"""The structure tensor and its eigen-decomposition, as stacks of component images."""

import itertools
import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from .._runtime.checks import float_type
from .._runtime.work import Work
from ..filters._linear import derivative, smooth
from . import _eigen_kernels as kernels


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
    return 1.0 if abs(exponent) < 24 else 2.0 ** -max(-1000, min(1000, exponent))


def structure_tensor(
    channels: Sequence[np.ndarray],
    sigma: float,
    derivative_sigma: float,
    spacing: Sequence[float],
    work: Work,
) -> tuple[np.ndarray, float]:
    """The upper triangle, summed over channels, and the gain that the gradients carry."""
    ndim, dtype = channels[0].ndim, float_type(channels[0])
    pairs = list(itertools.combinations_with_replacement(range(ndim), 2))
    gain = _gain(channels, spacing)
    total = None
    for channel, share in work.over(channels):
        image = _as_float(channel, dtype)
        differencing, averaging = share.split(3 if derivative_sigma else 1, 6)
        scratch = np.empty_like(image)
        gradient = []
        for axis, part in differencing.over(range(ndim)):
            # Differences come before smoothing, so that a constant gives exactly zero.
            first, second = part.split(1, 3 * bool(derivative_sigma))
            slope = derivative(image, axis, gain / spacing[axis], first)
            if derivative_sigma:
                sigmas = [derivative_sigma / size for size in spacing]
                slope = smooth(slope, sigmas, second, scratch=scratch)
            gradient.append(slope)
        del image
        tensor = np.empty((len(pairs), *channel.shape), dtype)
        sigmas = [sigma / size for size in spacing]
        for ((i, j), out), part in averaging.over(list(zip(pairs, tensor, strict=True))):
            smooth(
                gradient[i], sigmas, part, truncate=2, times=gradient[j], out=out, scratch=scratch
            )
        total = tensor if total is None else np.add(total, tensor, out=total)
    assert total is not None
    return total, gain


def decompose(tensor: np.ndarray, work: Work) -> np.ndarray:
    """Ascending eigenvalues, the lowest eigenvector and the anisotropy, in one stack."""
    ndim, size = tensor.ndim - 1, tensor[0].size
    out = np.empty((2 * ndim + 1, *tensor.shape[1:]), tensor.dtype)
    solve = kernels.solve_2d if ndim == 2 else kernels.solve_3d
    work.ranges(partial(solve, tensor.reshape(-1), out.reshape(-1), size), 0, size, 2**17)
    return out
