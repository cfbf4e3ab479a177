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
from ...framework.jobs import EXPECTED_ERRORS
from ...framework.layers import GEOMETRY
from ...framework.source.layer_choice import LayerChoice
from ...framework.source.source import Source
from ..editing.imports import Given, from_file, from_layer, has_lines, measured
from ..library import Library
from ..result.layers import layers_of
from ..result.result import Result
from ..result.saving import placement_of
from ..result.scene import Scene
from ..result.view import View
from .summary import counted

_FILES = "Traces (*.swc *.roi *.zip *.fibers)"


class Imports(Fold):
    """What is imported is measured in the widget's source, with its diameter and polarity."""

    def __init__(
        self, widget: OperatorWidget, library: Library, bright: Callable[[], bool | None]
    ) -> None:
        super().__init__("Import traces")
        self._widget = widget
        self._library = library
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
        try:
            source = widget.read()
            if (layer := self.choice.layer) is None:
                raise ValueError("there is no Shapes layer or layer of fibers to measure")
            given = from_layer(widget.viewer, layer, widget.source.layer, source)
        except EXPECTED_ERRORS as error:
            widget.fail(error)
        else:
            self._start(source, lambda: given, f"{source.name} measured")

    def _measure_file(self) -> None:
        try:
            source = self._widget.read()
        except EXPECTED_ERRORS as error:
            self._widget.fail(error)
            return
        layer = self._widget.source.require_layer()
        where = placement_of(layer)
        geometry = layer.metadata.get(GEOMETRY)
        chosen, _ = QFileDialog.getOpenFileName(self, "Import traces", "", _FILES)
        if chosen:
            path = Path(chosen)
            read = partial(from_file, path, source, where, geometry, self.in_pixels.value)
            self._start(source, read, path.stem)

    def _start(self, source: Source, read: Callable[[], Given], name: str) -> None:
        widget = self._widget
        try:
            diameter = widget.settings["diameter"].value
        except EXPECTED_ERRORS as error:
            widget.fail(error)
            return
        settings: dict[str, Any] = {"bright": self._bright()}
        settings["diameter"] = None if diameter is None else float(np.mean(diameter))

        def measure(work: Work) -> Scene:
            return measured(source, read(), settings, work)

        def done(scene: Scene) -> None:
            result = Result.of(scene, View())
            self._library.add(layers_of(result, name, {}, widget.source.require_layer()))
            widget.jobs.say(f"Measured {counted(len(scene.fibers), scene.noun)} in {source.name}.")

        widget.stop()
        widget.jobs.submit(measure, done)
