"""The ring artifacts of a CT scan: circles around the middle that are the same in every slice."""

import math

import numpy as np
from scipy import ndimage

from ..core.region import Region
from .statistics import median, thinned

_LEAST_DEPTH, _LEAST_RADII = 8, 24
_SLICES, _SECTORS = 32, 8
_MOST_PIXELS = 2**24
_SMOOTH = 21
"""In pixels of radius. What stays for half as long is shading or the edge of the sample."""
_AGREEMENT = 1.2
"""Rings are this much stronger than the differences between sectors. Chance gives about half."""
_FAINTEST = 0.15
"""As a share of the noise. Fainter rings change no result."""


def find_rings(volume: np.ndarray, region: Region | None, noise: float) -> np.ndarray | None:
    """What rings add to each slice, or None if there are none."""
    if volume.ndim != 3 or len(volume) < _LEAST_DEPTH or min(volume.shape[1:]) < 2 * _LEAST_RADII:
        return None
    depth = slice(0, len(volume)) if region is None else region.box[0]
    count = min(_SLICES, max(_LEAST_DEPTH, _MOST_PIXELS // volume[0].size))
    every = slice(depth.start, depth.stop, math.ceil((depth.stop - depth.start) / count))
    slices = volume[every]
    values = thinned(slices, 2**14)
    values = np.sort(values[np.isfinite(values)])
    if len(values) == 0:
        return None
    # One hot pixel would raise the mean of its whole circle.
    low, high = values[len(values) // 50], values[-1 - len(values) // 50]
    plane = np.clip(slices, low, high).mean(axis=0, dtype=np.float64)
    y, x = np.ogrid[: plane.shape[0], : plane.shape[1]]
    y, x = y - (plane.shape[0] - 1) / 2, x - (plane.shape[1] - 1) / 2
    radii = np.hypot(y, x)
    sectors = 4 * (y < 0) + 2 * (x < 0) + (np.abs(y) < np.abs(x))
    usable = np.isfinite(plane)
    if region is not None:
        usable &= region.mask((every, *(slice(0, n) for n in plane.shape))).all(axis=0)
    bins = (radii.round().astype(np.intp) * _SECTORS + sectors)[usable]
    size = (round(radii.max()) + 1) * _SECTORS
    counts = np.bincount(bins, minlength=size).reshape(-1, _SECTORS)
    sums = np.bincount(bins, plane[usable], size).reshape(-1, _SECTORS)
    seen = np.flatnonzero(counts.all(axis=1))
    if len(seen) < _LEAST_RADII:
        return None

    profiles = sums[seen] / counts[seen]
    profiles -= ndimage.median_filter(profiles, (_SMOOTH, 1), mode="nearest")
    rings = np.median(profiles, axis=1)
    strength = median(np.abs(rings - median(rings)))
    scatter = median(np.abs(profiles - rings[:, None]))
    if noise == 0 or strength <= max(_AGREEMENT * scatter, _FAINTEST * noise):
        return None
    return np.interp(radii, seen, rings, left=0, right=0).astype(np.float32)
