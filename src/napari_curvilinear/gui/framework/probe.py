"""The pins of widgets that explain clicked pixels."""

from collections.abc import Callable
from typing import Any

import numpy as np
from psygnal import Signal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QHBoxLayout

from .base import OperatorWidget, Task
from .controls.parts import button, later, note
from .jobs import EXPECTED_ERRORS, Runner
from .lifetime import Listener
from .picking import ClickTool, pick
from .results.outputs import Outcome, Output
from .results.result_layers import PINS
from .source.source import Source

Inspection = Callable[[Source, list[np.ndarray]], Task]


def _markers(pins: list[np.ndarray], title: str) -> Output:
    """Dots that keep their size on the screen, so that a pin can be found at any zoom."""
    style = {
        "size": 1,
        "canvas_size_limits": (5, 5),
        "face_color": "cyan",
        "border_color": "cyan",
        "blending": "translucent_no_depth",
    }
    return Output("pins", "points", np.array(pins), title, style=style, overlay=True)


class Probe:
    """Pins on the source of a widget: click to place one, Shift-click to add, drag to move."""

    reported = Signal(object)
    """With the details of an outcome that is shown, or None once nothing is."""

    def __init__(
        self,
        widget: OperatorWidget,
        task: Inspection,
        jobs: Runner,
        title: str,
        *,
        follows_mouse: bool = False,
    ) -> None:
        """Add the readout to a widget. ``task(source, pins)`` reads its controls and returns the
        work to do; it gets the latest pin first. ``title`` names the layer of the pins.
        If it ``follows_mouse``, that stands in while there is no pin and the widget is live.
        """
        self._widget = widget
        self._task = task
        self._jobs = jobs
        self._title = title
        self.pins: list[np.ndarray] = []
        self._pointed: list[np.ndarray] = []
        self.readout = note()
        self._clear = button("Clear pins", "Remove all pins and their layers.", self.clear)
        line = QHBoxLayout()
        line.addWidget(self.readout, 1)
        line.addWidget(self._clear.native, 0, Qt.AlignmentFlag.AlignTop)
        widget.column.addLayout(line)
        self._report("")
        self._tool = ClickTool(widget, self._clicked, self.pins.copy, self._dragged)
        self._tool.hovered = self._hovered if follows_mouse else None
        self._place: dict[str, int] = {}
        widget.source.switched.connect(self._source_switched)
        widget.closed.connect(self.clear)
        widget.surveyed.connect(self.update)
        self._listener = Listener(widget, self._sliders_moved, widget.viewer.dims.events.point)

    def _report(self, text: str, details: Any = None) -> None:
        self.readout.setText(text)
        self._clear.native.setVisible(bool(text and self.pins))
        self.reported.emit(details)

    def _forget(self) -> None:
        self.pins.clear()
        self._pointed.clear()
        self._jobs.cancel()
        self._report("")

    def _source_switched(self) -> None:
        self._forget()
        # This may run while napari is removing a layer, which is no time to remove another.
        later(self._widget, lambda: self._widget.results.clear(None, PINS))

    def _sliders_moved(self) -> None:
        widget = self._widget
        active = (
            (self.pins or self._pointed) and widget.isVisible() and widget.source.layer is not None
        )
        if active and widget.source.read().place != self._place:
            self.update()

    def _pick(self, event: Any) -> np.ndarray | None:
        return pick(self._widget.viewer, self._widget.source.layer, event)

    def _clicked(self, event: Any) -> None:
        if (pixel := self._pick(event)) is not None:
            self.pin(pixel, add="Shift" in event.modifiers)

    def _hovered(self, event: Any) -> None:
        if self.pins or not self._widget.jobs.live.value or self._widget.source.layer is None:
            return
        pixel = self._pick(event)
        if pixel is not None and not np.array_equal([pixel], self._pointed):
            self._pointed = [pixel]
            self.update()

    def _dragged(self, number: int, event: Any) -> None:
        if (pixel := self._pick(event)) is not None and number < len(self.pins):
            self.pins[number] = pixel
            self.update()

    def pin(self, pixel: Any, *, add: bool = False) -> None:
        """Inspect a pixel of the source layer, in place of the last pin or in addition."""
        self.pins[len(self.pins) - (not add) :] = [np.array(pixel, float)]
        self.update()

    def clear(self) -> None:
        """Remove all pins and their layers."""
        self._forget()
        self._widget.results.clear(None, PINS)

    def update(self) -> None:
        """Inspect the pins with the present settings."""
        widget = self._widget
        pins = self.pins or self._pointed
        if widget.source.layer is None or not pins:
            return
        if widget.survey.runner.busy:  # It may change the settings, and then calls this again.
            return
        try:
            source: Source = widget.source.read()
            self._place = source.place
            for pin in pins:  # Pins go with the chosen frame and channel.
                for axis, letter in enumerate(source.axes):
                    if letter in source.place:
                        pin[axis] = source.place[letter] * source.factors[axis]
            markers = [_markers(self.pins, self._title)] if self.pins else []
            task: Task = self._task(source, pins[::-1])
        except EXPECTED_ERRORS as error:
            widget.fail(error)
            return

        def done(outcome: Outcome) -> None:
            outputs = [*outcome.outputs, *markers]
            widget.results.show(widget.source.layer, source, outputs, PINS)
            widget.results.uncover(widget.source.layer)
            self._report(outcome.message, outcome.details)
            if not widget.jobs.busy:
                widget.jobs.say("")

        self._jobs.submit(task, done, preview=True)
