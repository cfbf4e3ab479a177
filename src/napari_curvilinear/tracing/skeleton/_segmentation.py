"""From a gray image to the mask of its fibers or of its network. Each function is a stage."""

import math
from typing import Any

import numpy as np

from ...analysis.roi import Roi
from ...analysis.statistics import thinned
from ...core.blocks import whole
from ...core.region import Region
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
from ._network.cores import linked_cores
from ._stretch import squeezed, stretch_of
from ._thresholds import Levels, radius_of, sigma_of

_RANGE = 6.0
"""Of the bilateral filter, in standard deviations of the noise."""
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
    return blur_from(roi.pixels.min(), roi, settings, work)


def blur_from(lowest: Any, roi: Roi, settings: Settings, work: Work) -> np.ndarray:
    """`blur` for a part of an image, given the lowest value of the whole."""
    image = roi.pixels
    sigmas = [sigma_of(settings) / size for size in settings.spacing]
    values = np.empty(image.shape, np.float32)
    # Counting from the lowest value keeps a constant image exactly constant.
    np.subtract(image, lowest, values, dtype=np.float64 if image.itemsize > 2 else np.float32)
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
    low, high = thresholds.two_thresholds(settings, lambda: _levels(contrast, roi, settings, work))
    return _flooded(contrast, low, high, roi, work)


def detection_for(shape: tuple[int, ...], settings: Settings) -> Detection:
    """The same as `enhance_vessels` has."""
    diameter = settings.diameter if settings.is_diameter_given else None
    return Detection.of(shape, settings.bright, settings.spacing, diameter, settings.detector)


def detect(_: object, roi: Roi, settings: Settings, work: Work) -> np.ndarray:
    """The chance that a pixel lies in a line."""
    return detection_for(roi.pixels.shape, settings).response(roi, work)


def mask_detected(chance: np.ndarray, _: Roi, settings: Settings, work: Work) -> np.ndarray:
    """The mask that `segment_vessels` gives."""
    return line_mask(chance, 1.0, work)


def segment_network(contrast: np.ndarray, roi: Roi, settings: Settings, work: Work) -> np.ndarray:
    """Each branch to about its own half height; or, with ``low_threshold``, down to that."""
    if settings.low_threshold is not None or contrast.min() == contrast.max():
        return segment(contrast, roi, settings, work)
    levels = _levels(contrast, roi, settings, work)
    floors, faintest = thresholds.network_floors(levels, settings)
    above = above_background(contrast, levels.background, roi.inside)

    stretch = 1.0
    if above.ndim == 3:
        sure = _flooded(above, floors.sure, floors.high, roi, work)
        stretch = max(1, stretch_of(sure, settings.spacing))
        del sure
    if stretch > 1:
        above = smooth(above, [further_sigma(stretch, settings), 0, 0], work)

    faint = _flooded(above, faintest, floors.high, roi, work)
    spacing = squeezed(settings.spacing, stretch)
    mask = linked_cores(above, faint, floors, settings.diameter, spacing, work)
    return mask if roi.inside is None else mask & roi.inside


def above_background(
    contrast: np.ndarray, background: float, inside: np.ndarray | None
) -> np.ndarray:
    """The contrast that a network's floors apply to."""
    above = np.subtract(contrast, background, dtype=np.float32)
    if inside is not None:
        above *= inside
    return above


def further_sigma(stretch: float, settings: Settings) -> float:
    """In slices: lines that are drawn out along z are smoothed that much more along it."""
    return thresholds.SIGMA * settings.diameter * math.sqrt(stretch**2 - 1) / settings.spacing[0]


def _flooded(contrast: np.ndarray, low: float, high: float, roi: Roi, work: Work) -> np.ndarray:
    if roi.inside is not None:
        contrast = contrast * roi.inside
    mask = hysteresis_threshold(contrast, low, high, **work.options)
    return mask if roi.inside is None else mask & roi.inside


def _levels(contrast: np.ndarray, roi: Roi, settings: Settings, work: Work) -> Levels:
    region = None
    if roi.inside is not None and roi.inside.any():
        region = Region(whole(contrast.shape), roi.inside)
    noise = roi.noise
    gauged = thresholds.sampled_stats(contrast, roi.pixels, region, noise, settings, work)
    values = thinned(contrast, thresholds.COUNTED, roi.trusted)
    return thresholds.levels_of(values, contrast.max(), gauged, noise, settings)
