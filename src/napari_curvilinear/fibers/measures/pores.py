"""The spaces between the lines."""

import itertools
import math
from typing import TYPE_CHECKING

import numpy as np

from ...core.blocks import extent
from ...core.memory import require_memory
from ...core.work import Work
from ..geometry import (
    FiberGeometry,
)
from ..line_set import LineSet
from ..polylines import subdivided
from ..profiles import WIDTH, stacked
from .summary import summarize

if TYPE_CHECKING:
    import pandas as pd

_NEAREST = 8
"""Points on the lines among which the nearest surface is looked for."""
_PROBES_PER_MESH = 6
_MOST_PROBES = 2**21
_CLIMBS = 16
_BATCH = 2**14


class _Clearance:
    """The distance from physical points to the surface of the nearest line."""

    def __init__(self, fibers: FiberGeometry) -> None:
        from scipy.spatial import KDTree

        profiles = [each.at(subdivided(each.line, 1.5)[1]) for each in fibers.profiles]
        line_set = LineSet([profile.line for profile in profiles], fibers.spacing)
        diameters = np.nan_to_num(fibers.table["diameter"].to_numpy(float))
        self._radii = diameters[line_set.owners] / 2 * stacked(profiles)[:, WIDTH]
        self._tree = KDTree(line_set.points)

    def __call__(self, points: np.ndarray, work: Work) -> np.ndarray:
        ranks = np.arange(1, min(_NEAREST, self._tree.n) + 1)

        def batch(first: int, last: int) -> np.ndarray:
            distances, found = self._tree.query(points[first:last], ranks)
            return (distances - self._radii[found]).min(axis=1)

        return np.concatenate([np.empty(0), *work.ranges(batch, 0, len(points), _BATCH)])


def pore_table(fibers: FiberGeometry, work: Work) -> "pd.DataFrame":
    """See `Fibers.pores`."""
    import pandas as pd

    window = fibers.window
    names = list("zyx"[-len(fibers.shape) :])
    is_flat = len(window.axes) == 2
    if not len(fibers):
        return pd.DataFrame(columns=[*names, "diameter", *["area"] * is_flat, "cut_by_border"])
    clearance = _Clearance(fibers)
    if is_flat:
        centers, areas, is_cut = _meshes(fibers, work)
        centers, radii = _climbed(fibers, clearance, centers, min(fibers.spacing) / 2, work)
        columns = {"diameter": 2 * radii.clip(0), "area": areas, "cut_by_border": is_cut}
    else:
        centers, pitch = _peaks(fibers, clearance, work)
        centers, radii = _climbed(fibers, clearance, centers, pitch / 2, work)
        kept = _distinct(centers, radii)
        centers = centers[kept]
        is_cut = window.near_border(centers, radii[kept])
        columns = {"diameter": 2 * radii[kept], "cut_by_border": is_cut}
    return pd.DataFrame(dict(zip(names, centers.T, strict=True)) | columns)


def _meshes(fibers: FiberGeometry, work: Work) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """In 2D, each area that the lines enclose: its deepest point, size, and whether it is cut."""
    from scipy import ndimage

    from .._drawing import label_image

    window = fibers.window
    require_memory(40 * math.prod(fibers.shape), f"the pores of an image of shape {fibers.shape}")
    whole = tuple(slice(0, n) for n in fibers.shape)
    plane = [fibers.shape[axis] for axis in window.axes]
    inside = np.ones(plane, bool) if fibers.region is None else fibers.region.mask(whole)
    inside = inside.reshape(plane)
    is_free = label_image(fibers, work).reshape(plane) == 0
    meshes, count = ndimage.label(is_free & inside)
    numbers = np.arange(1, count + 1)
    depths = ndimage.distance_transform_edt(is_free, np.take(fibers.spacing, window.axes))
    centers = np.zeros((count, len(fibers.shape)))
    if count:
        centers[:, window.axes] = ndimage.maximum_position(depths, meshes, numbers)
    areas = np.bincount(meshes.ravel())[1:] * window.pixel_size
    is_cut = np.isin(numbers, meshes[~ndimage.binary_erosion(inside)])
    return centers * fibers.spacing, areas, is_cut


def _peaks(fibers: FiberGeometry, clearance: _Clearance, work: Work) -> tuple[np.ndarray, float]:
    """In 3D, the probes that are farther from the lines than their neighbors; and their pitch."""
    from scipy import ndimage

    box = fibers.window.box
    sizes = np.multiply(extent(box), fibers.spacing)
    mesh = np.nan_to_num(summarize(fibers)["mesh_size"])
    pitch = max(mesh / _PROBES_PER_MESH, (sizes.prod() / _MOST_PROBES) ** (1 / 3))
    counts = np.ceil(sizes / pitch).astype(int) + 1
    lines = [np.linspace(s.start, s.stop - 1, n) for s, n in zip(box, counts, strict=True)]
    pixels = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)
    probes = pixels * fibers.spacing
    depths = clearance(probes.reshape(-1, 3), work).reshape(counts)
    if fibers.region is not None:
        depths[~fibers.region.holds(pixels)] = 0
    return probes[(depths == ndimage.maximum_filter(depths, 3)) & (depths > 0)], pitch


def _climbed(
    fibers: FiberGeometry, clearance: _Clearance, centers: np.ndarray, step: float, work: Work
) -> tuple[np.ndarray, np.ndarray]:
    """Move physical points, within the window, to where they are farthest from the lines."""
    ndim = len(fibers.shape)
    moves = np.array(list(itertools.product((0, -1, 1), repeat=ndim)))
    first, last = np.array([(side.start, side.stop - 1) for side in fibers.window.box]).T
    steps = np.full(len(centers), step)
    everyone = np.arange(len(centers))
    radii = np.zeros(len(centers))
    for _, share in work.over(range(_CLIMBS)):
        tried = centers[:, None] + steps[:, None, None] * moves
        tried = np.clip(tried, first * fibers.spacing, last * fibers.spacing)
        depths = clearance(tried.reshape(-1, ndim), share).reshape(len(centers), len(moves))
        if fibers.region is not None:
            depths[:, 1:][~fibers.region.holds(tried[:, 1:] / fibers.spacing)] = -np.inf
        best = depths.argmax(axis=1)
        centers = tried[everyone, best]
        radii = depths[everyone, best]
        steps[best == 0] /= 2
    return centers, radii


def _distinct(centers: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """The spheres, largest first, whose center lies in no larger one that is kept."""
    from scipy.spatial import KDTree

    tree = KDTree(centers)
    is_free = np.ones(len(radii), bool)
    kept = []
    for sphere in np.argsort(-radii, kind="stable"):
        if is_free[sphere]:
            kept.append(sphere)
            is_free[tree.query_ball_point(centers[sphere], radii[sphere])] = False
    return np.array(kept, np.intp)
