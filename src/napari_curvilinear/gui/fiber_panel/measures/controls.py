"""The controls of the measures, read as settings and inputs."""

import re
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Points
from psygnal import Signal

from ....batch.measures.settings import Measures
from ....batch.measures.tables import Inputs
from ....fibers.fibers import Fibers
from ....operators.orientation.cells import usual_cell
from ...framework.controls.parts import button, combo, offer, row
from ...framework.controls.settings import Settings
from ...framework.layers import emitters_of, is_overlay, level_data, placement
from ...framework.lifetime import Listener
from ...framework.results.records import record_of
from ...framework.source.layer_choice import LayerChoice
from ...framework.source.regions import is_region
from .layers import PixelGrid, channel_count, channel_reader, label_reader, last_point


class Kind(NamedTuple):
    """One entry of the tab's list."""

    title: str
    hint: str


PLOTS = {
    "lengths": Kind("Lengths", "Lines that the border cuts are hatched."),
    "angles": Kind("Angles", "The share of the length in each direction."),
    "pole_figure": Kind("Pole figure", "1 is what random directions give."),
    "tensor_profile": Kind("Tensor profile", "How much of the length runs along each axis."),
}
"""They need no job."""

KINDS = {
    "regions": Kind("Each region", "The summary within each label or shape, of the clipped lines."),
    "summary": Kind("Summary", "All figures, for each frame, channel or slice."),
    "boundary": Kind("Boundary", "Each line's distance and angle to the nearest region's border."),
    "tensor_grid": Kind("Tensor grid", "The orientation tensor and volume fraction of each cell."),
    "sholl": Kind("Sholl analysis", "The crossings at each distance from a center."),
    "somata": Kind("Cells", "The soma, the primary neurites and the totals of each cell."),
    "components": Kind("Components", "The totals and the longest path of each connected part."),
    "branch_angles": Kind("Branch angles", "The angle between each two branches at a junction."),
    "pores": Kind("Pores", "The largest circle or sphere in each space between the lines."),
    "intensity": Kind(
        "Another channel", "Its intensity along the lines, as a column of the table."
    ),
    "diameters": Kind("Diameters", "The length at each local diameter."),
    "length_distribution": Kind(
        "Corrected lengths", "The share of whole fibers up to each length."
    ),
    "points": Kind("Each point", "The radius, intensity and curvature along the lines."),
}
"""By the stem of the table's file."""

ALWAYS_TAKEN = "summary", "intensity", "diameters", "length_distribution"
"""Their tables are part of every report."""
_SWITCHES = "points", "sholl", "components", "branch_angles", "pores"
_EDITS = "data", "paint", "scale", "translate", "rotate", "shear", "affine"


def _is_center(layer: Layer) -> bool:
    return isinstance(layer, Points) and not is_overlay(layer)


def _is_channel(layer: Layer) -> bool:
    return isinstance(layer, Image) and not is_overlay(layer)


def _is_channel_of(layer: Layer, traced: Layer) -> bool:
    """Whether a layer is an image of the traced one's shape, and no result of ours."""
    if not (_is_channel(layer) and isinstance(traced, Image | Labels)):
        return False
    shapes = {level_data(each, 0).shape[: each.ndim] for each in (layer, traced)}
    return len(shapes) == 1 and record_of(layer).get("source_id") is None


def _channel_name(layer: Layer, number: int, grid: PixelGrid) -> str:
    """A word that any file format takes."""
    name = re.sub(r"\W+", "_", layer.name).strip("_") or "image"
    if channel_count(layer) == 1:
        return name
    is_own = layer.unique_id == grid.parent.unique_id
    return f"channel{number}" if is_own else f"{name}_channel{number}"


class MeasureControls:
    """A list of the measures, over the controls of the one that is chosen."""

    changed = Signal()
    """A setting or a layer was changed."""
    layer_wanted = Signal(str)
    """The user wants to draw for this measure."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self.settings = Settings()
        self.form = form = self.settings.form
        kinds = [(kind.title, name) for name, kind in (PLOTS | KINDS).items()]
        self.kind = form.add("Measure", combo(kinds))
        self.kind.native.setMaxVisibleItems(len(kinds))
        self.layers = {
            "regions": LayerChoice(viewer, is_region, "choose a layer…"),
            "boundary": LayerChoice(viewer, is_region, "choose a layer…"),
            "sholl": LayerChoice(viewer, _is_center, "the root"),
            "intensity": LayerChoice(viewer, _is_channel, "choose an image…"),
        }
        self.channel = combo()
        drawing = "Drag rectangles on the image. Its layer also has polygons and ellipses."
        regions = "A Labels layer, or a Shapes layer, whose shapes count from 1."
        self._rows = {
            "regions": form.add("Regions", self._row("regions", "Draw", drawing), regions),
            "boundary": form.add("Regions", self._row("boundary", "Draw", drawing), regions),
            "sholl": form.add(
                "Center",
                self._row("sholl", "Click", "Click the center on the image."),
                "The last point of a Points layer, or the root: that of the Edit tab, or else the "
                "thickest end.",
            ),
            "intensity": form.add("Image", row(self.layers["intensity"].box, self.channel)),
        }
        self.settings.add(
            Measures, ["sholl_step", "grid"], labels={"sholl_step": "Step", "grid": "Cell"}
        )
        self._listener = Listener(form, self._announce)
        for choice in self.layers.values():
            choice.changed.connect(self._layer_chosen)
        self.settings.changed.connect(self._announce)
        self.kind.changed.connect(self._adapt, max_args=0)
        self._adapt()

    def _row(self, name: str, text: str, tooltip: str) -> Any:
        return row(
            self.layers[name].box, button(text, tooltip, lambda: self.layer_wanted.emit(name))
        )

    def suit(self, fibers: Fibers) -> None:
        """List only the measures that say something of a result."""
        is_network = fibers.is_network
        applies = {"branch_angles": is_network, "components": is_network}
        applies |= {"somata": bool(fibers.cell_bodies), "length_distribution": not is_network}
        for number, name in enumerate(self.kind.choices):
            self.kind.native.view().setRowHidden(number, not applies.get(name, True))

    def _announce(self) -> None:
        self.changed.emit()

    def _adapt(self) -> None:
        name = self.kind.value
        for own, control in self._rows.items():
            self.form.set_row(control, shown=own == name)
        self.settings.show(sholl_step=name == "sholl", grid=name == "tensor_grid")
        image = self.layers["intensity"].layer
        count = 1 if image is None else channel_count(image)
        offer(self.channel, [(f"channel {n}", n) for n in range(count)], self.channel.value)
        self.channel.native.setVisible(count > 1)

    def _layer_chosen(self) -> None:
        layers = [self.layers[name].layer for name in ("regions", "boundary", "sholl")]
        emitters = {id(e): e for layer in layers for e in emitters_of(layer, *_EDITS)}
        self._listener.follow(*emitters.values())
        self._adapt()
        self._announce()

    def start_drawing(self, name: str, parent: Layer) -> None:
        """Take up the tool for a measure's layer, which is made if need be."""
        is_center = name == "sholl"
        layer = self.layers[name].layer
        if layer is None or not (is_center or hasattr(layer, "shape_type")):
            ones = np.ones(parent.ndim)
            where = {"ndim": parent.ndim, **placement(parent, 0 * ones, ones)}
            if is_center:
                layer = self._viewer.add_points(name="center", **where)
            else:
                style = {"face_color": "transparent", "edge_color": "yellow", "edge_width": 2}
                layer = self._viewer.add_shapes(name="regions", **style, **where)
            self.layers[name].layer = layer
        self._viewer.dims.ndisplay = 2
        self._viewer.layers.selection.active = layer
        layer.mode = "add" if is_center else "add_rectangle"

    def lacks_layer(self, name: str) -> bool:
        """Whether a measure needs a layer, and none is chosen."""
        return name in ("regions", "boundary") and self.layers[name].layer is None

    def read(self, names: Collection[str], grid: PixelGrid) -> tuple[Measures, Inputs]:
        """What asks for some measures, as the controls and the layers are now."""
        values: dict[str, Any] = {name: True for name in _SWITCHES if name in names}
        readers: dict[str, Any] = {}
        if "tensor_grid" in names:
            values["grid"] = self.settings["grid"].value or usual_cell(
                grid.shape, grid.source.spacing
            )
        if "sholl" in names:
            values["sholl_step"] = self.settings["sholl_step"].value
            if (points := self.layers["sholl"].layer) is not None:
                values["sholl_center"] = last_point(points, grid)
        for name in {"regions", "boundary"}.intersection(names):
            if (layer := self.layers[name].layer) is None:
                raise ValueError("choose a Labels or Shapes layer as the regions, or press Draw")
            values[name] = layer.name
            readers[name] = label_reader(layer, grid)
        if "regions" in names:
            channels = {
                _channel_name(layer, number, grid): channel_reader(layer, number, grid)
                for layer in self._viewer.layers
                if _is_channel_of(layer, grid.parent)
                for number in range(channel_count(layer))
            }
            readers["channels"] = channels if len(channels) > 1 else {}
        return Measures(**values), Inputs(**readers)

    def read_channel(self, grid: PixelGrid) -> tuple[str, Inputs]:
        """The name of the chosen channel, and its pixels."""
        if (layer := self.layers["intensity"].layer) is None:
            raise ValueError("choose the image whose intensity to read")
        number = self.channel.value
        name = _channel_name(layer, number, grid)
        return name, Inputs(channels={name: channel_reader(layer, number, grid)})
