"""The axes and voxel size that napari's own reader leaves in a file, and Split Stack drops."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Points, Shapes

from ....core.axes import SPACE, check_axes, spatial
from ....core.scan import Scan, length, take
from ....io.images.files import peek
from ..layers import layer_scan, staying_in_view

FILE_GEOMETRY = "file geometry"
"""The key in ``layer.metadata``, which is all that napari hands on to the parts of a layer."""


def _layer_unit(unit: str | None) -> Any:
    """A unit as napari takes it; pixels if it is unknown or no length."""
    import pint

    try:
        known = pint.get_application_registry().Unit({"Å": "angstrom"}.get(unit or "", unit))
    except Exception:  # pint's parser raises many kinds.
        return "pixel"
    return known if known.is_compatible_with("m") else "pixel"


@dataclass(frozen=True)
class FileGeometry:
    """What the file of a layer says, with a letter and a length for each axis of the layer."""

    axes: str
    shape: tuple[int, ...]
    sizes: dict[str, float] = field(default_factory=dict)
    """The step along each axis that has one; along T, in seconds."""
    unit: str | None = None
    lacks_z_step: bool = False
    info_bar: int = 0
    """The rows of text at the bottom of the layer."""

    @property
    def scale(self) -> list[float]:
        return [self.sizes.get(letter, 1.0) for letter in self.axes]

    @property
    def units(self) -> list[Any]:
        known = dict.fromkeys(SPACE, _layer_unit(self.unit))
        if "T" in self.sizes:
            known["T"] = "s"
        return [known.get(letter, "pixel") for letter in self.axes]

    def part_for(self, layer: Layer) -> "FileGeometry | None":
        """The last axes, if they fit a layer: Split Stack and projections drop the first."""
        shape = _shape(layer)
        if self.shape[-len(shape) :] != shape or "Y" not in self.axes[-len(shape) :]:
            return None
        return replace(self, axes=self.axes[-len(shape) :], shape=shape)


def steps_of(axes: str, spacing: Sequence[float], time_step: float | None) -> dict[str, float]:
    """The ``sizes`` of a `FileGeometry`."""
    sizes = dict(zip(spatial(axes), spacing, strict=True))
    return sizes | {"T": time_step} if time_step and "T" in axes else sizes


def _shape(layer: Layer) -> tuple[int, ...]:
    return tuple(layer.level_shapes[0].tolist()[: layer.ndim])


def _fitted(axes: str, shape: tuple[int, ...], own: tuple[int, ...]) -> str | None:
    """The file's letter for each axis of a layer, which may lack short axes or be a stack."""
    listed = [
        (a.replace("S", "Q" if "C" in axes else "C"), n) for a, n in zip(axes, shape, strict=True)
    ]
    plain = listed[:-1] if axes.endswith("S") else listed
    for choice in (plain, listed, [(a, n) for a, n in plain if n > 1 or a in "YX"]):
        extra = len(own) - len(choice)
        if extra in (0, 1) and own[extra:] == tuple(n for _, n in choice):
            letters = "".join(a for a, _ in choice)
            letters = next(a for a in "ZTRUVW" if a not in letters) * extra + letters
            try:
                check_axes(letters, own)
            except ValueError:
                return None
            return letters
    return None


def _read(path: str, shape: tuple[int, ...]) -> FileGeometry | None:
    """None for a file that says nothing, or does not fit a layer of this shape."""
    header = peek(path)
    if header is None or not (header.named or header.has_pixel_size):
        return None
    stored_axes, stored_shape = header.original or (header.axes, header.shape)
    if (axes := _fitted(stored_axes, stored_shape, shape)) is None:
        return None
    stacked_by_napari = "Z" in axes and "Z" not in stored_axes and header.has_pixel_size
    sizes = steps_of(header.axes, header.spacing, header.time_step)
    lacks_z_step = header.lacks_z_step or stacked_by_napari
    return FileGeometry(axes, shape, sizes, header.unit, lacks_z_step, header.info_bar)


def _known(layer: Layer) -> FileGeometry | None:
    known = layer.metadata.get(FILE_GEOMETRY)
    return known and known.part_for(layer)


def _is_bare(layer: Layer) -> bool:
    """Whether a layer has no voxel size: not even the user's own."""
    return set(layer.scale) == {1} and set(map(str, layer.units)) == {"pixel"}


def _has_labels(layer: Layer) -> bool:
    return any(map(str.isalpha, layer.axis_labels))


def _lacking(layer: Layer) -> FileGeometry | None:
    """What a layer is still to be given. It is given that once, so a user can overrule it."""
    if FILE_GEOMETRY in layer.metadata:
        return None if _has_labels(layer) else _known(layer)
    original = layer.source.parent and layer.source.parent()
    path = layer.source.path or (original and original.source.path)
    if path:
        layer.metadata[FILE_GEOMETRY] = _read(path, _shape(layer))
    return _known(layer)


def _give_size(layer: Layer, scale: Sequence[float], units: Sequence[Any]) -> None:
    """Turn a layer's world from pixels into units. Axes are matched from the last."""
    scale = [*[1.0] * layer.ndim, *scale][-layer.ndim :]
    layer.scale, layer.translate = scale, np.multiply(layer.translate, scale)
    layer.units = [*["pixel"] * layer.ndim, *units][-layer.ndim :]


def _apply(known: FileGeometry, layer: Layer) -> None:
    if not _has_labels(layer):
        layer.axis_labels = tuple(known.axes.lower())
    if _is_bare(layer):
        _give_size(layer, known.scale, known.units)
    elif layer_scan(layer).unit is None and math.isclose(layer.scale[-1], known.scale[-1]):
        layer.units = known.units


def calibrate(viewer: ViewerModel) -> None:
    """Give layers the axes and voxel size of their files; masks and shapes follow."""
    pictures = [layer for layer in viewer.layers if isinstance(layer, Image | Labels)]
    images = [layer for layer in pictures if isinstance(layer, Image)]
    resized = []
    for layer in pictures:
        if known := _lacking(layer):
            resized += [layer] * _is_bare(layer)
            with staying_in_view(viewer, layer):
                _apply(known, layer)
    for layer in filter(_is_bare, list(viewer.layers)):
        if isinstance(layer, Labels):
            below = [each for each in images if _shape(each)[-layer.ndim :] == _shape(layer)]
        elif isinstance(layer, Shapes | Points) and resized:  # It was drawn in their pixels.
            below = [each for each in images if each in resized or _is_bare(each)]
        else:
            continue
        is_one_size = len({tuple(each.scale[-2:]) for each in below}) == 1
        if is_one_size and _known(below[0]) and not _is_bare(below[0]):
            _give_size(layer, below[0].scale, below[0].units)


def without_info_bar(scan: Scan, layer: Layer) -> Scan:
    """A layer's scan less the rows of text that its file has."""
    known = _known(layer)
    if known is None or not known.info_bar or layer.multiscale:
        return scan
    return take(scan, {"Y": slice(-known.info_bar)})


def file_remarks(layer: Layer) -> str:
    """What a user should know of a layer's file before measuring."""
    known = _known(layer)
    if known is None:
        is_part = re.search(r" layer \d+$", layer.name) and FILE_GEOMETRY not in layer.metadata
        if is_part and layer_scan(layer).unit is None:
            return (
                "Split Stack has cut this layer off from its file. If that has a voxel size, "
                "enter it below, or open the file again with Curvilinear."
            )
        return ""
    scan = layer_scan(layer)
    sentences = []
    if known.lacks_z_step and length(scan, "Z") > 1 and scan.spacing[0] == 1:
        sentences.append("The file does not state the distance between slices; enter it below.")
    if known.info_bar:
        sentences.append(f"The info bar, its last {known.info_bar} rows, is left out.")
    return " ".join(sentences)
