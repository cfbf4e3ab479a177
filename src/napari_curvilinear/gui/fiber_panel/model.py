"""What the parts of the fiber graph share: the result in view, its selection, and the open tab."""

from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Layer
from psygnal import Signal
from qtpy.QtCore import QObject

from ..framework.base import OperatorWidget
from ..framework.controls.parts import timer
from ..framework.layers import emitters_of
from ..framework.lifetime import Listener
from .canvas.focus import Focus
from .canvas.overlay import MARKS, NO_ROWS, Overlay
from .result.result import result_of
from .result.view import View

PLACEMENT = "scale", "translate", "rotate", "shear", "affine", "units"
"""A layer's events of moving in the world."""
AFTER_PAINT = 30
"""Milliseconds that slow work waits, so that the canvas is painted first."""


class Model(QObject):
    """A part changes it through its methods, and follows it through its signals."""

    switched = Signal()
    """There is another result, or none. `changed` follows."""
    changed = Signal()
    """The result was switched, edited or filtered."""
    settled = Signal()
    """The same a moment later, for what is slow. Also when the image is moved or renamed."""
    selection_changed = Signal()
    focus_changed = Signal()
    tab_changed = Signal()

    def __init__(self, widget: OperatorWidget) -> None:
        super().__init__(widget)
        self.widget = widget
        self.overlay: Overlay | None = None
        """The result in view, on its layers."""
        self.placeholder = "", ""
        """The heading and the text to show while there is none."""
        self.focus = Focus()
        self.tracking: dict[str, Any] = {}
        """If the result is tracked, the `Measures` that ask for that."""
        self.tab = self.tab_before = "Trace"
        """The open tab, and that which was open when the last result went."""
        self._settling = timer(self, self._settle)
        self._image_listener = Listener(self, self._image_changed)

    @property
    def busy(self) -> bool:
        """Whether `settled` is due."""
        return self._settling.isActive()

    @property
    def lines(self) -> Layer | None:
        """The layer that holds the result. It has the image's coordinates."""
        return None if self.overlay is None else self.overlay.lines

    @property
    def image(self) -> Layer | None:
        """The layer that was traced, if it is in the viewer and still has that shape."""
        overlay = self.overlay
        return None if overlay is None or overlay.source is None else overlay.image

    def show(self, lines: Layer | None, placeholder: tuple[str, str] = ("", "")) -> None:
        """Turn to the result of a layer, or to none."""
        former = self.overlay
        if former is not None:
            former.release()
        overlay = None if lines is None else Overlay(self.widget.viewer, self.widget.results, lines)
        if former is not None and overlay is not None and former.lines_id == overlay.lines_id:
            overlay.wants_marks |= former.wants_marks
            overlay.surface = former.surface  # Until the new one is made, which keeps its layer.
        elif overlay is not None:
            self.widget.results.clear(None, MARKS)
        self.overlay = overlay
        self.placeholder = placeholder
        if former is not None and overlay is None:
            self.tab_before = self.tab
            self.open_tab("Trace")
        self._image_listener.follow(*emitters_of(self.image, "name", *PLACEMENT))
        self.switched.emit()
        self.announce()

    def announce(self) -> None:
        """Say that the result has changed."""
        self._settling.start(0 if self.overlay is None else AFTER_PAINT)
        self.changed.emit()

    def catch_up(self) -> bool:
        """Take over what another widget has done to the layer. Returns whether there was any."""
        result = result_of(self.lines)
        if self.overlay is None or result is None or result is self.overlay.result:
            return False
        self.overlay.change(result)
        self.announce()
        return True

    def set_view(self, view: View) -> None:
        """Filter and color the result."""
        if self.overlay is not None:
            self.overlay.change(replace(self.overlay.result, view=view))
            self.announce()

    def set_focus(self, focus: Focus) -> None:
        """Hide other lines from the eye."""
        if focus != self.focus:
            self.focus = focus
            self.focus_changed.emit()

    def select(self, rows: np.ndarray = NO_ROWS) -> None:
        """Make these rows the selection."""
        if self.overlay is not None:
            self.overlay.selected = np.asarray(rows, np.intp)
            self.selection_changed.emit()

    def open_tab(self, title: str) -> None:
        """Bring a tab to the front."""
        if title != self.tab:
            self.tab = title
            self.tab_changed.emit()

    def go_to(self, position: np.ndarray, *, close_up: bool = False) -> None:
        """Bring a position in the layer into view, and into the slab."""
        overlay = self.overlay
        if overlay is not None and not overlay.is_preview:  # Moving would start another preview.
            world = overlay.go_to(position, close_up=close_up)
            slab = overlay.slab
            if slab is not None and len(world) == 3 and (close_up or not slab.holds(world)):
                self.set_focus(self.focus.through(world, overlay.extent()))

    def _settle(self) -> None:
        self.settled.emit()

    def _image_changed(self) -> None:
        if (image := self.image) is not None:
            self.widget.results.follow(image)
        self._settling.start(0)
