"""The size of each line as a whole, from a few of its cross-sections."""

from typing import NamedTuple

import numpy as np

from ...core.work import Work
from ..line_set import LineSet
from .calibration import calibrated, sample_of
from .edges import Lines, half_height_edges
from .optics import Optics, is_resolved
from .outlines import along_z, completed, mean_radii, medians_of, ovalities, unblurred, within_image
from .reading import LineImage
from .stations import Stations, few_stations

HOLLOW = 0.6
"""Lines are hollow if their axis has less than this share of the height of their cross-section."""
_SOLID = 0.75
_FIRST_BLUR, _FIRST_BORE = 1.0, 0.6
_MANY, _DRAWN_OUT = 5, 0.08
"""Blur has drawn sections out if, of so many lines, most have this ovality along z."""
_OFF = 1.4
"""A diameter that is off from its guess by this factor was read too coarsely, and is read again."""


class Sizes(NamedTuple):
    """A value for each line, of its median cross-section."""

    edges: np.ndarray
    """The distance to half height on each side, as in `Sections`."""
    heights: np.ndarray
    """Above the background."""
    solidity: np.ndarray
    """The share of that height which the axis has."""

    @property
    def widths(self) -> np.ndarray:
        """At half height, of a circle of the same area; NaN if nothing stands out."""
        return 2 * mean_radii(completed(self.edges))

    @property
    def thicknesses(self) -> np.ndarray:
        """The least distance between opposite edges."""
        return np.add(*np.split(completed(self.edges), 2, axis=1)).min(axis=1)

    @property
    def are_edges(self) -> np.ndarray:
        """Whether it only follows the edge of something wider, and so has none on some sides."""
        return np.isinf(self.edges).mean(axis=1) > 0.3


def guessed(line_set: LineSet, guesses: np.ndarray, is_mask: bool, hollow: bool = False) -> Lines:
    """Lines of which only a rough diameter is known."""
    pixel = line_set.spacing.min()
    guesses = np.maximum(guesses, pixel)
    blur = min(_FIRST_BLUR, max(np.median(guesses) / pixel / 4, Optics().blur))
    optics = Optics() if is_mask else Optics(blur, _FIRST_BORE * hollow)
    count = len(guesses)
    return Lines(line_set, guesses, np.full(count, np.nan), np.ones(count, bool), optics)


def rough_sizes(image: LineImage, line_set: LineSet, guesses: np.ndarray, work: Work) -> Sizes:
    """Of one or more lines, each read as if there were no other."""
    lines = guessed(line_set, guesses, image.is_mask)
    return _read(image, lines, few_stations(line_set, lines.diameters), work, alone=True)


def _read(
    image: LineImage, lines: Lines, stations: Stations, work: Work, *, alone: bool = False
) -> Sizes:
    """NaN for the lines that have no station."""
    found = half_height_edges(image, lines, stations, work, alone=alone)
    depth = (image.pixels.shape * lines.line_set.spacing).min()
    heights = found.peaks - found.backgrounds
    solidity = (found.cores - found.backgrounds) / np.where(heights > 0, heights, np.nan)
    ranks = stations.ranks
    groups = np.full((len(lines.line_set), ranks.max() + 1), -1)
    groups[stations.owners, ranks] = np.arange(len(stations.owners))
    # A line may be missing for half of its length.
    usual = medians_of(heights, groups)
    upper = medians_of(np.where(heights >= usual[stations.owners], heights, np.nan), groups)
    usual = np.maximum(usual, upper / 2)
    is_there = heights > usual[stations.owners] / 4
    groups[groups >= 0] = np.where(is_there, np.arange(len(heights)), -1)
    edges = within_image(found.edges, depth)[0]
    return Sizes(medians_of(edges, groups), usual, medians_of(solidity, groups))


def sized(
    image: LineImage, lines: Lines, count: int, work: Work, *, calibrate: bool
) -> tuple[Lines, Sizes]:
    """With what a few sections say of the first ``count`` lines, and perhaps of the optics."""
    spacing = lines.line_set.spacing
    stations = few_stations(lines.line_set, lines.diameters)
    stations = stations.where(stations.owners < count)
    calibrate &= not image.is_mask
    if calibrate:
        some = sample_of(stations)
        optics, factor = calibrated(image, lines, some.where(some.ranks % 2 == 1), work)
        lines = lines._replace(optics=optics, diameters=factor * lines.diameters)
    sizes = _read_all(image, lines, stations, work)

    sides = completed(sizes.edges)
    is_known = ~np.isnan(sides[:, 0])
    stations = stations.where(is_known[stations.owners])
    if is_known.any():
        firsts = stations.where(stations.ranks == 0)
        sides[is_known] = unblurred(sides[is_known], firsts, spacing, lines.optics, image.is_mask)
    diameters = np.where(is_known, 2 * mean_radii(sides), lines.diameters)
    lines = Lines(lines.line_set, diameters, sizes.heights, sizes.solidity < _SOLID, lines.optics)
    if calibrate and is_known.any():
        lines = _recalibrated(image, lines, sample_of(stations), sizes, work)
        if len(spacing) == 3 and len(firsts.owners) >= _MANY:
            amounts = along_z(ovalities(sides[is_known]), firsts)[0]
            is_drawn_out = bool(np.quantile(amounts, 0.3) > _DRAWN_OUT)
            lines = lines._replace(optics=lines.optics._replace(is_drawn_out=is_drawn_out))
    return lines, sizes


def _read_all(image: LineImage, lines: Lines, stations: Stations, work: Work) -> Sizes:
    """With a second try where the guess was far off, and a last for lines that others hide."""
    sizes = _read(image, lines, stations, work)
    for alone in False, True:
        changes = np.abs(np.log(sizes.widths / lines.diameters))
        is_off = np.isnan(changes) if alone else changes > np.log(_OFF)
        if is_off[stations.owners].any():
            lines = lines._replace(diameters=np.where(changes > 0, sizes.widths, lines.diameters))
            again = _read(image, lines, stations.where(is_off[stations.owners]), work, alone=alone)
            for column, new in zip(sizes, again, strict=True):
                column[is_off] = new[is_off]
    return sizes


def _recalibrated(
    image: LineImage, lines: Lines, sample: Stations, sizes: Sizes, work: Work
) -> Lines:
    """Now with the size and the shape of each line, and from the middle of each section.

    A line that lies beside its fiber's axis, or is taken for round, makes that look blurred.
    """
    edges = half_height_edges(image, lines, sample, work).edges
    edges = np.nan_to_num(completed(np.where(edges > 0, edges, np.nan)))
    spacing = lines.line_set.spacing
    shifts = (len(spacing) - 1) * (edges[..., None] * sample.sides).mean(axis=1)
    sample = sample._replace(centers=sample.centers + shifts)
    if not lines.optics.bore and np.median(sizes.solidity[sample.owners]) < HOLLOW:
        lines = lines._replace(optics=lines.optics._replace(bore=_FIRST_BORE))
    optics, factor = calibrated(image, lines, sample, work, ovalities(completed(sizes.edges)))
    edge = np.median(sizes.widths[sample.owners]) / 2
    resolved = is_resolved(edge, optics.blur * min(spacing), len(spacing))
    optics = optics._replace(is_resolved=resolved)
    return lines._replace(diameters=factor * lines.diameters, optics=optics)
