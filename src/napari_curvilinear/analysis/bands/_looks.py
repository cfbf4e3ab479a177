"""What some bands look like, and how much of their image they account for."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...fibers import polylines
from ...fibers.cross_sections.stations import neighborhoods
from ...fibers.sampling import sampler
from ..statistics import median, quantile
from ._kernels import STRENGTH
from .finding import Band, Edges

_ACROSS = np.linspace(-1, 1, 21)


class Looks(NamedTuple):
    """Of the sections of a band, relative to its height."""

    sharpness: float
    """Its width times the slope of its edges. A blurred line has 1.5, a projected rod 2.7."""
    solidity: float
    """The height of its axis above the pores."""
    misfit: float
    """By how much a ridge misses them, which is brightest on its axis and has one level to both
    sides. Rims and light from one side break the first, and fibers that lie below the second."""


def sizes_of(bands: list[Band]) -> np.ndarray:
    """Their widths, and their lengths."""
    return np.reshape([(band.widths.mean(), band.length) for band in bands], (-1, 2)).T


def weight_of(bands: list[Band]) -> float:
    """Mainly the strength of their edges, summed along them."""
    return sum(b.step * np.abs(b.stations[:, STRENGTH]) @ b.widths**0.25 for b in bands)


def usual_looks(edges: Edges, bands: list[Band], bright: bool, *shares: float) -> list[Looks]:
    """Quantiles over one or more bands, in which wide ones count somewhat more."""
    widths, lengths = sizes_of(bands)
    looks = _looks([band.seen.stations for band in bands], edges.image, bright)
    return [
        Looks(*(quantile(x, share, lengths * np.sqrt(widths)) for x in looks)) for share in shares
    ]


def _looks(bands: list[np.ndarray], image: np.ndarray, bright: bool) -> list[np.ndarray]:
    """The `Looks` of each, from their stations."""
    counts = np.array(list(map(len, bands)))
    owners, firsts = np.arange(len(bands)).repeat(counts), np.cumsum(counts) - counts

    def means(values: np.ndarray) -> np.ndarray:
        return (np.add.reduceat(values, firsts).T / counts).T

    def ranked(values: np.ndarray, share: float) -> np.ndarray:
        each = values[0].size
        order = np.lexsort((values.ravel(), owners.repeat(each)))
        return values.ravel()[order][each * firsts + (share * each * counts).astype(np.intp)]

    joined = Band(np.concatenate(bands), 0)
    radii = joined.widths[:, None] / 2
    outer = np.hstack([radii - 0.5, radii + 0.5, 1.1 * radii + [1.5, 2.5, 3.5]])
    sections = sampler(image, (1.0, 1.0))(
        joined.across(np.hstack([radii * _ACROSS, outer, -outer]))
    )
    sections *= 1 if bright else -1
    section = means(sections[:, : len(_ACROSS)])
    sides = sections[:, len(_ACROSS) :].reshape(len(sections), 2, -1)
    around = neighborhoods(owners, 4)
    below = sides[around, :, 2:].mean(axis=1).min(axis=2)
    top = section.max(axis=1)
    height = np.maximum(top - means(below).mean(axis=1), 1e-30)
    axis = sections[:, len(_ACROSS) // 2]
    chance = np.sqrt(means((axis - axis[around[:, 5]]) ** 2) / counts)
    shading = top - section[:, np.abs(_ACROSS) < 0.25].mean(axis=1) - chance
    return [
        means(joined.widths) * means(sides[..., 0] - sides[..., 1]).mean(axis=1) / height,
        1 - shading / np.maximum(top - ranked(below, 0.2), 1e-30),
        (shading + ranked(np.ptp(below, axis=1), 0.7)) / height,
    ]


def explained(edges: Edges, bands: list[Band]) -> float:
    """The share of the squared slopes that lies on one or more bands."""
    width = median(np.concatenate([band.widths for band in bands]))
    level = edges.levels[min(int(math.log2(max(1, width / 8))), len(edges.levels) - 1)]
    slopes = polylines.norms(level.gradients)
    energy = np.where(slopes > 1.5 * level.floor, slopes**2, 0)
    points = [band.across(band.widths[:, None] * _ACROSS[::2] / 2).reshape(-1, 2) for band in bands]
    pixels = np.clip(np.concatenate(points) / level.size, 0, np.subtract(energy.shape, 1))
    is_band = np.zeros(energy.shape, bool)
    is_band[tuple(pixels.astype(np.intp).T)] = True
    return float(energy[ndimage.maximum_filter(is_band, 5)].sum() / max(energy.sum(), 1e-30))
