"""The vessel enhancement widget."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..core.doubts import collected_doubts, sentences
from ..core.scan import Scan, take
from ..core.steps import Step
from ..core.work import Work
from ..vessels.enhance import enhance_vessels, segment_vessels
from .fibers import FiberGraph
from .framework.base import OperatorWidget, Task
from .framework.controls.parts import button, caution, listed
from .framework.docks import bring_up
from .framework.filtering import display_limits, mask_output
from .framework.results.outputs import Outcome, image_output
from .framework.source.source import Source

_PREVIEW_HALO = 100


class VesselEnhancement(OperatorWidget):
    """Enhances and segments vessels with no setting needed."""

    intro = "Press Run. It finds the channel, polarity and field of view itself."
    surveys = True
    warms = "enhance_vessels", "segment_vessels", "trace_network"
    counts_pixels = False

    def build(self) -> None:
        self.settings.add(segment_vessels)
        self.settings.add(enhance_vessels, labels={"diameter": "Main diameter"})
        self.settings.show(specimen=False)  # The region says that.
        self.doubts = caution()
        self.column.addWidget(self.doubts)
        self._handover = button(
            "Measure the network…",
            "Open the mask in the fiber graph, as a network.",
            self.measure_network,
        )
        self.column.addWidget(self._handover.native)
        self._cache: list[tuple[Any, Scan]] = []

    def adapt(self, source: Source | None) -> None:
        self._handover.enabled = self._mask() is not None

    def present(self, source: Source, outcome: Outcome) -> None:
        self.doubts.setText(listed(outcome.details))
        self.adapt(source)

    def source_switched(self) -> None:
        self._cache = []
        self.doubts.setText("")
        super().source_switched()

    def _mask(self) -> Any:
        layer = self.source.layer
        return None if layer is None else self.results.get(layer, "vessel mask")

    def measure_network(self) -> None:
        """Hand the mask to the fiber graph."""
        if (mask := self._mask()) is None:
            self.jobs.say("The mask was deleted. Press Run to make it again.")
            return
        bring_up(self.viewer, FiberGraph, "Fiber graph").trace_mask(mask)

    def halo(self, source: Source) -> int:
        return _PREVIEW_HALO

    def steps(self, source: Source) -> list[Step]:
        chosen = self.settings.of(enhance_vessels) | {"specimen": source.part is not None}
        segmenting = source.step("segment_vessels", **self.settings.of(segment_vessels))
        return [source.step("enhance_vessels", **chosen), segmenting]

    def task(self, source: Source) -> Task:
        steps = self.steps(source)
        enhancing = steps[0]
        cache = self._cache
        key = self.source.revision, source.key, enhancing

        def compute(work: Work) -> Outcome:
            with collected_doubts():  # The scans keep them.
                response = next((known for asked, known in cache if asked == key), None)
                response = response or enhancing.apply(source.load(work), work)
                cache[:] = [(key, response)]
                mask = steps[1].apply(response, work)
            style: dict[str, Any] = {"visible": False}  # It would hide the image.
            if len(source.space) == 2:
                style["contrast_limits"] = display_limits(response)
            outputs = [
                image_output(source, response, "vessels", steps[:1], **style),
                mask_output(source, mask, "vessel mask", steps, "vessel mask"),
            ]
            description = mask.survey["description"]
            doubts = sentences(mask.doubts)
            outputs = [replace(each, survey=[description, *doubts]) for each in outputs]
            used = int(np.count_nonzero(take(mask, source.core()).specimen))
            share = np.count_nonzero(outputs[1].data) / max(1, used)
            message = f"{description} Vessels cover {share:.1%} of what was used."
            return Outcome(outputs, message, doubts)

        return compute
