"""Statistics that outliers do not move."""

import math
from collections.abc import Sequence

import numpy as np

NORMAL_MAD = 1.4826
"""The standard deviation of normal noise over its median absolute deviation."""
_LEAST_SPAN, _FEW = 12.0, 0.08


def stride_for(shape: Sequence[int], count: int) -> int:
    """The step through a flattened array that gives about ``count`` values."""
    stride = 1 + math.prod(shape) // count
    while math.gcd(stride, math.prod(shape[1:])) > 1:  # Else it would miss whole columns.
        stride += 1
    return stride


def thinned(array: np.ndarray, count: int, where: np.ndarray | None = None) -> np.ndarray:
    """About ``count`` values spread evenly over an array, or over a part of it."""
    stride = stride_for(array.shape, count)
    values = array.reshape(-1)[::stride] if array.flags.c_contiguous else array.flat[::stride]
    return values if where is None else values[where.reshape(-1)[::stride]]


def symmetric_indices(length: int, count: int) -> np.ndarray:
    """Up to ``count`` places from end to end of an axis, which a flip maps onto themselves."""
    half = np.linspace(0, (length - 1) // 2, count // 2).astype(np.intp)
    return np.union1d(half, length - 1 - half)


def median(values: np.ndarray) -> float:
    """The median, and 0 of nothing. Sorting is quicker than partitioning, and far so on ties."""
    if values.size == 0:
        return 0.0
    ordered = np.sort(values, axis=None)
    return (float(ordered[(values.size - 1) // 2]) + float(ordered[values.size // 2])) / 2


def deviation(values: np.ndarray) -> float:
    """The standard deviation of the bulk of some values."""
    return NORMAL_MAD * median(np.abs(values - median(values)))


def quantile(values: np.ndarray, share: float, weights: np.ndarray) -> float:
    """The value below which lies a share of the weight."""
    order = np.argsort(values, kind="stable")
    totals = np.cumsum(weights[order])
    return float(values[order][np.searchsorted(totals, share * totals[-1])])


def strong_class(strengths: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Which of some values are in the upper class of Otsu's split.

    The split is made on their roots, which keeps a few very strong ones from being the class.
    """
    order = np.argsort(strengths, kind="stable")
    roots = np.sqrt(np.maximum(strengths[order], 0))
    if len(roots) < 2 or roots[-1] - roots[0] <= 1e-6 * roots[-1]:
        return np.ones(len(strengths), bool)
    shares = weights[order] / weights.sum()
    below = np.cumsum(shares)[:-1]
    moments = np.cumsum(shares * (roots - shares @ roots))[:-1]
    between = moments**2 / np.maximum(below * (1 - below), 1e-300)
    return strengths > strengths[order][between.argmax()]


def capped(strengths: np.ndarray, spans: np.ndarray, are_sure: np.ndarray) -> np.ndarray:
    """Strengths along lines, cut off so that no blob and no few bright lines set the scale.

    ``spans`` are the lengths in diameters. What is cut is a dozen diameters of line, or a twelfth
    of the lines that are beyond doubt if that is more; but at most a quarter of all.
    """
    if len(strengths) == 0 or not spans.any():
        return strengths
    top = max(_LEAST_SPAN, _FEW * spans[are_sure].sum()) / spans.sum()
    return np.minimum(strengths, quantile(strengths, 1 - min(0.25, top), spans))
