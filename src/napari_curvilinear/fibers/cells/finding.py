"""Which bodies in an image are somata: compact, far wider than the lines, and where those start."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...core.blocks import whole
from ...core.work import Work
from ..cross_sections.measuring import plane_of, usual_diameter
from ..cross_sections.reading import LineImage
from ..geometry import FiberGeometry, radii
from ..lookup import soma_at
from ..polylines import norms
from ..profiles import INTENSITY, stacked
from ..somata import soma_node
from ..table import NODES
from ._blobs import Blob, Image, blobs_in, box_around, coarse_part
from ._neurites import in_pixels, with_body
from ._outline import Body, Outlined, outline
from .marking import as_cells

_CELL = 1.4
"""In widths of a line, the cells in which the image is searched."""
_PATIENCE = 5
"""The search ends once so many blobs in a row were no soma, and two more for each that was."""
_WIDER, _WIDER_ALONE = 3.0, 4.0
"""How much wider a soma is than the wide lines; and if like a bouton it has under three."""
_LONGEST = 3.0
"""In its own widths."""
_ABRUPT = 1.8
"""How much wider than its thick neurites a ball is. A longer body may be where vessels merge."""
_FAINTEST = 0.4
"""Of the contrast of the bright lines."""
_UNREST = 0.25
"""Of its own contrast. Stains, shadows and tangles stand out less clearly."""
_WALL = 1.2
"""In lines. With no more light than one, it is a loop and has no nucleus."""
_CLICK_REACH = 80
"""In widths of a line, how far around a click the image is searched."""


class _Points(NamedTuple):
    """Those of the lines."""

    places: np.ndarray
    widths: np.ndarray
    values: np.ndarray
    """Bright on the lines."""

    def where(self, chosen: np.ndarray) -> "_Points":
        return _Points(*(column[chosen] for column in self))


def _image_of(fibers: FiberGeometry, image: LineImage) -> Image:
    pixels, window = plane_of(image.pixels, fibers.window)
    return Image(pixels, np.array(window.spacing), image.bright)


def _points_of(fibers: FiberGeometry, bright: bool) -> _Points:
    places = (np.concatenate(fibers.centerlines) * fibers.spacing)[:, fibers.window.axes]
    values = stacked(fibers.profiles)[:, INTENSITY] * (1 if bright else -1)
    points = _Points(places, 2 * np.concatenate(radii(fibers)), values)
    return points.where(np.isfinite(points.widths + values))


def with_somata(fibers: FiberGeometry, shown: LineImage, work: Work) -> FiberGeometry:
    """Lines that were just traced, with the somata of the image that they have the intensity of."""
    if not len(fibers) or "label" in fibers.table:
        return fibers
    image, points = _image_of(fibers, shown), _points_of(fibers, shown.bright)
    if not len(points.places):
        return fibers
    size = _CELL * float(np.median(points.widths))
    coarse = coarse_part(image, whole(image.pixels.shape), size, work)
    floor = np.median(coarse.values.ravel()[:: coarse.values.size // 10_000 + 1])
    blobs = blobs_in(coarse, max(float(np.median(points.values) - floor), 0) / 3, work)
    result = _tried(replace(fibers, roots=()), image, blobs, points, work) if blobs else fibers
    if len(result.cell_bodies) == len(fibers.cell_bodies):
        return fibers
    result = as_cells(result)
    return replace(result, table=result.table.assign(edited=False))


def _tried(
    fibers: FiberGeometry, image: Image, blobs: list[Blob], points: _Points, work: Work
) -> FiberGeometry:
    """With those of the blobs that are somata."""
    tree = KDTree(points.places, balanced_tree=False)
    # A line that was traced through a body tells nothing of how wide and bright lines are.
    is_free = np.ones(len(points.places), bool)
    for blob in blobs:
        is_free[tree.query_ball_point(blob.center, blob.radius)] = False
    free = points.where(is_free) if is_free.any() else points
    wide, bright = np.percentile(free.widths, 90), np.percentile(free.values, 90)

    failures = 0
    for blob in blobs:
        near = points.where(np.array(tree.query_ball_point(blob.center, 4 * blob.radius), int))
        if blob.radius < wide or not len(near.places) or _is_taken(fibers, blob.center):
            continue
        found = outline(image, blob, _UNREST, work)
        if found and _is_taken(fibers, found.body.center):
            continue
        if found and _is_like_soma(found, near, wide, bright):
            marked = with_body(fibers, found.body)
            if _has_neurites(marked, found.width / wide):
                fibers, failures = marked, 0
                continue
        if (failures := failures + 1) == _PATIENCE + 2 * len(fibers.cell_bodies):
            break
    return fibers


def _is_taken(fibers: FiberGeometry, place: np.ndarray) -> bool:
    return soma_at(fibers, in_pixels(fibers, place)) is not None


def _is_like_soma(found: Outlined, points: _Points, wide: float, bright: float) -> bool:
    body = found.body
    around = points.where(body.beyond(points.places) > body.radius / 2)
    elongation = 2 * body.reach / found.width
    strengths = around.widths * (around.values - found.floor)
    # Among many meshes, some have a wall of the stronger lines.
    is_ring = found.wall < found.contrast * found.width / 3
    return bool(
        len(strengths)
        and not (found.is_open or found.has_gaps)
        and found.width > _WIDER * max(wide, np.median(around.widths))
        and elongation < _LONGEST
        and found.width > _ABRUPT * elongation * np.percentile(around.widths, 90)
        and found.contrast > _FAINTEST * (bright - found.floor)
        and found.wall > _WALL * np.percentile(strengths, 90 if is_ring else 50)
    )


def _has_neurites(fibers: FiberGeometry, widths: float) -> bool:
    """Of the last soma. With one or two, it must not be small beside the lines or other somata."""
    sizes = [soma.radius(fibers.spacing) for soma in fibers.cell_bodies]
    count = np.count_nonzero(fibers.table[NODES] == soma_node(len(sizes) - 1))
    return bool(count > 2 or (count and widths > _WIDER_ALONE and 2 * sizes[-1] > max(sizes)))


def body_at(
    fibers: FiberGeometry, point: np.ndarray, diameter: float | None, shown: LineImage | None
) -> Body:
    """A ball, or else the clearest body at a point in pixels, whether it is like a soma or not."""
    place = (point * fibers.spacing)[fibers.window.axes]
    at = tuple(point.round().astype(int).tolist())
    if diameter is None and shown is None:
        raise ValueError("these fibers do not know their image, in which a soma's outline is found")
    body = Body(place, diameter / 2, diameter / 2) if diameter else _clearest(fibers, place, shown)
    if body is None:
        raise ValueError(f"no body stands out at {at}")
    if (known := soma_at(fibers, in_pixels(fibers, body.center))) is not None:
        raise ValueError(f"the body at {at} is already the soma of cell {known + 1}")
    return body


def _clearest(fibers: FiberGeometry, place: np.ndarray, shown: Any) -> Body | None:
    image, work = _image_of(fibers, shown), Work()
    width = max(usual_diameter(fibers), float(image.spacing.min()))
    coarse = coarse_part(image, box_around(image, place, _CLICK_REACH * width), width / 2, work)
    blobs = blobs_in(coarse, 0, work)
    for blob in [blob for blob in blobs if norms(blob.center - place) < 2 * blob.radius]:
        found = outline(image, blob, 1.0, work)
        is_body = found and found.body.reach < 2 * found.width
        if found and is_body and found.body.beyond(place[None])[0] < width:
            return found.body
    return None
