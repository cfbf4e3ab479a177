"""A drop-down list that follows the layer list."""

from collections.abc import Callable, Sequence

from napari.components import ViewerModel
from napari.layers import Layer
from psygnal import Signal

from ..controls.parts import combo, offer
from ..layers import find_layer, lineage
from ..lifetime import Listener


class LayerChoice:
    """A drop-down list of those layers of a viewer that pass a test."""

    changed = Signal()

    def __init__(
        self,
        viewer: ViewerModel,
        accepts: Callable[[Layer], bool],
        nothing: str | None = None,
        *,
        others: Sequence[str] = (),
    ) -> None:
        """``nothing`` is a first entry that is no layer, and ``others`` are more of those."""
        self._others = others
        self._viewer = viewer
        self._accepts = accepts
        self._nothing = nothing
        self.box = combo()
        self.native = self.box.native
        self._chosen: str | None = None
        events = viewer.layers.events
        self._list_listener = Listener(self.native, self._relist, events.inserted, events.removed)
        self._name_listener = Listener(self.native, self.refresh)
        self._relist()
        self.box.changed.connect(self.refresh)

    def _relist(self) -> None:
        self._name_listener.follow(*(layer.events.name for layer in self._viewer.layers))
        self.refresh()

    @property
    def layer(self) -> Layer | None:
        """The chosen layer, or None."""
        return find_layer(self._viewer, self._chosen)

    @layer.setter
    def layer(self, layer: Layer) -> None:
        self.box.value = str(layer.unique_id)

    def _selected(self, layers: list[Layer]) -> Layer:
        """The selected one, or that which it was made of; else the topmost that can be seen."""
        wanted = [*lineage(self._viewer, self._viewer.layers.selection.active)]
        wanted += [layer for layer in layers if layer.visible] + layers
        return next(layer for layer in wanted if self._accepts(layer))

    def refresh(self, *_: object) -> None:
        """Follow the layer list, keeping the choice while its layer exists."""
        layers = [layer for layer in reversed(list(self._viewer.layers)) if self._accepts(layer)]
        choices = [(layer.name, str(layer.unique_id)) for layer in layers]
        wanted = self.box.value
        if self._nothing is not None:
            choices = [(self._nothing, ""), *((text, text) for text in self._others), *choices]
        elif layers and wanted not in dict(choices).values():
            wanted = str(self._selected(layers).unique_id)
        offer(self.box, choices, wanted)
        if self.box.value != self._chosen:
            self._chosen = self.box.value
            self.changed.emit()
