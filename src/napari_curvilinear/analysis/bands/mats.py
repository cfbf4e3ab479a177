"""Whether a plane shows fibers that no ridge on a background explains: a mat, or hollow ones."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Literal

import numpy as np

from ...core.blocks import extent
from ...core.work import Work
from ..lines.scales import Lines
from ..noise import Noise
from ..pipeline import Analysis
from ..pose import canonical_pose
from ..roi import Preprocessor, Roi
from ..samples import read_box, sample_boxes
from ..specimen import EVERYTHING
from ..statistics import median
from ._looks import explained, sizes_of, usual_looks, weight_of
from .finding import Band, Edges, edges_of, find_bands

_STRIDES, _LARGE = (1, 3), 2**20
"""If a sample of a larger image shows no mat, one of every third pixel may show a coarse one."""
_GLANCE, _ENOUGH = 320, 6
"""The side of a first look, in pixels, and the bands that it must show to tell anything."""
_SURE = 0.9
"""A polarity is not tried if the survey's lines speak against it by this share."""
_NARROWEST = 6
"""In pixels. The edges of a narrower line are those of its blur."""
_SLENDER = 2.5
"""Only a band that is seen along so many widths tells anything."""
_SHARP, _SOLID, _MISFIT = 2.3, 0.42, 0.165
"""The least `Looks` of a mat."""
_COVER = {True: 0.1, False: 0.2}
"""Its bands cover this share of it. An SEM shows fibers bright, so dark ones need more."""
_SPARSEST, _EXPLAINED = 0.02, 0.65
"""Or they cover only the first share, and have the second of all edges."""
_FEWEST, _LOOSE = 4, 0.35
"""Tubes are at least so many, and cover less. Otherwise lines pair up by chance."""
_PARALLEL = 1.4
"""Bores, and the gaps between aligned fibers, weigh about as much as the fibers. That is believed
only where hardly a band is a ridge."""


def with_mat(analysis: Analysis, bright: bool | None, work: Work) -> Analysis:
    """If it is of a mat or of tubes, the analysis with their fibers in place of rims and gaps."""
    if analysis.kind != "gray" or len(analysis.picture.spacing) != 2:
        return analysis
    share = analysis.lines.bright_share
    likely = [True] * (share > 1 - _SURE) + [False] * (share < _SURE)
    for roi in _samples(analysis, work):
        if _starts_with_ridges(roi.pixels, roi.noise, share >= 0.5, work):
            break
        edges = edges_of(roi.pixels, roi.inside, roi.noise, work)
        area = roi.pixels.size if roi.inside is None else max(int(roi.inside.sum()), 1)
        for polarity in likely if bright is None else [bright]:
            bands = _slender(find_bands(edges, polarity, work, _NARROWEST))
            if material := _material(edges, bands, area, polarity, work):
                sizes = np.multiply(analysis.picture.spacing, [side.step for side in roi.box])
                widths, lengths = math.sqrt(sizes.prod()) * sizes_of(bands)
                ones = np.ones(len(bands))
                # `Lines` counts in widths, which would favor what is left of the rims.
                columns = lengths * widths, widths, ones, np.inf * ones, ones, ones, 0 * ones
                lines = Lines(ones == polarity, *columns, stretches=np.nan * ones)
                return dataclasses.replace(analysis, lines=lines, material=material)
    return analysis


def _samples(analysis: Analysis, work: Work) -> Iterator[Roi]:
    """In the canonical pose. All of a large lazy image is not read for its specimen."""
    specimen = analysis.find_specimen(work) if analysis.is_outlined else EVERYTHING
    cleaner = Preprocessor(specimen, True, analysis.noise, analysis.artifacts)
    pose = canonical_pose(analysis.pixels)
    posed = pose.array(analysis.pixels)
    region = pose.region(specimen.region, analysis.picture.shape)
    size = math.prod(extent(region.box) if region else posed.shape)
    for stride in _STRIDES[: 1 + (size > _LARGE)]:
        box = sample_boxes(posed, pose.axes(analysis.picture.spacing), region, work, stride)[0]
        box = pose.inverse.box(box, posed.shape)
        pixels = read_box(analysis.pixels, box, work)
        if not (is_finite := np.isfinite(pixels)).all():
            pixels = np.where(is_finite, pixels, median(pixels[is_finite]))
        roi = cleaner.for_box(box).apply(pixels, work)
        inside = None if roi.inside is None else pose.array(roi.inside)
        yield roi._replace(pixels=pose.array(roi.pixels), inside=inside)


def _starts_with_ridges(sample: np.ndarray, noise: Noise, bright: bool, work: Work) -> bool:
    """Whether the middle of a sample shows enough plain ridges to spare a look at the rest."""
    if sample.size < 2 * _GLANCE**2:
        return False
    middle = tuple(slice(max(0, n - _GLANCE) // 2, (n + _GLANCE) // 2) for n in sample.shape)
    edges = edges_of(sample[middle], None, noise, work)
    bands = _slender(find_bands(edges, bright, work, _NARROWEST))
    return (
        len(bands) >= _ENOUGH and usual_looks(edges, bands, bright, 0.8)[0].misfit < _MISFIT / 1.5
    )


def _material(
    edges: Edges, bands: list[Band], area: int, bright: bool, work: Work
) -> Literal["mat", "tubes"] | None:
    """What the wide bands of a specimen of so many pixels are, unless ridges will do for them."""
    widths, lengths = sizes_of(bands)
    cover = widths @ lengths / area
    if cover <= _SPARSEST or (looks := usual_looks(edges, bands, bright, 0.5)[0]).misfit < _MISFIT:
        return None

    def gaps() -> float:
        """Those between lines of the other polarity are bands too, but shorter than the lines."""
        return weight_of(_slender(find_bands(edges, not bright, work))) / weight_of(bands)

    if looks.solidity < _SOLID:
        are_tubes = (
            len(bands) >= _FEWEST
            and cover < _LOOSE
            and explained(edges, bands) > _EXPLAINED
            and gaps() < _PARALLEL
        )
        return "tubes" if are_tubes else None
    if cover < _COVER[bright] and explained(edges, bands) < _EXPLAINED:
        return None
    # Narrow lines side by side pass for a wide one, until they get their own turn.
    every = _slender(find_bands(edges, bright, work)) or bands
    looks, least = usual_looks(edges, every, bright, 0.5, 0.15)
    most = _PARALLEL if least.misfit > _MISFIT else 1
    return "mat" if looks.sharpness > _SHARP and looks.misfit > _MISFIT and gaps() < most else None


def _slender(bands: list[Band]) -> list[Band]:
    return [band for band in bands if band.seen.length > _SLENDER * band.widths.mean()]
