"""What the image looks like across some lines."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._runtime.work import Work
from ..surveying.lines.field import Field
from ..surveying.subject import Subject
from ..traces import polylines
from ..traces.sampling import across_directions, as_volume, sample
from .settings import Settings

_STATIONS = 12
_RINGS = 33
_REACH = 2
"""Of the rings, in guesses of the width."""
_BATCH = 64
_ONE_SIDED = 0.12
"""Beside an edge, one side falls by less than this share of what the other does."""


class Sections(NamedTuple):
    """A value for each line, mostly of its median cross-section.

    The median over places and sides ignores the neighbors that touch a fiber here and there.
    """

    widths: np.ndarray
    """At half height; NaN if nothing stands out."""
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
    subject: Subject,
    lines: Sequence[np.ndarray],
    guesses: np.ndarray,
    settings: Settings,
    work: Work,
    *,
    edges: bool = False,
    narrowest: bool = False,
) -> Sections:
    """Read across smooth physical lines of two or more points, given their rough widths."""
    image = Field(*as_volume(subject.pixels, settings.spacing), settings.diameter)
    sign = 1 if settings.bright else -1

    def batch(first: int, last: int) -> Sections:
        some = lines[first:last]
        sizes = guesses[first:last]
        points = _section_points(some, sizes)
        values = sign * sample(image.volume, image.scale, points)
        profiles = np.median(values.reshape(len(values), _RINGS, -1), axis=2)
        # Far out, many sides meet other fibers, so the background is the profile's lowest point.
        floor = profiles.min(axis=1)
        axis = profiles[:, :3].mean(axis=1)
        halves = (axis + floor) / 2
        heights = profiles[:, : _RINGS // 3].max(axis=1) - floor
        return Sections(
            widths=np.where(axis > floor, 2 * sizes * _half_widths(profiles, halves), np.nan),
            narrowest=sizes * (_narrowest(values, halves) if narrowest else np.nan),
            heights=heights,
            solidity=(axis - floor) / np.maximum(heights, 1e-300),
            intensities=np.array([sample(image.volume, image.scale, line).mean() for line in some]),
            are_edges=_are_edges(values, _is_within(image, points[:, -1]))
            if edges
            else np.zeros(len(some), bool),
        )

    nothing = [*[np.empty(0)] * 5, np.empty(0, bool)]
    parts = work.ranges(batch, 0, len(lines), _BATCH)
    return Sections(*map(np.concatenate, zip(nothing, *parts, strict=True)))


def _section_points(lines: Sequence[np.ndarray], guesses: np.ndarray) -> np.ndarray:
    """(line, ring, station, side, axis): rays from along each line, out to twice its width."""
    places = (np.arange(_STATIONS) + 1.5) / (_STATIONS + 2)
    centers = []
    tangents = []
    for line in lines:
        picks = (places * len(line)).astype(int)
        centers.append(line[picks])
        tangents.append(polylines.tangents(line)[picks])
    sides = across_directions(np.array(tangents))
    radii = guesses[:, None] * np.linspace(0, _REACH, _RINGS)
    return np.array(centers)[:, None, :, None] + radii[:, :, None, None, None] * sides[:, None]


def _is_within(image: Field, points: np.ndarray) -> np.ndarray:
    ndim = points.shape[-1]
    pixels = points * image.scale[-ndim:]
    return ((pixels >= 0) & (pixels <= np.array(image.volume.shape[-ndim:]) - 1)).all(axis=-1)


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
