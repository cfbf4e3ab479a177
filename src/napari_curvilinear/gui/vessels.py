"""The vessel enhancement widget."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..batch.selection import Assembly, take
from ..batch.steps import Step
from ..core.doubts import collected_doubts
from ..core.scan import Scan
from ..core.work import Work
from ..vessels.enhance import enhance_vessels, segment_vessels
from ..vessels.pipeline import Settings, enhance
from .fibers import FiberGraph
from .framework.base import OperatorWidget, Task
from .framework.controls.parts import button, caution, listed
from .framework.docks import bring_up
from .framework.filtering import display_limits, mask_output
from .framework.results.outputs import Outcome, image_output
from .framework.source.source import Source

_PREVIEW_HALO = 100


class _Enhanced(NamedTuple):
    """The responses for a source, and what was decided for them."""

    response: Scan
    description: str
    doubts: list[str]
    width: float | None
    specimen: Scan


class VesselEnhancement(OperatorWidget):
    """Enhances and segments vessels with no setting needed."""

    intro = "Press Run. It finds the channel, polarity, field of view and vessel width itself."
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
        self._cache: list[tuple[Any, _Enhanced]] = []
        self._width: float | None = None
        """That of the typical vessel in the mask."""

    def adapt(self, source: Source | None) -> None:
        self._handover.enabled = self._mask() is not None

    def present(self, source: Source, outcome: Outcome) -> None:
        width, doubts = outcome.details
        self.doubts.setText(listed(doubts))
        if not source.box:
            self._width = width
        self.adapt(source)

    def source_switched(self) -> None:
        self._width, self._cache = None, []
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
        bring_up(self.viewer, FiberGraph, "Fiber graph").trace_mask(mask, self._width)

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
            found = next((known for asked, known in cache if asked == key), None)
            found = found or _enhance(source, enhancing, work)
            cache[:] = [(key, found)]
            with collected_doubts() as doubts:
                mask = steps[1].apply(found.response, work)
            doubts = [*found.doubts, *doubts]
            style: dict[str, Any] = {"visible": False}  # It would hide the image.
            if len(source.space) == 2:
                style["contrast_limits"] = display_limits(found.response)
            outputs = [
                image_output(source, found.response, "vessels", steps[:1], **style),
                mask_output(source, mask, "vessel mask", steps, "vessel mask"),
            ]
            inside = image_output(source, found.specimen, "specimen", [], kind="labels").data
            words = [found.description, *doubts]
            specimen = None if inside.all() else inside
            outputs = [
                replace(each, survey=words, doubts=doubts, specimen=specimen) for each in outputs
            ]
            share = np.count_nonzero(outputs[1].data) / max(1, int(inside.sum()))
            message = f"{found.description} Vessels cover {share:.1%} of what was used."
            return Outcome(outputs, message, (found.width, doubts))

        return compute


def _enhance(source: Source, step: Step, work: Work) -> _Enhanced:
    scan = replace(source, part=None).load(work)  # The pipeline sees to the region.
    responses = Assembly(scan)
    specimens = Assembly(scan)
    surveys = []
    for place, share in work.over(step.places(scan)):
        piece = take(scan, place)
        settings = Settings(mask=source.marked(place, piece), **step.keywords(piece))
        found = enhance(piece.data, settings, share)
        responses.put(place, found.response)
        inside = found.survey.mask
        specimens.put(place, np.ones(found.response.shape, bool) if inside is None else inside)
        surveys.append(found.survey)
    middle = surveys[len(surveys) // 2]
    doubts = dict.fromkeys(doubt for each in surveys for doubt in each.notes)
    width = middle.diameter and float(f"{middle.diameter:.2g}")  # As the description has it.
    return _Enhanced(
        responses.scan, middle.describe(source.unit), list(doubts), width, specimens.scan
    )
