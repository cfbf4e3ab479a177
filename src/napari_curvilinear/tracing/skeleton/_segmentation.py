"""From a gray image to the mask of its fibers or of its network. Each function is a stage."""

import math
from typing import NamedTuple

import numpy as np

from ..._runtime.work import Work
from ...filters._linear import smooth
from ...filters.bilateral import bilateral_filter
from ...filters.threshold import hysteresis_threshold, two_classes
from ...filters.tophat import tophat
from ...paths.opening import path_opening
from ..ridge.response import white_noise
from ..stages import Options

_SIGMA = 0.25
"""Of the smoothing, in diameters."""
_RANGE = 6.0
"""Of the bilateral filter, in standard deviations of the noise."""
_PATH = 3.0
"""The length of the path opening, in diameters."""
_CLEAR = 3.5, 8.0
"""The least automatic thresholds, in standard deviations of the smoothed noise.

They count from the darker of two classes, which in pure noise lies about one below the mean.
"""


class Recipe(NamedTuple):
    """What differs between kinds of image."""

    radius: float
    """Of the top-hat, in diameters."""
    low: float
    high: float
    """The automatic thresholds, as shares of the contrast of a bright structure."""


_NETWORK = Recipe(3.0, 0.2, 0.4)
_FIBERS = {2: Recipe(2.0, 0.5, 0.7), 3: Recipe(1.0, 0.75, 0.85)}
"""In 2D fibers overlap, and their crossings must stay. In 3D they touch, and must come apart."""


def _recipe(image: np.ndarray, network: bool) -> Recipe:
    if network:
        return _NETWORK
    return _FIBERS[3 if image.ndim == 3 and min(image.shape) > 1 else 2]


def _smoothed_noise(image: np.ndarray, options: Options) -> float:
    """About what is left of the noise after smoothing."""
    sigmas = _SIGMA * options["diameter"] / np.array(options["spacing"])
    pixels = np.clip(2 * math.sqrt(math.pi) * sigmas, 1, image.shape)
    return white_noise(image) / math.sqrt(pixels.prod())


def _like(values: np.ndarray, image: np.ndarray, work: Work) -> np.ndarray:
    """Rounded to 8 bits again if the noise hides that, since morphology is then much faster."""
    work.report(1.0)
    if image.dtype == np.uint8 and white_noise(image) > 2:
        return np.rint(values, out=values).astype(np.uint8)
    return values


def denoise(_: object, image: np.ndarray, options: Options, work: Work) -> np.ndarray:
    """A bilateral filter that averages what noise could have set apart."""
    noise = white_noise(image)
    if noise == 0:
        return image
    sigma, spacing = _SIGMA * options["diameter"], options["spacing"]
    return _like(
        bilateral_filter(image, sigma, _RANGE * noise, spacing=spacing, **work.options), image, work
    )


def blur(_: object, image: np.ndarray, options: Options, work: Work) -> np.ndarray:
    """A Gaussian, which also closes the small breaks and holes of a grainy stain."""
    sigmas = [_SIGMA * options["diameter"] / size for size in options["spacing"]]
    values = np.empty(image.shape, np.float32)
    # Counting from the lowest value keeps a constant image exactly constant.
    np.subtract(image, image.min(), values, dtype=np.float64 if image.itemsize > 2 else np.float32)
    return _like(smooth(values, sigmas, work), image, work)


def flatten(
    smoothed: np.ndarray, image: np.ndarray, options: Options, work: Work, network: bool = False
) -> np.ndarray:
    """A top-hat, which leaves each structure's contrast."""
    radius, spacing = _recipe(image, network).radius * options["diameter"], options["spacing"]
    return tophat(smoothed, radius, bright=options["bright"], spacing=spacing, **work.options)


def keep_paths(contrast: np.ndarray, _: np.ndarray, options: Options, work: Work) -> np.ndarray:
    """A robust path opening along the thesis's directions."""
    length = min(
        math.ceil(_PATH * options["diameter"] / max(options["spacing"])), max(contrast.shape)
    )
    return path_opening(contrast, length, gap=1, directions="main", **work.options)


def segment(
    contrast: np.ndarray, image: np.ndarray, options: Options, work: Work, network: bool = False
) -> np.ndarray:
    """A hysteresis threshold."""
    low, high = options["low_threshold"], options["threshold"]
    if low is not None and high is not None and low > high:
        raise ValueError(f"low_threshold is {low:g}, above threshold ({high:g}); lower it")
    background, _, typical = two_classes(contrast, 0.5)
    if math.isinf(typical):
        return np.zeros(contrast.shape, bool)
    noise = _smoothed_noise(image, options)
    usual_low, usual_high = (
        background + max(share * (typical - background), deviations * noise)
        for share, deviations in zip(_recipe(image, network)[1:], _CLEAR, strict=True)
    )
    if high is None:
        high = max(usual_high, low or 0)
    if low is None:
        low = min(usual_low, high * usual_low / usual_high)
    return hysteresis_threshold(contrast, low, high, **work.options)
