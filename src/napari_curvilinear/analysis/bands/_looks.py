"""What some bands look like, and how much of their image they account for."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...fibers import polylines
from ...fibers.sampling import Sampler, sampler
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


def usual_looks(edges: Edges, bands: list[Band], bright: bool, share: float = 0.5) -> Looks:
    """A quantile over one or more bands, in which wide ones count somewhat more."""
    read = sampler(edges.image, (1.0, 1.0))
    widths, lengths = sizes_of(bands)
    looks = np.transpose([_looks(band.seen, read, bright) for band in bands])
    return Looks(*(quantile(each, share, lengths * np.sqrt(widths)) for each in looks))


def _looks(band: Band, read: Sampler, bright: bool) -> Looks:
    radii = band.widths[:, None] / 2
    outer = np.hstack([radii - 0.5, radii + 0.5, 1.1 * radii + [1.5, 2.5, 3.5]])
    sections = read(band.across(np.hstack([radii * _ACROSS, outer, -outer])))
    sections *= 1 if bright else -1
    section = sections[:, : len(_ACROSS)].mean(axis=0)
    sides = sections[:, len(_ACROSS) :].reshape(len(sections), 2, -1)
    below = ndimage.uniform_filter1d(sides[..., 2:], 9, axis=0).min(axis=2)
    height = max(section.max() - below.mean(), 1e-30)
    chance = np.diff(sections[:, len(_ACROSS) // 2]).std() / math.sqrt(len(sections))
    shading = section.max() - section[np.abs(_ACROSS) < 0.25].mean() - chance
    tilts = np.sort(np.ptp(below, axis=1))
    return Looks(
        2 * radii.mean() * (sides[..., 0] - sides[..., 1]).mean() / height,
        1 - shading / max(section.max() - np.sort(below, None)[below.size // 5], 1e-30),
        (shading + tilts[int(0.7 * len(tilts))]) / height,
    )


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
