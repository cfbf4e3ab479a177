"""What an image says of itself: its field of view, best channel, polarity and vessel width."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from .._runtime.work import Work
from ..filters._flat import dilate
from ..filters._linear import smooth
from ._pyramid import factors_for, shrink
from ._ridges import curvatures

_SIGMA_TO_WIDTH = 3.6
"""The width of the main vessels over the scale at which they respond most."""


def field_of_view(brightness: np.ndarray, work: Work) -> np.ndarray | None:
    """The lit part of an image that has a dark, even surround, such as a fundus photograph."""
    sparse = brightness[(slice(None, None, 4),) * brightness.ndim]
    low, high = np.percentile(sparse, [1, 70])
    level = low + 0.25 * (high - low)
    dark = sparse[sparse <= level]
    corners = brightness[np.ix_(*[[0, -1]] * brightness.ndim)]
    # A surround is black and flat right up to a sharp rim; mere shading is neither.
    sharp = np.mean((sparse > low + 0.15 * (high - low)) & (sparse < low + 0.35 * (high - low)))
    if high == low or np.mean(corners <= level) < 0.5 or sharp > 0.1 * dark.size / sparse.size:
        return None
    regions, _ = ndimage.label(smooth(brightness, [1.0] * brightness.ndim, work) <= level)
    outside = np.zeros(regions.max() + 1, bool)
    outside[regions[np.ix_(*[[0, -1]] * brightness.ndim)]] = True
    outside[0] = False
    view = ~outside[regions]
    return view if view.mean() > 0.3 else None


def eroded(view: np.ndarray, radii: Sequence[float], work: Work) -> np.ndarray:
    """A mask without its rim, unless nothing would be left."""
    inner = dilate((~view).view(np.uint8), radii, work) == 0
    return inner if inner.any() else view


def extended(
    image: np.ndarray, inside: np.ndarray, sigmas: Sequence[float], work: Work
) -> np.ndarray:
    """Continue an image smoothly beyond a mask, so that its rim is no edge."""
    weight, mean = inside.astype(image.dtype), image[inside].mean()
    known, filled = (image - mean) * weight, np.zeros_like(image)
    for factor, share in work.over([4, 1]):
        wide = [factor * sigma for sigma in sigmas]
        first, second = share.split(1, 1)
        filled = (smooth(known, wide, first) + 1e-3 * filled) / (
            smooth(weight, wide, second) + 1e-3
        )
    return np.where(inside, image, filled + mean)


def _tail(values: np.ndarray, inside: np.ndarray | None) -> float:
    """The mean of the highest values; in a volume vessels are a smaller share."""
    chosen = values.ravel() if inside is None or not inside.any() else values[inside]
    count = chosen.size // (50 if values.ndim == 2 else 500) + 1
    return float(np.sort(chosen)[-count:].mean())  # Partitioning crawls on many equal values.


def best_channel(channels: Sequence[np.ndarray], inside: np.ndarray | None, work: Work) -> int:
    """The channel with the strongest fine lines, bright or dark.

    Of three, green counts double: cameras sample it best, and red shows deeper layers.
    """
    strengths = []
    for channel, share in work.over(channels):
        fine, coarse = (smooth(channel, [s] * channel.ndim, w) for s, w in share.over([1.2, 2.4]))
        detail = np.abs(fine - coarse)
        chosen = detail if inside is None else detail[inside]
        strengths.append(np.percentile(chosen.ravel()[::3], 95 if channel.ndim == 2 else 99.5))
    return int(np.argmax(np.multiply(strengths, [1, 2, 1] if len(channels) == 3 else 1)))


def polarity_and_width(
    image: np.ndarray,
    inside: np.ndarray | None,
    spacing: Sequence[float],
    bright: bool | None,
    work: Work,
) -> tuple[bool, float]:
    """The polarity and the scale at which lines respond most, on a pyramid."""
    sigmas = min(spacing) * 2 ** (np.arange(10) / 2)
    sigmas = sigmas[: max(1, np.sum(12 * sigmas < np.median(np.multiply(image.shape, spacing))))]
    strengths, sizes = [], np.array(spacing)
    for sigma, share in zip(sigmas, work.split(*sigmas**-2), strict=True):
        factors = factors_for(sigma, sizes.tolist(), image.shape)
        image, sizes = shrink(image, factors), sizes * factors
        inside = None if inside is None else shrink(inside, factors) > 0.99
        values = curvatures(image, sigma, sizes.tolist(), share)
        lines = values[1] - np.abs(values[0]), -values[-2] - np.abs(values[-1])
        # With this power of the scale, a Gaussian line responds most at its own sigma.
        strengths.append([_tail(line, inside) / sigma**0.5 for line in lines])
    table = np.maximum(np.array(strengths).T, 1e-30)
    if bright is None:
        bright = bool(table[0].max() >= table[1].max())
    curve = table[0 if bright else 1]
    weights = np.maximum(curve - 0.7 * curve.max(), 0)
    return bright, _SIGMA_TO_WIDTH * float(np.exp(np.average(np.log(sigmas), weights=weights)))
