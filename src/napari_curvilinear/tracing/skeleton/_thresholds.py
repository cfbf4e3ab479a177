"""The thresholds of a segmentation, from the levels of an image after its top-hat."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...analysis.lines.ridge_stats import RidgeStats
from ...analysis.noise import Noise
from ...analysis.roi import Roi
from ...analysis.samples import sample_boxes
from ...analysis.statistics import NORMAL_MAD
from ...core.work import Work
from ...fibers.sampling import sampler
from ...operators.filters.threshold import two_classes
from .._response import noise_gain, respond, response_stats
from ..settings import Settings
from ._network.ways import Floors

SIGMA = 0.25
"""Of the smoothing, in diameters."""
COUNTED = 2**18
"""About so many pixels tell the levels."""
_CLEAR_LOW, _CLEAR_HIGH = 3.5, 8.0
"""The least automatic thresholds, in standard deviations of the smoothed noise.

They count from the darker of two classes, which in pure noise lies about one below the mean.
"""
_COARSE_NOISE = 1.5
"""The most that the noise is taken to exceed what the ridge response shows of it."""
_CROWDED = 0.1
"""From this density of lines on, the spread of the background is theirs and not the noise's."""
_BRIGHT_LINES = 0.6
"""The quantile, over the strong lines, of the contrast that a network's thresholds are shares of.

Separate fibers are alike, so for them it is the median.
"""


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
    clutter: float
    """The deviation of all that is too faint to be a sure line: noise, haze and texture."""

    def low(self, share: float) -> float:
        """The threshold down to which a line is followed."""
        return self.background + max(share * self.line, _CLEAR_LOW * self.noise)

    def high(self, share: float) -> float:
        """The threshold that it must reach."""
        return self.background + max(share * self.line, _CLEAR_HIGH * self.noise, 1e-300)

    def lowered(self, usual: float, share: float, deviations: float) -> float:
        """A threshold brought down toward a share of a line, as far as the clutter allows."""
        clear = deviations * max(self.noise, self.clutter)
        return min(usual, self.background + max(share * self.line, clear))


_NETWORK = Recipe(3.0, 0.2, 0.4)
_FAINT_HIGH, _FAINT_LOW, _WAY = 0.25, 0.1, 0.04
"""On a clean background, the shares at which a network finds a line, follows it and links it.

The first finds a line a third as bright as the rest. The others were chosen on four DIADEM axons.
"""
_FIBERS = {2: Recipe(2.0, 0.5, 0.7), 3: Recipe(1.0, 0.75, 0.85)}
"""In 2D fibers overlap, and their crossings must stay. In 3D they touch, and must come apart."""


def _recipe(settings: Settings) -> Recipe:
    return _NETWORK if settings.method == "network" else _FIBERS[len(settings.spacing)]


def sigma_of(settings: Settings) -> float:
    """Of the first filter."""
    return SIGMA * settings.diameter if settings.smoothing is None else settings.smoothing


def radius_of(settings: Settings) -> float:
    """Of the top-hat."""
    return settings.tophat_radius or _recipe(settings).radius * settings.diameter


def two_thresholds(settings: Settings, measure: Callable[[], Levels]) -> tuple[float, float]:
    """The low and the high one of a hysteresis. Levels are measured only if one is not given."""
    low, high = settings.low_threshold, settings.threshold
    if low is None or high is None:
        recipe = _recipe(settings)
        levels = measure()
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


def network_floors(levels: Levels, settings: Settings) -> tuple[Floors, float]:
    """Those of a network's cores, and the faintest contrast down to which a line is followed."""
    usual_high = levels.high(_NETWORK.high)
    usual_low = levels.low(_NETWORK.low)
    high = settings.threshold
    if high is None:
        high = levels.lowered(usual_high, _FAINT_HIGH, _CLEAR_HIGH)
        scale = 1.0
    else:  # The lesser levels follow a low given threshold.
        scale = min(1, high / usual_high)
    sure = scale * usual_low - levels.background
    faintest = scale * levels.lowered(usual_low, _FAINT_LOW, _CLEAR_LOW) - levels.background
    way = scale * (levels.lowered(usual_low, _WAY, _CLEAR_LOW) - levels.background)
    return Floors(levels.noise, way, sure, high - levels.background), faintest


def levels_of(
    values: np.ndarray,
    highest: float,
    gauged: tuple[RidgeStats, np.ndarray],
    pixel_noise: Noise,
    settings: Settings,
) -> Levels:
    """From the contrast at pixels all over the image, its maximum, and `sampled_stats`."""
    stats, on_lines = gauged
    values = values.astype(np.float64)
    typical = stats.typical(on_lines, _BRIGHT_LINES if settings.method == "network" else 0.5)
    if typical is None:  # Whatever is there is no line of this width, so the histogram must do.
        background, _, typical = two_classes(np.append(values, [0, highest])[None], 0.5)
    else:
        background = two_classes(np.minimum(values, typical)[None], 0.5)[0]

    # The noise of the ridge response, carried over to the band that the top-hat leaves. Coarser
    # noise may add to that, as the background shows where lines do not crowd it.
    recipe = _recipe(settings)
    band = sigma_of(settings), radius_of(settings)
    ratio = pixel_noise.gain(*band, settings.spacing) / noise_gain(pixel_noise, settings)
    lower_sixth, middle = np.quantile(values, [0.16, 0.5]) if len(values) else (0, 0)
    least = ratio * stats.noise
    open_share = max(0.0, 1 - stats.density / _CROWDED)
    most = least * (1 + open_share * (_COARSE_NOISE - 1))
    noise = float(np.clip(middle - lower_sixth, least, most))
    line = typical - background
    unsure = values[values < background + recipe.low * line]
    median, quartile = np.quantile(unsure, [0.5, 0.75]) if len(unsure) else (0, 0)
    return Levels(background, line, noise, NORMAL_MAD * float(quartile - median))


def sampled_stats(
    contrast: Any, pixels: Any, region: Any, noise: Noise, settings: Settings, work: Work
) -> tuple[RidgeStats, np.ndarray]:
    """The statistics of some samples of an ROI's pixels, and the contrast at each of its places.

    Both images are only read in boxes, and the `Region` only for its box and its mask.
    """
    spacing = settings.spacing
    all_stats = []
    on_lines = []
    for box, share in work.over(sample_boxes(pixels, spacing, region, work)):
        inside = None if region is None else region.mask(box)
        part = Roi(np.ascontiguousarray(pixels[box]), inside, box, noise)
        all_stats.append(response_stats(respond(part, settings, share), part, settings))
        on_lines.append(sampler(contrast[box], spacing)(all_stats[-1].lines.points))
    return RidgeStats.joined(all_stats), np.concatenate(on_lines)
