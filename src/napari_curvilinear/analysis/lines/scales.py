"""The lines of an image, bright and dark and of every width, and what is typical of them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.work import Work
from ...fibers.sampling import as_volume, lifted
from ...operators.filters._linear import smooth
from ...operators.filters.pyramid import shrink
from .._kernels import read_profiles
from ..noise import Noise
from ..statistics import capped, quantile
from .crests import CLEAR, SURE, Crests, CrestSections, cross_sections, find_crests, spread_of
from .field import Field
from .ridge_stats import response_noise

_FINEST = 2 * math.sqrt(2)
"""The diameter of the first level, in pixels. A level answers for a factor of two in width."""
_ROOM = 4
"""A level's diameter must fit this many times into the image."""
_SHALLOW = 2.0
"""In a stack less deep than this many diameters, a line has no sides along z: it is seen flat."""
_BY_CHANCE, _FEW = 2.0, 5
"""Noise seldom gives a line this clear, and never so many places on them."""
_CLUTTER = 0.5
"""Lines count in full from this share of the main lines' contrast, and not at all below half."""
_WIDE, _WIDEST = 1.3, 1.8
"""In diameters of its level. A wider section is only the top of something else."""
_OUTWEIGHED, _SURE_RIVAL = 1.5, 3.0
"""A coarser level takes a crest if it is this much stronger there, and this far above its noise."""
_PACKED, _VOIDS = 0.4, 0.25
"""If bright lines fill this share of the specimen, dark ones may be the voids of their packing,
and count by the second share."""
_ROUND = 1.5
"""Up to this ratio of height to width a line is round: the steps of pixels explain as much."""
_PROBES = {2: 640, 3: 256}
"""Crests to look at, for each level and polarity."""


class Lines(NamedTuple):
    """Places on lines, each of which stands for some length."""

    bright: np.ndarray
    lengths: np.ndarray
    widths: np.ndarray
    contrasts: np.ndarray
    snrs: np.ndarray
    """The response over its noise."""
    roundness: np.ndarray
    prominences: np.ndarray
    """The height above the background, over the contrast. A mere gap has none."""
    volumes: np.ndarray
    """That of the length of line, or its area in a flat image."""
    stretches: np.ndarray
    """Height over width, where a line lies in the slices of a volume; else NaN."""

    @classmethod
    def joined(cls, parts: Sequence["Lines"]) -> "Lines":
        """All of several."""
        nothing = cls(np.empty(0, bool), *[np.empty(0)] * (len(cls._fields) - 1))
        return cls(*map(np.concatenate, zip(nothing, *parts, strict=True)))

    def where(self, chosen: np.ndarray) -> "Lines":
        """Some of them."""
        return Lines(*(column[chosen] for column in self))

    def confidence(self, most: float) -> np.ndarray:
        """From 0 at the level of chance, rising with the clarity for ``most`` deviations."""
        return np.minimum(self.snrs - CLEAR, most) / most

    @property
    def are_significant(self) -> bool:
        """Whether noise alone would hardly have given them."""
        return bool(np.any(self.snrs > CLEAR + 1.2) or np.sum(self.snrs > _BY_CHANCE) >= _FEW)

    @property
    def bright_share(self) -> float:
        """The evidence for bright lines, as a share of that for both polarities.

        Gaps are lines too, but wider and less round ones. The exponents were chosen on the
        labelled images of the benchmark, on which those next to them do about as well.
        """
        if not np.any(self.snrs > _BY_CHANCE):
            return 0.5
        evidence = self.lengths * self.contrasts / np.sqrt(self.widths) * self.confidence(2.5)
        evidence *= self.roundness**4
        if (self.volumes * self.confidence(2.5))[self.bright].sum() > _PACKED:
            evidence[~self.bright] *= _VOIDS
        # A line at the level of the background is a gap, and speaks for what lies to its sides.
        is_true = np.interp(self.prominences, [0.15, 0.65], [0, 1])
        votes = np.where(self.bright, is_true, 1 - is_true)
        return float(np.average(votes, weights=evidence)) if evidence.any() else 0.5

    @property
    def weights(self) -> np.ndarray:
        """How much line each place stands for, in units of its own width.

        Clutter far fainter than the main lines would not be traced, and does not count.
        """
        weights = self.lengths / self.widths * self.confidence(0.5)
        main = quantile(self.contrasts, 0.5, weights * self.contrasts**2)
        return weights * np.clip(2 * self.contrasts / (_CLUTTER * main) - 1, 0, 1)

    @property
    def typical_width(self) -> float:
        """A geometric mean without the outer tenths. A median would jump between two sizes."""
        order = np.argsort(self.widths, kind="stable")
        weights = self.weights
        shares = np.cumsum(weights[order]) / weights.sum()
        kept = np.diff(np.clip(shares, 0.1, 0.9), prepend=0.1)
        return float(np.exp(np.average(np.log(self.widths[order]), weights=kept)))

    @property
    def stretch(self) -> float:
        """How much taller than wide they look, as a microscope blurs far more along z."""
        known = ~np.isnan(self.stretches)
        if not self.where(known).are_significant:
            return 1.0
        ratio = quantile(self.stretches[known], 0.5, self.weights[known])
        return ratio if ratio > _ROUND else 1.0

    @property
    def width_range(self) -> tuple[float, float]:
        """The narrowest and the widest tenth end here: by number, and by area."""
        narrow = quantile(self.widths, 0.1, self.weights)
        wide = quantile(self.widths, 0.9, self.weights * self.widths * self.contrasts)
        typical = self.typical_width
        return min(narrow, typical), max(wide, typical)


class _Level(NamedTuple):
    image: Field
    response: Field
    inside: np.ndarray | None
    origin: np.ndarray
    """Where its first pixel lies in the image."""
    spread: float
    """The deviation of the response."""


def _strength(level: _Level, home: _Level, sign: float, crests: Crests) -> np.ndarray:
    """The mean response of a level along the crests of their own."""
    field = level.response._replace(diameter=home.response.diameter)
    points = crests.points + home.origin - level.origin
    axis = np.zeros((len(points), 1, 3)), np.zeros(1)
    return sign * read_profiles(field, points, crests.directions, *axis, 3)[:, 0, 0]


def _is_at_own_scale(
    crests: Crests, sign: float, number: int, levels: Sequence[_Level]
) -> np.ndarray:
    """Whether crests are lines of their own level, and not the look of a line of another.

    A line shows on the levels next to its own too, but weaker. The grain of a wide line, its
    light reflex and the gap beside it show on all finer levels, in either polarity.
    """
    home = levels[number]
    own = _strength(home, home, sign, crests)
    at_home = np.ones(len(own), bool)
    for other in range(max(0, number - 1), len(levels)):
        rival = _strength(levels[other], home, sign, crests)
        if abs(other - number) == 1:
            at_home &= rival < own
        if other > number:
            at_home &= np.abs(rival) < np.maximum(
                _OUTWEIGHED * own, _SURE_RIVAL * levels[other].spread
            )
    return at_home


def _sections(crests: Crests, sign: float, home: _Level, finer: _Level) -> CrestSections:
    """Read on the level below, where the pyramid adds next to no blur; unless only one is flat."""
    if (len(finer.image.volume) == 1) != (len(home.image.volume) == 1):
        return cross_sections(home.image, sign, crests)
    moved = replace(crests, points=crests.points + home.origin - finer.origin)
    return cross_sections(finer.image._replace(diameter=home.response.diameter), sign, moved)


def _levels(
    image: np.ndarray, inside: np.ndarray | None, spacing: Sequence[float], work: Work
) -> Iterator[_Level]:
    """Differences of Gaussians of a quarter and a half diameter, on ever coarser pixels."""
    sizes = np.array(spacing)
    room = np.sort(sizes * image.shape)[-2] / _ROOM
    diameter = _FINEST * sizes.min()
    sharp = image
    fine = smooth(image, (diameter / 4 / sizes).tolist(), work)
    while True:
        # Variances add up, so this much more turns a quarter of the diameter into a half.
        coarse = smooth(fine, (math.sqrt(3) * diameter / 4 / sizes).tolist(), work)
        response = Field(*as_volume(fine - coarse, sizes.tolist()), diameter)
        yield _Level(
            Field(*as_volume(sharp, sizes.tolist()), diameter),
            response,
            inside,
            lifted((sizes - spacing) / 2),
            spread_of(response, inside),
        )
        diameter *= 2
        if diameter > room:
            return
        factors = np.where((diameter >= 5.5 * sizes) & (np.array(fine.shape) >= 8), 2, 1).tolist()
        sharp, fine, sizes = shrink(fine, factors), shrink(coarse, factors), sizes * factors
        inside = None if inside is None else shrink(inside, factors) == 1
        if image.ndim == 3 and len(fine) > 1 and len(fine) * sizes[0] < _SHALLOW * diameter:
            sharp, fine = sharp.mean(0, keepdims=True), fine.mean(0, keepdims=True)
            inside = None if inside is None else inside.mean(0, keepdims=True) > 0.5


def find_lines(
    image: np.ndarray,
    inside: np.ndarray | None,
    spacing: Sequence[float],
    pixel: Noise,
    share: float,
    work: Work,
) -> Lines:
    """Probe a float32 image for lines of both polarities, with a share of the probes."""
    probes = round(_PROBES[image.ndim] * max(share, 0.4))
    signs = 1.0, -1.0
    found = []
    levels = list(_levels(image, inside, spacing, Work(None, work.workers)))
    for number, (level, _) in enumerate(work.over(levels)):
        searches = [
            find_crests(level.response, s, level.inside, level.spread, probes) for s in signs
        ]
        diameter = level.response.diameter
        predicted = pixel.deviation * pixel.gain(diameter / 4, diameter / 2, spacing)
        noise, _ = response_noise(
            level.response, level.inside, level.spread, searches, predicted, pixel.is_cut_off
        )
        for sign, search in zip(signs, searches, strict=True):
            crests = search.crests.clear_of(noise)
            crests = crests[_is_at_own_scale(crests, sign, number, levels)]
            seen = _sections(crests, sign, level, levels[max(0, number - 1)])
            contrasts, widths = seen.contrasts, np.maximum(seen.widths, min(spacing))
            ratios = widths / level.response.diameter
            # What is wide for its level must be long too, or it is a blob.
            own = (ratios <= _WIDEST) & (crests.are_unbroken | (ratios <= _WIDE))
            lines = Lines(
                bright=np.full(len(widths), sign > 0),
                lengths=crests.lengths,
                widths=widths,
                contrasts=contrasts,
                snrs=crests.strengths / max(noise, 1e-30),
                roundness=seen.roundness,
                prominences=seen.heights / np.maximum(contrasts, 1e-30),
                volumes=crests.lengths * widths ** (image.ndim - 1),
                stretches=seen.stretches,
            )
            found.append(lines.where(own & (contrasts > 0)))
    lines = Lines.joined(found)
    for own in lines.bright, ~lines.bright:
        spans = (lines.lengths / lines.widths * lines.confidence(0.5))[own]
        lines.contrasts[own] = capped(lines.contrasts[own], spans, lines.snrs[own] > SURE)
    return lines
