"""The noise of a response and the strength of its typical line, from which thresholds follow.

The noise is measured on the response, because only that covers every way in which the noise of
neighboring pixels may be correlated. Lines add to that measure, the more the denser they lie. So
it gives way, as far as their density can explain, to what the noise of single pixels predicts.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..statistics import capped, quantile, strong_class
from .crests import SURE, Crests, Search, cross_sections, find_crests, spread_of
from .field import Field

_PROBES = 1024
_FEWEST = 3
"""Fewer crests than this say nothing of what is typical."""
_CROWDED = 0.8
"""A noise along the crests below this share of the response's deviation is no sampling error."""
_ZONE = 3
"""A line disturbs the response over this many diameters."""
_TILE, _TILE_PEAK = {2: 4.0, 3: 2.5}, 1.2
"""Nine in ten tiles of so many diameters have a peak of noise so many deviations high."""
_UNMISTAKABLE, _DOZEN = 6.0, 12
"""So many places on unbroken lines, so far above the deviation, are not the tips of noise."""


class RidgeStats(NamedTuple):
    """Of one response. Specks, blobs and edges count for nothing here, however bright."""

    noise: float
    lines: Crests
    """Places on the lines that stand out from that noise."""
    density: float
    """About the share of the image that unbroken lines cover. Noise gives next to none."""

    @classmethod
    def joined(cls, all_stats: Sequence["RidgeStats"]) -> "RidgeStats":
        """Of several samples of one image."""
        noise, density = np.median([(stats.noise, stats.density) for stats in all_stats], axis=0)
        return cls(
            float(noise), Crests.joined([stats.lines for stats in all_stats]), float(density)
        )

    def typical(self, values: np.ndarray, share: float = 0.5) -> float | None:
        """A quantile of some values, one for each place, over the strong lines; None without."""
        if len(values) < _FEWEST:
            return None
        lines = self.lines
        strong = strong_class(lines.levels, lines.lengths)
        # The weaker class is no clutter if it holds more unmistakable line than the stronger.
        clear = ~strong & lines.are_unbroken & (lines.strengths > _UNMISTAKABLE * self.noise)
        if lines.lengths[clear].sum() > lines.lengths[strong].sum():
            strong |= clear
        return quantile(values[strong], share, lines.lengths[strong])


def ridge_stats(
    response: Field,
    image: Field,
    sign: float,
    inside: np.ndarray | None,
    predicted: float,
    is_cut_off: bool,
) -> RidgeStats:
    """Probe a response that is high on the lines of ``sign`` times an image."""
    spread = spread_of(response, inside)
    search = find_crests(response, 1.0, inside, spread, _PROBES)
    noise, density = response_noise(response, inside, spread, [search], predicted, is_cut_off)
    crests = search.crests.clear_of(noise)
    lines = crests[cross_sections(image, sign, crests).contrasts > 0]
    levels = capped(lines.levels, lines.lengths / response.diameter, lines.strengths > SURE * noise)
    return RidgeStats(noise, replace(lines, levels=levels), density)


def response_noise(
    response: Field,
    inside: np.ndarray | None,
    spread: float,
    searches: Sequence[Search],
    predicted: float,
    is_cut_off: bool,
) -> tuple[float, float]:
    """The noise of a response and the density of its lines, from searches of either polarity."""
    along = min(search.noise_along for search in searches)
    measured = along if along < _CROWDED * spread else spread
    ndim = 2 if len(response.volume) == 1 else 3
    pixels = response.volume.size if inside is None else max(1, int(np.count_nonzero(inside)))
    size = pixels / math.prod(response.scale[-ndim:])
    length = max(search.crests.unbroken_length(measured) for search in searches)
    density = length * response.diameter ** (ndim - 1) / size
    if is_cut_off:
        # Clipping leaves a level floor with specks on it, whose deviation says nothing of them.
        predicted = min(predicted, measured)
        specks = _peak_of_quiet_tiles(response) / _TILE_PEAK
        for crests in (search.crests for search in searches):
            sure = crests.strengths[
                crests.are_unbroken & (crests.strengths > _UNMISTAKABLE * measured)
            ]
            if len(sure) >= _DOZEN:  # Where lines are in every tile, they are not their own noise.
                specks = min(specks, float(np.median(sure)) / _UNMISTAKABLE)
        measured = max(measured, specks)
    return max(min(predicted, measured), measured / (1 + _ZONE**ndim * density)), density


def _peak_of_quiet_tiles(response: Field) -> float:
    """Noise is everywhere, and lines are not."""
    peaks = np.abs(response.volume)
    for axis, scale in enumerate(response.scale):
        side = max(1, round(_TILE[2 if len(peaks) == 1 else 3] * response.diameter * scale))
        starts = np.arange(0, max(1, peaks.shape[axis] - side + 1), side)
        peaks = np.maximum.reduceat(peaks, starts, axis)
    return float(np.quantile(peaks, 0.1)) if peaks.size >= 16 else 0.0
