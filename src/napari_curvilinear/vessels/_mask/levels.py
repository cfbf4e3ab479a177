"""The levels in a vessel response: of its background, and of its vessels."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from skimage.filters import threshold_otsu

from ...analysis.statistics import NORMAL_MAD, thinned
from ...core.blocks import Box
from ...core.work import Work
from .census import Cells, Outline, sample_in, sweep

SAMPLES = 2**16
BACKGROUND_SAMPLES = 2**14
_OUTLYING = 4.0
"""Values so many deviations above the background are no part of it."""
_ROUNDS = 8
_LOWER_SHARES = np.linspace(0.2, 0.55, 8)
_CLEAR_GAP = 0.3
"""A step of this share of the range, between two of those quantiles, parts two classes."""
_BEYOND_NOISE = 6.0
"""In deviations. Pure noise, white, blurred or clipped, seldom passes 5 in our response."""
_FEW = 1 / 500
"""Vessels that are less than this share of an image are sampled on their own."""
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


class Census(NamedTuple):
    """One pass over a response."""

    values: np.ndarray
    """A sample of the field of view."""
    scale: float
    """The size of the highest value, or else 1."""
    highest: float
    field: int | None
    """The pixels of the field of view, if zero means outside it."""
    peaks: np.ndarray
    """The highest value in each tile."""


def census_of(response: Any, work: Work) -> Census:
    """Of an array or a lazy one."""
    shape = response.shape
    tiles = _tiles_of(shape)
    samples, outlines, peaks = zip(
        *sweep(partial(_count, shape, tiles), response, work), strict=True
    )
    places, values = (np.concatenate(each) for each in zip(*samples, strict=True))
    values = values[np.argsort(places, kind="stable")]
    positive = Outline.joined(outlines, shape)
    is_wide = positive.area > _FIELD_SHARE * math.prod(shape)
    has_field = values.min() >= 0 and (is_wide or positive.half_width > _FIELD_THICKNESS)
    if has_field and values.any():
        values = values[values > 0]
    tops = tiles.joined(peaks).astype(np.float64)
    highest = float(tops.max())
    return Census(values, abs(highest) or 1, highest, positive.area if has_field else None, tops)


def _count(shape: Sequence[int], tiles: Cells, block: np.ndarray, box: Box) -> tuple[Any, ...]:
    return sample_in(block, box, shape, SAMPLES), Outline.of(block > 0), tiles.peaks_in(block, box)


def levels_of(response: Any, census: Census, work: Work) -> ResponseLevels:
    """Measure a response that is high on vessels, in multiples of the census' scale."""
    scale = census.scale
    values = (census.values / np.float64(scale)).astype(np.float32)
    background = background_of(values)
    floor = background.level + _BEYOND_NOISE * background.deviation
    if np.count_nonzero(values > floor) < _FEW * SAMPLES and census.highest > floor * scale:
        # So few vessels may slip between the samples, or be lost among the noise.
        stride = 1 + int(_FEW * response.size / SAMPLES)
        above = np.concatenate(sweep(partial(_above, floor * scale, stride), response, work))
        above = (thinned(np.sort(above), SAMPLES) / np.float64(scale)).astype(np.float32)
        values = np.append(above, background.level) if above.size else values
    values = np.minimum(values, _ceiling(census.peaks / scale, floor))

    highest = float(values.max())
    if highest - float(values.min()) <= 1e-4 * abs(highest):
        return ResponseLevels(background, highest, 0.0)
    split = float(threshold_otsu(values))
    strength = float(values[values > split].mean()) - background.level
    return ResponseLevels(background, split, strength)


def _above(floor: float, stride: int, block: np.ndarray, box: Box) -> np.ndarray:
    return block[block > floor][::stride].copy()


def background_of(values: np.ndarray) -> Background:
    """Of values of which up to half lie far above the rest, or more beyond a clear gap."""
    ordered = np.sort(thinned(values, BACKGROUND_SAMPLES))
    quantiles = ordered[(np.array([0, *_LOWER_SHARES, 0.9]) * len(ordered)).astype(int)]
    steps = np.diff(quantiles[1:-1])
    if steps.max() > _CLEAR_GAP * (quantiles[-1] - quantiles[0]):
        ordered = ordered[ordered <= quantiles[1 + steps.argmax()]]
    for _ in range(_ROUNDS):
        middle = (len(ordered) - 1) // 2
        level = float(ordered[middle])
        deviation = NORMAL_MAD * float(np.partition(np.abs(ordered - level), middle)[middle])
        kept = np.count_nonzero(ordered <= level + _OUTLYING * deviation)
        if kept == len(ordered):
            break
        ordered = ordered[:kept]
    return Background(level, deviation)


def _tiles_of(shape: Sequence[int]) -> Cells:
    """Those of a volume go through it, along its shortest axis."""
    sides = [math.ceil(length / _TILES) for length in shape]
    if len(shape) == 3:
        sides[int(np.argmin(shape))] = min(shape)
    return Cells(sides, [math.ceil(n / side) for n, side in zip(shape, sides, strict=True)])


def _ceiling(peaks: np.ndarray, floor: float) -> float:
    peaks = np.sort(peaks[peaks > floor])[::-1]
    if peaks.size == 0:
        return floor
    return _HEADROOM * float(peaks[min(_TILES, peaks.size // 2)])
