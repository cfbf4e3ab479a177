"""Lines that an instrument draws: the rings of a CT scan, and the seams of a stitched image."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..core.blocks import Box
from ..core.region import Region
from .pose import Pose
from .statistics import median, symmetric_indices, thinned

_LEAST_DEPTH, _LEAST_RADII = 8, 24
_SLICES = 32
_SECTORS = 23
"""A prime number of narrow ones: no lattice looks the same in all."""
_MOST_PIXELS = 2**24
_SMOOTH = 21
"""In pixels of radius. What stays for half as long is shading or the edge of the sample."""
_AGREEMENT = 1.0
"""Rings are this much stronger than the differences between sectors. Chance gives a quarter."""
_FAINTEST = 0.15
"""As a share of the noise. Fainter rings change no result."""
_SEAM_POINTS, _SEAM_SHARE = 64, 0.9
"""The places at which a seam is looked for, and the share of them at which it shows."""
_SHARP = 5
"""The steps into and out of a seam are this many times those beside it. No lens makes that."""


class Artifacts(NamedTuple):
    """Each is the same in every slice, and None if it is not there."""

    rings: np.ndarray | None = None
    """What they add to a slice."""
    seams: tuple[np.ndarray, np.ndarray] | None = None
    """Whether each row, and each column, is one."""

    def within(self, box: Box) -> "Artifacts":
        """Those of a box of the image."""
        rings, seams = self
        return Artifacts(
            None if rings is None else rings[box[-2:]],
            seams and (seams[0][box[-2]], seams[1][box[-1]]),
        )

    def posed(self, pose: Pose) -> "Artifacts":
        """Those of the image in another pose."""
        rings, seams = self
        if seams:
            seams = pose.axes([seams[a][:: -1 if a in pose.flips else 1] for a in (-2, -1)])
        return Artifacts(None if rings is None else pose.array(rings), seams)

    def removed_from(self, pixels: np.ndarray) -> np.ndarray:
        """Rings are subtracted, and a seam becomes the mean of its two sides."""
        for axis, is_seam in zip((-2, -1), self.seams or (), strict=False):
            if is_seam.any() and not is_seam.all():
                pixels = pixels.copy()
                rows, others = np.moveaxis(pixels, axis, 0), np.flatnonzero(~is_seam)
                after = np.searchsorted(others, np.flatnonzero(is_seam))
                sides = rows[others.take([after - 1, after], mode="clip")]
                rows[is_seam] = sides.mean(axis=0)
        return pixels if self.rings is None else pixels - self.rings


def find_artifacts(image: np.ndarray, region: Region | None, noise: float) -> Artifacts:
    """Those of a gray image in memory. Without noise it is a drawing, and has none."""
    if noise == 0:
        return Artifacts()
    box = (slice(None),) * image.ndim if region is None else region.box
    inner = image[box] if image.ndim == 2 else image[box][len(image[box]) // 2]
    rows, columns = (np.zeros(length, bool) for length in image.shape[-2:])
    rows[box[-2]], columns[box[-1]] = _seam_rows(inner, noise), _seam_rows(inner.T, noise)
    # Tiles make a grid, or a strip of even steps. Anything else is more likely a thin line.
    has_seams = (rows.any() and columns.any()) or _are_even(rows) or _are_even(columns)
    return Artifacts(_rings(image, region, noise), (rows, columns) if has_seams else None)


def _are_even(is_seam: np.ndarray) -> bool:
    steps = np.diff(np.flatnonzero(is_seam[1:] & ~is_seam[:-1]))
    return bool(len(steps) > 1 and np.ptp(steps) <= 0.1 * steps.max())


def _seam_rows(plane: np.ndarray, noise: float) -> np.ndarray:
    """Rows, single or in pairs, that stand out sharply from both sides, from edge to edge."""
    is_seam = np.zeros(len(plane), bool)
    if min(plane.shape) < _SEAM_POINTS:
        return is_seam
    places = symmetric_indices(plane.shape[1], _SEAM_POINTS)
    with np.errstate(invalid="ignore"):
        steps = np.nan_to_num(np.diff(plane[:, places].astype(np.float32), axis=0))
    usual = np.sort(steps, axis=1)[:, len(places) // 2]
    agrees = steps * np.sign(usual)[:, None] > 0
    is_step = (np.abs(usual) > noise) & (agrees.mean(axis=1) >= _SEAM_SHARE)
    starts = np.flatnonzero(is_step & agrees[:, 0] & agrees[:, -1])
    for first, last in itertools.pairwise(starts):
        if last - first <= 2 and first > 0 and last + 1 < len(usual):
            into, out = usual[first], usual[last]
            beside = np.abs(usual[[first - 1, last + 1]]).max()
            is_sharp = min(abs(into), abs(out)) > _SHARP * beside
            is_seam[first + 1 : last + 1] = is_sharp and (into > 0) != (out > 0)
    return is_seam


def _rings(volume: np.ndarray, region: Region | None, noise: float) -> np.ndarray | None:
    """Circles around the middle that are the same in every slice."""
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
    sectors = (np.arctan2(y, x) * _SECTORS / (2 * np.pi) // 1).astype(np.intp) % _SECTORS
    usable = np.isfinite(plane)
    if region is not None:
        usable &= region.mask((every, *(slice(0, n) for n in plane.shape))).all(axis=0)
    bins = (radii.round().astype(np.intp) * _SECTORS + sectors)[usable]
    size = (round(radii.max()) + 1) * _SECTORS
    counts = np.bincount(bins, minlength=size).reshape(-1, _SECTORS)
    sums = np.bincount(bins, plane[usable], size).reshape(-1, _SECTORS)
    seen = np.flatnonzero(np.count_nonzero(counts, axis=1) >= 4)  # As in the corners.
    if len(seen) < _LEAST_RADII:
        return None

    sums, counts = sums[seen], counts[seen]
    means = sums.sum(axis=1, keepdims=True) / counts.sum(axis=1, keepdims=True)
    profiles = np.where(counts > 0, sums / np.maximum(counts, 1), means)
    profiles -= ndimage.median_filter(profiles, (_SMOOTH, 1), mode="nearest")
    rings = np.median(profiles, axis=1)
    strength = median(np.abs(rings - median(rings)))
    scatter = median(np.abs(profiles - rings[:, None])[counts > 0])
    if strength <= max(_AGREEMENT * scatter, _FAINTEST * noise):
        return None
    rings = means[:, 0] - ndimage.median_filter(means[:, 0], _SMOOTH, mode="mirror")
    return np.interp(radii, seen, rings, left=0, right=0).astype(np.float32)
