"""The Plots tab."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Literal

from napari.components import ViewerModel

from ....core.parameters import About
from ....fibers.fibers import Fibers
from ....report import fibers as plots
from ...framework.controls.parts import combo, offer, page
from ...framework.controls.plot import Plot
from ...framework.controls.settings import Settings
from ...framework.jobs import EXPECTED_ERRORS


@dataclass(frozen=True)
class _Choice:
    plot: Annotated[
        Literal["lengths", "angles", "pole_figure", "tensor_profile"],
        About(
            "Angles and the pole figure count length, not fibers. The tensor profile shows how "
            "much of the length runs along each axis, slab by slab."
        ),
    ] = "lengths"


class Plots:
    """One plot at a time, drawn only while it can be seen."""

    def __init__(self, viewer: ViewerModel, fail: Callable[[Exception], None]) -> None:
        self.settings = Settings()
        self.canvas = Plot(viewer, 250)
        self._fail = fail
        self.settings.add(_Choice)
        self.axis = self.settings.form.add("Along", combo(), "The axis to cut into slabs.")
        self.settings.add(Fibers.tensor_profile, ["bins"], labels={"bins": "Slabs"})
        self.native = page(self.settings.form, self.canvas)
        self._shown: tuple[Fibers, str, float] | None = None
        self.settings.changed.connect(self.draw)
        self.axis.changed.connect(self.draw, max_args=0)

    def show(self, fibers: Fibers, unit: str, longest: float) -> None:
        """Plot other fibers; ``longest`` is the end of the length axis."""
        self._shown = (fibers, unit, longest)
        ndim = len(fibers.shape)
        offer(self.axis, [("zyx"[axis], axis) for axis in range(-ndim, 0)], self.axis.value)
        self.draw()

    def draw(self) -> None:
        """Bring the plot up to date."""
        kind = self.settings["plot"].value
        self.settings.form.set_row(self.axis, shown=kind == "tensor_profile")
        self.settings.show(bins=kind == "tensor_profile")
        if self._shown is None or not self.native.isVisible():
            return
        fibers, unit, longest = self._shown
        try:
            slabs = {"axis": self.axis.value, **self.settings.of(Fibers.tensor_profile)}
        except EXPECTED_ERRORS as error:
            self._fail(error)
            return
        artists: dict[str, Any] = {
            "lengths": partial(plots.draw_lengths, unit=unit, longest=longest),
            "angles": plots.draw_angles,
            "pole_figure": plots.draw_pole_figure,
            "tensor_profile": partial(plots.draw_profile, unit=unit, **slabs),
        }
        self.canvas.show_figure(partial(artists[kind], fibers=fibers))
