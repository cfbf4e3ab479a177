"""Repairs that keep what is no structure from giving a response."""

from functools import partial

import numpy as np

from ..core.work import Work
from ..fibers.sampling import as_volume
from ..operators.filters._linear import smooth
from ..operators.filters.pyramid import shrink
from . import _kernels as kernels

_SPIKE = 6.0
"""A spike stands out by this many standard deviations of the noise."""


def without_spikes(image: np.ndarray, noise: float, work: Work) -> np.ndarray:
    """An image without its hot and dead pixels. With none, it is not copied."""
    volume, _ = as_volume(image, (1.0,) * image.ndim)
    rows = volume.size // volume.shape[2]

    def sweep(out: np.ndarray, share: Work) -> int:
        task = partial(kernels.remove_spikes, volume, _SPIKE * noise, out)
        return sum(share.ranges(task, 0, rows, 2**19 // volume.shape[2]))

    if sweep(np.empty((0, 0, 0), volume.dtype), work) == 0:
        return image
    mended = volume.copy()
    sweep(mended, work)
    if mended.dtype == image.dtype:
        return mended.reshape(image.shape)
    changed = (mended != volume).reshape(image.shape)
    result = image.copy()
    result[changed] = mended.reshape(image.shape)[changed]
    return result


def continued(image: np.ndarray, trusted: np.ndarray, work: Work) -> np.ndarray:
    """An image whose other pixels continue the trusted ones, ever more smoothly farther out."""
    level = np.float64(image.reshape(-1)[trusted.argmax()])
    known = np.zeros(image.shape, np.float32)
    np.subtract(image, level, known, where=trusted, casting="same_kind")
    filling = _coarser_guess(known, trusted, work)[~trusted] + level
    result = image.copy()
    result[~trusted] = filling if image.dtype.kind == "f" else np.rint(filling)
    return result


def _coarser_guess(sums: np.ndarray, weights: np.ndarray, work: Work) -> np.ndarray:
    """At each pixel, the mean of the nearest known ones, from the next level of a pyramid."""
    work.check()
    shape = sums.shape
    if max(shape) <= 2:
        return np.full(shape, sums.sum() / max(weights.sum(), 1e-30), np.float32)
    factors = [2 if n > 2 else 1 for n in shape]
    padding = [(0, n % factor) for n, factor in zip(shape, factors, strict=True)]
    sums, weights = (
        smooth(shrink(np.pad(part, padding), factors), [0.7] * len(shape), work)
        for part in (sums, weights)
    )
    # Where hardly a known pixel is near, the next level decides.
    lack = np.maximum(0.05 - weights, 0)
    guess = (sums + lack * _coarser_guess(sums, weights, work)) / (weights + lack)
    for axis in reversed(range(len(shape))):
        guess = guess.take(np.arange(shape[axis]) // factors[axis], axis)
    return guess
