"""The Plots tab."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Literal

from ....core.parameters import About
from ....fibers.fibers import Fibers
from ....report import fibers as plots
from ...framework.controls.parts import combo, offer, page
from ...framework.controls.plot import Plot
from ...framework.controls.settings import Settings
from ...framework.jobs import reporting
from ..model import Model


@dataclass(frozen=True)
class _Choice:
    plot: Annotated[
        Literal["lengths", "angles", "pole_figure", "tensor_profile"],
        About(
            "Angles and the pole figure count length, not fibers. The tensor profile shows how "
            "much of the length runs along each axis, slab by slab."
        ),
    ] = "lengths"


class PlotsTab:
    """One plot at a time, drawn only while it can be seen."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self.settings = Settings()
        self.canvas = Plot(model.widget.viewer, 250)
        self.settings.add(_Choice)
        self.axis = self.settings.form.add("Along", combo(), "The axis to cut into slabs.")
        self.settings.add(Fibers.tensor_profile, ["bins"], labels={"bins": "Slabs"})
        self.native = page(self.settings.form, self.canvas)
        for signal in self.settings.changed, self.axis.changed, model.settled, model.tab_changed:
            signal.connect(self._draw, max_args=0)

    def _draw(self) -> None:
        kind = self.settings["plot"].value
        self.settings.form.set_row(self.axis, shown=kind == "tensor_profile")
        self.settings.show(bins=kind == "tensor_profile")
        overlay = self._model.overlay
        if overlay is None or self._model.tab != "Plots":
            return
        scene = overlay.scene
        axes = [("zyx"[axis], axis) for axis in range(-len(scene.space), 0)]
        if len(axes) != len(self.axis.choices):
            offer(self.axis, axes, self.axis.value)
        with reporting(self._model.widget.fail):
            slabs = {"axis": self.axis.value, **self.settings.of(Fibers.tensor_profile)}
            unit = scene.source.unit
            artists: dict[str, Any] = {
                "lengths": partial(plots.draw_lengths, unit=unit, longest=scene.longest),
                "angles": plots.draw_angles,
                "pole_figure": plots.draw_pole_figure,
                "tensor_profile": partial(plots.draw_profile, unit=unit, **slabs),
            }
            self.canvas.show_figure(partial(artists[kind], fibers=overlay.fibers))
