"""From a gray image to the mask of its fibers or of its network. Each function is a stage."""

import math
from typing import NamedTuple

import numpy as np

from ..._runtime.region import Region
from ..._runtime.work import Work
from ...filters._linear import smooth
from ...filters.bilateral import bilateral_filter
from ...filters.threshold import hysteresis_threshold, two_classes
from ...filters.tophat import tophat
from ...paths.opening import path_opening
from ...surveying.lines.gauge import Gauge
from ...surveying.samples import sample_boxes, whole
from ...surveying.statistics import NORMAL_MAD, thinned
from ...surveying.subject import Subject
from ...traces.sampling import as_volume, sample
from .._response import gauge_response, noise_gain, respond
from ..settings import Settings
from ._network.cores import Floors, linked_cores
from ._stretch import squeezed, stretch_of

_SIGMA = 0.25
"""Of the smoothing, in diameters."""
_RANGE = 6.0
"""Of the bilateral filter, in standard deviations of the noise."""
_PATH = 3.0
"""The length of the path opening, in diameters."""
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


class _Levels(NamedTuple):
    """Of an image after the top-hat. Thresholds are shares of a line, and clear of the noise."""

    background: float
    line: float
    """The contrast of a typical bright line."""
    noise: float
    clutter: float
    """The deviation of all that is too faint to be a sure line: noise, haze and texture."""

    def low(self, share: float) -> float:
        return self.background + max(share * self.line, _CLEAR_LOW * self.noise)

    def high(self, share: float) -> float:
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


def _like(values: np.ndarray, subject: Subject, work: Work) -> np.ndarray:
    """Rounded to 8 bits again if the noise hides that, since morphology is then much faster."""
    work.report(1.0)
    if subject.pixels.dtype == np.uint8 and subject.noise.deviation > 2:
        return np.rint(values, out=values).astype(np.uint8)
    return values


def denoise(_: object, subject: Subject, settings: Settings, work: Work) -> np.ndarray:
    """A bilateral filter that averages what noise could have set apart."""
    if subject.noise.deviation == 0:
        return subject.pixels
    sigmas = _SIGMA * settings.diameter, _RANGE * subject.noise.deviation
    values = bilateral_filter(subject.pixels, *sigmas, spacing=settings.spacing, **work.options)
    return _like(values, subject, work)


def blur(_: object, subject: Subject, settings: Settings, work: Work) -> np.ndarray:
    """A Gaussian, which also closes the small breaks and holes of a grainy stain."""
    image = subject.pixels
    sigmas = [_SIGMA * settings.diameter / size for size in settings.spacing]
    values = np.empty(image.shape, np.float32)
    # Counting from the lowest value keeps a constant image exactly constant.
    np.subtract(image, image.min(), values, dtype=np.float64 if image.itemsize > 2 else np.float32)
    return _like(smooth(values, sigmas, work), subject, work)


def flatten(smoothed: np.ndarray, _: Subject, settings: Settings, work: Work) -> np.ndarray:
    """A top-hat, which leaves each structure's contrast."""
    radius = _recipe(settings).radius * settings.diameter
    bright, spacing = settings.bright, settings.spacing
    return tophat(smoothed, radius, bright=bright, spacing=spacing, **work.options)


def keep_paths(contrast: np.ndarray, _: Subject, settings: Settings, work: Work) -> np.ndarray:
    """A robust path opening along the thesis's directions."""
    length = min(math.ceil(_PATH * settings.diameter / max(settings.spacing)), max(contrast.shape))
    return path_opening(contrast, length, gap=1, directions="main", **work.options)


def segment(contrast: np.ndarray, subject: Subject, settings: Settings, work: Work) -> np.ndarray:
    """A hysteresis threshold."""
    low, high = settings.low_threshold, settings.threshold
    if low is not None and high is not None and low > high:
        raise ValueError(f"low_threshold is {low:g}, above threshold ({high:g}); lower it")
    gauging, flooding = work.split(1, 1)
    if contrast.min() == contrast.max():
        return np.zeros(contrast.shape, bool)
    if low is None or high is None:
        recipe = _recipe(settings)
        levels = _levels(contrast, subject, settings, gauging)
        usual_low, usual_high = levels.low(recipe.low), levels.high(recipe.high)
        if high is None:
            high = max(usual_high, low or 0)
        if low is None:
            low = min(usual_low, high * usual_low / usual_high)
    return _flooded(contrast, low, high, subject, flooding)


def segment_network(
    contrast: np.ndarray, subject: Subject, settings: Settings, work: Work
) -> np.ndarray:
    """Each branch to about its own half height; or, with ``low_threshold``, down to that."""
    if settings.low_threshold is not None or contrast.min() == contrast.max():
        return segment(contrast, subject, settings, work)
    gauging, probing, blurring, flooding, coring = work.split(2, 1, 1, 1, 3)
    levels = _levels(contrast, subject, settings, gauging)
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
    high -= levels.background
    above = np.subtract(contrast, levels.background, dtype=np.float32)
    if subject.inside is not None:
        above *= subject.inside

    # Lines that the microscope has drawn out along z are smoothed that much more along it.
    stretch = 1.0
    if above.ndim == 3:
        stretch = max(
            1, stretch_of(_flooded(above, sure, high, subject, probing), settings.spacing)
        )
    if stretch > 1:
        sigma = _SIGMA * settings.diameter * math.sqrt(stretch**2 - 1) / settings.spacing[0]
        above = smooth(above, [sigma, 0, 0], blurring)

    faint = _flooded(above, faintest, high, subject, flooding)
    floors = Floors(levels.noise, way, sure, high)
    spacing = squeezed(settings.spacing, stretch)
    mask = linked_cores(above, faint, floors, settings.diameter, spacing, coring)
    return mask if subject.inside is None else mask & subject.inside


def _flooded(
    contrast: np.ndarray, low: float, high: float, subject: Subject, work: Work
) -> np.ndarray:
    if subject.inside is not None:
        contrast = contrast * subject.inside
    mask = hysteresis_threshold(contrast, low, high, **work.options)
    return mask if subject.inside is None else mask & subject.inside


def _levels(contrast: np.ndarray, subject: Subject, settings: Settings, work: Work) -> _Levels:
    gauge, on_lines = _gauge(contrast, subject, settings, work)
    values = thinned(contrast, 2**18, subject.trusted).astype(np.float64)
    typical = gauge.typical(on_lines, _BRIGHT_LINES if settings.method == "network" else 0.5)
    if typical is None:  # Whatever is there is no line of this width, so the histogram must do.
        background, _, typical = two_classes(np.append(values, [0, contrast.max()])[None], 0.5)
    else:
        background = two_classes(np.minimum(values, typical)[None], 0.5)[0]

    # The noise of the ridge response, carried over to the band that the top-hat leaves. Coarser
    # noise may add to that, as the background shows where lines do not crowd it.
    recipe = _recipe(settings)
    band = _SIGMA * settings.diameter, recipe.radius * settings.diameter
    ratio = subject.noise.gain(*band, settings.spacing) / noise_gain(subject.noise, settings)
    lower_sixth, middle = np.quantile(values, [0.16, 0.5]) if len(values) else (0, 0)
    least = ratio * gauge.noise
    open_share = max(0.0, 1 - gauge.density / _CROWDED)
    most = least * (1 + open_share * (_COARSE_NOISE - 1))
    noise = float(np.clip(middle - lower_sixth, least, most))
    line = typical - background
    unsure = values[values < background + recipe.low * line]
    median, quartile = np.quantile(unsure, [0.5, 0.75]) if len(unsure) else (0, 0)
    return _Levels(background, line, noise, NORMAL_MAD * float(quartile - median))


def _gauge(
    contrast: np.ndarray, subject: Subject, settings: Settings, work: Work
) -> tuple[Gauge, np.ndarray]:
    """The gauge of some samples of the subject, and the contrast at each of its places."""
    spacing = settings.spacing
    region = None
    if subject.inside is not None and subject.inside.any():
        region = Region(whole(contrast.shape), subject.inside)
    gauges = []
    on_lines = []
    for box, share in work.over(sample_boxes(subject.pixels, spacing, region)):
        pixels = np.ascontiguousarray(subject.pixels[box])
        inside = None if region is None else region.mask(box)
        part = Subject(pixels, inside, box, subject.noise)
        gauges.append(gauge_response(respond(part, settings, share), part, settings))
        on_lines.append(sample(*as_volume(contrast[box], spacing), gauges[-1].lines.points))
    return Gauge.joined(gauges), np.concatenate(on_lines)
