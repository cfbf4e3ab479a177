"""The plots of the Measure tab."""

from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox, LineEdit
from qtpy.QtCore import QObject

from ....fibers.fibers import Fibers
from ....report import fibers as plots
from ...framework.controls.parts import combo, offer, page, parse_numbers, row
from ...framework.controls.plot import Plot
from ...framework.controls.settings import Settings
from ...framework.jobs import reporting
from ..measures.controls import PLOTS
from ..model import Model


class PlotsTab(QObject):
    """One plot at a time, drawn only while it can be seen."""

    def __init__(self, model: Model, kind: ComboBox) -> None:
        super().__init__(model)
        self._kind = kind
        self._model = model
        self.settings = Settings()
        self.canvas = Plot(model.widget.viewer, 240)
        self.axis = self.settings.form.add("Along", combo(), "The axis to cut into slabs.")
        self.pole = combo([("the specimen's own axis", ""), *((n, n) for n in (*"zyx", "other"))])
        self.vector = LineEdit(value="1 1 0", tooltip="The z, y and x of any direction.")
        self.vector.native.editingFinished.connect(self._typed)
        tip = "The center of the pole figure. A sheet's own axis is its normal."
        self._pole_row = self.settings.form.add("About", row(self.pole, self.vector), tip)
        self.settings.add(Fibers.tensor_profile, ["bins"], labels={"bins": "Slabs"})
        self.native = page(self.settings.form, self.canvas)
        self.native.layout().setContentsMargins(0, 0, 0, 0)
        controls = kind.changed, self.settings.changed, self.axis.changed, self.pole.changed
        for signal in *controls, model.settled, model.tab_changed:
            signal.connect(self._draw, max_args=0)

    def _typed(self) -> None:
        if not self._model.widget.jobs.busy:
            self._model.widget.jobs.say("")  # What was wrong with the last one.
        self._draw()

    def _draw(self) -> None:
        kind = self._kind.value
        self.native.setVisible(kind in PLOTS)
        self.settings.form.set_row(self.axis, shown=kind == "tensor_profile")
        self.settings.show(bins=kind == "tensor_profile")
        overlay = self._model.overlay
        is_volume = overlay is not None and len(overlay.scene.space) == 3
        has_pole = is_volume and kind == "pole_figure"
        self.settings.form.set_row(self._pole_row, shown=has_pole)
        self.vector.native.setVisible(self.pole.value == "other")
        if overlay is None or self._model.tab != "Measure" or kind not in PLOTS:
            return
        scene = overlay.scene
        axes = [("zyx"[axis], axis) for axis in range(-len(scene.space), 0)]
        if len(axes) != len(self.axis.choices):
            offer(self.axis, axes, self.axis.value)
        with reporting(self._model.widget.fail):
            slabs = {"axis": self.axis.value, **self.settings.of(Fibers.tensor_profile)}
            pole = self._pole() if has_pole else None
            unit = scene.source.unit
            artists: dict[str, Any] = {
                "lengths": partial(plots.draw_lengths, unit=unit, longest=scene.longest),
                "angles": plots.draw_angles,
                "pole_figure": partial(plots.draw_pole_figure, axis=pole),
                "tensor_profile": partial(plots.draw_profile, unit=unit, **slabs),
            }
            self.canvas.show_figure(partial(artists[kind], fibers=overlay.fibers))

    def _pole(self) -> np.ndarray | None:
        if self.pole.value == "other":
            return plots.as_axis(parse_numbers(self.vector.value, "the axis"))
        return np.eye(3)["zyx".index(self.pole.value)] if self.pole.value else None
