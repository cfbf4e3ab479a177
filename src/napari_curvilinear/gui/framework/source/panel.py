"""The controls that choose a layer and say how to read it."""

import math
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, LineEdit
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer
from psygnal import Signal

from ....core.axes import COLOR, SPACE, check_axes
from ....core.scan import Scan, length
from ..controls.parts import Fold, Form, combo, note, offer, parse_numbers, row
from ..layers import (
    emitters_of,
    is_overlay,
    layer_axes,
    layer_scan,
    level_factors,
    staying_in_view,
    to_pixel,
)
from ..lifetime import Listener
from .file_geometry import calibrate, file_remarks, without_info_bar
from .layer_choice import LayerChoice
from .source import Source

_ALL = "all"
_GRAY = "gray"
_SHOWN = "shown"
_UNITS = ["px", "Å", "nm", "µm", "mm", "cm", "m"]
_PLACEMENT = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")
_LEVEL_BUDGET = 2**27
"""A multiscale layer starts at its finest level with no more pixels than this."""


def is_input(layer: Layer) -> bool:
    """Whether a layer is an image that a widget can work on."""
    return isinstance(layer, Image | Labels) and not is_overlay(layer)


class SourcePanel(Form):
    """Layer, channel, time, 3D or slices, and, folded under their summary, axes and voxel size.

    Corrections to the axes and the voxel size are written to the layer, so that the view and
    every other widget agree with them.
    """

    switched = Signal()
    """Another layer was chosen, or the layer is gone."""
    changed = Signal()
    """The same layer is now read differently, or has new data."""
    failed = Signal(Exception)

    def __init__(self, viewer: ViewerModel, *, mixes_channels: bool, counts_pixels: bool) -> None:
        super().__init__()
        self._viewer = viewer
        self._mixes_channels = mixes_channels
        self._layer_listener = Listener(self, self._reread)
        self.revision = 0
        """Goes up whenever the data may have changed."""
        self._calibrator = Listener(self, lambda: calibrate(viewer), viewer.layers.events.inserted)
        calibrate(viewer)
        self.choice = self.add("Layer", LayerChoice(viewer, is_input), "The image to work on.")
        self.file_note = self.add(None, note())
        self.channel = self.add("Channel", combo(), "Channels are never filtered as space.")
        self.frames = self.add(
            "Time",
            combo([("this frame", False), ("all frames", True)]),
            "Frames are processed one by one.",
        )
        self.slicewise = self.add(
            "Volume",
            combo([("in 3D", False), ("slice by slice", True)]),
            "Treat the stack as one volume, or each plane as a 2D image.",
        )
        self.details = self.add(None, Fold(""), "Axes and voxel size. Open to correct them.")
        form = self.details.form
        self.axes = form.add(
            "Axes", LineEdit(), "A letter per axis: T time, C channel, Z, Y and X space."
        )
        self.spacing = LineEdit()
        self.unit = combo(_UNITS)
        self.unit.native.setMinimumContentsLength(2)
        form.add("Voxel size", row(self.spacing, self.unit), "Along z, y and x; sets the layer's.")
        self.level = form.add("Level", combo(), "The resolution to work at; 0 is the finest.")
        self.uneven = self.add(
            None, note("Settings in px count these uneven voxels." * counts_pixels)
        )
        self.resample = self.add(
            None,
            CheckBox(text="Resample to cubic voxels"),
            "Interpolate to the smallest voxel size first, so that all directions count alike.",
        )
        self.fill = self.add(
            None,
            CheckBox(text="Fill NaN pixels from their neighbors"),
            "Give each missing pixel the value of the nearest one. The layer is not changed.",
        )

        self.choice.changed.connect(self._switch)
        for control in (self.channel, self.frames, self.slicewise, self.level, self.resample):
            control.changed.connect(self._reread)
        self.fill.changed.connect(self._reread)
        self.axes.native.editingFinished.connect(self._write_axes)
        self.spacing.native.editingFinished.connect(self._write_spacing)
        self.unit.changed.connect(self._write_unit)
        self._switch()

    @property
    def layer(self) -> Layer | None:
        """The chosen layer, or None."""
        return self.choice.layer

    def require_layer(self) -> Layer:
        """The chosen layer; raises if there is none."""
        layer = self.layer
        if layer is None:
            raise ValueError("there is no image; open one, or try File > Open Sample")
        return layer

    def offer_fill(self) -> None:
        """Show the cure for an image with NaN."""
        self.set_row(self.fill, shown=True)

    def read(self) -> Source:
        """What is chosen right now."""
        layer = self.require_layer()
        level = self.level.value or 0
        scan = without_info_bar(layer_scan(layer, level), layer)
        factors = level_factors(layer, level)
        shown = to_pixel(self._viewer, layer)
        place = {}
        for letter, position, factor in zip(scan.axes, shown, factors, strict=False):
            if letter not in SPACE + COLOR and not self.frames.value:
                place[letter] = int(np.clip(round(position / factor), 0, length(scan, letter) - 1))
            elif letter == "C" and self.channel.value == _SHOWN:
                place[letter] = int(np.clip(round(position), 0, length(scan, letter) - 1))
        if isinstance(self.channel.value, int):
            place["C" if "C" in scan.axes else "S"] = self.channel.value
        slicewise = self.slicewise.value and "Z" in scan.axes
        sizes = scan.spacing[-2:] if slicewise or length(scan, "Z") == 1 else scan.spacing
        resample = self.resample.value and _uneven(sizes)
        return Source(
            layer.name,
            scan,
            factors,
            place,
            gray=self.channel.value == _GRAY,
            slicewise=slicewise,
            fill=self.fill.value,
            resample=resample,
            nearest=isinstance(layer, Labels),
        )

    def _switch(self) -> None:
        layer = self.layer
        self._layer_listener.follow(*emitters_of(layer, "data", "paint", *_PLACEMENT))
        shapes = [tuple(shape) for shape in np.array(layer.level_shapes).tolist()] if layer else []
        fits = [i for i, shape in enumerate(shapes) if math.prod(shape[-3:]) <= _LEVEL_BUDGET]
        levels = [(f"{i}: {_times(shape)}", i) for i, shape in enumerate(shapes)]
        offer(self.level, levels, fits[0] if fits else len(shapes) - 1)
        offer(self.channel, [], None)
        with self.fill.changed.blocked():
            self.fill.value = False
        self.set_row(self.fill, shown=False)
        self._describe()
        self.switched.emit()

    def _reread(self, *_: object) -> None:
        self._describe()
        self.changed.emit()

    def _describe(self) -> None:
        self.revision += 1
        layer = self.layer
        for part in (self.channel, self.frames, self.slicewise, self.uneven, self.resample):
            self.set_row(part, shown=False)
        self.set_row(self.details, shown=layer is not None)
        self.file_note.setText(file_remarks(layer) if layer else "")
        self.set_row(self.file_note, shown=bool(self.file_note.text()))
        if layer is None:
            return
        scan = layer_scan(layer, self.level.value or 0)
        offer(self.channel, self._channels(scan), self.channel.value)
        source = self.read()
        self.axes.value = source.axes
        self.spacing.value = _times(scan.spacing, 6)
        offer(self.unit, [(u, u) for u in dict.fromkeys([*_UNITS, scan.unit or "px"])], scan.unit)
        summary = [source.axes + " color" * ("S" in scan.axes)]
        summary.append(f"{_times(scan.spacing)} {source.unit}")
        self.details.set_title(
            ", ".join(summary + [f"level {self.level.value}"] * layer.multiscale)
        )
        self.details.form.set_row(self.level, shown=layer.multiscale)
        self.set_row(self.channel, shown=bool(self.channel.choices))
        self.set_row(self.frames, shown=bool(set(scan.axes) - set(SPACE + COLOR)))
        self.set_row(self.slicewise, shown=length(scan, "Z") > 1)
        uneven = _uneven(scan.spacing[-len(source.space) :])
        self.set_row(self.resample, shown=uneven)
        self.set_row(self.uneven, shown=uneven and not source.resample and bool(self.uneven.text()))

    def _channels(self, scan: Scan) -> list[tuple[str, Any]]:
        if "C" in scan.axes:
            numbered = [(f"channel {i}", i) for i in range(length(scan, "C"))]
            return [("the one shown", _SHOWN), *numbered, ("all, one by one", _ALL)]
        if "S" not in scan.axes:
            return []
        choices = [("all colors", _ALL)] * self._mixes_channels + [("gray (mean)", _GRAY)]
        return [*choices, ("red", 0), ("green", 1), ("blue", 2)]

    def _write_axes(self) -> None:
        layer = self.layer
        axes = self.axes.value.strip().upper()
        if layer is None or axes == layer_axes(layer).replace("S", ""):
            return
        try:
            check_axes(axes, layer.level_shapes[0].tolist()[: layer.ndim])
            if set(axes) - set("TCZYXQ"):
                raise ValueError(f"axes is {axes!r}; use T, C, Z, Y and X, or Q for any other")
        except ValueError as error:
            self._describe()
            self.failed.emit(error)
        else:
            layer.axis_labels = tuple(axes.lower())

    def _spatial_axes(self) -> list[int]:
        return [i for i, letter in enumerate(layer_axes(self.layer)) if letter in SPACE]

    def _write_spacing(self) -> None:
        if self.layer is None:
            return
        old = self.read().scan.spacing
        if self.spacing.value == _times(old, 6):
            return
        try:
            new = np.array(parse_numbers(self.spacing.value, "voxel size"))
            if len(new) not in (1, len(old)) or not np.all((new > 0) & np.isfinite(new)):
                raise ValueError(f"voxel size needs {len(old)} numbers above 0, or one for all")
        except ValueError as error:
            self._describe()
            self.failed.emit(error)
        else:
            scale = np.array(self.layer.scale, float)
            scale[self._spatial_axes()] *= new / old
            with staying_in_view(self._viewer, self.layer):
                self.layer.scale = scale

    def _write_unit(self, unit: str) -> None:
        layer = self.require_layer()
        units = list(layer.units)
        for axis in self._spatial_axes():
            units[axis] = {"px": "pixel", "Å": "angstrom"}.get(unit, unit)
        layer.units = units


def _times(numbers: Any, digits: int = 4) -> str:
    return " × ".join(str(n) if isinstance(n, int) else f"{n:.{digits}g}" for n in numbers)


def _uneven(spacing: tuple[float, ...]) -> bool:
    return max(spacing) > 1.01 * min(spacing)
