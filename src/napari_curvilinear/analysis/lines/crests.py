"""A sample of the points at which a ridge response has a crest, and the image across them."""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...fibers.sampling import across_directions, lifted, sample
from .. import _kernels as kernels
from ..statistics import NORMAL_MAD, deviation, median, thinned
from .field import Field, orient, trial_directions

_SCANNED_PIXELS = 2**19
"""Of a larger response, only every n-th plane is searched."""
_STATIONS = np.array([0.7, 1.4, 2.1])
"""Diameters before and after a crest at which the response must still be high, if it is a line."""
CLEAR = 1.5
"""How high, in standard deviations of the noise. By chance, about one crest in 100 is."""
SURE = 4.0
"""No noise makes a line this high."""
_STEADY = 0.35
"""A line also keeps this share of its crest's height, which a speck does not."""
_RINGS = np.linspace(0, 1.5, 13)
"""The distances of a cross-section from its line, in diameters."""
_BACKGROUND = {2: 4, 3: 6}
"""The radius, in diameters, within which the background of a line is read."""
_TWO_SIDED = 0.3
"""A line falls off to both sides, by at least this share of the steeper one. An edge does not."""
_TALLER = 3.0
"""Along z a section reaches so many times farther."""
_LYING = 0.5
"""The sine of the steepest line whose height is measured."""


@dataclass(frozen=True, eq=False)
class Crests:
    """Points in physical coordinates (z, y, x), each of which stands for some length of line."""

    points: np.ndarray
    directions: np.ndarray
    lengths: np.ndarray
    levels: np.ndarray
    """The mean response along the line."""
    strengths: np.ndarray
    """The response some way off along the line, on the side where it is weaker."""
    are_unbroken: np.ndarray
    """Whether it is high at every place that was tried."""

    @classmethod
    def joined(cls, parts: Sequence["Crests"]) -> "Crests":
        """All of one or more."""
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def __getitem__(self, chosen: np.ndarray) -> "Crests":
        return Crests(*(column[chosen] for column in vars(self).values()))

    def clear_of(self, noise: float) -> "Crests":
        """Those that noise alone would not have made."""
        return self[self.strengths > CLEAR * noise]

    def unbroken_length(self, noise: float) -> float:
        """The length of the lines that are beyond doubt."""
        return float(self.lengths[self.are_unbroken & (self.strengths > CLEAR * noise)].sum())


class Search(NamedTuple):
    """The crests of one polarity."""

    crests: Crests
    noise_along: float
    """How much the response varies along them; infinite if there are none."""


def spread_of(field: Field, inside: np.ndarray | None) -> float:
    """The deviation of a response. That is its noise, unless lines cover much of the image."""
    return deviation(thinned(field.volume, 2**14, inside))


def find_crests(
    field: Field, sign: float, inside: np.ndarray | None, spread: float, count: int
) -> Search:
    """Up to ``count`` crests of ``sign`` times a response."""
    volume = field.volume
    ndim = 2 if len(volume) == 1 else 3
    every = min(1 + volume.size // _SCANNED_PIXELS, max(1, min(volume.shape[-ndim:]) // 8))
    # Without noise there are still the errors of rounding.
    floor = max(spread, 1e-4 * float(np.abs(thinned(volume, 2**14)).max()), 1e-30)
    found = np.empty(volume.size // every + 64, np.intp)
    found = found[: kernels.find_crests(volume, sign, floor, every, found)]
    if inside is not None:
        found = found[inside.reshape(-1)[found]]
    heights = sign * volume.reshape(-1)[found].astype(float)
    picks, weights = _strong_ones_first(heights / floor, count)

    scale = np.array(field.scale)
    points = _summits(volume, found[picks]) / scale
    directions = np.empty_like(points)
    levels = np.empty(len(points))
    orient(field, sign, points, trial_directions(ndim), directions, levels, 0, len(points))
    offsets = field.diameter * _STATIONS[:, None] * directions[:, None]
    ahead = sign * sample(volume, field.scale, points[:, None] + offsets)
    behind = sign * sample(volume, field.scale, points[:, None] - offsets)

    # The direction was chosen for the sum of both sides, so their difference is an honest sample
    # of the noise. A line adds nothing to it, however many there are.
    differences = np.abs(ahead - behind)[:, 1:]
    noise = NORMAL_MAD * median(differences) / np.sqrt(2) if len(points) else np.inf

    strengths = np.minimum(np.sort(ahead)[:, 1], np.sort(behind)[:, 1])
    least = np.maximum(_STEADY * heights[picks], 1e-3 * floor)
    are_unbroken = np.minimum(ahead, behind).min(axis=1) > least
    lengths = weights * every / scale[-ndim:].max()
    crests = Crests(points, directions, lengths, levels, strengths, are_unbroken)
    return Search(crests[strengths > least], noise)


def _summits(volume: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """The positions of some flat indices, each moved to the top of a parabola along each axis."""
    values, strides = volume.reshape(-1), np.array([volume[0].size, volume.shape[2], 1])
    flat = pixels[:, None]
    places = flat // strides % volume.shape
    here = values[flat].astype(float)
    before = values[flat - strides * (places > 0)]
    after = values[flat + strides * (places + 1 < volume.shape)]
    bends = 2 * here - before - after
    shifts = np.divide(after - before, 2 * bends, np.zeros(places.shape), where=bends * here > 0)
    return places + shifts.clip(-0.5, 0.5)


def _strong_ones_first(heights: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """A sample that favors what stands out, and how many crests each pick stands for.

    A lone line would else be lost among the crests of the noise. The favor levels off, so that
    very bright things do not take all picks.
    """
    favor = np.minimum(heights, 6) ** 3 * np.sqrt(np.minimum(heights, 100))
    chances = np.ones(len(heights))
    if len(heights) > count:
        chances = np.minimum(1, count * favor / favor.sum())
    picks = np.flatnonzero(np.diff(np.floor(np.cumsum(chances) + 0.5), prepend=0))
    return picks, 1 / chances[picks]


class CrestSections(NamedTuple):
    """What the image looks like across each of some crests."""

    contrasts: np.ndarray
    """Above the higher side; zero at an edge."""
    widths: np.ndarray
    """At half height."""
    roundness: np.ndarray
    """The least width over the greatest; 1 in a flat image."""
    heights: np.ndarray
    """Above the background, which is the lower third of all that lies around."""
    stretches: np.ndarray
    """The extent along z over that within a slice. NaN if a line is steep, or cut by the stack."""


def cross_sections(image: Field, sign: float, crests: Crests) -> CrestSections:
    """Measure across crests, in an image that is smoothed less than their response."""
    ndim = 2 if len(image.volume) == 1 else 3
    sides = np.zeros((len(crests.points), 2 if ndim == 2 else 8, 3))
    sides[..., -ndim:] = across_directions(crests.directions[:, -ndim:])
    lines = crests.points, crests.directions
    profiles = sign * kernels.read_profiles(image, *lines, sides, _RINGS, 2 if ndim == 2 else 1)

    peaks = profiles[..., :2].max(axis=-1).mean(axis=1)
    drops = peaks[:, None] - profiles.min(axis=-1)
    # In a volume a fiber may touch others on one or two of its eight sides.
    ordered = np.sort(drops, axis=1)
    contrasts = ordered[:, 0] if ndim == 2 else ordered[:, 2]
    is_line = contrasts > _TWO_SIDED * ordered[:, -1]

    spans = np.add(*np.split(_reaches(profiles, peaks[:, None] - drops / 2), 2, axis=1))
    spans = np.sort(spans * image.diameter, axis=1)
    # Uneven voxels go with more blur along z, and then the narrower directions are the truer ones.
    is_even = max(image.scale) < 1.5 * min(image.scale)
    widths = (spans[:, 1:3] if is_even and ndim == 3 else spans[:, :2]).mean(axis=1)
    roundness = spans[:, 0] / np.maximum(spans[:, -1], 1e-30) if is_even else np.ones(len(spans))

    around = crests.points[:, None] + _BACKGROUND[ndim] * image.diameter * _ball(ndim)
    values = np.sort(sign * sample(image.volume, image.scale, around), axis=1)
    heights = peaks - values[:, values.shape[1] // 3]
    stretches = _stretches(image, sign, crests, peaks - contrasts / 2)
    return CrestSections(contrasts * is_line, widths, roundness, heights, stretches)


def _reaches(profiles: np.ndarray, halves: np.ndarray) -> np.ndarray:
    """In diameters, how far each side lasts above its half height."""
    halves = halves[..., None]
    outer = 1 + np.argmax(profiles[..., 1:] < halves, axis=-1, keepdims=True)
    above = np.take_along_axis(profiles, outer - 1, -1)
    below = np.take_along_axis(profiles, outer, -1)
    shares = np.clip((above - halves) / np.maximum(above - below, 1e-30), 0, 1)
    return (outer - 1 + shares)[..., 0] * _RINGS[1]


def _stretches(image: Field, sign: float, crests: Crests, halves: np.ndarray) -> np.ndarray:
    """The crest of a tall line may lie at its top, so its width is read again halfway down."""
    rise, ahead, aside = crests.directions.T
    if len(image.volume) == 1:
        return np.full(len(rise), np.nan)

    def reaches(points: np.ndarray, way: np.ndarray) -> np.ndarray:
        sides = np.stack([way, -way], axis=1)
        profiles = sign * kernels.read_profiles(image, points, crests.directions, sides, _RINGS, 1)
        has_edge = profiles.min(axis=-1) < halves[:, None]
        return np.where(has_edge, _reaches(profiles, halves[:, None]), np.nan).T

    level = np.maximum(np.hypot(ahead, aside), 1e-9)
    upward = np.tile([_TALLER, 0.0, 0.0], (len(rise), 1))
    above, below = reaches(crests.points, upward)
    middles = crests.points + upward * image.diameter * np.nan_to_num(above - below)[:, None] / 2
    widths = reaches(middles, np.stack([0 * rise, aside / level, -ahead / level], axis=1)).sum(0)
    ratios = _TALLER * level * (above + below) / np.maximum(widths, 1e-9)
    return np.where(np.abs(rise) < _LYING, ratios, np.nan)


@functools.cache
def _ball(ndim: int) -> np.ndarray:
    """Some dozens of points that fill the unit disc or ball evenly."""
    grid = np.array(list(itertools.product(np.linspace(-1, 1, 7 if ndim == 2 else 4), repeat=ndim)))
    return lifted(grid[np.linalg.norm(grid, axis=1) < 1.15])
