"""The line closing widget."""

import math
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from ..analysis.findings import Survey
from ..core.parameters import About
from ..core.steps import Step
from ..core.work import Work
from ..operators.flows._coherent_flow import CoherentFlow
from ..operators.flows.coherent import coherent_dilation, coherent_reach
from .framework.base import OperatorWidget, Task
from .framework.filtering import Residue, filter_outputs, map_pieces, steady_limits
from .framework.frames import Frames
from .framework.results.outputs import Outcome
from .framework.source.source import Source
from .framework.specimen import width_of

_HALO_TIMES = 8
"""Times share a halo up to the next multiple of this, and with it the frames of a preview."""


@dataclass(frozen=True)
class _Choices:
    bright: Annotated[bool, About("Whether the lines are brighter than their background.")] = True
    keep_ends: Annotated[
        bool,
        About("Flow back afterward, so that gaps stay closed but free ends do not grow."),
    ] = False


class LineClosing(OperatorWidget):
    """Coherent dilation and erosion, with a slider through time."""

    intro = "Extends lines along their own direction. Drag Reach until the gaps close."
    warms = ("coherent_dilation",)
    mixes_channels = False

    def build(self) -> None:
        self.frames = Frames()
        add = self.settings.add
        add(coherent_dilation, ["time", "rho"])
        add(_Choices, ["bright", "keep_ends"])
        add(coherent_dilation, ["renew"])
        add(coherent_dilation, ["scheme", "exponent", "derivative_sigma"])
        add(Residue)

    def source_switched(self) -> None:
        self.frames.clear()
        super().source_switched()

    def starting_values(self, source: Source, found: Survey) -> dict[str, Any]:
        width = float(round(width_of(source, found)))
        return {"time": width + 1, "rho": width}

    def adapt(self, source: Source | None) -> None:
        self.settings.show(exponent=self.settings["scheme"].value == "rouy-tourin")

    def _operation(self) -> str:
        bright = self.settings["bright"].value
        if self.settings["keep_ends"].value:
            return "closing" if bright else "opening"
        return "dilation" if bright else "erosion"

    def halo(self, source: Source) -> int:
        values = self.settings.of(coherent_dilation)
        values["time"] = _HALO_TIMES * math.ceil(values["time"] / _HALO_TIMES)
        return coherent_reach(values, self._operation())

    def steps(self, source: Source) -> list[Step]:
        return [source.step(f"coherent_{self._operation()}", **self.settings.of(coherent_dilation))]

    def task(self, source: Source) -> Task:
        values = self.settings.of(coherent_dilation)
        operation = self._operation()
        steps = self.steps(source)
        flow = CoherentFlow.of(values)
        reel = self.frames.of(self.source.revision, source.key, source.slicewise, flow)
        residue = self.settings["residue"].value
        title = f"coherent {operation}"

        def frame(image: np.ndarray, number: int, work: Work) -> np.ndarray:
            """What the step would give, by way of the frames kept so far."""
            time = values["time"]
            reached, result = reel.nearest((number, operation), time) or (None, image)
            if reached != time:
                result = flow.apply(image, time, operation, work, reel, number)
                reel.keep((number, operation), time, result)
            return result.copy()

        def compute(work: Work) -> Outcome:
            before = source.load(work)
            after = map_pieces(source, before, frame, work)
            limits = steady_limits(before)
            return Outcome(
                filter_outputs(
                    source, before, after, steps, title=title, limits=limits, with_residue=residue
                )
            )

        return compute
