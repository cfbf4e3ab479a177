"""The vessel enhancement widget."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Layer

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
from .framework.jobs import reporting
from .framework.results.outputs import Outcome, image_output
from .framework.results.painting import Painting, masks_of, paintable, painting_in
from .framework.source.source import Source
from .framework.teaching import Corrected, Teaching

_PREVIEW_HALO = 100


class VesselEnhancement(OperatorWidget):
    """Enhances and segments vessels with no setting needed."""

    intro = "Press Run. It finds the channel, the polarity and the field of view itself."
    next_step = "Where the mask is wrong, paint on it, and let the detector learn."
    surveys = True
    warms = "enhance_vessels", "segment_vessels", "trace_network"
    counts_pixels = False

    def build(self) -> None:
        self.settings.add(segment_vessels)
        self.settings.add(enhance_vessels, labels={"diameter": "Main diameter"})
        self.settings.show(specimen=False)  # The region says that.
        self.teaching = Teaching(self, self._corrected)
        self.teaching.chosen.connect(self._detector_chosen)
        self.settings.advanced.form.add(None, self.teaching)
        self.column.addWidget(self.teaching.actions_form)
        self.doubts = caution()
        self.column.addWidget(self.doubts)
        self._handover = button(
            "Measure the network…",
            "Open the mask in the fiber graph, as a network.",
            self.measure_network,
        )
        self.column.addWidget(self._handover.native)
        self._cache: list[tuple[Any, Scan]] = []
        self._kept: dict[Any, Painting] = {}

    def adapt(self, source: Source | None) -> None:
        detects = self.settings["method"].value != "thesis"
        self.teaching.setVisible(detects)
        self.teaching.actions_form.setVisible(detects and bool(source and self._masks(source)))
        self._handover.native.setVisible(self._mask() is not None)

    def present(self, source: Source, outcome: Outcome) -> None:
        self.doubts.setText(listed(outcome.details))
        if self._kept_for(source) is not None and not source.box:
            for layer in self._masks(source):  # Two masks of the same vessels cannot be told apart.
                layer.visible = layer.unique_id == self._mask().unique_id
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

    def _masks(self, source: Source) -> list[Layer]:
        return masks_of(self.source.require_layer(), source, self.viewer.layers)

    def _kept_for(self, source: Source) -> Painting | None:
        """The corrections that stay in each new mask, until the user deletes all masks."""
        key = self.teaching.key_of(source)
        if not self._masks(source):
            self._kept.pop(key, None)
        return self._kept.get(key)

    def _corrected(self) -> Corrected:
        source = self.read()
        painting = painting_in(self._masks(source), self._kept_for(source))
        if painting is None:
            raise ValueError("there is no mask to learn from; press Run, and then paint on it")
        return Corrected(source, self.steps(source)[0], partial(painting.truth_at, source))

    def _detector_chosen(self) -> None:
        """Run again, and keep what was painted or checked."""
        if self.source.layer is None:
            return
        with reporting(self.fail):
            source = self.read()
            painting = painting_in(self._masks(source), self._kept_for(source))
            if painting is not None:
                for place, checked in self.teaching.checked_in(source):
                    painting.at(source, place).fixed[checked] = True
                if painting.fixed.any():
                    self._kept[self.teaching.key_of(source)] = painting
                self.run()
            else:
                self.refresh()

    def read(self) -> Source:
        source = super().read()
        is_kept = self._kept_for(source) is not None
        return replace(source, edited=("the vessel mask",)) if is_kept else source

    def halo(self, source: Source) -> int:
        return _PREVIEW_HALO

    def steps(self, source: Source) -> list[Step]:
        chosen = self.settings.of(enhance_vessels) | {"specimen": source.part is not None}
        if chosen["method"] != "thesis" and self.teaching.detector is not None:
            chosen["detector"] = self.teaching.detector
        segmenting = source.step("segment_vessels", **self.settings.of(segment_vessels))
        return [source.step("enhance_vessels", **chosen), segmenting]

    def task(self, source: Source) -> Task:
        steps = self.steps(source)
        enhancing = steps[0]
        cache = self._cache
        kept = self._kept_for(source)
        taught = f" Detector: {self.teaching.choice.value}." * ("detector" in enhancing.settings)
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
                paintable(
                    mask_output(source, mask, "vessel mask", steps, "vessel mask"), source, kept
                ),
            ]
            description = mask.survey["description"]
            doubts = sentences(mask.doubts)
            outputs = [replace(each, survey=[description, *doubts]) for each in outputs]
            used = int(np.count_nonzero(take(mask, source.core()).specimen))
            share = np.count_nonzero(outputs[1].data) / max(1, used)
            message = f"{description} Vessels cover {share:.1%} of what was used.{taught}"
            return Outcome(outputs, message, doubts)

        return compute
