"""The napari reader of images, which keeps their axes and voxel size."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from napari.utils.notifications import show_info, show_warning

from ...core.scan import Scan, length, take
from ...core.steps import Step
from ...core.work import Work
from ...io.images.files import describe, describe_together, image_stem, is_image, load, remarks
from ...io.images.format import Stored
from ...io.names import readable
from ..framework.layers import GEOMETRY, RECORD, scan_metadata
from ..framework.source.file_geometry import FILE_GEOMETRY, FileGeometry, steps_of

LayerData = tuple[Any, dict[str, Any], str]

_COLORS = ("magenta", "green", "cyan", "yellow", "red", "blue", "bop orange", "gray")
"""An image with more channels than this gets a slider for them."""
_LABEL_TYPES = ("int32", "uint32", "int64", "uint64")
"""A TIFF of these holds labels, to napari's own reader too."""


def get_reader(path: str | Sequence[str]) -> Callable[[Any], list[LayerData]] | None:
    """The function that opens this file or folder, or these files as one stack."""
    return _read if all(map(is_image, _paths(path))) else None


def _paths(path: Any) -> list[Path]:
    return [Path(each) for each in (path if isinstance(path, list | tuple) else [path])]


def _read(path: Any) -> list[LayerData]:
    first, *others = paths = _paths(path)
    if not others:
        return read_layers(first)
    stored = describe_together(paths)
    for remark in remarks(stored):
        show_warning(readable(f"{first.parent.name}: {remark}"))
    return _layers([load(stored, first.parent, None, Work())], image_stem(first), stored)


def read_layers(path: Path, series: int | None = None, **raw: Any) -> list[LayerData]:
    """A layer for each channel of an image; with no ``series``, of the first."""
    stored = describe(path, series or 0, **raw)
    levels = [load(stored, path, None, Work())]
    for level in range(1, stored.levels):
        coarser = describe(path, series or 0, level)
        if math.prod(coarser.shape) < levels[-1].data.size:
            levels.append(load(coarser, path, True, Work()))
    for remark in remarks(stored):
        show_warning(readable(f"{path.name}: {remark}"))
    if series is None and stored.series > 1:
        show_info(
            f"{readable(path.name)} holds {stored.series} images, and this is the first. For "
            "another, use File > IO Utilities > Open with voxel size."
        )
    name = image_stem(path) + f" series {series}" * bool(series)
    layers = _layers(levels, name, stored)
    if path.suffix.lower() in (".tif", ".tiff") and stored.dtype.name in _LABEL_TYPES:
        return list(map(_as_labels, layers))
    return layers


def _as_labels(layer: LayerData) -> LayerData:
    data, keywords, _ = layer
    if keywords["rgb"] or "colormap" in keywords:
        return layer
    return data, {key: value for key, value in keywords.items() if key != "rgb"}, "labels"


def _layers(levels: list[Scan], name: str, stored: Stored) -> list[LayerData]:
    if "S" in levels[0].axes and length(levels[0], "S") not in (3, 4):
        letter = "Q" if "C" in levels[0].axes else "C"
        levels = [replace(scan, axes=scan.axes.replace("S", letter)) for scan in levels]
    count = length(levels[0], "C")
    if "C" not in levels[0].axes or (count > len(_COLORS) and levels[0].axes[-1] != "C"):
        return [layer_of(levels, name, stored)]
    layers = []
    for number in range(count):
        label = "".join(stored.channels[number : number + 1]) or f"channel {number}"
        style = {"colormap": _COLORS[number % len(_COLORS)], "blending": "additive"}
        parts = [take(scan, {"C": number}) for scan in levels]
        if count > 1:
            layer = layer_of(parts, f"{name} {label}", stored, **style)
        else:
            layer = layer_of(parts, name, stored)
        # So that a recipe made from this layer can run on the file.
        choice = {"axes": levels[0].axes, "spacing": list(levels[0].spacing), "channel": number}
        layer[1]["metadata"][RECORD] = {"steps": [asdict(Step.selecting(**choice))]}
        layers.append(layer)
    return layers


def layer_of(levels: list[Scan], name: str, stored: Stored, **style: Any) -> LayerData:
    """One layer of all axes of an image."""
    scan = levels[0]
    axes = scan.axes.replace("S", "")
    sizes = steps_of(axes, scan.spacing, scan.time_step)
    known = FileGeometry(axes, scan.data.shape[: len(axes)], sizes, scan.unit, stored.lacks_z_step)
    # Tiles of a stage lie side by side. A patient's axes may be tilted, so that is not shown.
    corner = {}
    if scan.geometry is not None and not scan.geometry.is_anatomical:
        corner = dict(zip("XYZ", scan.geometry.origin, strict=True))
    metadata = {FILE_GEOMETRY: known} | scan_metadata(scan, axes)
    keywords = {
        "name": readable(name),
        "rgb": "S" in scan.axes,
        "multiscale": len(levels) > 1,
        "scale": known.scale,
        "units": known.units,
        "translate": [corner.get(letter, 0.0) for letter in axes],
        "axis_labels": tuple(axes.lower()),
        "metadata": metadata | ({GEOMETRY: scan.geometry} if scan.geometry else {}),
        **style,
    }
    return [each.data for each in levels] if len(levels) > 1 else scan.data, keywords, "image"
