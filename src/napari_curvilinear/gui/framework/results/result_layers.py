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
from .outputs import Output, result_name
from .overlays import PER_ITEM, set_items, with_spare
from .records import (
    amend_record,
    has_other_data,
    is_edited,
    made_from,
    new_checksum,
    new_record,
    note_data,
    record_of,
)

PINS = "pins"
"""The group of the layers that explain clicked pixels."""
PREVIEW = "preview"
"""The group of the layers that show only the part in view."""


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
        entry = cls(key, output, str(layer.unique_id), layer.name, np.empty(0))
        entry.note_position(layer)
        return entry

    @classmethod
    def recorded(cls, key: _Key, layer: Layer) -> "_Entry":
        """A layer as its record says that another widget, or a reader, left it."""
        record = record_of(layer)
        name = record.get("name", "")
        if re.fullmatch(re.escape(name) + r"( \[\d+\])?", layer.name):
            name = layer.name
        position = np.array(record.get("position", _position(layer)))
        output = Output(key.role, layer.as_layer_data_tuple()[2], layer.data)
        return cls(key, output, str(layer.unique_id), name, position)

    def note_position(self, layer: Layer) -> None:
        """Remember where we put the layer, also for widgets that come later."""
        self.position = _position(layer)
        amend_record(layer, position=self.position.tolist())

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
            name = result_name(source.name, output.title or output.role) + suffix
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

    def adopt(self, parent: Layer, role: str, layer: Layer, *, replaceable: bool) -> None:
        """Take over a layer that was made elsewhere, so that it moves with ``parent``.

        If it is ``replaceable`` and we have none of its role, the next result takes its place.
        """
        known = (*self._entries.values(), *self._given_up)
        if any(entry.layer_id == str(layer.unique_id) for entry in known):
            return
        entry = _Entry.recorded(_Key(str(parent.unique_id), "", role), layer)
        if replaceable and self._layer(self._entries.get(entry.key)) is None:
            self._entries[entry.key] = entry
        else:
            self._given_up.insert(0, entry)

    def turn_to(self, parent: Layer, role: str, layer: Layer | None) -> None:
        """Let the next result of a role replace this earlier one, or none, and keep the latest."""
        key = _Key(str(parent.unique_id), "", role)
        if key in self._entries:
            self._given_up.append(self._entries.pop(key))
        for number, entry in enumerate(self._given_up):
            if layer is not None and entry.layer_id == str(layer.unique_id):
                self._entries[key] = self._given_up.pop(number)
                return

    def redraw(self, layer: Layer, output: Output) -> Layer:
        """Show other lines or points in a layer, whatever it is called and wherever it lies.

        Data or features of the user's own are left alone. Returns the layer that was drawn in.
        """
        if has_other_data(layer) or _is_annotated(layer):
            former = layer
            record = new_checksum(record_of(former), output)
            layer = self._add(former, output, record)
            for entry in list(self._entries.values()):
                if entry.layer_id == str(former.unique_id):
                    self._drop(entry.key)
                    self._entries[entry.key] = _Entry.of(entry.key, output, layer)
        else:
            set_items(layer, output)
            note_data(layer)
        return layer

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
                entry.note_position(layer)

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
            "metadata": {RECORD: record, **inherited, **output.metadata},
            "visible": not output.must_hide,
            **_placement(parent, output),
        }
        output = with_spare(output)
        style = dict(output.style)
        if output.kind in ("vectors", "points"):
            keywords["ndim"] = parent.ndim
            if len(output.data) == 0:
                style = {name: value for name, value in style.items() if name not in PER_ITEM}
        data = [output.data, *output.coarser] if output.coarser else output.data
        layer = Layer.create(data, keywords | style, output.kind)
        if output.kind == "vectors":
            note_data(layer)
        selected = self._viewer.layers.selection.active
        self._viewer.add_layer(layer)
        if output.overlay or output.is_aside:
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
        and not (old.coarser or new.coarser)
        and (new.kind == "surface" or old.data.ndim == new.data.ndim)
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
    retitled = new.title != old.title
    needs_name = record["name"] != record_of(layer).get("name")
    layer.metadata[RECORD] = record  # First, so that whoever hears of the data finds it unedited.
    if new.kind in ("vectors", "points", "surface"):
        if new is not old:
            set_items(layer, new)
        note_data(layer)
    else:
        with layer.events.data.blocker() if new.overlay else contextlib.nullcontext():
            layer.data = new.data
    if new.metadata:
        layer.metadata = layer.metadata | new.metadata
    _move(layer, target)
    if needs_name:
        layer.name = record["name"]
    for key, value in new.style.items():
        if key in PER_ITEM and not np.isscalar(value):
            continue
        changed = not _same(value, old.style.get(key))
        if key in PER_ITEM:
            if changed and len(new.data):
                setattr(layer, key, value)
        elif key == "contrast_limits":
            untouched = np.allclose(layer.contrast_limits, old.style[key], rtol=1e-6, atol=0)
            if changed and (untouched or retitled):
                layer.contrast_limits_range = value
                layer.contrast_limits = value
        elif changed:
            setattr(layer, key, value)
    if retitled and not new.must_hide and not layer.visible:
        layer.visible = True
