"""The places along each fiber at which its cross-section is read, and what lies beside them."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from ...fibers import polylines
from ...fibers.sampling import lifted
from ._kernels import AxisPoints, Stations, keep_nearest

_PER_FIBER = {2: 24, 3: 16}
"""In 2D a station holds fewer pixels, and many are lost to crossings."""
_NEAREST = 48
"""Points that are searched for neighbors. A close packing has about 40 within reach."""
_MOST_NEIGHBORS = 12
_ENCLOSING, _BESIDE = 3, 0.9
"""So many of the nearest neighbors, with so high a cosine to a fiber, enclose it."""


def stations_of(lines: Sequence[np.ndarray], radii: np.ndarray, reaches: np.ndarray) -> Stations:
    """Stations on physical lines, whose images are read out to ``reaches`` from the axis."""
    count = _PER_FIBER[lines[0].shape[1]]
    centers = []
    tangents = []
    parts = []
    for number, (line, radius) in enumerate(zip(lines, radii, strict=True)):
        arc = polylines.arc(line)
        directions = polylines.tangents(line)
        # An end fades over about a diameter, and says nothing of the cross-section.
        margin = min(2 * radius, arc[-1] / 4)
        picks = _nearest(arc, np.linspace(margin, arc[-1] - margin, count))
        centers.append(line[picks])
        tangents.append(directions[picks])
        picks = _nearest(arc, np.linspace(0, arc[-1], 2 + int(arc[-1] / (2 * radius))))
        owners = np.full(len(picks), number)
        parts.append((line[picks], directions[picks], owners, arc[picks], arc[-1] - arc[picks]))
    points, along, *rest = map(np.concatenate, zip(*parts, strict=True))
    axes = AxisPoints(lifted(points), lifted(along), *rest)
    places = lifted(np.array(centers))
    return Stations(places, lifted(np.array(tangents)), _neighbors(places, axes, reaches), axes)


def free_radii(stations: Stations, radii: np.ndarray) -> np.ndarray:
    """The radius that each fiber has room for, by the fibers that lie beside most of it.

    It is infinite unless they are several, since two lines may well run through one fiber.
    """
    axes = stations.axes
    others = stations.neighbors[..., :_ENCLOSING]
    offsets = axes.points[others] - stations.centers[:, :, None]
    tangents = axes.tangents[others]
    distances = np.linalg.norm(np.cross(offsets, tangents), axis=-1)
    rooms = np.maximum(distances - radii[axes.owners[others]], distances / 2)
    cosines = np.abs(np.sum(tangents * stations.tangents[:, :, None], axis=-1))
    rooms[(others < 0) | (cosines < _BESIDE)] = np.inf
    return np.median(rooms.max(axis=-1), axis=1)


def _nearest(arc: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """The points of a line that are nearest to some distances along it."""
    return np.rint(np.interp(distances, arc, np.arange(len(arc)))).astype(np.intp)


def _neighbors(centers: np.ndarray, axes: AxisPoints, reaches: np.ndarray) -> np.ndarray:
    tree = KDTree(axes.points)
    neighbors = np.full((*centers.shape[:2], _MOST_NEIGHBORS), -1, np.int32)
    distances, found = tree.query(centers, _NEAREST, distance_upper_bound=2 * reaches.max())
    keep_nearest(found, distances, axes.owners, reaches, neighbors)
    return neighbors
