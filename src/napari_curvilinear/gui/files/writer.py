"""The napari writer of Image and Labels layers, which keeps their axes and voxel size."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image

from ...io.images.files import write_image
from ...io.scan import SPACE, Geometry
from ..framework.layers import GEOMETRY, layer_scan

_KEPT = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels", "multiscale")


def write_layer(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """Write a layer, or the finest level of a multiscale one."""
    kept = {name: attributes[name] for name in _KEPT if name in attributes}
    rgb = attributes.get("rgb", False)
    layer = Image(data, rgb=rgb, contrast_limits=(0, 1), visible=False, **kept)
    scan = layer_scan(layer)
    geometry = attributes.get("metadata", {}).get(GEOMETRY)
    if isinstance(geometry, Geometry):
        # A result may start some way into its source, which the reader put at zero.
        start = layer.data_to_world(np.zeros(layer.ndim))
        shift = [at for letter, at in zip(scan.axes, start, strict=False) if letter in SPACE]
        origin = geometry.origin + shift @ np.array(geometry.directions)[-len(shift) :]
        scan = replace(scan, geometry=replace(geometry, origin=tuple(origin.tolist())))
    # napari's dialog has asked about replacing the name as typed, and no other.
    target = path if Path(path).suffix else f"{path}.tif"
    write_image(scan, target, overwrite=target == path)
    return [target]
