"""The base of widgets that explain clicked pixels."""

from typing import Any, ClassVar

import numpy as np

from ._base import OperatorWidget, Task
from ._controls import note
from ._jobs import EXPECTED_ERRORS, JobBar
from ._outputs import Outcome
from ._picking import ClickTool, pick
from ._source import Source


class Probe:
    """Pins on the source of a widget: click to place one, Shift-click to add, drag to move."""

    GROUP: ClassVar[str] = "probe"

    def __init__(self, widget: OperatorWidget, task: Any, jobs: JobBar) -> None:
        """``task(source, pins)`` reads the widget's controls and returns the work to do."""
        self._widget, self._task, self._jobs = widget, task, jobs
        self.pins: list[np.ndarray] = []
        self.readout = note()
        self._tool = ClickTool(widget, self._clicked, self.pins.copy, self._dragged)

    def _pick(self, event: Any) -> np.ndarray | None:
        return pick(self._widget.viewer, self._widget.source.layer, event)

    def _clicked(self, event: Any) -> None:
        if (pixel := self._pick(event)) is not None:
            self.pin(pixel, add="Shift" in event.modifiers)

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
        self.pins.clear()
        self._jobs.cancel()
        self.readout.setText("")
        self._widget.results.clear(None, self.GROUP)

    def update(self) -> None:
        """Inspect the pins with the present settings."""
        widget = self._widget
        if widget.source.layer is None or not self.pins:
            return
        try:
            source: Source = widget.source.read()
            task: Task = self._task(source, list(self.pins))
        except EXPECTED_ERRORS as error:
            widget.fail(error)
            return

        def done(outcome: Outcome) -> None:
            widget.results.show(widget.source.layer, source, outcome.outputs, self.GROUP)
            self.readout.setText(outcome.message)
            self._jobs.say("")

        self._jobs.submit(task, done, preview=True)
