"""A steady width along each line, from the noisy widths of its cross-sections."""

from collections.abc import Sequence

import numpy as np

from ..line_set import LineSet, medians_by
from .sections import Stations

NORMAL_MAD = 1.4826
_LEFT_NOISE = 0.6
"""The share of the sections' variance that smoothing leaves: 0.25 if they were independent, and
more since a neighbor or a blotch spoils several in a row."""
_CLEAR_SLOPE = 1.5
"""In deviations of the noise. By chance one station in a thousand has four such slopes."""
_THINNEST = 0.15
"""Of the usual width. A thinner reading is of a gap, or beside the line."""
_NEAREST = 12


def neighborhoods(owners: np.ndarray, reach: int) -> np.ndarray:
    """(stations, 2 * reach + 1): the stations around each, mirrored at the ends of its line."""
    totals = np.bincount(owners)
    counts = totals[owners, None]
    firsts = (np.cumsum(totals) - totals)[owners, None]
    ranks = np.abs(np.arange(len(owners))[:, None] - firsts + np.arange(-reach, reach + 1))
    return firsts + (counts - 1 - np.abs(counts - 1 - ranks)).clip(0)


def middle_values(rows: np.ndarray) -> np.ndarray:
    """The median of each row of odd length. Sorting is quicker than partitioning."""
    ordered = np.sort(rows, axis=1)
    return np.where(np.isnan(ordered[:, -1]), np.nan, ordered[:, rows.shape[1] // 2])


def is_overlapped(
    stations: Stations, diameters: np.ndarray, others: Sequence[tuple[np.ndarray, float]]
) -> np.ndarray:
    """Whether a station lies in or on another line, so that its width is that of both.

    ``others`` are physical lines without stations, with their diameters.
    """
    from scipy.spatial import KDTree

    points = np.concatenate([stations.centers, *(line for line, _ in others)])
    owners = np.concatenate([stations.owners, *(np.full(len(line), -1) for line, _ in others)])
    sizes = [diameters[stations.owners], *(np.full(len(line), size) for line, size in others)]
    radii = np.concatenate(sizes) / 2
    ranks = np.arange(1, min(_NEAREST + 2 * len(others), len(points)) + 1)
    distances, found = KDTree(points).query(stations.centers, ranks)
    touches = distances < 1.1 * (radii[: len(found), None] + radii[found])
    return (touches & (owners[found] != stations.owners[:, None])).any(axis=1)


def steady_widths(
    line_set: LineSet, stations: Stations, widths: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each line's median width, and the width at each point as a multiple of that.

    A running median keeps a narrowing or a step of one and a half diameters or more. What remains
    counts only as far as it exceeds the line's own noise, so that an even fiber comes out even.
    """
    owners = stations.owners
    widths = np.where(widths > 0, widths, np.nan)
    medians = medians_by(owners, widths)
    relative = widths / medians[owners]
    # Second differences see the noise, and neither a taper nor a few steps.
    bends = relative[neighborhoods(owners, 1)] @ [1, -2, 1]
    noise = np.nan_to_num((NORMAL_MAD * medians_by(owners, np.abs(bends))) ** 2 / 6)

    around = _filled(stations, relative)[neighborhoods(owners, 2)]
    smooth = middle_values(around)[neighborhoods(owners, 1)] @ [0.25, 0.5, 0.25]
    # That would blunt a waist or a bulge, which clearly falls for two stations and then rises.
    slopes = np.diff(around) * [1, 1, -1, -1] / np.sqrt(noise[owners, None] + 1e-6)
    is_summit = np.maximum(slopes.min(axis=1), -slopes.max(axis=1)) > _CLEAR_SLOPE
    smooth = np.where(is_summit[neighborhoods(owners, 1)].any(axis=1), around[:, 2], smooth)
    smooth /= medians_by(owners, smooth)[owners]

    variance = np.bincount(owners, (smooth - 1) ** 2) / np.bincount(owners)
    gains = np.clip(1 - _LEFT_NOISE * noise / np.maximum(variance, 1e-12), 0, 1)
    smooth = np.maximum(1 + gains[owners] * (smooth - 1), _THINNEST)
    return medians, _spread(stations.owners, stations.distances, smooth, line_set)


def _filled(stations: Stations, values: np.ndarray) -> np.ndarray:
    """Unknown values interpolated within their line; 1 in a line that has none."""
    owners = stations.owners
    indices = np.arange(len(values))
    known = indices[~np.isnan(values)]
    if len(known) == 0:
        return np.ones(len(values))
    first = np.searchsorted(owners[known], owners)
    last = np.searchsorted(owners[known], owners, "right") - 1
    within = np.clip(indices, known[first.clip(max=len(known) - 1)], known[last])
    return np.where(first <= last, np.interp(within, known, values[known]), 1)


def _spread(
    owners: np.ndarray, distances: np.ndarray, values: np.ndarray, line_set: LineSet
) -> np.ndarray:
    """Values at distances along the lines, interpolated to all points and held beyond them."""
    indices = line_set.index_at(owners, distances)
    lines = np.arange(len(line_set))
    first = indices[np.searchsorted(owners, lines)][line_set.owners]
    last = indices[np.searchsorted(owners, lines, "right") - 1][line_set.owners]
    return np.interp(np.clip(np.arange(len(line_set.points)), first, last), indices, values)
