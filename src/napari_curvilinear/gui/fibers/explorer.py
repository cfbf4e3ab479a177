"""A result to look through: its summary, filter, table, plots and exports, tied to its layers."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
from napari.layers import Layer
from qtpy.QtCore import QObject, Qt
from qtpy.QtWidgets import QTabWidget, QWidget

from ..._runtime.parameters import About
from ...plots.colors import KEY_3D
from ...traces.fibers import Fibers
from ..framework.base import OperatorWidget
from ..framework.controls.parts import caution, listed, note, page, timer
from ..framework.controls.settings import Settings
from ..framework.jobs import EXPECTED_ERRORS, Runner
from ..framework.layers import emitters_of
from ..framework.lifetime import Listener
from ..framework.picking import ClickTool
from ..framework.results.outputs import Output
from .job import Filter, labels_output
from .overlay import MARKS, Overlay
from .pages import Exports, Plots
from .table import Table, cell_text


def _limit(help_text: str) -> About:
    return About(help_text, low=0, usual=100, unit="length", none="any")


@dataclass(frozen=True)
class _View:
    color: Annotated[
        Literal["id", "length", "orientation"],
        About(f"Length runs from blue to red, as in its plot. Orientation in 3D is {KEY_3D}."),
    ] = "id"
    shortest: Annotated[
        float | None, _limit("Leave shorter ones out of the view, the figures and the exports.")
    ] = None
    longest: Annotated[
        float | None, _limit("Leave longer ones out of the view, the figures and the exports.")
    ] = None
    labels: Annotated[bool, About("Also show each as a tube of its diameter, with its id.")] = False


class Explorer(QObject):
    """Adds the tabs after ``first``, and `footer`, which goes below them."""

    def __init__(self, widget: OperatorWidget, first: QWidget) -> None:
        super().__init__(widget)
        self._widget = widget
        self.overlay: Overlay | None = None
        self.fibers: Fibers | None = None
        """The rows that pass the filter."""
        self.settings = Settings()
        self.summary = note()
        self.table = Table()
        names = {"color": "Color by", "labels": "Labels layer"}
        self.settings.add(_View, labels=names)
        self.summary.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.decisions = note()
        self.doubts = caution()
        self.footer = page(self.summary, self.decisions, self.doubts, self.settings.form)
        self.plots = Plots(widget.viewer, widget.fail)
        self.exports = Exports(widget.jobs, self.plots, widget.fail)
        self.tabs = QTabWidget()
        pages = first, self.table, self.plots.native, self.exports.native
        for part, title in zip(pages, ("Trace", "Table", "Plots", "Export"), strict=True):
            self.tabs.addTab(part, title)
        self.labeling = Runner(self, widget.fail)
        self._filtering = timer(self, self._filter)
        self._marking = timer(self, self._mark)
        self._lines_listener = Listener(self, self.mark_soon)
        self._open = True
        self._drawn: Filter | None = None
        self._tool = ClickTool(widget, self._clicked, target=self._parent)

        self.settings.changed.connect(self._filter_soon)
        self.settings.changed.connect(widget.withdraw_refused)
        self.table.chosen.connect(self._row_chosen)
        self.tabs.currentChanged.connect(self._tab_changed)
        dims = widget.viewer.dims.events
        layers = widget.viewer.layers.events
        self._view_listener = Listener(
            self, self.mark_soon, dims.point, dims.ndisplay, dims.order, layers.removed
        )
        self.show(None)

    @property
    def busy(self) -> bool:
        """Whether some layer is about to change."""
        return self.labeling.busy or self._filtering.isActive() or self._marking.isActive()

    def _parent(self) -> Layer | None:
        return None if self.overlay is None else self.overlay.parent

    def _is_on(self, layer: Layer) -> bool:
        parent = self._parent()
        return parent is not None and parent.unique_id == layer.unique_id

    def read(self) -> Filter:
        """The present filter and color."""
        return Filter(*(self.settings[name].value for name in ("color", "shortest", "longest")))

    def show(self, overlay: Overlay | None, drawn: Filter | None = None) -> None:
        """Turn to another result, whose layers were drawn as ``drawn`` if that is known."""
        self.labeling.cancel()
        if self.overlay is not None:
            self.overlay.shorten(False)
        if overlay is not None and overlay.parent is not None:
            self._widget.results.clear(None, MARKS, keep=["near"] * self._is_on(overlay.parent))
        self.overlay = overlay
        self.fibers = None
        self.footer.setVisible(overlay is not None)
        for index in range(1, self.tabs.count()):
            self.tabs.setTabEnabled(index, overlay is not None)
        if overlay is None:
            self.tabs.setCurrentIndex(0)
            self.mark_soon()
            return
        scene = overlay.scene
        source = scene.source
        overlay.selected = None
        self._drawn = drawn
        self.settings.set_pixel_size(min(source.spacing), source.unit)
        for name in ("shortest", "longest"):
            slider = self.settings[name].slider
            with slider.changed.blocked():
                slider.max = max(1, math.ceil(scene.longest / min(source.spacing)))
                if name == "longest" and not self.settings[name].field.value:
                    slider.value = slider.max
        self.table.set_table(scene.fibers.table, source.unit)
        self.exports.show(
            source.name, lambda: scene.selected(overlay.keep), preview=bool(source.box)
        )
        self._filter()

    def _filter_soon(self) -> None:
        if not self._filtering.isActive():
            self._filtering.start(20)

    def _filter(self) -> None:
        overlay = self.overlay
        widget = self._widget
        if overlay is None or overlay.parent is None:
            return
        try:
            view = self.read()
        except EXPECTED_ERRORS as error:
            widget.fail(error)
            view = self._drawn or Filter()
        scene = overlay.scene
        overlay.keep = view.keep(scene)
        overlay.color = view.color
        if view != self._drawn:
            overlay.draw()
        self._drawn = view
        self.fibers = scene.fibers.select(overlay.keep)
        self.table.list_rows(np.flatnonzero(overlay.keep))
        overlay.selected = self.table.selected
        self.summary.setText(_describe(overlay, self.fibers))
        for label, text in (self.decisions, scene.decisions), (self.doubts, listed(scene.doubts)):
            label.setText(text)
            label.setVisible(bool(text))
        self.plots.show(self.fibers, scene.source.unit, scene.longest)
        self._mark()
        self._label(overlay)

    def _label(self, overlay: Overlay) -> None:
        scene = overlay.scene
        results = self._widget.results
        if not self.settings["labels"].value:
            self.labeling.cancel()
            results.clear(overlay.parent, "labels")
            return

        def done(output: Output) -> None:
            if overlay.parent is not None:
                results.show(overlay.parent, scene.source, [output], "labels")

        self.labeling.submit(partial(labels_output, scene, scene.selected(overlay.keep)), done)

    def set_open(self, is_open: bool) -> None:
        """Marks follow the view, so they go when the widget is closed and return with it."""
        self._open = is_open
        if is_open:
            self.mark_soon()
        else:
            self._filtering.stop()
            self._mark()

    def mark_soon(self) -> None:
        """Update the marks after the present event, in which napari may be changing layers."""
        self._marking.start(0)

    def _mark(self) -> None:
        self._marking.stop()
        overlay = self.overlay
        if overlay is not None and overlay.parent is None:
            self.show(overlay := None)
        lines = None if overlay is None else overlay.lines
        self._lines_listener.follow(*emitters_of(lines, "visible"))
        if overlay is None or not self._open:
            self._widget.results.clear(None, MARKS)
            if overlay is not None:
                overlay.shorten(False)
        else:
            overlay.draw_marks()

    def _tab_changed(self, _: int) -> None:
        self.plots.draw()

    def _clicked(self, event: Any) -> None:
        if self.overlay is not None:
            self.overlay.selected = row = self.overlay.pick(event)
            if row is not None:
                self.tabs.setCurrentWidget(self.table)
            self.table.select(row)
            self.mark_soon()

    def _row_chosen(self, row: int | None) -> None:
        overlay = self.overlay
        if overlay is not None and overlay.parent is not None:
            overlay.selected = row
            if row is not None and not overlay.group:  # Moving would start another preview.
                overlay.go_to(row)
            self.mark_soon()


def _describe(overlay: Overlay, fibers: Fibers) -> str:
    scene = overlay.scene
    summary = fibers.summary
    unit = scene.source.unit
    total = len(scene.fibers)
    parts = len(scene.parts)
    among = len(fibers) if overlay.group else total
    noun = scene.noun if among != 1 else "branch" if scene.network else "fiber"
    count = f"{len(fibers):,}" + f" of {among:,}" * (len(fibers) < among) + f" {noun}"
    count += " in view" * bool(overlay.group)
    count += f" in {parts:,} images" * (parts > 1)
    if not len(fibers):
        return f"{count}." + " Widen Shortest and Longest to see more." * (among > 0)
    names = "zyx"[-len(fibers.shape) :]
    diagonal = ", ".join(f"{n}{n} {summary[f'tensor_{n}{n}']:.2f}" for n in names)
    measure = "volume" if len(names) == 3 else "area"
    if fibers.region is not None:
        measure = f"region's {measure}"
    share = f", {summary['volume_fraction'] / parts:.1%} of the {measure}" * (not overlay.group)
    return (
        f"{count}{share}; {summary['cut_by_border']:,} cut by the border.\n"
        f"Mean length {cell_text(summary['mean_length'])} {unit}, "
        f"diameter {summary['mean_diameter']:.3g} {unit}.\nOrientation tensor: {diagonal}."
    )
