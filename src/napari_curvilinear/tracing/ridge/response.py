"""The ridge response: high along the cores of fibers of one diameter, even where they touch."""

import math
from collections.abc import Sequence

import numpy as np

from ..._runtime.work import Work
from ...filters._linear import smooth

_FINE, _COARSE = 0.25, 0.4
"""The two Gaussians, in diameters."""


def _gain(ndim: int) -> float:
    """One over the response on the axis of a sharp fiber of unit contrast."""

    def inside(sigma: float) -> float:
        return math.erf(0.5 / sigma / 2**0.5) if ndim == 2 else 1 - math.exp(-0.125 / sigma**2)

    return 1 / (inside(_FINE) - inside(_COARSE))


def ridge_response(
    image: np.ndarray, diameter: float, spacing: Sequence[float], bright: bool, work: Work
) -> np.ndarray:
    """A difference of Gaussians, scaled to about the contrast of a fiber in gray values."""
    pixels = diameter / np.array(spacing)
    values = np.empty(image.shape, np.float32)
    # Counting from the background's end of the range makes a constant image exactly zero.
    wide = np.float64 if image.itemsize > 2 else np.float32
    np.subtract(image, image.min() if bright else image.max(), values, dtype=wide)
    values *= _gain(image.ndim) * (1 if bright else -1)
    first, second = work.split(1, 1)
    scratch = np.empty_like(values)
    fine = smooth(values, (_FINE * pixels).tolist(), first, scratch=scratch)
    coarse = smooth(values, (_COARSE * pixels).tolist(), second, scratch=scratch)
    return np.subtract(fine, coarse, out=fine)


def white_noise(image: np.ndarray) -> float:
    """The standard deviation of the image's white noise."""
    planes = image.reshape((1, *image.shape)[-3:])
    stride = max(1, min(len(planes), image.size // 2**20))
    sample = planes[stride // 2 :: stride, :2048, :2048].astype(np.float64)
    detail = np.diff(np.diff(sample, axis=-1), axis=-2)
    return float(1.4826 * np.median(np.abs(detail)) / 2) if detail.size else 0.0


def response_noise(image: np.ndarray, diameter: float, spacing: Sequence[float]) -> float:
    """The standard deviation that the image's white noise gives the response."""
    side = np.minimum(4 * np.ceil(3 * _COARSE * diameter / np.array(spacing)) + 1, 129).astype(int)
    impulse = np.zeros(side, np.float32)
    impulse[tuple(side // 2)] = 1
    spread = np.linalg.norm(ridge_response(impulse, diameter, spacing, True, Work()))
    return white_noise(image) * float(spread)
