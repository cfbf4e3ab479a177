"""The region of interest that a pipeline works on: the specimen, rid of what would mislead it."""

from typing import NamedTuple

import numpy as np

from ..core.blocks import Box, extent, read_all, whole, widened
from ..core.checks import as_array
from ..core.region import Region
from ..core.work import Work
from ..operators.filters.kinds import kind_of
from .artifacts import Artifacts
from .cleaning import continued, without_spikes
from .noise import Noise
from .picture import Picture
from .pipeline import Analysis, Hints, analyze
from .samples import read_box
from .specimen import EVERYTHING, Specimen, specimen_of_region

_MARGIN = 48
"""Pixels of real data that are kept around a mask, so that its edge is none of the image."""


class Roi(NamedTuple):
    """A box of an image, ready for filtering."""

    pixels: np.ndarray
    """Of a gray image: without spikes and artifacts, and continued smoothly beyond the specimen."""
    inside: np.ndarray | None
    """Where results count; None for everywhere."""
    box: Box
    """Its place in the image."""
    noise: Noise
    trusted: np.ndarray | None = None
    """Where the pixels are the image's own; None for everywhere."""

    def restored(self, result: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        """A result for these pixels, in its place in an image of zeros."""
        if result.shape == shape:
            return result
        full = np.zeros(shape, result.dtype)
        full[self.box] = result
        return full


class Preprocessing(NamedTuple):
    """What it takes to make the ROI of one box. It is small enough to send to a cluster."""

    box: Box
    inside: np.ndarray | None
    trusted: np.ndarray | None
    is_gray: bool
    noise: Noise
    artifacts: Artifacts

    @classmethod
    def of(cls, analysis: Analysis, box: Box) -> "Preprocessing":
        """For a box of the image that was analyzed."""
        return Preprocessor.of(analysis).for_box(box)

    def apply(self, given: np.ndarray, work: Work) -> Roi:
        """The ROI of the box's pixels."""
        trusted = self.trusted
        # NaN beside a known gap belongs to that gap. Elsewhere it is the user's to decide on.
        pixels = as_array(given, "image", finite=trusted is None)
        if not self.is_gray:
            return Roi(pixels, self.inside, self.box, Noise(0.0))
        if trusted is not None and pixels.dtype.kind == "f":
            trusted = trusted & np.isfinite(pixels)
            pixels = np.nan_to_num(pixels, posinf=0, neginf=0)
        pixels = without_spikes(self.artifacts.removed_from(pixels), self.noise.deviation, work)
        if trusted is not None and trusted.any():
            pixels = continued(pixels, trusted, work)
        return Roi(pixels, self.inside, self.box, self.noise, trusted)


class Preprocessor(NamedTuple):
    """What an analysis found that is needed to clean any box."""

    specimen: Specimen
    is_gray: bool
    noise: Noise
    artifacts: Artifacts

    @classmethod
    def of(cls, analysis: Analysis) -> "Preprocessor":
        """This reads a large lazy image that has a surround."""
        return cls(
            analysis.find_specimen(), analysis.kind == "gray", analysis.noise, analysis.artifacts
        )

    def for_box(self, box: Box) -> Preprocessing:
        """With the masks of that box."""
        inside = _partial_mask(self.specimen.region, box)
        trusted = _partial_mask(self.specimen.trusted, box)
        return Preprocessing(
            box, inside, trusted, self.is_gray, self.noise, self.artifacts.within(box)
        )


def _partial_mask(region: Region | None, box: Box) -> np.ndarray | None:
    if region is None or (region.is_box and region.box == box):
        return None
    mask = region.mask(box)
    return None if mask.all() else mask


def working_box(specimen: Specimen, shape: tuple[int, ...]) -> Box:
    """The box beyond which no pixel matters."""
    if specimen.region is None:
        return whole(shape)
    margin = _MARGIN if specimen.trusted is None else 0
    return widened(specimen.region.box, [margin] * len(shape), shape)


def preprocess(analysis: Analysis, work: Work, channel: int | None = None) -> Roi:
    """All of the specimen, in memory: of the channel in use, or of another."""
    box = working_box(analysis.find_specimen(), analysis.picture.shape)
    pixels = analysis.pixels if channel is None else analysis.picture.channels[channel]
    pixels = pixels if extent(box) == pixels.shape else pixels[box]
    return Preprocessing.of(analysis, box).apply(read_all(pixels, work), work)


def preprocess_box(analysis: Analysis, box: Box, work: Work) -> Roi:
    """A sample of the channel in use."""
    return Preprocessing.of(analysis, box).apply(read_box(analysis.pixels, box, work), work)


def continued_beyond(
    channels: list[np.ndarray], mask: np.ndarray | None, work: Work
) -> tuple[list[np.ndarray], np.ndarray | None]:
    """For a filter: channels whose specimen has no edge, and where that is. A mask may say so."""
    specimen = EVERYTHING
    gray = channels if kind_of(channels[0]) == "gray" else []
    if mask is not None and not mask.any():
        return channels, mask
    if mask is not None:
        specimen = specimen_of_region(gray, Region.of_mask(mask), mask.shape, work)
    elif gray:
        shape, spacing = channels[0].shape, (1.0,) * channels[0].ndim
        picture = Picture(channels, spacing, len(channels) > 1, None, spacing, shape)
        specimen = analyze(picture, Hints(wants_lines=False), work).find_specimen()
    box = whole(channels[0].shape)
    trusted = _partial_mask(specimen.trusted, box)
    if trusted is not None:
        channels = [
            continued(channel, trusted & np.isfinite(channel), share)
            for channel, share in work.over(channels)
        ]
    return channels, _partial_mask(specimen.region, box)
