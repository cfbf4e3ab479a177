"""The bands of a plane, of every width. Each place and direction goes to the surest."""

from typing import NamedTuple

import numpy as np

from ...core.work import Work
from ...fibers import polylines
from ...fibers.line_set import medians_by
from ...fibers.sampling import sampler
from ...operators.filters._linear import smooth
from ...operators.filters.pyramid import shrink
from ..noise import Noise
from ..statistics import quantile
from . import _kernels as kernels
from ._kernels import ANGLE, RADIUS, STEP, STRENGTH, X, Y

_SIGMA = 0.9
_WIDTHS = 6, 24
"""Those that a level of the pyramid looks for, in its pixels. The first has no lower limit."""
_CLEAR = 2.5
"""An edge is this many times as steep as the noise."""
_FAINTEST = 0.03
"""And has this share of the slope of the steepest hundredth of the image."""
_FEWEST = 8
"""Both edges of a band are seen at so many stations, and along 1.5 times its width."""
_ASTRAY = np.radians(15)
"""The most that a band turns while an edge is not seen."""
_MIDDLE = np.linspace(-0.6, 0.6, 9)
"""Places across a band, in radii, that are clear of its rims."""
_BUMPS = np.eye(len(_MIDDLE)) - np.vander(_MIDDLE, 3) @ np.linalg.pinv(np.vander(_MIDDLE, 3))
_OVER_PORES = 0.8
"""The quantile of a band's height above a side that is taken for its own."""
_EVEN = (6, 10), (0.55, 0.33)
"""At these widths, a fiber stands above one side by these shares of its height above the other.
A rim does not, and is narrow."""
_ALIKE = 0.7
"""A line as narrow as the blur has edges so alike in slope. A rim is less steep inward."""
_SLOPING = 0.27
"""Beyond a fiber's edge the image falls by less than this share of what it does at the edge."""
_GROOVES, _CLUTTER = 0.06, 0.015
"""As shares of its height, how far a smooth fiber's middle departs from a parabola: in the mean
section, and in single ones."""
_THROUGH = 0.03
"""And how much its axis changes over three stations."""
_NOISE = 0.6
"""The share of the noise's deviation that is left in a departure from a parabola."""
_ROUGHER = 2.0
"""Where fibers are rough, one may be this many times as rough as most."""
_CHANCE = 4.0
"""Two fibers often run side by side for so many widths. A longer band may be rougher."""


class Band(NamedTuple):
    """A stretch of a fiber, in pixels."""

    stations: np.ndarray
    step: float
    """From one station to the next."""

    @property
    def points(self) -> np.ndarray:
        """Its centerline."""
        return self.stations[:, :2]

    @property
    def widths(self) -> np.ndarray:
        """At each station."""
        return 2 * self.stations[:, RADIUS]

    @property
    def seen(self) -> "Band":
        """The stations at which both edges show."""
        return self._replace(stations=self.stations[self.stations[:, STRENGTH] != 0])

    @property
    def length(self) -> float:
        """That which its stations stand for."""
        return self.step * len(self.stations)

    def across(self, offsets: np.ndarray) -> np.ndarray:
        """(station, offset, axis): the points at some distances to the side of each station."""
        angles = self.stations[:, ANGLE]
        normals = np.column_stack([np.sin(angles), np.cos(angles)])
        return self.points[:, None] + offsets[..., None] * normals[:, None]


class _Track(NamedTuple):
    """A band that may yet lose its pixels to a surer one."""

    band: Band
    is_astray: np.ndarray
    roughness: float
    evidence: float
    slenderness: float


class Level(NamedTuple):
    """The edges of an image on coarser pixels."""

    size: int
    image: np.ndarray
    noise: float
    gradients: np.ndarray
    """(y, x, 2); zero outside the specimen."""
    floor: float


class Edges(NamedTuple):
    """A float32 plane, and its edges on pixels that double while a band has room."""

    image: np.ndarray
    levels: list[Level]


def edges_of(pixels: np.ndarray, inside: np.ndarray | None, noise: Noise, work: Work) -> Edges:
    """Those within the specimen."""
    # Near zero, no digit is lost to an offset.
    image = np.subtract(pixels, np.float64(pixels.flat[0]), np.empty(pixels.shape, np.float32))
    edges = Edges(image, [])
    size = 1
    blur = max(noise.blurs, default=0.0)
    while min(image.shape) >= 4 * _WIDTHS[0]:
        gradients = np.zeros((*image.shape, 2), np.float32)
        soft = smooth(image, [_SIGMA] * 2, work)
        gradients[1:-1, 1:-1, 0] = (soft[2:, 1:-1] - soft[:-2, 1:-1]) / 2
        gradients[1:-1, 1:-1, 1] = (soft[1:-1, 2:] - soft[1:-1, :-2]) / 2
        if inside is not None:
            gradients[~inside] = 0
        # White noise under a Gaussian of variance v has slopes of 1 / (8 pi v^2) its variance.
        grain = max(1.0, 4 * np.pi * blur**2) / size**2
        slopes = noise.deviation * np.sqrt(grain / (8 * np.pi)) / (1.1 + (blur / size) ** 2)
        steepest = np.quantile(polylines.norms(gradients[::5, ::5]), 0.99)
        floor = float(max(_CLEAR * slopes, _FAINTEST * steepest, 1e-30))
        edges.levels.append(
            Level(size, image, noise.deviation * min(1.0, grain**0.5), gradients, floor)
        )
        image, size = shrink(image, (2, 2)), 2 * size
        inside = None if inside is None else shrink(inside, (2, 2)) == 1
    return edges


def find_bands(edges: Edges, bright: bool, work: Work, narrowest: int = 2) -> list[Band]:
    """The surest first. No two run along on the same pixels."""
    sign = 1 if bright else -1
    found = work.map(lambda level, _: _tracks(level, sign, narrowest), edges.levels)
    tracks = _ranked([track for some in found for track in some])
    claims = np.zeros(edges.image.shape, np.uint32)
    bands = []
    for ((track, step), is_astray, *_), _ in work.over(tracks):
        free = np.empty(len(track), bool)
        kernels.are_free(claims, track, free)
        if np.count_nonzero(free) < _FEWEST:
            continue
        for start, stop in polylines.runs(free & ~is_astray):
            seen = start + np.flatnonzero(track[start:stop, STRENGTH])
            if len(seen) >= max(_FEWEST, 3 * track[start, RADIUS] / step):
                bands.append(Band(track[seen[0] : seen[-1] + 1], step))
                kernels.claim(claims, *bands[-1])
    return bands


def _are_astray(stations: np.ndarray) -> np.ndarray:
    """The stations of gaps over which a track turns, as it does along the flank of a bead."""
    is_gap = stations[:, STRENGTH] == 0
    firsts = np.flatnonzero(np.diff(is_gap, prepend=~is_gap[0]))
    highs, lows = (each.reduceat(stations[:, ANGLE], firsts) for each in (np.maximum, np.minimum))
    return is_gap & (highs - lows > _ASTRAY).repeat(np.diff(firsts, append=len(is_gap)))


def _tracks(level: Level, sign: int, narrowest: int) -> list[_Track]:
    """All that one level shows, in the pixels of the image."""
    field = level.gradients if sign > 0 else -level.gradients
    room = field.size // 8 + 8 * sum(field.shape)
    seeds, stations, stops = np.empty((room, 5)), np.empty((room, 5)), np.empty(room, np.intp)
    widths = max(_WIDTHS[0] * (level.size > 1), narrowest // level.size), _WIDTHS[1]
    seeds = seeds[: kernels.pair_edges(field, 1.5 * level.floor, widths, seeds)]
    seeds = seeds[np.argsort(-seeds[:, STRENGTH], kind="stable")]
    stops = stops[: kernels.follow_pairs(field, level.floor, seeds, _FEWEST, stations, stops)]
    if len(stops) == 0:
        return []
    stations = stations[: stops[-1]].copy()
    clear = np.flatnonzero(stations[:, STRENGTH] > 0)
    roughness = _roughness(level, sign, stations[clear], np.searchsorted(stops, clear, "right"))
    stations[:, [Y, X, RADIUS]] *= level.size
    stations[:, [Y, X]] += (level.size - 1) / 2
    step, is_astray = STEP * level.size, _are_astray(stations)
    seen = np.flatnonzero(stations[:, STRENGTH])
    scores = roughness, *_evidence(stations[seen], np.searchsorted(stops, seen, "right"), step)
    return [
        _Track(Band(stations[start:stop], step), is_astray[start:stop], *score)
        for start, stop, *score in zip([0, *stops[:-1]], stops, *scores, strict=True)
        if score[0] < np.inf
    ]


def _roughness(level: Level, sign: int, stations: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """Of each track's middle, where 1 is much for one fiber. Infinite for a rim or a lit flank."""
    radii = stations[:, [RADIUS]]
    beyond = radii + np.array([-1, 1, 2, 4])
    offsets = np.hstack([radii * _MIDDLE, beyond, -beyond])
    sections = sign * sampler(level.image, (1.0, 1.0))(Band(stations, STEP).across(offsets))
    counts = np.bincount(owners)
    firsts = np.cumsum(counts) - counts
    means = np.add.reduceat(sections, firsts) / counts[:, None]
    middles, sides = np.split(means, [len(_MIDDLE)], axis=1)
    inner, outer, near, far = sides.reshape(-1, 2, 4).T

    walls = sections[:, len(_MIDDLE) :: 4].min(axis=1)
    bodies = np.maximum(sections[:, : len(_MIDDLE)].mean(axis=1), walls)
    above = bodies - sections[:, len(_MIDDLE) + 2 :: 4].T
    ranks = firsts + (_OVER_PORES * counts).astype(np.intp)
    heights = np.array([side[np.lexsort((side, owners))[ranks]] for side in above])
    widths = 2 * medians_by(owners, radii[:, 0])
    is_fiber = heights.min(axis=0) > np.interp(widths, *_EVEN) * heights.max(axis=0)
    falls = inner - outer
    is_fiber &= (widths > _WIDTHS[0]) | (falls.min(axis=0) > _ALIKE * falls.max(axis=0))
    is_fiber &= (near - far < _SLOPING * falls).all(axis=0)

    bumps = sections[:, : len(_MIDDLE)] @ _BUMPS
    grooves = np.abs(middles @ _BUMPS).max(axis=1)
    clutter = medians_by(owners, bumps.std(axis=1)) - _NOISE * level.noise
    # What lies below shows through the gap between two fibers, but not through one.
    axis = sections[:, len(_MIDDLE) // 2]
    changes = medians_by(owners, np.abs(axis - np.roll(axis, 3))) - level.noise
    roughness = np.max([grooves / _GROOVES, clutter / _CLUTTER, changes / _THROUGH], axis=0)
    return np.where(is_fiber, roughness / np.where(is_fiber, heights.mean(axis=0), 1), np.inf)


def _ranked(tracks: list[_Track]) -> list[_Track]:
    """The surest first, less bundles and thickets: they are rougher than fibers, and shorter."""
    if not tracks:
        return []
    roughness, evidence, slenderness = np.transpose([track[2:] for track in tracks])
    usual = quantile(roughness, 0.5, evidence * slenderness)
    limits = max(1.0, _ROUGHER * usual) * np.maximum(slenderness / _CHANCE, 1)
    return [tracks[n] for n in np.argsort(-evidence, kind="stable") if roughness[n] < limits[n]]


def _evidence(seen: np.ndarray, owners: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray]:
    """Mainly the length along which each track keeps its width, unlike a wedge; and in widths."""
    radii, strengths = seen[:, RADIUS:].T
    widths = 2 * medians_by(owners, radii)
    lengths = step * np.exp(-((np.log(2 * radii / widths[owners]) / 0.25) ** 2))
    evidence = np.bincount(owners, np.abs(strengths) ** 0.25 * lengths)
    # A fiber goes before its own rim, which is as narrow as the blur.
    return evidence * np.minimum(widths, _WIDTHS[0]), np.bincount(owners, lengths) / widths
