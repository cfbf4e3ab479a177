"""The beads along the fibers of a mat: spindles whose outline tapers to a fiber at both ends.

Only the outline counts, so a bead may be wrinkled, and its line may run beside its axis.
"""

import itertools
import math
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from ...core.jit import borrowing, kernel
from ...core.work import Work
from ...operators.filters._linear import smooth
from ..line_set import LineSet
from ..polylines import norms
from .reading import LineImage, Patch, read_around
from .stations import Stations

_RADII = 1.15, 1.5, 1.9
_STARTS = np.array(
    list(itertools.product([0], [-0.5, -0.15, 0.15, 0.5], [-0.12, 0, 0.12], _RADII, [1.2, 2.3]))
)
"""Spindles in diameters of their fiber: how far ahead and aside, the tilt, the radius; and in
radii, the distance at which the bulge has fallen to 1/e."""
_STEPS = np.array([0.4, 0.125, 0.05, 0.125, 0.25])
_PLACES = np.linspace(0.1, 1.35, 10)
"""In those distances, where each flank is read."""
_BULGES = np.exp(-(_PLACES**2))
_SLIMMEST, _LONGEST = 1.05, 3.5
"""A slimmer one is mostly two fibers that cross at a low angle."""
_SHOWN = 0.34
"""Of a bead's outline. Fibers that cross piece less together."""


def bead_radii(
    image: LineImage, lines: LineSet, diameters: np.ndarray, stations: Stations, work: Work
) -> np.ndarray:
    """At the stations that lie in a bead; else NaN."""
    usual = np.quantile(diameters, 0.5, weights=lines.lengths + 1e-300, method="inverted_cdf")
    sizes = np.sqrt(np.maximum(diameters, usual) * usual)[stations.owners]
    items = np.column_stack([stations.centers, stations.headings, sizes])
    rows = np.flatnonzero(stations.ranks % stations.strides == 0)
    search = partial(_search, float(usual) * (1 if image.bright else -1))
    found = read_around(image.pixels, lines.spacing, items[rows], 8 * sizes[rows], search, work)
    radii = np.full(len(items), np.nan)
    tree = KDTree(stations.centers)
    is_free = np.ones(len(items), bool)
    for best in np.argsort(-found[:, 0])[: np.count_nonzero(found[:, 0] > _SHOWN)]:
        row, (_, ahead, _, _, radius, length) = rows[best], found[best]
        if is_free[row] and radius > _SLIMMEST:
            size, length = sizes[row], length * radius * sizes[row]
            along = (stations.distances - stations.distances[row] - ahead * size) / length
            own = (stations.owners == stations.owners[row]) & (np.abs(along) < 2)
            radii[own] = size * (0.5 + (radius - 0.5) * np.exp(-(along[own] ** 2)))
            is_free[tree.query_ball_point(stations.centers[row], length)] = False
            is_free[own] = False
    return radii


def _search(usual: float, patch: Patch, items: np.ndarray) -> np.ndarray:
    """For each station, the share that shows of the best spindle, and that as in `_STARTS`."""
    volume, (_, *scale), (_, *corner) = patch.for_kernels
    plane = np.pad(np.nan_to_num(volume[0]).astype(np.float32), 1, "edge")
    plane = smooth(plane, np.maximum(abs(usual) / 10 * np.array(scale), 1).tolist(), Work(None, 1))
    falls = np.stack(np.gradient(plane), axis=-1)[1:-1, 1:-1] * np.float32(scale) / -usual
    slopes = norms(falls)
    falls /= np.hypot(slopes, np.quantile(slopes[::3, ::3], 0.6) + 1e-30)[..., None]
    found = np.zeros((len(items), 1 + len(_STEPS)))
    _fit(falls, tuple(scale), items - [*corner, 0, 0, 0], found)
    return found


@kernel
def _fit(falls: np.ndarray, scale: tuple, stations: np.ndarray, found: np.ndarray) -> None:
    for station, best in zip(stations, found):  # noqa: B905
        for start in _STARTS:
            _try(falls, scale, station, start, best)
        trial, step = best[1:].copy(), 1.0
        while best[0] > _SHOWN / 3 and step > 0.4:
            before = best[0]
            for move in range(2 * len(_STEPS)):
                trial[:] = best[1:]
                trial[move // 2] += (move % 2 * 2 - 1) * step * _STEPS[move // 2]
                if 0.7 < trial[4] < _LONGEST and 0.9 < trial[3] < 3:
                    _try(falls, scale, station, trial, best)
            step /= 1 + (best[0] == before)


@borrowing
def _try(
    falls: np.ndarray, scale: tuple, station: np.ndarray, spindle: np.ndarray, best: np.ndarray
) -> None:
    """Keep a spindle if more shows of it, in the geometric mean of its four flanks."""
    ahead, aside, tilt, radius = spindle[0], spindle[1], spindle[2], spindle[3]
    length, size = spindle[4] * radius, station[4]
    ty = station[2] * math.cos(tilt) + station[3] * math.sin(tilt)
    tx = station[3] * math.cos(tilt) - station[2] * math.sin(tilt)
    product = 1.0
    for way, side in (1, 1), (-1, -1), (1, -1), (-1, 1):
        total = 0.0
        for k in range(len(_PLACES)):
            bulge = (radius - 0.5) * _BULGES[k]
            u, v = size * (ahead + way * length * _PLACES[k]), size * (aside + side * (0.5 + bulge))
            y, x = (
                (station[0] + u * ty + v * tx) * scale[0],
                (station[1] + u * tx - v * ty) * scale[1],
            )
            if 0 <= y <= falls.shape[0] - 1 and 0 <= x <= falls.shape[1] - 1:
                gy, gx = falls[int(y + 0.5), int(x + 0.5), 0], falls[int(y + 0.5), int(x + 0.5), 1]
                along, out = way * (gy * ty + gx * tx), side * (gy * tx - gx * ty)
                slope = 2 * _PLACES[k] * bulge / length
                # An edge counts as far as it has the flank's direction, and twice if it tapers.
                edge = max(out + slope * along - 2.5 * abs(along - slope * out), 0)
                total += edge / math.sqrt(1 + slope**2) * (1 + min(4 * along, 1)) / 2
        product *= max(total, 0) / len(_PLACES)
        if product <= best[0] ** 4:
            return
    best[0] = product**0.25
    for k in range(len(spindle)):
        best[1 + k] = spindle[k]
