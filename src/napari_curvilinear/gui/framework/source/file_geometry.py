"""The axes and voxel size that napari's own reader leaves behind in a file."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Layer

from ....batch.selection import length, take
from ....core.scan import SPACE, Scan, check_axes, spatial
from ....io.images.files import peek, stated_geometry
from ..layers import layer_axes, layer_scan


def layer_unit(unit: str | None) -> Any:
    """A unit as napari takes it; pixels if it is unknown or no length."""
    import pint

    try:
        known = pint.get_application_registry().Unit({"Å": "angstrom"}.get(unit or "", unit))
    except Exception:  # pint's parser raises many kinds.
        return "pixel"
    return known if known.is_compatible_with("m") else "pixel"


def _fitted(axes: str, shape: tuple[int, ...], layer: Layer) -> str | None:
    """The file's letter for each axis of the layer, which may lack short axes or be a stack."""
    own = layer.level_shapes[0].tolist()[: layer.ndim]
    listed = [
        (a.replace("S", "Q" if "C" in axes else "C"), n) for a, n in zip(axes, shape, strict=True)
    ]
    plain = listed[:-1] if axes.endswith("S") else listed
    for choice in (plain, listed, [(a, n) for a, n in plain if n > 1 or a in "YX"]):
        extra = len(own) - len(choice)
        if extra in (0, 1) and own[extra:] == [n for _, n in choice]:
            letters = "".join(a for a, _ in choice)
            letters = next(a for a in "ZTRUVW" if a not in letters) * extra + letters
            try:
                check_axes(letters, own)
            except ValueError:
                return None
            return letters
    return None


@dataclass(frozen=True)
class FileGeometry:
    """What the file of a layer says, with a letter for each axis of the layer."""

    axes: str
    spacing: tuple[float, ...]
    unit: str | None
    rows: int
    info_bar: int
    """The rows of text at the bottom of the layer."""
    z_step_is_stated: bool

    @classmethod
    def of(cls, layer: Layer) -> "FileGeometry | None":
        """None if the layer has no file, or one that says nothing or does not fit it."""
        source = layer.source
        if not source.path or source.reader_plugin == "napari-curvilinear":
            return None
        header = peek(source.path)
        if header is None or (found := stated_geometry(header, as_stored=True)) is None:
            return None
        shape, stored, spacing, unit = found
        if (axes := _fitted(stored, shape, layer)) is None:
            return None
        sizes = dict(zip(SPACE[::-1], spacing[::-1], strict=False))
        own = tuple(sizes.get(letter, 1.0) for letter in spatial(axes))
        stacked_by_napari = "Z" in axes and "Z" not in stored
        return cls(
            axes,
            own,
            unit,
            shape[stored.index("Y")],
            header.info_bar,
            not (header.lacks_z_step or stacked_by_napari),
        )

    def without_info_bar(self, scan: Scan, layer: Layer) -> Scan:
        """A layer's scan less the rows of text, if it still has the file's rows."""
        if not self.info_bar or length(scan, "Y") != self.rows or layer.multiscale:
            return scan
        return take(scan, {"Y": slice(-self.info_bar)})

    def has_other_axes(self, layer: Layer) -> bool:
        """Whether the layer's axes are a guess, and a wrong one."""
        if len(self.axes) != layer.ndim or any(map(str.isalpha, layer.axis_labels)):
            return False
        return layer_axes(layer).removesuffix("S") != self.axes

    def has_lost_size(self, layer: Layer) -> bool:
        """Whether the file has a voxel size, and the layer has none: not even the user's own."""
        scan = layer_scan(layer)
        stated = set(self.spacing) != {1} or layer_unit(self.unit) != "pixel"
        bare = scan.unit is None and set(scan.spacing) == {1}
        return stated and bare and len(self.axes) == layer.ndim

    def apply(self, layer: Layer) -> None:
        """Give the layer what it lacks."""
        lost = self.has_lost_size(layer)
        if not any(map(str.isalpha, layer.axis_labels)):
            layer.axis_labels = tuple(self.axes.lower())
        if lost:
            axes = layer_axes(layer).removesuffix("S")
            sizes = dict(zip(spatial(self.axes), self.spacing, strict=True))
            layer.scale = np.multiply(layer.scale, [sizes.get(letter, 1.0) for letter in axes])
            layer.units = [
                layer_unit(self.unit) if letter in SPACE else unit
                for letter, unit in zip(axes, layer.units, strict=True)
            ]
