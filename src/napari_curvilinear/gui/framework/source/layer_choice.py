"""A drop-down list that follows the layer list."""

from typing import Any

from psygnal import Signal

from ..controls import combo, offer
from ..layers import RECORD


class LayerChoice:
    """A drop-down list of those layers of a viewer that pass a test."""

    changed = Signal()

    def __init__(self, viewer: Any, accepts: Any, nothing: str | None = None) -> None:
        self._viewer, self._accepts, self._nothing = viewer, accepts, nothing
        self.box = combo()
        self.native = self.box.native
        self._chosen: Any = None
        self.refresh()
        self.box.changed.connect(self.refresh)
        events = viewer.layers.events
        for emitter in (events.inserted, events.removed, events.renamed):
            emitter.connect(self.refresh)

    @property
    def layer(self) -> Any:
        """The chosen layer, or None."""
        return next((x for x in self._viewer.layers if str(x.unique_id) == self._chosen), None)

    @layer.setter
    def layer(self, layer: Any) -> None:
        self.box.value = str(layer.unique_id)

    def refresh(self, *_: object) -> None:
        """Follow the layer list, keeping the choice while its layer exists."""
        layers = [layer for layer in reversed(list(self._viewer.layers)) if self._accepts(layer)]
        choices = [(layer.name, str(layer.unique_id)) for layer in layers]
        wanted = self.box.value
        if self._nothing is not None:
            choices.insert(0, (self._nothing, ""))
        elif layers and wanted not in dict(choices).values():
            active = self._viewer.layers.selection.active
            originals = [x for x in layers if "source" not in x.metadata.get(RECORD, {})] or layers
            ids = [str(layer.unique_id) for layer in originals]
            wanted = str(active.unique_id) if active and str(active.unique_id) in ids else ids[0]
        offer(self.box, choices, wanted)
        if self.box.value != self._chosen:
            self._chosen = self.box.value
            self.changed.emit()
