"""What the image looks like across some lines."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..analysis.roi import Roi
from ..core.work import Work
from ..fibers.line_set import LineSet
from ..fibers.polylines import units
from ..fibers.sampling import Rays, Sampler, across_directions, sampler
from .settings import Settings

_STATIONS = 12
_RINGS = 33
_REACH = 2
"""Of the rings, in guesses of the width."""
_INNER = _RINGS // 3
"""A line's highest ring is among so many."""
_MASK_RINGS = _INNER + 1, _RINGS // 2, _RINGS
"""A mask is read out to each of these in turn, until a ring is mostly background."""
_BATCH = 128
_ONE_SIDED = 0.12
"""Beside an edge, one side falls by less than this share of what the other does."""


class LineSections(NamedTuple):
    """A value for each line, mostly of its median cross-section.

    The median over places and sides ignores the neighbors that touch a fiber here and there.
    """

    widths: np.ndarray
    """At half height; NaN if nothing stands out."""
    outer_widths: np.ndarray
    """At half the height of the highest ring, outside it: the width of a hollow line."""
    narrowest: np.ndarray
    """The same in the direction in which it is least; NaN unless asked for."""
    heights: np.ndarray
    """Of the highest ring, above the background."""
    solidity: np.ndarray
    """The share of that height which the axis has."""
    intensities: np.ndarray
    """The mean of the image along the line."""
    are_edges: np.ndarray
    """Whether it only follows the edge of something wider; False unless asked for."""


def read_sections(
    roi: Roi,
    lines: Sequence[np.ndarray],
    guesses: np.ndarray,
    settings: Settings,
    work: Work,
    *,
    edges: bool = False,
    narrowest: bool = False,
) -> LineSections:
    """Read across smooth physical lines of two or more points, given their rough widths."""
    read = sampler(roi.pixels, settings.spacing)
    sign = 1 if settings.bright else -1
    is_mask = roi.pixels.dtype == bool

    line_set = LineSet(lines, [1.0] * len(settings.spacing))
    intensities = line_set.sums(read(line_set.points)) / line_set.counts

    def batch(numbers: np.ndarray) -> LineSections:
        sizes = guesses[numbers]
        rays = _section_rays(line_set, numbers, sizes)
        if is_mask and not (edges or narrowest):
            profiles = _mask_profiles(read, rays, sign)
        else:
            values = _by_line(sign * read.along(rays))
            profiles = _profiles(values)

        # Far out, many sides meet other fibers, so the background is the profile's lowest point.
        floor = profiles.min(axis=1)
        axis = profiles[:, :3].mean(axis=1)
        halves = (axis + floor) / 2
        heights = profiles[:, :_INNER].max(axis=1) - floor
        # With its bore filled, a hollow line falls only outside its wall.
        is_inner = np.arange(_RINGS) < profiles[:, :_INNER].argmax(axis=1)[:, None]
        filled = np.where(is_inner, (floor + heights)[:, None], profiles)
        outer = 2 * sizes * _half_widths(filled, floor + heights / 2)
        return LineSections(
            outer_widths=np.where(heights > 0, outer, np.nan),
            widths=np.where(axis > floor, 2 * sizes * _half_widths(profiles, halves), np.nan),
            narrowest=sizes * (_narrowest(values, halves) if narrowest else np.nan),
            heights=heights,
            solidity=(axis - floor) / np.maximum(heights, 1e-300),
            intensities=intensities[numbers],
            are_edges=_are_edges(values, _end_within(rays, roi.pixels.shape, settings.spacing))
            if edges
            else np.zeros(len(numbers), bool),
        )

    nothing = [*[np.empty(0)] * 6, np.empty(0, bool)]
    middles = line_set.points[line_set.firsts + line_set.counts // 2]
    parts, order = read.in_batches(batch, middles, _BATCH, work)
    return LineSections(
        *(np.concatenate(rows)[order] for rows in zip(nothing, *parts, strict=True))
    )


def _section_rays(line_set: LineSet, numbers: np.ndarray, guesses: np.ndarray) -> Rays:
    """From along each of some lines, out to twice its width."""
    places = (np.arange(_STATIONS) + 1.5) / (_STATIONS + 2)
    points = line_set.points
    firsts = line_set.firsts[numbers, None]
    picks = firsts + (places * line_set.counts[numbers, None]).astype(int)
    before = np.maximum(picks - 1, firsts).ravel()
    after = np.minimum(picks + 1, line_set.lasts[numbers, None]).ravel()
    sides = across_directions(units(points[after] - points[before]))
    radii = guesses[:, None] * np.linspace(0, _REACH, _RINGS)
    return Rays(points[picks.ravel()], sides, radii.repeat(_STATIONS, axis=0))


def _by_line(values: np.ndarray) -> np.ndarray:
    """The values along rays by line, ring, station and side."""
    return np.moveaxis(values.reshape(-1, _STATIONS, *values.shape[1:]), -1, 1).copy()


def _profiles(values: np.ndarray) -> np.ndarray:
    """By line and ring, the median. Sorting is quicker than partitioning."""
    ordered = np.sort(values.reshape(*values.shape[:2], -1))
    middle = ordered.shape[2] // 2
    medians = (ordered[..., middle - 1] + ordered[..., middle]) / 2
    return np.where(np.isnan(ordered[..., -1]), np.nan, medians)


def _mask_profiles(read: Sampler, rays: Rays, sign: int) -> np.ndarray:
    """Nothing is lower than a mask's background, so the rings beyond that need not be read."""
    background = min(sign, 0)
    profiles = np.full((len(rays.centers) // _STATIONS, _RINGS), float(background))
    is_open = np.ones(len(profiles), bool)
    for first, last in itertools.pairwise((0, *_MASK_RINGS)):
        centers, sides, radii = (part[is_open.repeat(_STATIONS)] for part in rays)
        values = sign * read.along(Rays(centers, sides, radii[:, first:last]))
        profiles[is_open, first:last] = _profiles(_by_line(values))
        is_open &= profiles[:, last - 1] > background + 1e-12
        if not is_open.any():
            break
    return profiles


def _end_within(rays: Rays, shape: tuple[int, ...], spacing: Sequence[float]) -> np.ndarray:
    """By line, station and side, whether a ray ends within the image."""
    pixels = rays._replace(radii=rays.radii[:, -1:]).points()[:, :, 0] / spacing
    is_within = ((pixels >= 0) & (pixels <= np.subtract(shape, 1))).all(axis=-1)
    return is_within.reshape(-1, _STATIONS, is_within.shape[1])


def _half_widths(profiles: np.ndarray, halves: np.ndarray) -> np.ndarray:
    """Where profiles along the last axis first fall below ``halves``, in guesses."""
    halves = halves[..., None]
    outer = 1 + np.argmax(profiles[..., 1:] < halves, axis=-1, keepdims=True)
    above = np.take_along_axis(profiles, outer - 1, -1)
    below = np.take_along_axis(profiles, outer, -1)
    crossing = outer - 1 + np.clip((above - halves) / np.maximum(above - below, 1e-300), 0, 1)
    return crossing[..., 0] * _REACH / (_RINGS - 1)


def _narrowest(values: np.ndarray, halves: np.ndarray) -> np.ndarray:
    """Each line's width in the direction in which that is least, in guesses."""
    profiles = np.median(values, axis=2).mT  # line, side, ring
    sides = _half_widths(profiles, halves[:, None])
    sides[(profiles >= halves[:, None, None]).all(axis=-1)] = _REACH
    return np.add(*np.split(sides, 2, axis=1)).min(axis=1)


def _are_edges(values: np.ndarray, within: np.ndarray) -> np.ndarray:
    """Whether each line has a side on which the image never falls, and that is not the border."""
    heights = values[:, _RINGS // 4 :].mean(axis=1)
    lowest = heights.argmin(axis=-1)
    # An edge is highest right across from where it is lowest. A neighbor may lie on any side.
    opposite = (lowest + heights.shape[-1] // 2) % heights.shape[-1]
    falls = []
    for side in lowest, opposite:
        rays = np.take_along_axis(values, side[:, None, :, None], -1)[..., 0]
        profiles = np.median(rays - rays[:, :3].mean(axis=1, keepdims=True), axis=2)
        falls.append(-profiles[:, _RINGS // 8 :].min(axis=1))
    is_seen = np.take_along_axis(within, opposite[..., None], -1).mean(axis=(1, 2)) > 0.5
    return is_seen & (falls[1] < _ONE_SIDED * falls[0])
