"""The controls that limit a widget to the specimen, or to a region that the user marks."""

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer, Shapes
from psygnal import Signal

from ..controls.parts import Form, button, row
from ..layers import emitters_of, placement
from ..lifetime import Listener
from .layer_choice import LayerChoice
from .panel import SourcePanel
from .regions import is_region, read_region
from .source import Part

_WHOLE, _SPECIMEN = "whole image", "the specimen"


class RegionPanel(Form):
    """A choice of all, the specimen that the survey finds, or a Shapes or Labels layer."""

    chosen = Signal()
    edited = Signal()
    """The chosen layer was drawn or painted on."""
    outline_wanted = Signal()

    def __init__(self, viewer: ViewerModel, source: SourcePanel, *, finds_specimen: bool) -> None:
        super().__init__()
        self._viewer = viewer
        self._source = source
        first, other = (_SPECIMEN, _WHOLE) if finds_specimen else (_WHOLE, _SPECIMEN)
        self.choice = LayerChoice(viewer, is_region, first, others=[other])
        self._is_cut = not finds_specimen
        self._revision = 0
        self._is_users = finds_specimen
        """Whether the choice is not for the survey to make."""
        self._listener = Listener(self, self._layer_edited)
        draw = button("Draw", "Drag a rectangle on the image to work inside it.", self._draw)
        outline = button(
            "Outline",
            "Show the specimen as a Labels layer. To correct it, paint on it and choose it here.",
            self._ask_for_outline,
        )
        self.add(
            "Region",
            row(self.choice.box, draw, outline),
            "The specimen is the image without padding, air, a surround or an info bar. Any "
            "Shapes or Labels layer can mark a region too.",
        )
        self.choice.changed.connect(self._layer_chosen)

    def read(self) -> Part | None:
        """What is chosen right now; None for the whole image."""
        layer = self.choice.layer
        specimen = Part(self._is_cut)
        if layer is None:
            return specimen if self.choice.box.current_choice == _SPECIMEN else None
        marked = read_region(layer, self._source.require_layer())
        if marked is None:  # Nothing is drawn yet.
            return specimen if self.choice.box.native.itemText(0) == _SPECIMEN else None
        return Part(self._is_cut, marked, layer.name, self._revision)

    def suggest(self, has_surround: bool) -> None:
        """Quietly take the specimen if there is something around it, unless the user chose."""
        if not self._is_users:
            with self.choice.changed.blocked():
                self.choice.box.value = _SPECIMEN if has_surround else ""

    def _draw(self) -> None:
        parent = self._source.layer
        if parent is None:
            return
        layer: Layer | None = self.choice.layer
        if not isinstance(layer, Shapes):
            ones = np.ones(parent.ndim)
            where = placement(parent, 0 * ones, ones)
            style = {"face_color": "transparent", "edge_color": "white", "edge_width": 2}
            layer = self._viewer.add_shapes(name="region", ndim=parent.ndim, **style, **where)
            self.choice.layer = layer
        self._viewer.dims.ndisplay = 2
        self._viewer.layers.selection.active = layer
        layer.mode = "add_rectangle"

    def _ask_for_outline(self) -> None:
        self.outline_wanted.emit()

    def _layer_chosen(self) -> None:
        self._is_users = True
        self._revision += 1
        self._listener.follow(*emitters_of(self.choice.layer, "data", "paint"))
        self.chosen.emit()

    def _layer_edited(self) -> None:
        self._revision += 1
        self.edited.emit()
