"""The controls that bring in other people's traces."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox
from qtpy.QtWidgets import QFileDialog

from ....core.work import Work
from ...framework.base import OperatorWidget
from ...framework.controls.parts import Fold, button, row
from ...framework.jobs import reporting
from ...framework.layers import GEOMETRY
from ...framework.source.layer_choice import LayerChoice
from ...framework.source.source import Source
from ..chooser import ResultChooser
from ..editing.imports import PlacedLines, from_file, from_layer, has_lines, measured
from ..result.layers import layers_of
from ..result.result import Result
from ..result.saving import placement_of
from ..result.scene import Scene
from ..result.view import View

_FILES = "Traces (*.swc *.roi *.zip *.fibers)"


class Imports(Fold):
    """What is imported is measured in the widget's source, with its diameter and polarity."""

    def __init__(
        self, widget: OperatorWidget, chooser: ResultChooser, bright: Callable[[], bool | None]
    ) -> None:
        super().__init__("Import traces")
        self._widget = widget
        self._chooser = chooser
        self._bright = bright
        self.choice = LayerChoice(widget.viewer, has_lines)
        measure = button("Measure", "Make a result of this layer's lines.", self._measure_layer)
        self.form.add(
            "Layer",
            row(self.choice.box, measure),
            "The lines and paths of a Shapes layer, or fibers to measure in the image above.",
        )
        self.in_pixels = CheckBox(text="SWC in pixels")
        self.in_pixels.tooltip = "Else its coordinates are in the unit of the image."
        choose = button("Choose…", "SWC, or ImageJ's .roi or .zip.", self._measure_file)
        self.form.add("File", row(choose, self.in_pixels))

    def _measure_layer(self) -> None:
        widget = self._widget
        with reporting(widget.fail):
            source = widget.read()
            if (layer := self.choice.layer) is None:
                raise ValueError("there is no Shapes layer or layer of fibers to measure")
            given = from_layer(widget.viewer, layer, widget.source.layer, source)
            self._start(source, lambda: given, f"{source.name} measured")

    def _measure_file(self) -> None:
        with reporting(self._widget.fail):
            source = self._widget.read()
            layer = self._widget.source.require_layer()
            where = placement_of(layer)
            geometry = layer.metadata.get(GEOMETRY)
            chosen, _ = QFileDialog.getOpenFileName(self, "Import traces", "", _FILES)
            if chosen:
                path = Path(chosen)
                read = partial(from_file, path, source, where, geometry, self.in_pixels.value)
                self._start(source, read, path.stem)

    def _start(self, source: Source, read: Callable[[], PlacedLines], name: str) -> None:
        widget = self._widget
        diameter = widget.settings["diameter"].value
        settings: dict[str, Any] = {"bright": self._bright()}
        settings["diameter"] = None if diameter is None else float(np.mean(diameter))

        def measure(work: Work) -> Scene:
            return measured(source, read(), settings, work)

        def done(scene: Scene) -> None:
            result = Result.of(scene, View())
            self._chooser.add(layers_of(result, name, {}, widget.source.require_layer()))
            widget.jobs.say(f"Measured {scene.counted(len(scene.fibers))} in {source.name}.")

        widget.stop()
        widget.jobs.submit(measure, done)
