"""The napari writer of Image and Labels layers, which keeps their axes and voxel size."""

from pathlib import Path
from typing import Any

from napari.layers import Image

from ...io.images.files import write_image
from ..framework.layers import layer_scan

_KEPT = (
    "scale",
    "translate",
    "rotate",
    "shear",
    "affine",
    "units",
    "axis_labels",
    "multiscale",
    "metadata",
)


def write_layer(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """Write a layer, or the finest level of a multiscale one."""
    kept = {name: attributes[name] for name in _KEPT if name in attributes}
    rgb = attributes.get("rgb", False)
    layer = Image(data, rgb=rgb, contrast_limits=(0, 1), visible=False, **kept)
    # napari's dialog has asked about replacing the name as typed, and no other.
    target = path if Path(path).suffix else f"{path}.tif"
    write_image(layer_scan(layer), target, overwrite=target == path)
    return [target]
