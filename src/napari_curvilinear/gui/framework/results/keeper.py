"""The layers that one widget has made. All adding, updating and removing of them happens here.

A result stays the widget's only while it is as the widget left it. Once it is edited, annotated,
renamed, moved or locked it is the user's: it is never changed or removed again, and the next
result gets a layer of its own.
"""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer

from ..layers import GEOMETRY, RECORD, find_layer, placement
from ..source.source import Source
from .outputs import Output
from .records import is_edited, made_from, new_record, record_of

PINS = "pins"
"""The group of the layers that explain clicked pixels."""
PREVIEW = "preview"
"""The group of the layers that show only the part in view."""

_PER_ITEM = ("edge_color", "face_color", "features", "size")
"""Attributes that napari loses or misaligns when ``data`` is replaced."""


class _Key(NamedTuple):
    parent_id: str
    group: str
    role: str


@dataclass
class _Entry:
    """A layer as we left it."""

    key: _Key
    output: Output
    layer_id: str
    name: str
    """As napari gave it, which may be with a number."""
    position: np.ndarray

    @classmethod
    def of(cls, key: _Key, output: Output, layer: Layer) -> "_Entry":
        return cls(key, output, str(layer.unique_id), layer.name, _position(layer))

    def has_moved(self, layer: Layer) -> bool:
        """Whether someone else has moved or scaled the layer."""
        return not np.array_equal(_position(layer), self.position)

    def is_users(self, layer: Layer) -> bool:
        """Whether the layer holds some work of the user's."""
        return (
            layer.name != self.name
            or self.has_moved(layer)
            or bool(getattr(layer, "locked", False))
            or _is_annotated(layer)
            or is_edited(layer)
        )


class Results:
    """Keeps one layer per source and role, so that reruns do not pile up layers."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._entries: dict[_Key, _Entry] = {}
        self._given_up: list[_Entry] = []
        """Those that became the user's, oldest first. They still move with their source."""

    def _layer(self, entry: _Entry | None) -> Layer | None:
        return None if entry is None else find_layer(self._viewer, entry.layer_id)

    def latest(self, parent: Layer, role: str, group: str = "") -> Layer | None:
        """The layer of the latest result with this role, edited or not; None if it is gone."""
        return self._layer(self._entries.get(_Key(str(parent.unique_id), group, role)))

    def get(self, parent: Layer, role: str, group: str = "") -> Layer | None:
        """As `latest`; but if the user deleted that, the last one that they had made their own."""
        key = _Key(str(parent.unique_id), group, role)
        if key not in self._entries:
            return None
        for entry in (self._entries[key], *reversed(self._given_up)):
            layer = self._layer(entry)
            if entry.key == key and layer is not None:
                return layer
        return None

    def any(self, parent: Layer) -> bool:
        """Whether some result of this layer is in the viewer."""
        return any(self._layer(entry) is not None for entry in self._entries_of(parent))

    def show(
        self, parent: Layer, source: Source, outputs: Sequence[Output], group: str = ""
    ) -> list[str]:
        """Make our layers of a group on ``parent`` be exactly ``outputs``.

        Returns the names of the layers that were found to be the user's, and left as they are.
        """
        spared = self.clear(parent, group, keep=[output.role for output in outputs])
        for output in outputs:
            key = _Key(str(parent.unique_id), group, output.role)
            suffix = " (preview)" if group == PREVIEW else ""
            name = f"{source.name} {output.title or output.role}{suffix}"
            partial = group in (PREVIEW, PINS)
            record = new_record(source, output, name=name, parent=parent, partial=partial)
            entry = self._entries.get(key)
            layer = self._layer(entry)
            if entry and layer and _fits(entry.output, output) and not entry.is_users(layer):
                _update(layer, entry.output, output, record, _placement(parent, output))
            else:
                spared += self._drop(key)
                layer = self._add(parent, output, record)
            self._entries[key] = _Entry.of(key, output, layer)
        return spared

    def adopt(self, parent: Layer, output: Output, layer: Layer) -> None:
        """Take over a layer that was made elsewhere, from an output like this one."""
        key = _Key(str(parent.unique_id), "", output.role)
        if self._layer(self._entries.get(key)) is not None:
            return
        entry = _Entry.of(key, output, layer)
        made_as = record_of(layer).get("name", "")
        if not re.fullmatch(re.escape(made_as) + r"( \[\d+\])?", layer.name):
            entry.name = made_as  # It was renamed before we saw it.
        self._entries[key] = entry

    def clear(self, parent: Layer | None, group: str, keep: Sequence[str] = ()) -> list[str]:
        """Remove our layers of a group, on one parent or on all. Returns the same as `show`."""
        entries = list(self._entries.values()) if parent is None else self._entries_of(parent)
        spared = []
        for entry in entries:
            if entry.key.group == group and entry.key.role not in keep:
                spared += self._drop(entry.key)
        return spared

    def uncover(self, parent: Layer) -> None:
        """Raise the layers on ``parent`` if a newer result hides them, with any pins on top."""
        layers = list(self._viewer.layers)
        rows = {str(layer.unique_id): row for row, layer in enumerate(layers)}
        ours = sorted(
            (entry.key.group == PINS, rows[entry.layer_id])
            for entry in self._entries_of(parent)
            if entry.layer_id in rows
        )
        wanted = [row for _, row in ours]
        above = range(min(wanted, default=len(layers)), len(layers))
        hidden = any(_hides(layers[row], parent) for row in above if row not in wanted)
        if hidden or wanted != sorted(wanted):
            for row in wanted:
                self._viewer.layers.move(self._viewer.layers.index(layers[row].name), len(layers))

    def follow(self, parent: Layer) -> None:
        """Move the results of a layer that has moved, except those that the user has placed."""
        for entry in (*self._entries.values(), *self._given_up):
            layer = self._layer(entry)
            if layer is None or entry.key.parent_id != str(parent.unique_id):
                continue
            target = _placement(parent, entry.output)
            if not entry.has_moved(layer) or _is_placed(layer, target):
                _move(layer, target)
                entry.position = _position(layer)

    def _entries_of(self, parent: Layer) -> list[_Entry]:
        parent_id = str(parent.unique_id)
        return [entry for key, entry in self._entries.items() if key.parent_id == parent_id]

    def _drop(self, key: _Key) -> list[str]:
        """Remove the layer of a key, or leave it to the user and give its name."""
        entry = self._entries.pop(key, None)
        layer = self._layer(entry)
        if entry is None or layer is None:
            return []
        if not entry.is_users(layer):
            self._viewer.layers.remove(layer.name)
            return []
        self._given_up = [each for each in self._given_up if self._layer(each) is not None]
        self._given_up.append(entry)
        return [layer.name]

    def _add(self, parent: Layer, output: Output, record: dict[str, Any]) -> Layer:
        inherited = {key: parent.metadata[key] for key in (GEOMETRY,) if key in parent.metadata}
        keywords = {
            "name": record["name"],
            "metadata": {RECORD: record, **inherited},
            "visible": not output.must_hide,
            **_placement(parent, output),
        }
        style = dict(output.style)
        if output.kind in ("vectors", "points"):
            keywords["ndim"] = parent.ndim
            if len(output.data) == 0:
                style = {name: value for name, value in style.items() if name not in _PER_ITEM}
        layer = Layer.create(output.data, keywords | style, output.kind)
        selected = self._viewer.layers.selection.active
        self._viewer.add_layer(layer)
        if output.overlay:
            self._viewer.layers.selection.active = parent if selected is None else selected
        return layer


def _same(a: Any, b: Any) -> bool:
    arrays = isinstance(a, np.ndarray) or isinstance(b, np.ndarray)
    return np.array_equal(a, b) if arrays else bool(a == b)


def _is_annotated(layer: Layer) -> bool:
    """Whether the points, lines or labels have been given features, which ours never have."""
    return hasattr(layer, "features") and len(layer.features.columns) > 0


def _position(layer: Layer) -> np.ndarray:
    """All the numbers that place a layer in the world."""
    parts = layer.scale, layer.translate, layer.rotate, layer.shear, layer.affine.affine_matrix
    return np.concatenate([np.ravel(part) for part in parts])


def _placement(parent: Layer, output: Output) -> dict[str, Any]:
    ones = np.ones(parent.ndim)
    return placement(parent, output.origin * ones, output.step * ones)


def _hides(layer: Layer, parent: Layer) -> bool:
    """Whether a layer is an opaque result of ``parent``."""
    opaque = hasattr(layer, "contrast_limits") and layer.visible and layer.opacity == 1
    return opaque and made_from(layer, parent)


def _fits(old: Output, new: Output) -> bool:
    """Whether the layer of ``old`` can show ``new``."""
    return (
        old.kind == new.kind
        and old.data.ndim == new.data.ndim
        and old.style.get("rgb") == new.style.get("rgb")
    )


def _has(layer: Layer, name: str, value: Any) -> bool:
    """Whether a layer already has one item of a placement."""
    now = layer.affine.affine_matrix if name == "affine" else getattr(layer, name)
    if isinstance(value, np.ndarray):
        return np.shape(now) == value.shape and np.allclose(now, value, rtol=1e-12, atol=0)
    return now == value


def _is_placed(layer: Layer, target: dict[str, Any]) -> bool:
    """Whether a layer lies there already, as when a script moves all layers alike."""
    numbers = {name: value for name, value in target.items() if isinstance(value, np.ndarray)}
    return all(_has(layer, name, value) for name, value in numbers.items())


def _move(layer: Layer, target: dict[str, Any]) -> None:
    for name, value in target.items():
        if not _has(layer, name, value):
            setattr(layer, name, value)


def _update(
    layer: Layer, old: Output, new: Output, record: dict[str, Any], target: dict[str, Any]
) -> None:
    """Turn the layer of ``old`` into that of ``new``, keeping the user's choices of style."""
    resized = len(layer.data) != len(new.data)
    retitled = new.title != old.title
    needs_name = record["name"] != record_of(layer).get("name")
    layer.metadata[RECORD] = record  # First, so that whoever hears of the data finds it unedited.
    # On each data event napari works out the extent of all layers anew, which is most of the time
    # of a click. An overlay lies within its source, and is redrawn without the event.
    with layer.events.data.blocker() if new.overlay else contextlib.nullcontext():
        layer.data = new.data
    _move(layer, target)
    if needs_name:
        layer.name = record["name"]
    for key, value in new.style.items():
        changed = not _same(value, old.style.get(key))
        if key in _PER_ITEM:
            if len(new.data) and (resized or changed or not np.isscalar(value)):
                setattr(layer, key, value)
        elif key == "contrast_limits":
            untouched = np.allclose(layer.contrast_limits, old.style[key], rtol=1e-6, atol=0)
            if changed and (untouched or retitled):
                layer.contrast_limits_range = value
                layer.contrast_limits = value
        elif changed:
            setattr(layer, key, value)
    if new.must_hide:
        layer.visible = False
    elif (retitled or old.must_hide) and not layer.visible:
        layer.visible = True
