"""The vessel enhancement widget."""

from typing import Any

import numpy as np
from napari.utils import DirectLabelColormap

from ..._runtime.work import Work
from ...batch.selection import Assembly
from ...batch.steps import Step
from ...io.scan import Scan
from ...vessels.enhance import enhance_vessels, segment_vessels
from ...vessels.pipeline import Enhancement, Settings, enhance
from ..framework.base import OperatorWidget, Task
from ..framework.controls import button
from ..framework.docks import bring_up
from ..framework.filtering import display_limits
from ..framework.outputs import Outcome, image_output
from ..framework.source.source import Source
from .fibers import FiberGraph

_COLORS = DirectLabelColormap(color_dict={None: "transparent", 1: "cyan"})
_PREVIEW_HALO = 100


class VesselEnhancement(OperatorWidget):
    """Enhances and segments vessels with no setting needed."""

    intro = "Press Run. It finds the channel, polarity, field of view and vessel width itself."
    counts_pixels = False

    def build(self) -> None:
        self.settings.add(segment_vessels)
        self.settings.add(enhance_vessels, labels={"diameter": "Main diameter"})
        self._handover = button(
            "Measure the network…", "Open the mask in the fiber graph, as a network.", self._measure
        )
        self.column.addWidget(self._handover.native)
        self._cache: list[tuple[Any, Scan, str, float]] = []
        self._width: float | None = None
        """That of the main vessels in the mask."""

    def adapt(self, source: Source | None) -> None:
        self._handover.enabled = self._mask() is not None

    def present(self, source: Source, outcome: Outcome) -> None:
        if not source.box:
            self._width = outcome.details
        self.adapt(source)

    def source_switched(self) -> None:
        self._width, self._cache = None, []
        super().source_switched()

    def _mask(self) -> Any:
        layer = self.source.layer
        return None if layer is None else self.results.get(layer, "vessel mask")

    def _measure(self) -> None:
        if (mask := self._mask()) is None:
            self.jobs.say("The mask was deleted. Press Run to make it again.")
            return
        bring_up(self.viewer, FiberGraph, "Fiber graph").trace_mask(mask, self._width)

    def halo(self, source: Source) -> int:
        return _PREVIEW_HALO

    def task(self, source: Source) -> Task:
        enhancing = source.step("enhance_vessels", **self.settings.of(enhance_vessels))
        steps = [enhancing, source.step("segment_vessels", **self.settings.of(segment_vessels))]
        cache, key = self._cache, (self.source.revision, source.key, enhancing)

        def compute(work: Work) -> Outcome:
            first, second = work.split(20, 1)
            known = next((entry for entry in cache if entry[0] == key), None)
            entry = known or (key, *_enhance(source, enhancing, first))
            cache[:] = [entry]
            _, response, message, width = entry
            mask = steps[1].apply(response, second)
            mask = Scan(mask.data.view(np.uint8), mask.axes, mask.spacing)
            flat = len(source.space) == 2
            style: dict[str, Any] = {"contrast_limits": display_limits(response)} if flat else {}
            labels: dict[str, Any] = {"kind": "labels", "colormap": _COLORS, "opacity": 0.4}
            outputs = [
                image_output(source, response, "vessels", steps[:1], **style),
                image_output(source, mask, "vessel mask", steps, **labels),
            ]
            return Outcome(outputs, message, width)

        return compute


def _enhance(source: Source, step: Step, work: Work) -> tuple[Scan, str, float]:
    """What the step gives, what it decided in words, and the width of the main vessels."""
    scan = source.load(work.part(0, 0.02))
    found = step.results(scan, work.part(0.02, 1), _enhancement)
    responses = Assembly(scan)
    for place, each in found:
        responses.put(place, each.response)
    middle = found[len(found) // 2][1]
    words = [middle.survey.describe(source.unit), *middle.survey.notes]
    return responses.scan, " ".join(words), middle.main_diameter


def _enhancement(image: Any, *, progress: Any, workers: int, **keywords: Any) -> Enhancement:
    return enhance(image, Settings(**keywords), Work(progress, workers))
