"""Which of the results in a viewer the widget shows."""

from collections.abc import Sequence

import numpy as np
from napari.layers import Layer
from psygnal import Signal
from qtpy.QtCore import QObject

from ...core.scan import length
from ..framework.controls.parts import timer
from ..framework.layers import find_layer, to_pixel, to_world
from ..framework.lifetime import Listener
from ..framework.results.records import amend_record, made_from, record_of
from .model import Model
from .result.layers import LayerData
from .result.origin import place_in_words
from .result.result import Result, lines_among, nodes_among, result_of


class ResultChooser(QObject):
    """Follows the selected layer, the widget's source, and the sliders of channel and time."""

    changed = Signal()
    """A result has come into the viewer, or left it."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._model = model
        self._widget = model.widget
        self._viewer = viewer = model.widget.viewer
        self._known: dict[str, Result] = {}
        """The results that were there at the last update, by the ids of their layers."""
        self._layer_ids: set[str] = set()
        self._active_id: str | None = None
        self._left_id: str | None = None
        """The layer whose frame or channel the sliders have left."""
        self._slid_to: dict[str, int] = {}
        self._is_source_new = True
        self._is_first_update = True
        self._timer = timer(self, self._update)
        layers = viewer.layers
        events = layers.events.inserted, layers.events.removed, layers.selection.events.active
        self._listener = Listener(self, self.update_soon, *events, viewer.dims.events.point)
        self.update_soon()

    @property
    def busy(self) -> bool:
        """Whether the result may be about to change."""
        return self._timer.isActive()

    def results(self) -> list[tuple[Layer, Result]]:
        """Each with the layer of its lines, the topmost first."""
        found = ((layer, result_of(layer)) for layer in reversed(list(self._viewer.layers)))
        return [(layer, result) for layer, result in found if result is not None]

    def show(self, lines: Layer | None) -> None:
        """Turn to a result, or to none."""
        self._left_id = None
        self._is_source_new = self._is_first_update = False
        self._slid_to = {} if lines is None else self._slider_place(lines)

        # napari saves the selected layer, which must not be another result than the one in view.
        selection = self._viewer.layers.selection
        selected = lines_among(list(self._viewer.layers), selection.active)
        if selected is not None and _id(selected) != _id(lines):
            selection.active = lines or self._widget.source.layer
        self._active_id = _id(selection.active)
        self._model.show(lines)

    def add(self, layers: Sequence[LayerData]) -> None:
        """Add the layers of a result, and turn to it."""
        lines, nodes = (Layer.create(*each) for each in layers)
        for layer in lines, nodes:
            self._viewer.add_layer(layer)
        self._viewer.layers.selection.active = lines
        self._list_results()
        self.show(find_layer(self._viewer, _id(lines)))

    def source_switched(self) -> None:
        """The widget works on another layer now."""
        self._is_source_new = True
        self.update_soon()

    def show_that_of_source(self) -> None:
        """Turn to the topmost result of the widget's source, or to none."""
        self.show(self._that_of_source())

    def _that_of_source(self) -> Layer | None:
        image = self._widget.source.layer
        whole = [lines for lines, result in self.results() if not result.scene.source.box]
        own = [lines for lines in whole if image is not None and made_from(lines, image)]
        return max(own, key=self._is_in_view, default=None)

    def update_soon(self) -> None:
        """Update after the present event, in which napari may be changing layers."""
        self._timer.start(0)

    def _update(self) -> None:
        if self._widget.is_closed:
            return
        self._list_results()
        overlay = self._model.overlay
        active = self._viewer.layers.selection.active
        is_newly_active = _id(active) != self._active_id
        self._active_id = _id(active)
        selected = lines_among(list(self._viewer.layers), active) if is_newly_active else None
        if selected is not None:
            self._slide_to(selected)
            if overlay is None or overlay.lines_id != _id(selected):
                self.show(selected)
        elif self._is_source_new or (overlay is not None and overlay.lines is None):
            self._follow_source()
        else:
            self._follow_sliders()
        self._is_source_new = self._is_first_update = False

    def _follow_source(self) -> None:
        overlay = self._model.overlay
        wanted = self._that_of_source()
        if overlay is not None and overlay.lines is not None:
            image = overlay.image
            is_own = image is not None and _id(image) == _id(self._widget.source.layer)
            if is_own or (wanted is None and image is None):
                return
        if wanted is None and self._is_first_update:
            wanted = next((lines for lines, _ in self.results()), None)
        self.show(wanted)

    def _list_results(self) -> None:
        """Lay new results on their images, and see to the edits of those that are gone."""
        layers = list(self._viewer.layers)
        layer_ids = {str(layer.unique_id) for layer in layers}
        has_new_layers = not layer_ids <= self._layer_ids
        self._layer_ids = layer_ids
        results = self.results()
        for lines, result in results if has_new_layers else ():
            self._link_to_image(lines, nodes_among(layers, result), result)
        known = {str(lines.unique_id): result for lines, result in results}
        for layer_id in self._known.keys() - known.keys():
            self._known[layer_id].backup.flush()
        is_same = known.keys() == self._known.keys()
        self._known = known
        if not is_same or self._is_first_update:
            self.changed.emit()

    def _link_to_image(self, lines: Layer, nodes: Layer | None, result: Result) -> None:
        image = find_layer(self._viewer, record_of(lines).get("source_id"))
        is_orphan = image is None
        image = image or result.scene.origin.find_image(self._viewer)
        if image is None or result.scene.source.box:
            return
        results = self._widget.results
        for role, layer in ("lines", lines), ("nodes", nodes):
            if layer is not None:
                amend_record(layer, source_id=str(image.unique_id))
                results.adopt(image, role, layer, replaceable=result.is_from_run and not is_orphan)
        if is_orphan or str(lines.unique_id) not in self._known:
            results.follow(image)
        overlay = self._model.overlay
        if is_orphan and overlay is not None and overlay.lines_id == _id(lines):
            self._model.show(lines)

    # Channels and frames

    def _slider_place(self, lines: Layer) -> dict[str, int]:
        """Where the sliders are, along the axes of which a result has only one index."""
        result = result_of(lines)
        assert result is not None
        source = result.scene.source
        if source.box or not source.place:
            return {}
        pixel = source.from_layer(to_pixel(self._viewer, lines))
        return {
            letter: int(np.clip(index, 0, length(source.scan, letter) - 1))
            for letter, index in zip(source.axes, pixel, strict=True)
            if letter in source.place
        }

    def _is_in_view(self, lines: Layer) -> bool:
        result = result_of(lines)
        assert result is not None
        return self._slider_place(lines).items() <= result.scene.source.place.items()

    def _slide_to(self, lines: Layer) -> None:
        result = result_of(lines)
        if result is None or self._is_in_view(lines):
            return
        source = result.scene.source
        dims = self._viewer.dims
        position = source.to_layer(np.zeros(len(source.space)), {})
        world = to_world(self._viewer, lines, position)
        for axis, letter in enumerate(source.axes):
            if letter in source.place:
                dims.set_point(axis + dims.ndim - lines.ndim, world[axis])

    def _follow_sliders(self) -> None:
        model = self._model
        lines = model.lines or find_layer(self._viewer, self._left_id)
        if lines is None or (result := result_of(lines)) is None:
            if self._left_id is not None:
                self.show(None)
            return
        place = self._slider_place(lines)
        if place == self._slid_to:
            return
        self._slid_to = place
        image_id = record_of(lines).get("source_id")
        others = [x for x, _ in self.results() if record_of(x).get("source_id") == image_id]
        wanted = next(filter(self._is_in_view, [lines, *others * bool(image_id)]), None)
        was_empty = model.overlay is None
        if wanted is None:
            self._left_id = _id(lines)
            heading = ", ".join([result.scene.source.name, *place_in_words(place)])
            traced = ", ".join(place_in_words(result.scene.source.place))
            model.show(None, (heading, f"Not traced. Press Run, or go back to {traced}."))
        elif was_empty or _id(wanted) != _id(lines):
            self.show(wanted)
            if was_empty:
                model.open_tab(model.tab_before)


def _id(layer: Layer | None) -> str | None:
    return None if layer is None else str(layer.unique_id)
