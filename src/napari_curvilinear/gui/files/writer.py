"""The napari writer of Image and Labels layers, which keeps their axes and voxel size."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image

from ...core.scan import SPACE, Geometry
from ...io.images.files import write_image
from ...io.units import in_seconds
from ..framework.layers import GEOMETRY, layer_scan, pixel_sizes

_KEPT = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels", "multiscale")


def _geometry(layer: Image, axes: str, recorded: object) -> Geometry | None:
    start = layer.data_to_world(np.zeros(layer.ndim))
    shift = [float(at) for letter, at in zip(axes, start, strict=False) if letter in SPACE]
    if isinstance(recorded, Geometry) and recorded.is_anatomical:
        # A result may start some way into its source, which the reader put at zero.
        origin = recorded.origin + shift @ np.array(recorded.directions)[-len(shift) :]
        return replace(recorded, origin=tuple(origin.tolist()))
    return Geometry((*shift[::-1], 0.0)[:3], space="stage") if any(shift) else None


def _time_step(layer: Image, axes: str) -> float | None:
    if "T" not in axes:
        return None
    axis = axes.index("T")
    return in_seconds(pixel_sizes(layer)[axis], layer.units[axis])


def write_layer(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """Write a layer, or the finest level of a multiscale one."""
    kept = {name: attributes[name] for name in _KEPT if name in attributes}
    rgb = attributes.get("rgb", False)
    layer = Image(data, rgb=rgb, contrast_limits=(0, 1), visible=False, **kept)
    scan = layer_scan(layer)
    geometry = _geometry(layer, scan.axes, attributes.get("metadata", {}).get(GEOMETRY))
    scan = replace(scan, geometry=geometry, time_step=_time_step(layer, scan.axes))
    # napari's dialog has asked about replacing the name as typed, and no other.
    target = path if Path(path).suffix else f"{path}.tif"
    write_image(scan, target, overwrite=target == path)
    return [target]
