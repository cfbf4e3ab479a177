"""The thresholds of a segmentation, from the levels of an image after its top-hat."""

from typing import NamedTuple

import numpy as np

from ...analysis.lines.ridge_stats import RidgeStats
from ...analysis.roi import Roi
from ...analysis.samples import sample_boxes
from ...analysis.statistics import thinned
from ...core.blocks import whole
from ...core.region import Region
from ...core.work import Work
from ...fibers.sampling import sampler
from ...operators.filters.threshold import two_classes
from .._response import noise_gain, respond, response_stats
from ..settings import Settings

_SIGMA = 0.25
"""Of the smoothing, in diameters."""
_COUNTED = 2**18
"""About so many pixels tell the levels."""
_CLEAR_LOW, _CLEAR_HIGH = 3.5, 8.0
"""The least automatic thresholds, in standard deviations of the smoothed noise.

They count from the darker of two classes, which in pure noise lies about one below the mean.
"""
_COARSE_NOISE = 1.5
"""The most that the noise is taken to exceed what the ridge response shows of it."""
_CROWDED = 0.1
"""From this density of lines on, the spread of the background is theirs and not the noise's."""


class Recipe(NamedTuple):
    """What differs between kinds of image."""

    radius: float
    """Of the top-hat, in diameters."""
    low: float
    high: float
    """The automatic thresholds, as shares of the contrast of a bright structure."""


class Levels(NamedTuple):
    """Of an image after the top-hat. Thresholds are shares of a line, and clear of the noise."""

    background: float
    line: float
    """The contrast of a typical bright line."""
    noise: float

    def low(self, share: float) -> float:
        """The threshold down to which a line is followed."""
        return self.background + max(share * self.line, _CLEAR_LOW * self.noise)

    def high(self, share: float) -> float:
        """The threshold that it must reach."""
        return self.background + max(share * self.line, _CLEAR_HIGH * self.noise, 1e-300)


_NETWORK_RADIUS = 3.0
"""Of a network's top-hat, in diameters."""
_FIBERS = {2: Recipe(2.0, 0.5, 0.7), 3: Recipe(1.0, 0.75, 0.85)}
"""In 2D fibers overlap, and their crossings must stay. In 3D they touch, and must come apart."""


def sigma_of(settings: Settings) -> float:
    """Of the first filter."""
    return _SIGMA * settings.diameter if settings.smoothing is None else settings.smoothing


def radius_of(settings: Settings) -> float:
    """Of the top-hat."""
    is_network = settings.method == "network"
    diameters = _NETWORK_RADIUS if is_network else _FIBERS[len(settings.spacing)].radius
    return settings.tophat_radius or diameters * settings.diameter


def given_thresholds(settings: Settings) -> tuple[float, float]:
    """The low and the high one of a network. With one alone, a line ends at half of it at most."""
    check_thresholds(settings)
    low, high = settings.low_threshold, settings.threshold
    high = (low or 0) if high is None else high
    return high / 2 if low is None else low, high


def two_thresholds(
    settings: Settings, contrast: np.ndarray, roi: Roi, work: Work
) -> tuple[float, float]:
    """The low and the high one for fibers. Levels are measured only if one is not given."""
    low, high = settings.low_threshold, settings.threshold
    if low is None or high is None:
        recipe = _FIBERS[contrast.ndim]
        levels = _levels(contrast, roi, settings, work)
        usual_low, usual_high = levels.low(recipe.low), levels.high(recipe.high)
        if high is None:
            high = max(usual_high, low or 0)
        if low is None:
            low = min(usual_low, high * usual_low / usual_high)
    return low, high


def check_thresholds(settings: Settings) -> None:
    """Raise if the given ones contradict each other."""
    low, high = settings.low_threshold, settings.threshold
    if low is not None and high is not None and low > high:
        raise ValueError(f"low_threshold is {low:g}, above threshold ({high:g}); lower it")


def _levels(contrast: np.ndarray, roi: Roi, settings: Settings, work: Work) -> Levels:
    stats, on_lines = _sampled_stats(contrast, roi, settings, work)
    values = thinned(contrast, _COUNTED, roi.trusted).astype(np.float64)
    typical = stats.typical(on_lines, 0.5)
    if typical is None:  # Whatever is there is no line of this width, so the histogram must do.
        background, _, typical = two_classes(np.append(values, [0, contrast.max()])[None], 0.5)
    else:
        background = two_classes(np.minimum(values, typical)[None], 0.5)[0]

    # The noise of the ridge response, carried over to the band that the top-hat leaves. Coarser
    # noise may add to that, as the background shows where lines do not crowd it.
    band = sigma_of(settings), radius_of(settings)
    ratio = roi.noise.gain(*band, settings.spacing) / noise_gain(roi.noise, settings)
    lower_sixth, middle = np.quantile(values, [0.16, 0.5]) if len(values) else (0, 0)
    least = ratio * stats.noise
    open_share = max(0.0, 1 - stats.density / _CROWDED)
    most = least * (1 + open_share * (_COARSE_NOISE - 1))
    noise = float(np.clip(middle - lower_sixth, least, most))
    return Levels(background, typical - background, noise)


def _sampled_stats(
    contrast: np.ndarray, roi: Roi, settings: Settings, work: Work
) -> tuple[RidgeStats, np.ndarray]:
    """The statistics of some samples of an ROI's pixels, and the contrast at each of its places."""
    pixels, region = roi.pixels, None
    if roi.inside is not None and roi.inside.any():
        region = Region(whole(contrast.shape), roi.inside)
    spacing = settings.spacing
    all_stats = []
    on_lines = []
    for box, share in work.over(sample_boxes(pixels, spacing, region, work)):
        inside = None if region is None else region.mask(box)
        part = Roi(np.ascontiguousarray(pixels[box]), inside, box, roi.noise)
        all_stats.append(response_stats(respond(part, settings, share), part, settings))
        on_lines.append(sampler(contrast[box], spacing)(all_stats[-1].lines.points))
    return RidgeStats.joined(all_stats), np.concatenate(on_lines)
