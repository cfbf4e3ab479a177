"""The fiber graph widget."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any, Literal

from napari.layers import Image, Labels, Layer
from qtpy.QtCore import QEvent

from ..analysis.survey import survey
from ..core.parameters import About, settings
from ..core.steps import Step
from ..core.work import Work
from ..fibers.fibers import Fibers
from ..tracing.hollow import FILLED
from ..tracing.operators import trace_fibers, trace_network
from ..tracing.pipeline import Tracer, method_of, stages_for
from ..tracing.settings import THRESHOLDS, is_detected
from .fiber_panel.canvas.overlay import Overlay
from .fiber_panel.chooser import ResultChooser
from .fiber_panel.job import Tracing
from .fiber_panel.learning import truth_of
from .fiber_panel.model import Model
from .fiber_panel.panel import FiberPanel
from .fiber_panel.result.origin import place_in_words
from .fiber_panel.result.result import Result, nodes_among
from .fiber_panel.result.saving import stamp_of
from .fiber_panel.result.view import View
from .fiber_panel.tabs.imports import Imports
from .fiber_panel.tabs.recover import RecoveryOffer
from .framework.base import OperatorWidget, Task
from .framework.controls.parts import Fold, Form, button, combo, offer
from .framework.jobs import EXPECTED_ERRORS, reporting
from .framework.layers import find_layer
from .framework.results.outputs import Outcome, Output
from .framework.results.records import made_from, record_of
from .framework.results.result_layers import PREVIEW
from .framework.source.source import Source
from .framework.teaching import Corrected, Teaching


@dataclass(frozen=True)
class _Choices:
    find: Annotated[
        Literal["separate_fibers", "branching_network"],
        About(
            "Separate fibers are followed through their crossings, from end to end. A network, "
            "such as vessels or a neuron, is measured branch by branch."
        ),
    ] = "separate_fibers"


class FiberGraph(OperatorWidget):
    """Traces fibers or a network, and ties their lines to a table, plots and exports."""

    intro = "Say what to find, and press Run."
    next_step = "Click a line to see it in the table."
    surveys = True
    warms = "trace_fibers", "trace_network"
    counts_pixels = False
    least_width = 360

    def build(self) -> None:
        first = Form()
        self.settings.add(_Choices, form=first)
        self.settings.add(trace_fibers, labels={"kind": "Kind of values"})
        own = [name for name in settings(trace_network) if name not in settings(trace_fibers)]
        self.settings.add(trace_network, own, labels={"tree": "Cut loops"})
        self.settings["diameter"].widget.append(
            button("Estimate", "Measure the fibers now, to adjust the number.", self.estimate)
        )
        self.stage = self.settings.advanced.form.add(
            "Show stage", combo(), "Add a layer of one step, to see where a fiber got lost."
        )
        self.stage.changed.connect(self._stage_chosen)
        self.teaching = Teaching(self, self._corrected)
        self.teaching.chosen.connect(self._detector_chosen)
        self.model = Model(self)
        self.model.switched.connect(self._show_hint)
        self.folded = Fold("Settings")
        self.panel = FiberPanel(self.model, [self.hint, self.source, first, self.folded])
        self.panel.edit.native.layout().insertWidget(1, self.teaching.actions_form)
        self.chooser = ResultChooser(self.model)
        self.imports = Imports(self, self.chooser, self._bright)
        self.recovery = RecoveryOffer(self, self.chooser)
        parts = self.settings.form, self.teaching, self.regions, self.settings.advanced
        for part in *parts, self.imports:
            self.folded.form.add(None, part)
        self.column.addWidget(self.recovery)
        self.column.addWidget(self.panel.tabs, 1000)
        self.column.addWidget(self.panel.summary.native)
        self._stages: list[Output] = []
        """The layer of the stage of the last full run."""
        self._mask_id: Any = None
        """The layer that was handed over as one mask, whichever labels are painted into it."""
        self._caches: dict[bool, dict[Any, Tracer]] = {}
        """For previews and for full runs."""
        self._mended: Result | None = None
        """While a run is started: the result whose corrections it is to keep."""
        self._of_mask: Overlay | None = None
        """That which was learned from, if it was traced in a mask of the source."""

    @property
    def fibers(self) -> Fibers | None:
        """The fibers in the table; None before the first result."""
        return None if self.model.overlay is None else self.model.overlay.fibers

    @property
    def busy(self) -> bool:
        return super().busy or self.panel.busy or self.chooser.busy

    def _show_hint(self) -> None:
        self.hint.setText(self.intro if self.model.overlay is None else self.next_step)

    def stop(self) -> None:
        super().stop()
        self.panel.view.labeling.cancel()

    def trace_mask(self, layer: Layer) -> None:
        """Trace the network in a Labels layer or a boolean image."""
        try:
            self.source.choice.layer = layer
        except ValueError:
            raise ValueError(f"{layer.name} is not an image or labels to work on") from None
        self._mask_id = layer.unique_id
        self.settings.update({"find": "branching_network", "diameter": None})
        self.run()

    # Settings

    @property
    def _is_mask(self) -> bool:
        layer = self.source.layer
        if layer is None:
            return False
        # napari opens any image of 32-bit integers as labels.
        is_gray = self.settings["kind"].value == "gray"
        return layer.dtype == bool or (isinstance(layer, Labels) and not is_gray)

    @property
    def _operator(self) -> Any:
        return trace_network if self.settings["find"].value == "branching_network" else trace_fibers

    @property
    def _method(self) -> str:
        return method_of(self._operator.__name__, {"method": self.settings["method"].value})

    def _detects(self) -> bool:
        """Whether these settings would leave a gray image to the detector."""
        given = {name: self.settings[name].value for name in THRESHOLDS}
        return is_detected(self._method, given)

    def adapt(self, source: Source | None) -> None:
        offered = settings(self._operator)
        detects = source is not None and self._detects()
        self.teaching.setVisible(detects and not self._is_mask)
        self.teaching.actions_form.setVisible(detects)
        stages = stages_for(self._method, self._is_mask, is_detected=detects)
        used = {"diameter", "method", "kind", "hollow"}
        used |= {name for stage in stages for name in stage.settings}
        used -= {"bright"} if self._is_mask else set()
        every = (settings(trace_fibers) | settings(trace_network)).keys() - {"detector"}
        self.settings.show(**{name: name in used and name in offered for name in every})
        earlier = [(stage.name, stage.name) for stage in stages[:-1]]
        if self.settings["hollow"].value:
            earlier.insert(0, (FILLED, FILLED))
        offer(self.stage, [("none", ""), *earlier], self.stage.value)

    def read(self) -> Source:
        layer = self.source.require_layer()
        source = super().read()
        kind = self.settings["kind"].value
        return replace(
            source,
            nonzero=layer.unique_id == self._mask_id and layer.dtype != bool,
            nearest=(source.nearest or None) if kind is None else kind != "gray",
        )

    def _bright(self) -> bool | None:
        return self._is_mask or self.settings["bright"].value

    def _rounded(self, diameter: float) -> float:
        """A measured diameter as a setting: three digits, and no less than a pixel."""
        return max(float(f"{diameter:.3g}"), min(self.read().spacing))

    def estimate(self) -> None:
        """Set the diameter from the image in view."""
        try:
            source = self.read()
            bright = self._bright()
        except EXPECTED_ERRORS as error:
            self.fail(error)
            return

        def measure(work: Work) -> float:
            surveying = source.step(survey.__name__, bright=bright)
            scan = source.load(work)
            places = surveying.places(scan)
            found = surveying.call(scan, places[len(places) // 2], work)
            if found.diameter is None:
                shade = "bright" if found.bright else "dark"
                raise ValueError(f"no {shade} fiber stands out from the noise; type a diameter")
            return found.diameter

        def done(diameter: float) -> None:
            diameter = self._rounded(diameter)
            self.jobs.say(f"The diameter is about {diameter:g} {source.unit}.")
            self.settings.update({"diameter": diameter})

        self._throttle.stop()
        self.jobs.submit(measure, done)

    def _stage_chosen(self) -> None:
        result = self._result_of_source()
        if result is None or result.scene.source.box:
            self.refresh()
        elif result.is_replaceable:
            self.run()  # All stages are at hand.
        else:
            self._show_stage_alone()

    def _show_stage_alone(self) -> None:
        """Trace for the sake of a stage, and leave the lines as they are."""
        try:
            source = self.read()
            task = self.task(source)
        except EXPECTED_ERRORS as error:
            self.fail(error)
            return

        def done(outcome: Outcome) -> None:
            self._stages = outcome.details
            self._show_stage(source, self._stages)
            self.jobs.say("")

        self.jobs.submit(task, done)

    # Learning

    def _result_to_keep(self, source: Source) -> Result | None:
        """The network in view, if it lies on the pixels of a source."""
        result = self._of_mask.result if self._of_mask else self._result_of_source()
        if result is None or not result.scene.network or result.scene.source.box:
            return None
        own = result.scene.source
        is_same = (own.original_place, own.spacing) == (source.original_place, source.spacing)
        return result if is_same and own.space == source.space else None

    def _corrected(self) -> Corrected:
        if self._is_mask:
            self._turn_to_image()
        source = self.read()
        if (result := self._result_to_keep(source)) is None:
            raise ValueError(
                "there is no network of this image to learn from; press Run, and mend it"
            )
        return Corrected(source, self.steps(source)[0], partial(truth_of, result))

    def _turn_to_image(self) -> None:
        """From a mask to the gray image that it was made of, in which alone a detector can look."""
        overlay = self.model.overlay if self._result_of_source() else None
        image = find_layer(self.viewer, record_of(self.source.require_layer()).get("source_id"))
        if not isinstance(image, Image):
            raise ValueError(
                "these lines are of a mask; to teach the detector, trace its gray image"
            )
        self.source.choice.layer = image
        self._of_mask = overlay

    def _detector_chosen(self) -> None:
        """Trace again, and keep the corrections."""
        with reporting(self.fail):
            result = None if self.source.layer is None else self._result_to_keep(self.read())
            if result is None:
                self.refresh()
                return
            is_mended = result.is_corrected or result.scene.fibers.table["edited"].any()
            self._mended = result if is_mended else None
            self.run()
            self._mended = None

    # Running

    def halo(self, source: Source) -> int:
        """A fiber may be of any length, and thresholds depend on the whole image."""
        return max(source.scan.data.shape)

    def steps(self, source: Source) -> list[Step]:
        options = self.settings.of(self._operator) | {"bright": self._bright()}
        options["specimen"] = source.part is not None
        if options["kind"] is None and isinstance(self.source.layer, Labels) and not source.nonzero:
            options["kind"] = "labels"
        if self.teaching.detector is not None and self._detects() and not self._is_mask:
            options["detector"] = self.teaching.detector
        return [source.step(self._operator.__name__, **options)]

    def task(self, source: Source) -> Task:
        (step,) = self.steps(source)
        caches = self._caches.setdefault(bool(source.box), {})
        stage = self.stage.value or None
        return Tracing(source, step, stage, self._view_for(source), caches, self._mended)

    def _result_of_source(self) -> Result | None:
        """The result in view, if it is of the layer to be traced."""
        overlay = self.model.overlay
        layer = self.source.layer
        if overlay is None or layer is None or (lines := overlay.lines) is None:
            return None
        return overlay.result if made_from(lines, layer) else None

    def _view_for(self, source: Source) -> View:
        """A filter carries over to a new result only where its numbers mean the same."""
        result = self._result_of_source()
        if result is not None and result.scene.source.spacing == source.spacing:
            return result.view
        overlay = self.model.overlay
        return View(color=None if overlay is None else overlay.result.view.color)

    def refresh(self, delay: int = 20) -> None:
        result = self._result_of_source()
        if result is None or result.is_replaceable:
            super().refresh(delay)
        elif self.jobs.live.value and not self.jobs.busy:
            self.jobs.say("No live preview over your own lines. Run traces into a new layer.")

    def _finish(self, source: Source, outcome: Outcome, seconds: float) -> None:
        model = self.model
        former = self._of_mask or (model.overlay if self._result_of_source() else None)
        view = self._view_for(source)  # The filter may have changed during the run.
        if not source.box:
            outcome = self._beside_others(source, outcome)
        super()._finish(source, outcome, seconds)
        if model.overlay is not None and model.overlay.result.view != view:
            model.set_view(view)

        # Two sets of lines on the same fibers cannot be told apart.
        if former is None or source.box or (lines := former.lines) is None:
            return
        is_kept = model.overlay is not None and model.overlay.lines_id != former.lines_id
        any_color = {"S": 0}
        if is_kept and former.scene.source.place | any_color == source.place | any_color:
            for layer in filter(None, (lines, former.nodes)):
                layer.visible = False
            kept = f"The former lines are kept in {lines.name}, which is now hidden."
            self.jobs.say(f"{outcome.message} Done in {seconds:.2f} s. {kept}".strip())

    def _beside_others(self, source: Source, outcome: Outcome) -> Outcome:
        """Keep the results of other channels and frames, and name this one for its own."""
        image = self.source.require_layer()
        own: list[Layer | None] = []
        differing: dict[str, int] = {}
        for lines, result in self.chooser.results():
            other = result.scene.source
            if made_from(lines, image) and not other.box:
                apart = {a: n for a, n in source.place.items() if other.place.get(a, n) != n}
                differing |= apart
                if not apart and result.is_from_run:
                    own = own or [lines, nodes_among(list(self.viewer.layers), result)]
        if not differing:
            return outcome
        for role, layer in zip(("lines", "nodes"), own or [None, None], strict=True):
            self.results.turn_to(image, role, layer)
        where = " ".join(place_in_words(differing))
        named = [replace(each, title=f"{where} {each.title}") for each in outcome.outputs]
        return replace(outcome, outputs=named)

    def present(self, source: Source, outcome: Outcome) -> None:
        stages = outcome.details
        group = PREVIEW if source.box else ""
        self.chooser.show(self.results.latest(self.source.layer, "lines", group))
        if not source.box:
            self._stages = stages
        if self._of_mask is not None and (mask := self._of_mask.image) is not None:
            mask.visible = False  # It shows what the former detector found.
            self.model.open_tab("Edit")
        self._of_mask = None
        if (overlay := self.model.overlay) and overlay.result.past and (lines := overlay.lines):
            stamp = stamp_of(overlay.scene, lines)
            overlay.result.backup.follow(overlay.scene.parts, stamp, lines.name)
        self._show_stage(source, stages)

    def _show_stage(self, source: Source, stages: list[Output]) -> None:
        parent = self.source.layer
        layers = self.viewer.layers
        self.results.show(parent, source, stages, "stage")
        if stages:  # An image goes below the lines, and thin lines above them.
            ours = self.results.latest(parent, "stage", "stage"), self.model.lines, parent
            ids = [layer.unique_id for layer in layers]
            stage, lines, image = (ids.index(x.unique_id) if x else len(ids) for x in ours)
            if stages[0].kind == "image" and image < lines < stage:
                layers.move(stage, lines)

    def _drop_preview(self) -> None:
        shown = self.model.overlay
        image = None if shown is None else shown.image
        super()._drop_preview()
        if self._previewed is None and shown is not None and shown.is_preview:
            for group in () if image is None else ("stage", "labels"):
                self.results.clear(image, group)
            self.chooser.show_that_of_source()
            if (result := self._result_of_source()) is not None and not self._closed:
                self._show_stage(result.scene.source, self._stages)

    def source_switched(self) -> None:
        self._stages = []
        self._caches = {}
        self._of_mask = None
        self.chooser.source_switched()
        super().source_switched()

    def event(self, event: QEvent) -> bool:
        handled = super().event(event)
        if event.type() == QEvent.Type.Show:
            self.panel.painter.draw_soon()
            self.chooser.update_soon()
        return handled
