"""The levels in a vessel response: of its background, and of its vessels."""

from typing import NamedTuple

import numpy as np
from skimage.filters import threshold_otsu

from ..surveying.statistics import NORMAL_MAD, thinned

SAMPLES = 2**16
_BACKGROUND_SAMPLES = 2**14
_OUTLYING = 4.0
"""Values so many deviations above the background are no part of it."""
_ROUNDS = 8
_LOWER_SHARES = np.linspace(0.2, 0.55, 8)
_CLEAR_GAP = 0.3
"""A step of this share of the range, between two of those quantiles, parts two classes."""
_BEYOND_NOISE = 6.0
"""In deviations. Pure noise, white, blurred or clipped, seldom passes 5 in our response."""
_TILES = 32
"""Along each side of the image. A vessel across it meets so many tiles, and a blob far fewer."""
_HEADROOM = 2.0
"""Values above this multiple of what such a vessel reaches count as no higher."""
_FIELD_SHARE = 0.25
_FIELD_THICKNESS = 8.0
"""Nonzero pixels are a field of view if they are that share, or have this area per outline."""


class Background(NamedTuple):
    """The median and the robust standard deviation of what is no vessel."""

    level: float
    deviation: float


class ResponseLevels(NamedTuple):
    """Of a response. Hot pixels and blobs hardly move them, however bright."""

    background: Background
    split: float
    """Otsu's threshold."""
    strength: float
    """How far the main vessels, those above the split, rise over the background on average."""
    has_field: bool
    """Whether zero means outside the field of view. Otherwise it is a background without noise."""


def levels_of(response: np.ndarray) -> ResponseLevels:
    """Measure a response that is high on vessels."""
    values = thinned(response, SAMPLES)
    has_field = values.min() >= 0 and _is_field(response > 0)
    if has_field and values.any():
        values = values[values > 0]
    background = background_of(values)
    floor = background.level + _BEYOND_NOISE * background.deviation
    if np.count_nonzero(values > floor) < SAMPLES / 500:
        # So few vessels may slip between the samples, or be lost among the noise.
        above = response[response > floor]
        values = np.append(thinned(above, SAMPLES), background.level) if above.size else values
    values = np.minimum(values, ceiling_of(response, floor))

    highest = float(values.max())
    if highest - float(values.min()) <= 1e-4 * abs(highest):
        return ResponseLevels(background, highest, 0.0, has_field)
    split = float(threshold_otsu(values))
    strength = float(values[values > split].mean()) - background.level
    return ResponseLevels(background, split, strength, has_field)


def background_of(values: np.ndarray) -> Background:
    """Of values of which up to half lie far above the rest, or more beyond a clear gap."""
    ordered = np.sort(thinned(values, _BACKGROUND_SAMPLES))
    quantiles = ordered[(np.array([0, *_LOWER_SHARES, 0.9]) * len(ordered)).astype(int)]
    steps = np.diff(quantiles[1:-1])
    if steps.max() > _CLEAR_GAP * (quantiles[-1] - quantiles[0]):
        ordered = ordered[ordered <= quantiles[1 + steps.argmax()]]
    for _ in range(_ROUNDS):
        middle = (len(ordered) - 1) // 2
        level = float(ordered[middle])
        deviation = NORMAL_MAD * float(np.partition(np.abs(ordered - level), middle)[middle])
        ordered = ordered[ordered <= level + _OUTLYING * deviation]
    return Background(level, deviation)


def half_widths(mask: np.ndarray) -> np.ndarray:
    """Along each axis, the area of a mask over its number of edges: half its mean run."""
    edges = [np.count_nonzero(np.diff(mask, axis=axis)) for axis in range(mask.ndim)]
    return np.count_nonzero(mask) / np.maximum(edges, 1)


def half_width(along_axes: np.ndarray) -> float:
    """Area over outline, from `half_widths`."""
    return float(1 / np.sum(1 / along_axes)) if along_axes.all() else 0.0


def _is_field(positive: np.ndarray) -> bool:
    if np.count_nonzero(positive) > _FIELD_SHARE * positive.size:
        return True
    return half_width(half_widths(positive)) > _FIELD_THICKNESS


def ceiling_of(response: np.ndarray, floor: float) -> float:
    """A value that vessels seldom exceed, whatever blobs and hot pixels do."""
    peaks = response if response.ndim == 2 else response.max(axis=int(np.argmin(response.shape)))
    for axis, length in enumerate(peaks.shape):
        peaks = np.maximum.reduceat(peaks, np.arange(0, length, -(-length // _TILES)), axis)
    peaks = np.sort(peaks[peaks > floor])[::-1]
    if peaks.size == 0:
        return floor
    return _HEADROOM * float(peaks[min(_TILES, peaks.size // 2)])
