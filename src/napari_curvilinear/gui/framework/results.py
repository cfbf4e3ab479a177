"""The layers that one widget has made."""

import contextlib
import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Layer

from .layers import GEOMETRY, RECORD, placement
from .outputs import Output
from .source.source import Source

PINS = "pins"
"""The group of the layers that explain clicked pixels."""

_PER_ITEM = ("edge_color", "face_color", "features", "size")
"""Attributes that napari loses or misaligns when ``data`` is replaced."""


@dataclass
class _Entry:
    output: Output
    layer_id: Any
    name: str


def _same(a: Any, b: Any) -> bool:
    arrays = isinstance(a, np.ndarray) or isinstance(b, np.ndarray)
    return np.array_equal(a, b) if arrays else bool(a == b)


class Results:
    """Keeps one layer per source and role, so that reruns do not pile up layers."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._entries: dict[tuple[Any, str, str], _Entry] = {}

    def _layer(self, entry: _Entry | None) -> Any:
        return next(
            (x for x in self._viewer.layers if entry and x.unique_id == entry.layer_id), None
        )

    def get(self, parent: Any, role: str, group: str = "") -> Any:
        """The layer with this role, or None."""
        return self._layer(self._entries.get((parent.unique_id, group, role)))

    def any(self, parent: Any) -> bool:
        """Whether some result of this layer is in the viewer."""
        ours = (entry for key, entry in self._entries.items() if key[0] == parent.unique_id)
        return any(self._layer(entry) is not None for entry in ours)

    def show(self, parent: Any, source: Source, outputs: Sequence[Output], group: str = "") -> None:
        """Make the layers of a group on ``parent`` be exactly ``outputs``."""
        self.clear(parent, group, keep=[output.role for output in outputs])
        for output in outputs:
            key = parent.unique_id, group, output.role
            suffix = " (preview)" if group == "preview" else ""
            name = f"{source.name} {output.title or output.role}{suffix}"
            steps = [*source.history, *source.preparation, *output.steps]
            record = {
                "source": source.name,
                "steps": [dataclasses.asdict(step) for step in steps],
                "overlay": output.overlay or group == "preview",
            }
            entry = self._entries.get(key)
            layer = self._layer(entry)
            if entry and layer is not None and _fits(entry.output, output):
                _update(layer, entry, output, name, self._placement(parent, output))
                layer.metadata[RECORD] = record
            else:
                if layer is not None:
                    self._viewer.layers.remove(layer.name)
                layer = self._add(parent, output, name, record)
            self._entries[key] = _Entry(output, layer.unique_id, name)

    def adopt(self, parent: Any, output: Output, layer: Any) -> None:
        """Take over a layer that was made elsewhere, from an output like this one."""
        key = parent.unique_id, "", output.role
        self._entries[key] = _Entry(output, layer.unique_id, layer.name)

    def clear(self, parent: Any, group: str, keep: Sequence[str] = ()) -> None:
        """Remove the layers of a group, on one parent or on all if that is None."""
        for key in list(self._entries):
            ours = parent is None or key[0] == parent.unique_id
            if ours and key[1] == group and key[2] not in keep:
                layer = self._layer(self._entries.pop(key))
                if layer is not None:
                    self._viewer.layers.remove(layer.name)

    def uncover(self, parent: Any) -> None:
        """Raise the layers on ``parent`` if a newer result hides them, with any pins on top."""
        layers = list(self._viewer.layers)
        rows = {layer.unique_id: row for row, layer in enumerate(layers)}
        ours = sorted(
            (group == PINS, rows[entry.layer_id])
            for (parent_id, group, _), entry in self._entries.items()
            if parent_id == parent.unique_id and entry.layer_id in rows
        )
        wanted = [row for _, row in ours]
        above = range(min(wanted, default=len(layers)), len(layers))
        hidden = any(_hides(layers[row], parent) for row in above if row not in wanted)
        if hidden or wanted != sorted(wanted):
            for row in wanted:
                self._viewer.layers.move(self._viewer.layers.index(layers[row].name), len(layers))

    def follow(self, parent: Any) -> None:
        """Move the results of a layer that has moved."""
        for key, entry in self._entries.items():
            if key[0] == parent.unique_id and (layer := self._layer(entry)) is not None:
                _move(layer, self._placement(parent, entry.output))

    @staticmethod
    def _placement(parent: Any, output: Output) -> dict[str, Any]:
        ones = np.ones(parent.ndim)
        return placement(parent, output.origin * ones, output.step * ones)

    def _add(self, parent: Any, output: Output, name: str, record: dict[str, Any]) -> Any:
        inherited = {key: parent.metadata[key] for key in (GEOMETRY,) if key in parent.metadata}
        keywords = {
            "name": name,
            "metadata": {RECORD: record, **inherited},
            **self._placement(parent, output),
        }
        style = dict(output.style)
        if output.kind in ("vectors", "points"):
            keywords["ndim"] = parent.ndim
            if len(output.data) == 0:
                style = {k: v for k, v in style.items() if k not in _PER_ITEM}
        layer = Layer.create(output.data, keywords | style, output.kind)
        selected = self._viewer.layers.selection.active
        self._viewer.add_layer(layer)
        if output.overlay:
            self._viewer.layers.selection.active = parent if selected is None else selected
        return layer


def _hides(layer: Any, parent: Any) -> bool:
    """Whether a layer is an opaque result of ``parent``."""
    made_from = layer.metadata.get(RECORD, {}).get("source")
    opaque = hasattr(layer, "contrast_limits") and layer.visible and layer.opacity == 1
    return opaque and made_from == parent.name


def _fits(old: Output, new: Output) -> bool:
    """Whether the layer of ``old`` can show ``new``."""
    return (old.kind, old.data.ndim, old.style.get("rgb")) == (
        new.kind,
        new.data.ndim,
        new.style.get("rgb"),
    )


def _move(layer: Any, target: dict[str, Any]) -> None:
    for name, value in target.items():
        now = layer.affine.affine_matrix if name == "affine" else getattr(layer, name)
        same = np.allclose(now, value, 1e-12, 0) if isinstance(value, np.ndarray) else now == value
        if not same:
            setattr(layer, name, value)


def _update(layer: Any, entry: _Entry, output: Output, name: str, target: dict[str, Any]) -> None:
    old = entry.output
    resized = len(layer.data) != len(output.data)
    # On each data event napari works out the extent of all layers anew, which is most of the time
    # of a click. An overlay lies within its source, and is redrawn without the event.
    with layer.events.data.blocker() if output.overlay else contextlib.nullcontext():
        layer.data = output.data
    _move(layer, target)
    if name != entry.name and layer.name.startswith(entry.name):  # Unless the user renamed it.
        layer.name = name
    for key, value in output.style.items():
        if key in _PER_ITEM:
            uniform = np.isscalar(value) and _same(value, old.style.get(key))
            if len(output.data) and (resized or not uniform):
                setattr(layer, key, value)
        elif key == "contrast_limits":
            untouched = np.allclose(layer.contrast_limits, old.style[key], 1e-6, 0)
            if not _same(value, old.style[key]) and (untouched or output.title != old.title):
                layer.contrast_limits_range = value
                layer.contrast_limits = value
        elif not _same(value, old.style.get(key)):
            setattr(layer, key, value)
    if not layer.visible and output.title != old.title:
        layer.visible = True
