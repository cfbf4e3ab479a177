"""What a napari layer says of its data: axes, voxel size, position and history."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer
from napari.utils.events import EventEmitter

from ...batch.steps import Step
from ...core.scan import SPACE, Scan, guess_axes
from .versions import camera_of, canvas_size

GEOMETRY = "geometry"
"""The key in ``layer.metadata`` for the origin and orientation of a medical volume."""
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


def pixel_sizes(layer: Layer) -> np.ndarray:
    """The length of a step along each axis after all transforms, in that axis's unit."""
    origin = np.array(layer.data_to_world(np.zeros(layer.ndim)))
    steps = np.array([layer.data_to_world(step) for step in np.eye(layer.ndim)]) - origin
    return np.linalg.norm(steps, axis=1)


def layer_scan(layer: Layer, level: int = 0) -> Scan:
    """A layer as a scan, with its spacing in the unit of its x axis."""
    axes = layer_axes(layer)
    sizes = pixel_sizes(layer) * level_factors(layer, level)
    unit = layer.units[axes.index("X")]
    spacing = []
    for letter, size, own in zip(axes, sizes, layer.units, strict=False):
        if letter in SPACE:
            size = (size * own).to(unit).magnitude if own.is_compatible_with(unit) else size
            spacing.append(float(f"{size:.9g}"))
    name = None if unit.dimensionless or str(unit) == "pixel" else f"{unit:~}"
    return Scan(level_data(layer, level), axes, tuple(spacing), name)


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


def history(layer: Layer) -> list[Step]:
    """The steps that made a layer; none for an original."""
    return [Step(**step) for step in layer.metadata.get(RECORD, {}).get("steps", [])]


def doubts_about(layer: Layer) -> tuple[str, ...]:
    """Those of the steps that made a layer."""
    return tuple(layer.metadata.get(RECORD, {}).get("doubts", ()))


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
    pixel = layer.world_to_data(dims.point)
    yield
    if tuple(layer.scale) != scale:
        dims.point = (*dims.point[: dims.ndim - layer.ndim], *layer.data_to_world(pixel))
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
    pixels = np.array([layer.world_to_data(corner) for corner in corners])
    return np.array([pixels.min(axis=0), pixels.max(axis=0)])
