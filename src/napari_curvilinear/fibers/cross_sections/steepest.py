"""The edges of the fibers of a mat: where the image falls most steeply, and on both sides at once.

Such a fiber has no background, and rims or shading leave it no half height. Its edges are first
followed along it in steps of 6%, past the fibers that cross, and then placed.
"""

from functools import partial

import numpy as np
from scipy import ndimage

from ...core.jit import kernel
from ...core.work import Work
from ..sampling import Rays, Sampler, across_directions
from .edges import Lines, Sections
from .reading import LineImage, read_around
from .spindles import bead_radii
from .stations import Stations

_PER_OCTAVE = 12
_RADII = 2 ** (np.arange(-18, 30) / _PER_OCTAVE)
"""As multiples of the rough radius, from 0.35 to 5.3."""
_ALONG = np.linspace(-0.4, 0.4, 5)
"""In radii. A section is the mean of these parallel ones."""
_APART = 9
"""An edge so many steps inside another is not its blur."""
_SHIFTS = np.array([0, 1, -1, 2, -2, 3, -3, 5, -5])
"""The steps by which a line that was drawn may lie off its fiber's axis."""
_DOUBT = 0.6
"""A radius so many octaves from the rough one is half as likely. A shift counts twice."""
_CHANGE = 0.06
"""A step of the radius costs as much as clear edges gain along so many diameters."""
_PULL = 0.1
"""And each octave from the line's usual radius costs this share of the gain."""
_CLEAR = 0.35
"""Edges are hidden where one is less steep than this share of what is usual on the line."""
_NEAR = np.linspace(-1, 1, 25)
_RIM_SHIFT = 5.2
"""In pixels, a blurred rim moves the steepest place out by this over the radius, times the root of
its share of the fiber's height. That is up to 12% of a diameter of 8."""


def steepest_edges(image: LineImage, lines: Lines, stations: Stations, work: Work) -> Sections:
    """A kind of edge, for stations all along the lines. The background is what lies below."""
    owners, diameters, spacing = stations.owners, lines.diameters, lines.line_set.spacing
    radii = diameters[owners, None] / 2
    pixel = spacing.min()

    def read(offsets: np.ndarray) -> np.ndarray:
        items = np.column_stack(
            [stations.centers, stations.headings, radii, *offsets.swapaxes(0, 1)]
        )
        reaches = np.abs(offsets).max(axis=(1, 2)) + radii[:, 0]
        return read_around(
            image.pixels, spacing, items, reaches, partial(_rays, image.bright), work
        )

    coarse = radii * _RADII
    reach = np.maximum(0.06 * coarse, pixel)
    inner, outer = np.split(
        read(np.stack([np.hstack([coarse - reach, coarse + reach])] * 2, 1)), 2, 2
    )
    bounds = np.flatnonzero(np.diff(owners)) + 1
    steps = np.split(stations.distances / diameters[owners], bounds)
    found = list(map(_followed, np.split(inner - outer, bounds), steps))
    rough = radii * _RADII[np.concatenate([places for places, _ in found])]
    is_clear = np.concatenate([clear for _, clear in found])

    spans = 0.15 * rough + 2.5 * pixel
    sections = read(rough[..., None] + spans[..., None] * _NEAR)
    falls = -ndimage.gaussian_filter1d(sections, 1.0, order=1, mode="nearest")
    edges = np.where(is_clear[:, None], rough + spans * _peak_places(falls), np.nan)

    means = np.add.reduceat(inner.mean(axis=1) * is_clear[:, None], [0, *bounds])
    rims = means[:, _RADII < 1.3].max(axis=1) - means[:, 0]
    rims /= np.maximum(np.ptp(means, axis=1), 1e-300)
    edges -= _RIM_SHIFT * np.sqrt(rims[owners, None]) * pixel**2 / np.maximum(rough, 3 * pixel)
    beads = bead_radii(image, lines.line_set, diameters, stations, work)[:, None]
    edges = np.where(np.isnan(beads), edges, beads)
    cores = inner[..., 0].mean(axis=1)
    return Sections(edges, cores, cores, sections[..., -1].min(axis=1))


def _rays(bright: bool, read: Sampler, items: np.ndarray) -> np.ndarray:
    """(station, side, offset), from rows of a center, a heading, a radius and the offsets."""
    rays = np.zeros((len(items), 2, (items.shape[1] - 5) // 2))
    centers, headings, radii, *offsets = np.split(items, [2, 4, 5, 5 + rays.shape[2]], axis=1)
    sides = across_directions(headings)
    for along in _ALONG:
        for side in 0, 1:
            ray = Rays(centers + along * radii * headings, sides[:, [side]], offsets[side])
            rays[:, side] += read.along(ray)[:, 0]
    return rays / len(_ALONG) * (1 if bright else -1)


def _followed(falls: np.ndarray, distances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For one line, the numbers of the `_RADII` on both sides, and where the edges are clear."""
    falls = ndimage.maximum_filter1d(falls, 3).clip(0)
    # An edge counts as far as it is steeper than any inside it, the shading of the middle aside.
    falls[..., _APART:] -= np.maximum.accumulate(falls * (_RADII > 0.7), axis=-1)[..., :-_APART]
    numbers = np.arange(len(_RADII))
    pairs = np.clip(numbers + _SHIFTS[:, None, None] * [[1], [-1]], 0, numbers[-1])
    both = np.minimum(falls[:, 0, pairs[:, 0]], falls[:, 1, pairs[:, 1]]).clip(0)
    octaves = np.hypot(np.log2(_RADII), 2 * _SHIFTS[:, None] / _PER_OCTAVE)
    likely = both.mean(axis=0) / (1 + (octaves / _DOUBT) ** 2)
    shift, own = np.unravel_index(likely.argmax(), likely.shape)
    shares = both[:, shift] / max(np.quantile(both[:, shift, own], 0.8), 1e-300)

    aside = np.abs(numbers - own)
    step = max(np.ptp(distances) / len(distances), 1e-3)
    gains = step * (np.tanh(1.5 * shares) - _PULL * aside / _PER_OCTAVE)
    gains[:, own + _PER_OCTAVE // 2 :] = -np.inf  # That would be a bead, or fibers that cross.
    gains[[0, -1]] -= _CHANGE * aside
    path = np.empty(len(gains), np.intp)
    _best_path(gains, _CHANGE, path)
    is_clear = shares[np.arange(len(path)), path] > _CLEAR
    return pairs[shift].T[path], is_clear


@kernel
def _best_path(gains: np.ndarray, cost: float, path: np.ndarray) -> None:
    """The column in each row whose gains, less a cost for each step aside, add up to the most."""
    for row in range(1, len(gains)):
        for column in range(gains.shape[1]):
            best = -np.inf
            for source in range(gains.shape[1]):
                best = max(best, gains[row - 1, source] - cost * abs(column - source))
            gains[row, column] += best
    for row in range(len(gains) - 1, -1, -1):
        best = -np.inf
        for column in range(gains.shape[1]):
            aside = abs(column - path[row + 1]) if row + 1 < len(gains) else 0
            if gains[row, column] - cost * aside > best:
                best, path[row] = gains[row, column] - cost * aside, column


def _peak_places(falls: np.ndarray) -> np.ndarray:
    """Among `_NEAR`, the middle of the upper half of the highest peak."""
    tops = (falls * (1 - _NEAR**2 / 2)).argmax(axis=-1)[..., None]
    excess = falls - np.take_along_axis(falls, tops, -1) / 2
    runs = np.cumsum(excess <= 0, axis=-1)
    weights = np.where(runs == np.take_along_axis(runs, tops, -1), excess.clip(0), 0)
    totals = weights.sum(axis=-1)
    return weights @ _NEAR / np.where(totals > 0, totals, np.nan)
