"""A result lives in the metadata of the layer of its lines, where any widget can take it up."""

import dataclasses
import uuid
from dataclasses import dataclass, field
from typing import NamedTuple

from napari.layers import Layer, Points, Vectors

from ....batch.fiber_files import Parts
from ...framework.results.records import amend_record
from .recovery import Backup
from .scene import Scene
from .view import View

RESULT = "curvilinear result"
"""The key in the metadata of the lines."""
FIBERS = "fibers"
"""The key under which scripts find all rows as a `Fibers`."""
PAIR = "curvilinear pair"
"""The key of a word that the lines share with the layer of their nodes."""

_REMEMBERED_ROWS = 2_000_000
_FEWEST_UNDOS = 20
"""Each step back holds a table, so a large result remembers fewer."""


class Change(NamedTuple):
    """An edit, with the state on its other side."""

    label: str
    parts: Parts


@dataclass(frozen=True, eq=False)
class Result:
    """It never changes, so the duplicate of a layer can go its own way."""

    scene: Scene
    view: View
    backup: Backup
    is_from_run: bool = False
    """Whether the fiber graph traced it, as opposed to a file, a recipe or an import."""
    past: tuple[Change, ...] = ()
    future: tuple[Change, ...] = ()
    pair: str = field(default_factory=lambda: uuid.uuid4().hex)
    layer_id: str | None = None

    @classmethod
    def of(cls, scene: Scene, view: View, *, is_from_run: bool = False) -> "Result":
        """A result with nothing to save yet."""
        return cls(scene, view, Backup(saved=scene.parts), is_from_run)

    @property
    def is_corrected(self) -> bool:
        """Whether it holds work by hand, if only to redo."""
        return bool(self.past or self.future)

    @property
    def is_replaceable(self) -> bool:
        """Whether tracing again would lose nothing."""
        return self.is_from_run and not self.is_corrected

    def after(self, label: str, scene: Scene) -> "Result":
        """After an edit."""
        most = max(_FEWEST_UNDOS, _REMEMBERED_ROWS // max(1, len(scene.fibers)))
        past = (*self.past, Change(label, self.scene.parts))[-most:]
        return dataclasses.replace(self, scene=scene, past=past, future=())

    def undone(self) -> "Result":
        """Before the last edit."""
        label, parts = self.past[-1]
        future = (*self.future, Change(label, self.scene.parts))
        scene = self.scene.changed(parts)
        return dataclasses.replace(self, scene=scene, past=self.past[:-1], future=future)

    def redone(self) -> "Result":
        """After the last edit that was undone."""
        label, parts = self.future[-1]
        past = (*self.past, Change(label, self.scene.parts))
        scene = self.scene.changed(parts)
        return dataclasses.replace(self, scene=scene, past=past, future=self.future[:-1])


def result_of(layer: Layer | None) -> Result | None:
    """The result whose lines a layer shows."""
    result = layer.metadata.get(RESULT) if isinstance(layer, Vectors) else None
    if layer is None or not isinstance(result, Result):
        return None
    if result.layer_id not in (None, str(layer.unique_id)):  # The user duplicated the layer.
        layer.opacity = layer.opacity or 1  # Its original may have given way to tubes.
        backup = Backup(saved=result.backup.saved)
        result = dataclasses.replace(
            result, backup=backup, pair=uuid.uuid4().hex, is_from_run=False
        )
    return result if result.layer_id == str(layer.unique_id) else store(result, layer)


def store(result: Result, lines: Layer, nodes: Layer | None = None) -> Result:
    """Make a result that of a layer."""
    result = dataclasses.replace(result, layer_id=str(lines.unique_id))
    lines.metadata.update({RESULT: result, FIBERS: result.scene.fibers})
    for layer in lines, nodes:
        if layer is not None:
            layer.metadata[PAIR] = result.pair
            amend_record(layer, corrected=result.is_corrected)
    return result


def disown(layer: Layer) -> None:
    """Make a layer an ordinary one, whose result has moved to another."""
    for key in RESULT, FIBERS, PAIR:
        layer.metadata.pop(key, None)


def nodes_among(layers: list[Layer], result: Result) -> Layer | None:
    """The layer of a result's nodes."""
    points = (layer for layer in layers if isinstance(layer, Points))
    return next((layer for layer in points if layer.metadata.get(PAIR) == result.pair), None)


def lines_among(layers: list[Layer], layer: Layer | None) -> Layer | None:
    """The layer of the lines, given that or the layer of their nodes."""
    if layer is None or result_of(layer) is not None:
        return layer
    results = ((each, result_of(each)) for each in layers)
    pair = layer.metadata.get(PAIR)
    return next((each for each, result in results if result and result.pair == pair), None)
