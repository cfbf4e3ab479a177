"""The cross-sections of lines, every half diameter along them."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...core.work import Work
from ..line_set import LineSet, medians_by
from ..sampling import Rays, Sampler, across_directions
from . import _kernels as kernels
from .reading import read_around

PITCH = 0.5
"""From one station to the next, in diameters."""
_RINGS = 0.35 * np.sinh(0.14 * np.arange(24))
"""In diameters, out to 4.4. They are closest where the line itself is."""
_CORE, _PEAK, _OUTER, _NEAR = np.searchsorted(_RINGS, [0.2, 0.5, 0.9, 1.9])
_SWOLLEN = 0.9
"""A radius of more diameters leaves the near rings too little background."""
_FLAT, _CLEAR = 0.3, 0.6
"""Shares of a line's usual height: under the first nothing stands out, over the second it does."""
_BATCH = 512


class Stations(NamedTuple):
    """Places along the lines, in order. Every line has at least one."""

    owners: np.ndarray
    distances: np.ndarray
    centers: np.ndarray
    headings: np.ndarray


class StationSections(NamedTuple):
    """A value for each station. Gray values are negated for dark lines."""

    widths: np.ndarray
    """At half height; NaN where nothing stands out."""
    cores: np.ndarray
    """The gray value around the axis."""
    peaks: np.ndarray
    """That of the highest ring, which in a hollow line is the wall."""
    backgrounds: np.ndarray


def stations_on(line_set: LineSet, diameters: np.ndarray) -> Stations:
    """An end fades over about a diameter, and is left out."""
    margins = np.minimum(diameters, line_set.lengths / 3)
    spans = line_set.lengths - 2 * margins
    pitches = np.maximum(PITCH * diameters, line_set.spacing.min())
    counts = np.floor(spans / pitches + 1.01).astype(np.intp)
    owners = np.repeat(np.arange(len(line_set)), counts)
    ranks = np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]
    distances = line_set.lengths[owners] / 2 + (ranks - (counts[owners] - 1) / 2) * pitches[owners]
    reaches = 2 * pitches[owners]
    headings = line_set.headings(owners, distances - reaches, distances + reaches)
    return Stations(owners, distances, line_set.at(owners, distances), headings)


def read_sections(
    image: Any,
    line_set: LineSet,
    stations: Stations,
    diameters: np.ndarray,
    bright: bool,
    work: Work,
) -> StationSections:
    """Read across the stations of one or more lines, whose diameters are roughly known."""
    owners = stations.owners
    sizes = diameters[owners]
    items = np.column_stack([stations.centers, stations.headings, sizes])
    read = partial(_read_tile, 1.0 if bright else -1.0)
    found = read_around(image, line_set.spacing, items, _RINGS[-1] * sizes, read, work)
    cores, peaks, surrounds, floors, radii, far_floors, far_radii = found.T

    # The near background is the right one, unless the line is so swollen here that it hides it.
    usual = medians_by(owners, peaks - floors)[owners]
    stands_out = peaks - floors > _FLAT * usual
    is_swollen = ~(stands_out & (radii < _SWOLLEN)) & (peaks - far_floors > _CLEAR * usual)
    radii = np.where(is_swollen, far_radii, np.where(stands_out, radii, np.nan))
    floors[is_swollen] = far_floors[is_swollen]
    # Noise lowers the floor, which is a minimum, and close neighbors raise the surround.
    backgrounds = np.minimum(surrounds, floors + _FLAT * usual)
    return StationSections(2 * radii * sizes, cores, peaks, backgrounds)


def _read_tile(sign: float, read: Sampler, items: np.ndarray) -> np.ndarray:
    ndim = items.shape[1] // 2
    rows = []
    for first in range(0, len(items), _BATCH):
        centers, headings, sizes = np.split(items[first : first + _BATCH], [ndim, 2 * ndim], axis=1)
        sides = across_directions(headings) * sizes[..., None]
        rays = read.along(Rays(centers, sides, np.tile(_RINGS, (len(centers), 1))))
        rays *= sign
        rows.append(_measured(rays))
    return np.concatenate(rows)


def _measured(rays: np.ndarray) -> np.ndarray:
    """For each station its core, peak and surround; floor and radius by near and by all rings."""
    # The median over the sides ignores a neighbor that touches the line on one of them.
    profiles = _known_medians(rays)
    summits = profiles[:, :_PEAK].argmax(axis=1)
    peaks = profiles[:, :_PEAK].max(axis=1)
    outer = np.where(np.arange(len(_RINGS)) > summits[:, None], profiles, np.inf)
    cores = np.einsum("ijk->i", rays[..., :_CORE]) / (rays.shape[1] * _CORE)
    columns = [cores, peaks, profiles[:, _OUTER:_NEAR].mean(axis=1)]
    radii = np.empty((1, rays.shape[1], len(rays)))
    for count in _NEAR, len(_RINGS):
        floors = outer[:, :count].min(axis=1)
        kernels.find_crossings(rays, _RINGS[:count], summits, (peaks + floors) / 2, radii[0])
        columns += [floors, _known_medians(radii)[0]]
    return np.stack(columns, axis=1)


def _known_medians(values: np.ndarray) -> np.ndarray:
    """Along the middle one of three axes, of the values that are not NaN."""
    medians = np.empty((values.shape[0], values.shape[2]))
    kernels.known_medians(values, np.empty(values.shape[1:]), medians)
    return medians
