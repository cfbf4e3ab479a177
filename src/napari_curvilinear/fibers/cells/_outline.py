"""The outline of a body: where the image falls halfway to its surroundings, less the neurites."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...core.work import Work
from ..polylines import norms
from ._blobs import Blob, Coarse, Image, box_around, coarse_part

_REACH = 4.0
"""In radii of its blob, how far around a body is read."""
_CELLS = {2: 14, 3: 5}
"""To such a radius."""
_ROUNDS, _FIT = 2, 0.75
_NECK = 0.5
"""A part that is narrower than this share of the body's width is a neurite, or another cell."""
_ROUND = 0.65
"""The least share of a nucleus that the largest disk in it covers."""


class Body(NamedTuple):
    """A ball, or any shape with its ``distances``. All is physical."""

    center: np.ndarray
    radius: float
    """Of a ball of its size."""
    reach: float
    """From the center to its farthest point."""
    distances: Coarse | None = None

    def beyond(self, points: np.ndarray) -> np.ndarray:
        """How far outside some points are; within, less than 0."""
        from_center = norms(points - self.center)
        if self.distances is None:
            return from_center - self.radius
        return np.maximum(self.distances.at(points), from_center - self.reach - self.radius / 4)


class Outlined(NamedTuple):
    """A body, and what tells whether it is a cell's."""

    body: Body
    width: float
    """Of the largest ball in it."""
    floor: float
    contrast: float
    """How far its bright parts are above that floor."""
    unrest: float
    """The height of the halo around it, plus the spread of the floor."""
    wall: float
    """The width times the contrast of a line around its nucleus that holds as much light."""
    is_open: bool
    """Whether it leaves what was read at nearly its full width, as a trunk does."""
    has_gaps: bool
    """Whether the floor shows through it elsewhere than in one round nucleus, as in a tangle."""


def outline(image: Image, blob: Blob, unrest: float, work: Work) -> Outlined | None:
    """The body at a blob, unless it has that share of unrest. It is read again at its own size."""
    for _ in range(_ROUNDS):
        found = _outline(image, blob, 2 * unrest, work)
        if found is None or _FIT < found.body.radius / blob.radius < 1 / _FIT:
            break
        blob = blob._replace(center=found.body.center, radius=found.body.radius)
    return found if found and found.unrest < unrest * found.contrast else None


def _outline(image: Image, blob: Blob, most_spread: float, work: Work) -> Outlined | None:
    ndim = len(image.spacing)
    box = box_around(image, blob.center, _REACH * blob.radius)
    coarse = coarse_part(image, box, blob.radius / _CELLS[ndim], work)
    sizes = coarse.sizes
    values = coarse.blurred(blob.radius / _CELLS[2], work)
    places = coarse.origin + sizes * np.moveaxis(np.indices(values.shape), 0, -1)
    radii = norms(places - blob.center) / blob.radius
    is_near, is_around = radii <= max(1, radii.min()), (radii > 1.8) & (radii < 3)
    if not is_around.any():
        return None
    floor = float(np.median(values[is_around]))
    heights = values[is_near] - floor
    if (top := np.percentile(heights, 80)) <= 0:
        return None
    contrast = float(np.median(heights[heights > top / 3]))
    low, high = np.percentile(values[is_around], [15, 65])
    if high - low > most_spread * contrast:
        return None
    is_bright = values > floor + contrast / 2
    is_solid = is_bright | _nucleus(is_bright, radii)
    if not is_solid[is_near].any() or is_solid.all():
        return None

    # An opening by a ball, from the deepest place.
    depths = ndimage.distance_transform_edt(is_solid, sizes)
    deepest = np.argmax(depths * is_near)
    neck = _NECK * depths.flat[deepest]
    cores = ndimage.label(depths > neck)[0]
    from_core = ndimage.distance_transform_edt(cores != cores.flat[deepest], sizes)
    inside = is_solid & (from_core <= neck + sizes.min() / 2)

    center = places[inside].mean(axis=0)
    size = inside.sum() * sizes.prod()
    radius = float(size / math.pi if ndim == 2 else size * 3 / 4 / math.pi) ** (1 / ndim)
    beyond = from_core - neck - sizes.min() / 4
    reach = float(norms(places[inside] - center).max() + sizes.max() / 2)
    shell = values[(beyond > 0.3 * radius) & (beyond < 0.7 * radius)]
    halo = max(np.median(shell) - floor, 0) if shell.size else contrast
    is_empty = coarse.values < floor + 0.15 * contrast
    nucleus = math.sqrt(1 - is_bright[inside].mean())
    return Outlined(
        Body(center, radius, reach, coarse._replace(values=beyond)),
        2 * float(depths.flat[deepest]),
        floor,
        contrast,
        float(halo + high - low),
        float(values[inside].mean() - floor) * radius / (1 + nucleus),
        _is_open(inside),
        _has_gaps(inside, inside & (values < floor + 0.4 * contrast), is_empty, sizes),
    )


def _nucleus(is_bright: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """The hole that best fills the middle, and specks. Others are meshes between neurites.

    A stack may cut a cell open, so it is enough that a hole is closed within its plane.
    """
    in_plane = np.zeros((3,) * is_bright.ndim, bool)
    in_plane[(1,) * (is_bright.ndim - 2)] = ndimage.generate_binary_structure(2, 1)
    holes = ndimage.label(~is_bright, in_plane)[0]
    is_hole = np.bincount(holes.ravel(), radii.ravel() <= 1) > np.bincount(holes.ravel()) / 3
    is_hole[holes[..., [0, -1], :]] = is_hole[holes[..., [0, -1]]] = False
    holes = ndimage.label(is_hole[holes])[0].ravel()
    is_kept = np.bincount(holes) < 0.01 * np.count_nonzero(radii <= 1)
    is_kept[np.bincount(holes, np.exp(-4 * radii.ravel() ** 2) * (holes > 0)).argmax()] = True
    is_kept[0] = False
    return is_kept[holes].reshape(is_bright.shape)


def _has_gaps(inside: np.ndarray, dark: np.ndarray, empty: np.ndarray, sizes: np.ndarray) -> bool:
    if dark.ndim == 3:
        plane = dark.sum(axis=(1, 2)).argmax()
        inside, dark, empty = inside[plane], dark[plane], empty[plane]
    if dark.sum() < 0.02 * inside.sum() or not dark.any() or empty[dark].mean() < 0.5:
        return False
    dark = ndimage.binary_fill_holes(dark)
    radius = ndimage.distance_transform_edt(dark, sizes[-2:]).max()
    return bool(math.pi * radius**2 < _ROUND * dark.sum() * sizes[-2:].prod())


def _is_open(inside: np.ndarray) -> bool:
    for axis in range(inside.ndim):
        sections = np.moveaxis(inside, axis, 0).reshape(inside.shape[axis], -1).sum(axis=1)
        is_cut = sections[[0, -1]] > 0.8 * sections.max()
        # A stack often begins or ends within a cell.
        if is_cut.all() if axis < inside.ndim - 2 else is_cut.any():
            return True
    return False
