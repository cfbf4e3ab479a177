"""The line closing widget."""

import math
from dataclasses import dataclass
from typing import Annotated, Any

from .._runtime.parameters import About
from .._runtime.work import Work
from ..batch.selection import Assembly, pieces, take
from ..batch.steps import Step
from ..flows._coherent_flow import Flow
from ..flows.coherent import coherent_dilation, coherent_reach
from ._base import OperatorWidget, Task
from ._filtering import residue_output, suggest_polarity
from ._frames import Frames
from ._outputs import Outcome, image_output
from ._source import Source

_HALO_TIMES = 8
"""Times share a halo up to the next multiple of this, and with it the frames of a preview."""


@dataclass(frozen=True)
class _Choices:
    bright: Annotated[bool, About("Whether the lines are brighter than their background.")] = True
    keep_ends: Annotated[
        bool, About("Flow back afterward, so that gaps stay closed but free ends do not grow.")
    ] = False
    residue: Annotated[bool, About("Also show what the flow added, as a layer.")] = False


class LineClosing(OperatorWidget):
    """Coherent dilation and erosion, with a slider through time."""

    intro = "Extends lines along their own direction. Drag Time until the gaps close."
    mixes_channels = False

    def build(self) -> None:
        self.frames = Frames()
        add = self.settings.add
        add(coherent_dilation, ["time", "rho"], labels={"rho": "Scale rho"})
        add(_Choices, ["bright", "keep_ends"], labels={"bright": "Bright lines"})
        add(coherent_dilation, ["renew"], labels={"renew": "Renew field"})
        add(coherent_dilation, ["scheme", "exponent", "derivative_sigma"])
        add(_Choices, ["residue"])

    def source_switched(self) -> None:
        self.frames.clear()
        super().source_switched()

    def adapt(self, source: Source | None) -> None:
        suggest_polarity(self, source)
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
        values, operation = self.settings.of(coherent_dilation), self._operation()
        steps, flow = self.steps(source), Flow.of(values)
        reel = self.frames.of(self.source.revision, source.key, source.slicewise, flow)
        with_residue, title = self.settings["residue"].value, f"coherent {operation}"

        def evolve(work: Work) -> Outcome:
            """What the step would give, by way of the frames kept so far."""
            loading, flowing = work.split(1, 50)
            scan = source.load(loading)
            results = Assembly(scan)
            places = pieces(scan, slicewise=source.slicewise, colors=False)
            for (number, place), share in flowing.over(list(enumerate(places))):
                image = take(scan, place).data
                shown = reel.nearest((number, operation), values["time"])
                if shown and shown[0] == values["time"]:
                    result = shown[1]
                else:
                    result = flow.apply(image, values["time"], operation, share, reel, number)
                    reel.keep((number, operation), values["time"], result)
                results.put(place, result.copy())
            # The source's own limits, so that brightness stays put as the slider moves.
            low, high = float(scan.data.min()), float(scan.data.max())
            style: dict[str, Any] = {"contrast_limits": (low, high)} if low < high else {}
            after = results.scan
            outputs = [image_output(source, after, "filtered", steps, title=title, **style)]
            if with_residue:
                outputs.append(residue_output(source, scan, after, steps, f"{title} residue"))
            return Outcome(outputs)

        return evolve
