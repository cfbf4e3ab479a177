"""The ridge response: high along the cores of fibers of one diameter, even where they touch."""

import math
from collections.abc import Sequence

import numpy as np

from ..analysis.lines.field import Field
from ..analysis.lines.ridge_stats import RidgeStats, ridge_stats
from ..analysis.noise import Noise
from ..analysis.roi import Roi
from ..core.work import Work
from ..fibers.sampling import as_volume
from ..operators.filters._linear import smooth
from .settings import Settings

_FINE, _COARSE = 0.25, 0.4
"""The two Gaussians, in diameters."""
_GRAIN = 2**19
"""Pixels in one task."""


def gain_of(ndim: int, fine: float = _FINE, coarse: float = _COARSE) -> float:
    """One over the response on the axis of a sharp fiber of unit contrast."""

    def inside(sigma: float) -> float:
        return math.erf(0.5 / sigma / 2**0.5) if ndim == 2 else 1 - math.exp(-0.125 / sigma**2)

    return 1 / (inside(fine) - inside(coarse))


def ridge_response(
    image: np.ndarray, diameter: float, spacing: Sequence[float], bright: bool, work: Work
) -> np.ndarray:
    """A difference of Gaussians, scaled to about the contrast of a fiber in gray values."""
    pixels = diameter / np.array(spacing)
    return band_pass(image, _FINE * pixels, _COARSE * pixels, gain_of(image.ndim), bright, work)


def band_pass(
    image: np.ndarray, fine: np.ndarray, coarse: np.ndarray, gain: float, bright: bool, work: Work
) -> np.ndarray:
    """``gain`` times the difference of two Gaussians, whose sigmas are in pixels."""
    values = np.empty(image.shape, np.float32)
    # Counting from the background's end of the range makes a constant image exactly zero.
    wide = np.float64 if image.itemsize > 2 else np.float32
    background = image.min() if bright else image.max()
    planes = _GRAIN // (image.size // len(image))

    def scale(start: int, stop: int) -> None:
        np.subtract(image[start:stop], background, values[start:stop], dtype=wide)
        values[start:stop] *= gain * (1 if bright else -1)

    work.ranges(scale, 0, len(image), planes)
    scratch = np.empty_like(values)
    sharp = smooth(values, fine.tolist(), work, scratch=scratch)
    blurred = smooth(values, coarse.tolist(), work, out=values, scratch=scratch)

    def subtract(start: int, stop: int) -> None:
        sharp[start:stop] -= blurred[start:stop]

    work.ranges(subtract, 0, len(image), planes)
    return sharp


def noise_gain(noise: Noise, settings: Settings) -> float:
    """The deviation that noise of this kind gives the response, over its own."""
    sigmas = _FINE * settings.diameter, _COARSE * settings.diameter
    return gain_of(len(settings.spacing)) * noise.gain(*sigmas, settings.spacing)


def response_stats(response: np.ndarray, roi: Roi, settings: Settings) -> RidgeStats:
    """The noise and the lines of an ROI's ridge response."""
    return ridge_stats(
        Field(*as_volume(response, settings.spacing), settings.diameter),
        Field(*as_volume(roi.pixels, settings.spacing), settings.diameter),
        1.0 if settings.bright else -1.0,
        roi.inside,
        roi.noise.deviation * noise_gain(roi.noise, settings),
        roi.noise.is_cut_off,
    )


def respond(roi: Roi, settings: Settings, work: Work) -> np.ndarray:
    """The ridge response of an ROI, which is zero outside it."""
    diameter, spacing = settings.diameter, settings.spacing
    response = ridge_response(roi.pixels, diameter, spacing, settings.bright, work)
    if roi.inside is not None:
        response *= roi.inside
    return response
