"""What a napari layer says of its data: axes, voxel size, position and history."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer
from napari.utils.events import EventEmitter

from ...core.axes import guess_axes, spatial
from ...core.scan import Geometry, Scan, corrected, length
from ...core.steps import Step
from ...core.units import in_seconds, normal_unit, time_symbol
from .versions import camera_of, canvas_size, world_units

GEOMETRY = "geometry"
"""The key in ``layer.metadata`` for the origin and orientation of a medical volume."""
SCAN = "curvilinear scan"
"""The key for a `Scan` without pixels, which holds what a layer has no place for."""
RECORD = "curvilinear"
"""The key in ``layer.metadata`` under which a result records how it was made."""


def find_layer(viewer: ViewerModel, layer_id: str | None) -> Layer | None:
    """The layer whose ``unique_id`` reads like this, if it is in the viewer."""
    return next((layer for layer in viewer.layers if str(layer.unique_id) == layer_id), None)


def emitters_of(layer: Layer | None, *names: str) -> list[EventEmitter]:
    """Those of the named events that a layer has."""
    if layer is None:
        return []
    return [getattr(layer.events, name) for name in names if name in layer.events]


def level_data(layer: Layer, level: int) -> Any:
    """The array of one resolution level; lazy arrays become Dask arrays, which slice lazily."""
    data = layer.data[level] if layer.multiscale else layer.data
    if isinstance(data, np.ndarray) or hasattr(data, "dask"):
        return data
    import dask.array

    return dask.array.from_array(data, name=False)


def level_factors(layer: Layer, level: int) -> np.ndarray:
    """The size of a level's pixels, in pixels of the finest level."""
    return np.array(layer.downsample_factors[level], float)[: layer.ndim]


def layer_axes(layer: Layer) -> str:
    """The axes of a layer's array, from its labels or its shape."""
    shape = (layer.data[0] if layer.multiscale else layer.data).shape
    return guess_axes(shape, layer.axis_labels, rgb=getattr(layer, "rgb", False))


def layer_matrix(layer: Layer) -> np.ndarray:
    """The affine matrix from a layer's pixels to the world, after all its transforms."""
    corners = np.vstack([np.eye(layer.ndim), np.zeros(layer.ndim)])
    *steps, origin = (np.array(layer.data_to_world(corner), float) for corner in corners)
    return np.vstack([np.column_stack([*(steps - origin), origin]), np.eye(layer.ndim + 1)[-1]])


def layer_scan(layer: Layer, level: int = 0) -> Scan:
    """A layer as a scan, with its spacing in the unit of its x axis. See `scan_metadata`."""
    axes = layer_axes(layer)
    matrix = layer_matrix(layer)
    factors = level_factors(layer, level)
    sizes = dict(zip(axes, np.linalg.norm(matrix[:-1, :-1], axis=0) * factors, strict=False))
    units = dict(zip(axes, layer.units, strict=False))
    unit = units["X"]
    spacing = []
    for letter in spatial(axes):
        size, own = sizes[letter], units[letter]
        size = (size * own).to(unit).magnitude if own.is_compatible_with(unit) else size
        spacing.append(float(f"{size:.9g}"))

    data = level_data(layer, level)
    scan = layer.metadata.get(SCAN)
    if not (isinstance(scan, Scan) and scan.shape == data.shape):
        scan = Scan(data, axes, doubts=scan.doubts if isinstance(scan, Scan) else ())
    # Our reader shows time in seconds, so only another unit is the layer's own choice.
    time_unit = time_symbol(units.get("T"))
    is_resized = axes != scan.axes or not np.allclose(spacing, scan.spacing)
    return replace(
        corrected(scan, axes, spacing if is_resized else None),
        data=data,
        spacing=tuple(spacing),
        unit=None if unit.dimensionless else normal_unit(f"{unit:~}"),
        geometry=geometry_in(matrix, axes, factors, layer.metadata.get(GEOMETRY)),
        time_step=in_seconds(sizes["T"], units["T"]) if "T" in axes else None,
        time_unit=scan.time_unit if time_unit == "s" else time_unit,
        steps=tuple(step.entry for step in history(layer)),
    )


def scan_metadata(scan: Scan, axes: str) -> dict[str, Any]:
    """What a layer must hold to give a scan back whole: its specimen, original and doubts.

    ``axes`` are the layer's, which has one of length 1 for each that the scan lacks.
    """
    specimen = scan.specimen
    if specimen is not None:
        specimen = specimen[tuple(slice(None) if a in scan.axes else None for a in axes)]
    axes += "S" * ("S" in scan.axes)
    blank = np.broadcast_to(False, [length(scan, letter) for letter in axes])
    return {SCAN: replace(scan, data=blank, axes=axes, specimen=specimen)}


def geometry_in(
    matrix: np.ndarray, axes: str, factors: np.ndarray, recorded: object
) -> Geometry | None:
    """Where a level lies whose layer has this matrix; None if that is nowhere in particular.

    A patient's volume is shown along its own axes and from zero, so its file's geometry is added.
    """
    own = [axes.index(letter) for letter in spatial(axes)]
    steps = np.eye(3)
    steps[-len(own) :, -len(own) :] = matrix[np.ix_(own, own)].T
    directions = steps / np.linalg.norm(steps, axis=1, keepdims=True)
    origin = np.pad((matrix @ [*(factors - 1) / 2, 1])[own], (3 - len(own), 0))
    is_still = np.allclose(directions, np.eye(3), atol=1e-6) and not origin.round(9).any()
    if is_still and not isinstance(recorded, Geometry):
        return None
    is_anatomical = isinstance(recorded, Geometry) and recorded.is_anatomical
    frame = cast(Geometry, recorded) if is_anatomical else Geometry(space="stage")
    origin = frame.origin + origin @ frame.directions
    rows = (directions @ frame.directions).tolist()
    return Geometry(tuple(origin.tolist()), tuple(map(tuple, rows)), frame.space)


def placement(layer: Layer, origin: np.ndarray, step: np.ndarray) -> dict[str, Any]:
    """Keywords that lay pixel ``i`` of a new layer on pixel ``origin + i * step`` of this one."""
    affine = np.array(layer.affine.affine_matrix)
    shift = np.subtract(layer.data_to_world(origin), layer.data_to_world(0 * origin))
    return {
        "scale": np.array(layer.scale) * step,
        "translate": np.array(layer.translate) + np.linalg.solve(affine[:-1, :-1], shift),
        "rotate": np.array(layer.rotate),
        "shear": np.array(layer.shear),
        "affine": affine,
        "units": tuple(layer.units),
        "axis_labels": tuple(layer.axis_labels),
    }


def in_units(point: Any, own: Sequence[Any], wanted: Sequence[Any]) -> np.ndarray:
    """A point in other units, along those of its last axes where they can be converted."""
    point = np.array(point, float)
    for axis in range(-min(len(point), len(own), len(wanted)), 0):
        if own[axis] != wanted[axis] and own[axis].is_compatible_with(wanted[axis]):
            point[axis] *= (1 * own[axis]).to(wanted[axis]).magnitude
    return point


def to_world(viewer: ViewerModel, layer: Layer, pixel: Any) -> np.ndarray:
    """Where a pixel is for the camera and the sliders. A layer knows only its own units."""
    return in_units(layer.data_to_world(pixel), layer.units, world_units(viewer))


def to_pixel(viewer: ViewerModel, layer: Layer, world: Any = None) -> np.ndarray:
    """The inverse of `to_world`; by default, of the place of the sliders."""
    world = viewer.dims.point if world is None else world
    return np.array(layer.world_to_data(in_units(world, world_units(viewer), layer.units)))


def history(layer: Layer) -> list[Step]:
    """The steps that made a layer; none for an original."""
    return [Step(**step) for step in layer.metadata.get(RECORD, {}).get("steps", [])]


def lineage(viewer: ViewerModel, layer: Layer | None) -> Iterator[Layer]:
    """A layer, that which it was made of, and so on back as far as they are in the viewer."""
    seen = set()
    while layer is not None and layer.unique_id not in seen:
        yield layer
        seen.add(layer.unique_id)
        layer = find_layer(viewer, layer.metadata.get(RECORD, {}).get("source_id"))


def is_overlay(layer: Layer) -> bool:
    """Whether a layer is a result that is only for looking at."""
    return layer.metadata.get(RECORD, {}).get("overlay", False)


def displayed_axes(viewer: ViewerModel, layer: Layer) -> list[int]:
    """The axes of a layer that are on the screen."""
    offset = viewer.dims.ndim - layer.ndim
    return [axis - offset for axis in viewer.dims.displayed if axis >= offset]


@contextlib.contextmanager
def staying_in_view(viewer: ViewerModel, layer: Layer) -> Iterator[None]:
    """Keep the slice, and fit the layers to the canvas, if the size of this one changes."""
    dims = viewer.dims
    scale = tuple(layer.scale)
    pixel = to_pixel(viewer, layer)
    yield
    if tuple(layer.scale) != scale:
        dims.point = (*dims.point[: dims.ndim - layer.ndim], *to_world(viewer, layer, pixel))
        viewer.fit_to_view()


def visible_box(viewer: ViewerModel, layer: Layer) -> np.ndarray:
    """The lowest and highest pixel in view along each axis, in pixels of the finest level."""
    camera = camera_of(viewer)
    shown = list(viewer.dims.displayed)
    half = canvas_size(viewer) / (2 * camera.zoom)
    if len(shown) == 3:
        half = np.full(3, half.max())
    signs = np.stack(np.meshgrid(*[[-1, 1]] * len(shown)), -1).reshape(-1, len(shown))
    corners = np.tile(np.array(viewer.dims.point, float), (len(signs), 1))
    corners[:, shown] = np.array(camera.center)[-len(shown) :] + signs * half
    pixels = np.array([to_pixel(viewer, layer, corner) for corner in corners])
    return np.array([pixels.min(axis=0), pixels.max(axis=0)])
