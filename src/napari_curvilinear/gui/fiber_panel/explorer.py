"""The result that the fiber graph shows: its tabs and its summary, tied to its layers."""

import dataclasses
from collections.abc import Mapping
from functools import partial

import numpy as np
from napari.layers import Layer
from psygnal import Signal
from qtpy.QtCore import QObject, Qt
from qtpy.QtWidgets import QFrame, QScrollArea, QSizePolicy, QTabWidget, QWidget

from ...batch.fiber_report import Parts
from ...fibers.fibers import Fibers
from ..framework.base import OperatorWidget
from ..framework.controls.parts import timer
from ..framework.jobs import EXPECTED_ERRORS, Runner
from ..framework.layers import emitters_of
from ..framework.lifetime import Listener
from ..framework.results.outputs import Output
from ..framework.source.source import Source
from .canvas.focus import Clipper
from .canvas.overlay import MARKS, NO_ROWS, Overlay
from .editing.editor import Editor
from .editing.keys import Keys
from .editing.review import Review
from .editing.tools import Tools
from .job import labels_output
from .measures.tab import MeasureTab
from .result.result import result_of
from .result.view import View
from .tabs.edit import EditTab
from .tabs.exports import Exports
from .tabs.plots import Plots
from .tabs.summary import Summary
from .tabs.table import Table
from .tabs.view import ViewTab

_PLACEMENT = "scale", "translate", "rotate", "shear", "affine", "units"
_LEAST_HEIGHT = 220
_AFTER_PAINT = 30
"""Milliseconds that the nodes and the figures wait, so that the canvas is painted first."""


class Explorer(QObject):
    """Adds the tabs after ``first``, and `footer`, which goes below them.

    A tab needs no more of it than `parts`, `all_parts`, `fibers`, `source`, `image_layer`,
    `lines_layer`, `is_preview`, `changed`, `commit` and `add_tab`.
    """

    changed = Signal()
    """There is another result or none, or it was edited or filtered."""
    selection_changed = Signal()

    def __init__(self, widget: OperatorWidget, first: QWidget) -> None:
        super().__init__(widget)
        self.widget = widget
        self.overlay: Overlay | None = None
        self._is_open = True
        self._layer_count: int | None = None
        """How many layers there were when the marks were done; None while they are due."""
        self._clipper = Clipper(widget.viewer)
        self.labeling = Runner(self, widget.fail)
        self._filtering = timer(self, self._filter)
        self._marking = timer(self, self.mark)
        self._dotting = timer(self, self._draw_nodes)
        self._figuring = timer(self, self._figure)

        self._summary = Summary()
        self.footer = self._summary.native
        self.heading = self._summary.heading
        self.summary = self._summary.figures
        self.decisions = self._summary.decisions
        self.doubts = self._summary.doubts
        self.view = ViewTab()
        self.settings = self.view.settings
        self.table = Table()
        self.plots = Plots(widget.viewer, widget.fail)
        self.exports = Exports(widget.jobs, self.plots, widget.fail)
        self.editor = Editor(self)
        self.review = Review(self)
        self.tools = Tools(self)
        self.edit = EditTab(self)
        self.keys = Keys(self)

        self.tabs = QTabWidget()
        self.tabs.setStyleSheet("QTabBar::tab { padding: 3px 3px; min-width: 0; }")
        self.tabs.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Ignored)
        self.tabs.setMinimumHeight(_LEAST_HEIGHT)
        self._tab_before = 0
        """The tab to return to once there is a result again."""
        self.tabs.addTab(_scrolling(first), "Trace")
        self.tabs.addTab(_scrolling(self.exports.native), "Export")
        self.add_tab(self.edit.native, "Edit")
        self.add_tab(self.view.native, "View")
        self.tabs.insertTab(self.tabs.count() - 1, self.table, "Table")
        self.add_tab(self.plots.native, "Plots")
        self.measures = MeasureTab(self)
        self.exports.background = self.measures.background

        self.view.changed.connect(self._filter_soon)
        self.view.changed.connect(widget.withdraw_refused)
        self.view.refocused.connect(self._refocus)
        self.table.chosen.connect(self._rows_chosen)
        self.tabs.currentChanged.connect(self._tab_changed)
        dims = widget.viewer.dims.events
        layers = widget.viewer.layers.events
        self._view_listener = Listener(
            self, self.mark_soon, dims.ndisplay, dims.order, layers.removed
        )
        self._slider_listener = Listener(self, self._slid, dims.point)
        self._lines_listener = Listener(self, self.mark_soon)
        self._image_listener = Listener(self, self._image_changed)
        self.show(None)

    # What a tab needs

    @property
    def all_parts(self) -> Parts:
        """The place and the fibers of each frame, channel or slice; empty without a result."""
        return [] if self.overlay is None else self.overlay.scene.parts

    @property
    def parts(self) -> Parts:
        """The same, with only the rows that pass the filter."""
        return [] if self.overlay is None else self.overlay.scene.selected(self.overlay.keep)

    @property
    def fibers(self) -> Fibers | None:
        """The rows that pass the filter, of all parts in one table."""
        return None if self.overlay is None else self.overlay.fibers

    @property
    def source(self) -> Source | None:
        """How the parts lie in the layers. Without an `image_layer`, its pixels are zeros."""
        overlay = self.overlay
        return None if overlay is None else overlay.source or overlay.scene.source

    @property
    def image_layer(self) -> Layer | None:
        """The layer that was traced, if it is in the viewer and still has that shape."""
        overlay = self.overlay
        return None if overlay is None or overlay.source is None else overlay.image

    @property
    def lines_layer(self) -> Layer | None:
        """The layer that holds the result. It has the image's coordinates."""
        return None if self.overlay is None else self.overlay.lines

    @property
    def is_preview(self) -> bool:
        """Whether only the part in view was traced. That cannot be edited or saved."""
        return self.overlay is not None and self.overlay.is_preview

    def commit(self, label: str, changed: Mapping[int, Fibers]) -> None:
        """Replace some of `all_parts`, by their index, as an edit that can be undone.

        ``label`` completes "Undo …", as in "the actin channel".
        """
        self.editor.commit(label, changed)

    def add_tab(self, page: QWidget, title: str) -> None:
        """Add a tab before Export. It scrolls if need be, and is off while there is no result."""
        index = self.tabs.insertTab(self.tabs.count() - 1, _scrolling(page), title)
        self.tabs.setTabEnabled(index, self.overlay is not None)

    @property
    def tab(self) -> str:
        """The title of the open tab."""
        return self.tabs.tabText(self.tabs.currentIndex())

    def open_tab(self, title: str) -> None:
        """Bring a tab to the front."""
        titles = [self.tabs.tabText(index) for index in range(self.tabs.count())]
        self.tabs.setCurrentIndex(titles.index(title))

    @property
    def busy(self) -> bool:
        """Whether some layer or figure is about to change."""
        timers = self._filtering, self._marking, self._dotting, self._figuring
        is_due = any(each.isActive() for each in timers)
        workers = self.labeling, self.editor, self.edit.closeup, self.measures
        return is_due or any(worker.busy for worker in workers)

    # Turning to a result

    def show(self, lines: Layer | None, *, instead: tuple[str, str] = ("", "")) -> None:
        """Turn to the result of a layer, or to none and to a heading and a text ``instead``."""
        former = self.overlay
        self.labeling.cancel()
        self._filtering.stop()
        if former is not None:
            former.release()
        overlay = None if lines is None else Overlay(self.widget.viewer, self.widget.results, lines)
        if former is not None and overlay is not None and former.lines_id == overlay.lines_id:
            overlay.wants_marks |= former.wants_marks
        elif overlay is not None:
            self.widget.results.clear(None, MARKS)
        self.overlay = overlay
        self.tools.reset()
        self.review.reset()
        self.exports.show(overlay)
        self._enable_tabs(was_on=former is not None)
        self._image_listener.follow(*emitters_of(self.image_layer, "name", *_PLACEMENT))
        if overlay is None:
            self._summary.show_none(*instead)
            self._figuring.start(0)
            self.mark_soon()
        else:
            self.view.show(overlay, is_other=True)
            self._focus(overlay)
            self.refresh()

    def _enable_tabs(self, *, was_on: bool) -> None:
        is_on = self.overlay is not None
        if was_on and not is_on:
            self._tab_before = self.tabs.currentIndex()
            self.tabs.setCurrentIndex(0)
        for index in range(1, self.tabs.count()):
            self.tabs.setTabEnabled(index, is_on)

    def return_to_tab(self) -> None:
        """Open the tab that was open when the last result went."""
        self.tabs.setCurrentIndex(self._tab_before)

    def refresh(self) -> None:
        """The result has changed: draw its marks now, and its figures soon."""
        overlay = self.overlay
        if overlay is None:
            return
        scene = overlay.scene
        self.mark()
        self.table.list_rows(scene.fibers, scene.source.unit, np.flatnonzero(overlay.keep))
        self.table.select(overlay.selected)
        self._figuring.start(_AFTER_PAINT)

    def _figure(self) -> None:
        overlay = self.overlay
        if overlay is not None:
            self._summary.show(overlay)
            self.view.show(overlay, is_other=False)
            self.plots.show(overlay.fibers, overlay.scene.source.unit, overlay.scene.longest)
            self._label(overlay)
        self.changed.emit()

    def _image_changed(self) -> None:
        if (image := self.image_layer) is not None:
            self.widget.results.follow(image)
        self._figuring.start(0)

    # The filter

    def _filter_soon(self) -> None:
        if not self._filtering.isActive():
            self._filtering.start(20)

    def _filter(self) -> None:
        overlay = self.overlay
        if overlay is None or overlay.lines is None:
            return
        self._catch_up(overlay)
        try:
            view = self.view.read()
        except EXPECTED_ERRORS as error:
            self.widget.fail(error)
            return
        if self.widget.jobs.status.text().startswith("⚠") and view != overlay.result.view:
            self.widget.jobs.say("")
        overlay.change(dataclasses.replace(overlay.result, view=view))
        self.refresh()

    def set_view(self, view: View) -> None:
        """Filter and color the result, and set the controls to match."""
        if (overlay := self.overlay) is not None:
            overlay.change(dataclasses.replace(overlay.result, view=view))
            self.view.show(overlay, is_other=True)
            self.refresh()

    def _label(self, overlay: Overlay) -> None:
        scene = overlay.scene
        results = self.widget.results
        parent = overlay.image or overlay.lines
        if not self.settings["labels"].value or parent is None or not self._is_open:
            self.labeling.cancel()
            if parent is not None and self._is_open:
                results.clear(parent, "labels")
            return

        def done(output: Output) -> None:
            if (parent := overlay.image or overlay.lines) is not None:
                results.show(parent, scene.source, [output], "labels")

        self.labeling.submit(partial(labels_output, scene, scene.selected(overlay.keep)), done)

    # Slab and neighbors

    def _extent(self, overlay: Overlay) -> np.ndarray:
        """The corners of the image in the world, along the displayed axes."""
        lines = overlay.lines
        displayed = np.array(self.widget.viewer.dims.displayed) - self.widget.viewer.dims.ndim
        if lines is None or -displayed.min() > lines.ndim:
            return np.empty((2, 0))
        source = overlay.scene.source
        sizes = np.array(source.scan.data.shape[: lines.ndim]) * source.factors
        corners = np.indices((2,) * lines.ndim).reshape(lines.ndim, -1).T * sizes - 0.5
        world = np.array([lines.data_to_world(corner) for corner in corners])[:, displayed]
        return np.array([world.min(axis=0), world.max(axis=0)])

    def _focus(self, overlay: Overlay) -> None:
        wants_slab = self.view.focus["show"].value == "a_slab"
        try:
            overlay.reach = self.view.reach(overlay.scene)
            overlay.slab = self.view.slab(self._extent(overlay)) if wants_slab else None
        except EXPECTED_ERRORS as error:
            self.widget.fail(error)

    def _refocus(self) -> None:
        overlay = self.overlay
        if overlay is None:
            return
        way = self.view.focus["show"].value
        if way == "a_slab":
            self.widget.viewer.dims.ndisplay = 3
        elif way == "neighbors" and not len(overlay.selected):
            self.widget.jobs.say("Select a line, to see only it and its neighbors.")
        self.mark_soon()

    def go_to(self, position: np.ndarray, *, close_up: bool = False) -> None:
        """Bring a position in the layer into view, and into the slab."""
        overlay = self.overlay
        if overlay is not None and not overlay.is_preview:  # Moving would start another preview.
            world = overlay.go_to(position, close_up=close_up)
            slab = overlay.slab
            if slab is not None and len(world) == 3 and (close_up or not slab.holds(world)):
                self.view.move_slab(self._extent(overlay), world[slab.axis])

    # The selection and the marks

    def select(self, rows: np.ndarray = NO_ROWS) -> None:
        """Make these rows the selection."""
        if self.overlay is not None:
            self.table.select(rows)
            self._select(self.overlay, rows)

    def _select(self, overlay: Overlay, rows: np.ndarray) -> None:
        overlay.selected = np.asarray(rows, np.intp)
        self.mark_soon()
        self.selection_changed.emit()

    def _rows_chosen(self, rows: np.ndarray) -> None:
        if self.overlay is not None:
            self._select(self.overlay, rows)
            if len(rows) == 1:
                self.go_to(self.overlay.middle_of(rows[0]))

    def set_open(self, is_open: bool) -> None:
        """Marks follow the view, so they go when the widget is closed and return with it."""
        self._is_open = is_open
        if is_open:
            self.mark_soon()
        else:
            self._filtering.stop()
            self.tools.reset()
            self.mark()

    def mark_soon(self) -> None:
        """Update the marks after the present event, in which napari may be changing layers."""
        self._layer_count = None
        self._marking.start(0)

    def _slid(self) -> None:
        """Draw the next slice's lines before the next paint, which would show it without them."""
        # The sliders also move as a layer comes or goes, which is no time to touch another.
        is_steady = len(self.widget.viewer.layers) == self._layer_count
        self.mark_soon()
        if is_steady and self._is_open and self.overlay is not None and self.overlay.marks:
            self.overlay.draw_marks()

    def mark(self) -> None:
        """Update the marks, and whatever else follows the view."""
        self._marking.stop()
        self._layer_count = None
        overlay = self.overlay
        lines = self.lines_layer
        self._lines_listener.follow(*emitters_of(lines, "visible", "metadata", *_PLACEMENT))
        if overlay is None or lines is None or not self._is_open:
            self._clipper.clip([], None)
            self.widget.results.clear(None, MARKS)
            if overlay is not None:
                overlay.release()
            return
        if self._catch_up(overlay):
            self.refresh()
            return
        self._focus(overlay)
        overlay.draw()
        overlay.draw_marks()
        if overlay.has_stale_nodes:
            self._dotting.start(_AFTER_PAINT)
        self.tools.show_cursor()
        clipped = [overlay.lines, overlay.nodes, overlay.image] if overlay.slab else []
        self._clipper.clip([layer for layer in clipped if layer is not None], overlay.slab)
        self._layer_count = len(self.widget.viewer.layers)

    def _draw_nodes(self) -> None:
        overlay = self.overlay
        if overlay is not None and result_of(overlay.lines) is overlay.result:
            overlay.draw_nodes()

    def _catch_up(self, overlay: Overlay) -> bool:
        """Take over what another widget has done to the layer. Returns whether there was any."""
        result = result_of(overlay.lines)
        if result is None or result is overlay.result:
            return False
        overlay.change(result)
        self.view.show(overlay, is_other=True)
        return True

    def _tab_changed(self, _: int) -> None:
        self._summary.set_brief(self.tab != "Trace")
        if self.tab != "Edit":
            self.tools.reset()
        elif self.overlay is not None:
            self.overlay.wants_marks = True
        self.plots.draw()
        self.edit.update()
        self.mark_soon()


def _scrolling(page: QWidget) -> QScrollArea:
    """Each tab scrolls by itself, so that the tabs' titles and the summary stay in view."""
    area = QScrollArea()
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setWidget(page)
    return area
