"""From a gray image to the mask of its fibers or of its network. Each function is a stage."""

import math
from collections.abc import Sequence

import numpy as np

from ...analysis.roi import Roi
from ...core.work import Work
from ...detection.chance import Detection
from ...detection.mask import line_mask
from ...operators.filters._linear import smooth
from ...operators.filters.bilateral import bilateral_filter
from ...operators.filters.threshold import hysteresis_threshold
from ...operators.filters.tophat import tophat
from ...operators.paths.opening import path_opening
from ..settings import Settings
from . import _thresholds as thresholds
from ._thresholds import radius_of, sigma_of

_RANGE = 6.0
"""Of the bilateral filter, in standard deviations of the noise."""
_SIGMAS = 3
"""The reach of a Gaussian."""
_PATH = 3.0
"""The length of the path opening, in diameters."""


def _like(values: np.ndarray, roi: Roi, work: Work) -> np.ndarray:
    """Rounded to 8 bits again if the noise hides that, since morphology is then much faster."""
    work.check()
    if roi.pixels.dtype == np.uint8 and roi.noise.deviation > 2:
        return np.rint(values, out=values).astype(np.uint8)
    return values


def denoise(_: object, roi: Roi, settings: Settings, work: Work) -> np.ndarray:
    """A bilateral filter that averages what noise could have set apart."""
    sigmas = sigma_of(settings), settings.range_sigma or _RANGE * roi.noise.deviation
    if 0 in sigmas:
        return roi.pixels
    values = bilateral_filter(roi.pixels, *sigmas, spacing=settings.spacing, **work.options)
    return _like(values, roi, work)


def blur(_: object, roi: Roi, settings: Settings, work: Work) -> np.ndarray:
    """A Gaussian, which also closes the small breaks and holes of a grainy stain."""
    image = roi.pixels
    sigmas = [sigma_of(settings) / size for size in settings.spacing]
    values = np.empty(image.shape, np.float32)
    # Counting from the lowest value keeps a constant image exactly constant.
    np.subtract(image, image.min(), values, dtype=np.float64 if image.itemsize > 2 else np.float32)
    return _like(smooth(values, sigmas, work), roi, work)


def flatten(smoothed: np.ndarray, _: Roi, settings: Settings, work: Work) -> np.ndarray:
    """A top-hat, which leaves each structure's contrast."""
    radius = radius_of(settings)
    bright, spacing = settings.bright, settings.spacing
    return tophat(smoothed, radius, bright=bright, spacing=spacing, **work.options)


def keep_paths(contrast: np.ndarray, _: Roi, settings: Settings, work: Work) -> np.ndarray:
    """A robust path opening along the thesis's directions."""
    wanted = _PATH * settings.diameter if settings.path_length is None else settings.path_length
    length = min(max(math.ceil(wanted / max(settings.spacing)), 1), max(contrast.shape))
    gap = 1 if settings.path_gap is None else settings.path_gap
    return path_opening(contrast, length, gap=gap, directions="main", **work.options)


def segment(contrast: np.ndarray, roi: Roi, settings: Settings, work: Work) -> np.ndarray:
    """A hysteresis threshold."""
    thresholds.check_thresholds(settings)
    if contrast.min() == contrast.max():
        return np.zeros(contrast.shape, bool)
    if settings.method == "network":
        low, high = thresholds.given_thresholds(settings)
    else:
        low, high = thresholds.two_thresholds(settings, contrast, roi, work)
    if roi.inside is not None:
        contrast = contrast * roi.inside
    mask = hysteresis_threshold(contrast, low, high, **work.options)
    return mask if roi.inside is None else mask & roi.inside


def filter_reach(settings: Settings) -> list[int]:
    """Of the filters before a network's threshold or its detector, in pixels."""
    sigma, radius = sigma_of(settings), radius_of(settings)
    if settings.is_detected:
        sigma, radius = settings.smoothing or 0, settings.tophat_radius or 0
    return [math.ceil(_SIGMAS * sigma / s) + 2 * int(radius / s + 1e-6) for s in settings.spacing]


def prefiltered(roi: Roi, settings: Settings, work: Work) -> Roi:
    """The detector needs no filter, and gets only those whose size was given."""
    pixels = blur(None, roi, settings, work) if settings.smoothing else roi.pixels
    if settings.tophat_radius:
        pixels = flatten(pixels, roi, settings, work)
        pixels = pixels if settings.bright else -pixels.astype(np.float32)
    return roi._replace(pixels=pixels)


def detection_for(shape: Sequence[int], settings: Settings) -> Detection:
    """The same as `enhance_vessels` has."""
    diameter = settings.diameter if settings.is_diameter_given else None
    return Detection.of(
        shape, settings.bright, settings.spacing, diameter, settings.stretch, settings.detector
    )


def detect(_: object, roi: Roi, settings: Settings, work: Work) -> np.ndarray:
    """The chance that a pixel lies in a line."""
    detection = detection_for(roi.pixels.shape, settings)
    return detection.response(prefiltered(roi, settings, work), work)


def mask_detected(chance: np.ndarray, _: Roi, settings: Settings, work: Work) -> np.ndarray:
    """The mask that `segment_vessels` gives."""
    return line_mask(chance, 1.0, work)
