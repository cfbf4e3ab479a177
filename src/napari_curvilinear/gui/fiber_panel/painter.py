"""Keeps the canvas up to date with the model and with the viewer's sliders."""

from functools import partial

from psygnal import Signal
from qtpy.QtCore import QObject

from ...core.work import Work
from ..framework.controls.parts import timer
from ..framework.jobs import Runner
from ..framework.layers import emitters_of
from ..framework.lifetime import Listener
from ..framework.results.outputs import Output
from .canvas.focus import Clipper
from .canvas.overlay import MARKS, Overlay
from .canvas.tubes import Dimmer, Meshes, meshes_of, surface_of
from .model import AFTER_PAINT, PLACEMENT, Model
from .result.result import result_of


class Painter(QObject):
    """The marks, the tubes and the slab go when the widget is closed, and return with it."""

    drawn = Signal()

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._model = model
        self._widget = widget = model.widget
        self._layer_count: int | None = None
        """How many layers there were at the last drawing; None while one is due."""
        self._clipper = Clipper(widget.viewer)
        self._dimmer = Dimmer(widget.viewer)
        self._meshing = Runner(self, widget.fail)
        self._meshes: Meshes | None = None
        self._meshed: object = None
        """The state of which tubes were last asked for."""
        self._timer = timer(self, self.draw)
        self._late_timer = timer(self, self._draw_late)
        dims = widget.viewer.dims.events
        removed = widget.viewer.layers.events.removed
        self._view_listener = Listener(self, self.draw_soon, dims.ndisplay, dims.order, removed)
        self._slider_listener = Listener(self, self._slid, dims.point)
        self._lines_listener = Listener(self, self.draw_soon)
        model.switched.connect(self._forget_tubes)
        model.changed.connect(self._result_changed)
        model.selection_changed.connect(self.draw_soon)
        model.focus_changed.connect(self.draw_soon)
        model.tab_changed.connect(self._tab_changed)
        widget.closed.connect(self.draw)

    @property
    def busy(self) -> bool:
        """Whether some layer is about to change."""
        return self._timer.isActive() or self._late_timer.isActive() or self._meshing.busy

    def draw_soon(self) -> None:
        """Draw after the present event, in which napari may be changing layers."""
        self._layer_count = None
        self._timer.start(0)

    def draw(self) -> None:
        """Bring the lines, the marks and the slab up to date."""
        self._timer.stop()
        self._layer_count = None
        overlay = self._model.overlay
        lines = self._model.lines
        emitters = emitters_of(lines, "visible", "metadata", *PLACEMENT)
        if overlay is None or lines is None or self._widget.is_closed:
            self._lines_listener.follow(*emitters)
            self._forget_tubes()
            self._dimmer.dim([], None)
            self._clipper.clip([], None)
            self._widget.results.clear(None, MARKS)
            if overlay is not None:
                overlay.release()
            return
        if self._model.catch_up():  # That draws.
            return
        overlay.set_focus(self._model.focus)
        overlay.draw()
        overlay.draw_marks()
        self._lines_listener.follow(*emitters, *emitters_of(overlay.tubes, "visible"))
        if overlay.has_stale_nodes or self._has_stale_tubes(overlay):
            self._late_timer.start(AFTER_PAINT)
        hidden = [lines, *[overlay.nodes] * (self._model.tab != "Edit")] * overlay.shows_tubes
        self._dimmer.dim([layer for layer in hidden if layer is not None], overlay.image)
        layers = lines, overlay.nodes, overlay.image, overlay.tubes
        self._clipper.clip([layer for layer in layers if layer is not None], overlay.slab)
        self._layer_count = len(self._widget.viewer.layers)
        self.drawn.emit()

    def _result_changed(self) -> None:
        if self._model.overlay is None:
            self.draw_soon()
        else:
            self.draw()

    def _tab_changed(self) -> None:
        if self._model.tab == "Edit" and self._model.overlay is not None:
            self._model.overlay.wants_marks = True
        self.draw_soon()

    def _slid(self) -> None:
        """Draw the next slice's lines before the next paint, which would show it without them."""
        # The sliders also move as a layer comes or goes, which is no time to touch another.
        is_steady = len(self._widget.viewer.layers) == self._layer_count
        self.draw_soon()
        overlay = self._model.overlay
        if is_steady and not self._widget.is_closed and overlay is not None and overlay.marks:
            overlay.draw_marks()

    def _draw_late(self) -> None:
        overlay = self._model.overlay
        if overlay is not None and result_of(overlay.lines) is overlay.result:
            overlay.draw_nodes()
            if self._has_stale_tubes(overlay) and not self._meshing.busy:
                self._make_tubes(overlay)

    # The tubes

    def _has_stale_tubes(self, overlay: Overlay) -> bool:
        is_hidden = overlay.tubes is not None and not overlay.shows_tubes
        is_wanted = overlay.wants_tubes and not is_hidden and not self._widget.is_closed
        return is_wanted and self._meshed != _state(overlay)

    def _make_tubes(self, overlay: Overlay) -> None:
        self._meshed = _state(overlay)
        scene, former = overlay.scene, self._meshes
        looks = overlay.coloring, overlay.shown, overlay.selected

        def make(work: Work) -> tuple[Meshes, Output | None]:
            meshes = meshes_of(scene, former, work)
            return meshes, surface_of(meshes, *looks)

        self._meshing.submit(make, partial(self._tubes_made, overlay))

    def _tubes_made(self, overlay: Overlay, made: tuple[Meshes, Output | None]) -> None:
        self._meshes, overlay.surface = made
        self.draw()

    def _forget_tubes(self) -> None:
        self._meshing.cancel()
        self._meshes = self._meshed = None


def _state(overlay: Overlay) -> object:
    rows = overlay.shown.tobytes(), overlay.selected.tobytes()
    return overlay.scene, overlay.result.view.color, rows
