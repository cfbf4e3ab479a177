"""The fiber graph widget."""

from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np
from napari.layers import Labels, Layer, Points, Vectors
from qtpy.QtCore import QEvent

from ..._runtime.parameters import About, settings
from ..._runtime.work import Work
from ...batch.steps import Step
from ...surveying.survey import survey
from ...traces.fibers import Fibers
from ...tracing.pipeline import Tracer, method_of, stages_for
from ...tracing.tracers import trace_fibers, trace_network
from ..fibers.explorer import Explorer
from ..fibers.job import Tracing
from ..fibers.overlay import Overlay
from ..files.fiber_reader import FIBERS, scene_of
from ..framework.base import OperatorWidget, Task
from ..framework.controls.parts import button, combo, later, offer, page
from ..framework.filtering import middle_piece
from ..framework.jobs import EXPECTED_ERRORS
from ..framework.layers import RECORD
from ..framework.lifetime import Listener
from ..framework.results.outputs import Outcome, Output
from ..framework.source.source import Source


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

    intro = "Press Run, then click a line to find its row."
    surveys = True
    mixes_channels = False
    counts_pixels = False

    def build(self) -> None:
        self.settings.add(_Choices)
        self.settings.add(trace_fibers, labels={"kind": "Values"}, bright=None)
        own = [name for name in settings(trace_network) if name not in settings(trace_fibers)]
        self.settings.add(trace_network, own, labels={"tree": "Cut loops"})
        self.settings["diameter"].widget.append(
            button("Estimate", "Measure the fibers now, to adjust the number.", self.estimate)
        )
        self.stage = self.settings.form.add(
            "Show stage", combo(), "Add a layer of one step, to see where a fiber got lost."
        )
        self.stage.changed.connect(self._stage_chosen)
        controls = [self.column.takeAt(0).widget() for _ in range(self.column.count())]
        self.explorer = Explorer(self, page(*controls))
        self.column.addWidget(self.explorer.tabs, 1000)
        self.column.addWidget(self.explorer.footer)
        self._whole: tuple[Overlay, list[Output]] | None = None
        """The last full result, with the layer of its stage."""
        self._reopened: Overlay | None = None
        self._mask_id: Any = None
        """The layer that was handed over as one mask, whichever labels are painted into it."""
        self._caches: dict[bool, dict[Any, Tracer]] = {}
        """For previews and for full runs."""
        selected = self.viewer.layers.selection.events.active
        self._selection_listener = Listener(self, self._layer_selected, selected)
        later(self, self._open_file_layers)

    @property
    def fibers(self) -> Fibers | None:
        """The fibers in the table; None before the first result."""
        return self.explorer.fibers

    @property
    def busy(self) -> bool:
        return super().busy or self.explorer.busy

    def stop(self) -> None:
        super().stop()
        self.explorer.labeling.cancel()

    def trace_mask(self, layer: Layer, diameter: float | None = None) -> None:
        """Trace the network in a Labels layer or a boolean image, whose main width may be known."""
        try:
            self.source.choice.layer = layer
        except ValueError:
            raise ValueError(f"{layer.name} is not an image or labels to work on") from None
        self._mask_id = layer.unique_id
        known = {} if diameter is None else {"diameter": self._rounded(diameter)}
        self.settings.update({"find": "branching_network", **known})
        self.run()

    # Settings

    @property
    def _is_mask(self) -> bool:
        layer = self.source.layer
        return layer is not None and (isinstance(layer, Labels) or layer.dtype == bool)

    @property
    def _operator(self) -> Any:
        return trace_network if self.settings["find"].value == "branching_network" else trace_fibers

    def adapt(self, source: Source | None) -> None:
        offered = settings(self._operator)
        method = method_of(self._operator.__name__, {"method": self.settings["method"].value})
        stages = stages_for(method, self._is_mask)
        used = {"diameter", "method", "kind", "hollow"}
        used |= {name for stage in stages for name in stage.settings}
        used -= {"bright"} if self._is_mask else set()
        every = settings(trace_fibers) | settings(trace_network)
        self.settings.show(**{name: name in used and name in offered for name in every})
        earlier = [(stage.name, stage.name) for stage in stages[:-1]]
        offer(self.stage, [("none", ""), *earlier], self.stage.value)

    def read(self) -> Source:
        layer = self.source.require_layer()
        return replace(
            super().read(), nonzero=layer.unique_id == self._mask_id and layer.dtype != bool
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
            piece = middle_piece(source, replace(source, part=None).load(work.part(0, 0.05)))
            options = work.part(0.05, 1).options
            found = survey(piece.data, spacing=piece.spacing, bright=bright, **options)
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
        if self._whole is not None and self.explorer.overlay is self._whole[0]:
            self.run()  # All stages are at hand.
        else:
            self.refresh()

    # Running

    def halo(self, source: Source) -> int:
        """A fiber may be of any length, and thresholds depend on the whole image."""
        return max(source.scan.data.shape)

    def steps(self, source: Source) -> list[Step]:
        options = self.settings.of(self._operator) | {"bright": self._bright()}
        options["specimen"] = source.part is not None
        if options["kind"] is None and isinstance(self.source.layer, Labels) and not source.nonzero:
            options["kind"] = "labels"
        return [source.step(self._operator.__name__, **options)]

    def task(self, source: Source) -> Task:
        (step,) = self.steps(source)
        caches = self._caches.setdefault(bool(source.box), {})
        stage = self.stage.value or None
        return Tracing(source, step, stage, self.explorer.read(), caches)

    def present(self, source: Source, outcome: Outcome) -> None:
        scene, drawn, stages = outcome.details
        overlay = Overlay(self.viewer, self.results, self.source.layer, scene)
        if not source.box:
            self._whole = overlay, stages
        self._show_stage(overlay, stages)
        self.explorer.show(overlay, drawn)

    def _show_stage(self, overlay: Overlay, stages: list[Output]) -> None:
        parent = overlay.parent
        layers = self.viewer.layers
        self.results.show(parent, overlay.scene.source, stages, "stage")
        if stages:  # An image goes below the lines, and thin lines above them.
            ours = self.results.latest(parent, "stage", "stage"), overlay.lines, parent
            ids = [layer.unique_id for layer in layers]
            stage, lines, image = (ids.index(x.unique_id) if x else len(ids) for x in ours)
            if stages[0].kind == "image" and image < lines < stage:
                layers.move(stage, lines)

    def _drop_preview(self) -> None:
        super()._drop_preview()
        shown = self.explorer.overlay
        if self._previewed is None and shown is not None and shown.group:
            for group in () if shown.parent is None else ("stage", "labels"):
                self.results.clear(shown.parent, group)
            if self._whole is None or self._closed:
                self.explorer.show(None)
            else:
                self._show_stage(*self._whole)
                self.explorer.show(self._whole[0])

    def source_switched(self) -> None:
        self._whole = None
        self._caches = {}
        shown = self.explorer.overlay
        if shown is not None and shown is not self._reopened and not shown.group:
            self.explorer.show(None)
        super().source_switched()

    def event(self, event: QEvent) -> bool:
        handled = super().event(event)
        changes = QEvent.Type.Show, QEvent.Type.Close, QEvent.Type.ParentChange
        if event.type() in changes and hasattr(self, "explorer"):
            self.explorer.set_open(not self._closed)
        return handled

    # Reopened files

    def _layer_selected(self) -> None:
        later(self, self._follow_selection)

    def _follow_selection(self) -> None:
        layer = self.viewer.layers.selection.active
        shown = self.explorer.overlay
        if layer is None or self._closed:
            return
        if isinstance(layer.metadata.get(FIBERS), Fibers):
            self._reopen(layer.metadata[FIBERS])
        elif self._whole is not None and shown is self._reopened:
            lines = self._whole[0].lines
            if lines is not None and lines.unique_id == layer.unique_id:
                self.explorer.show(self._whole[0])

    def _open_file_layers(self) -> None:
        found = [layer.metadata.get(FIBERS) for layer in self.viewer.layers]
        found = [fibers for fibers in found if isinstance(fibers, Fibers)]
        if found and self.explorer.overlay is None:
            self._reopen(found[-1])

    def _reopen(self, fibers: Fibers) -> None:
        """Show the table of a file's layers, and let the filter and the colors act on them."""
        shown = self.explorer.overlay
        layers = [x for x in self.viewer.layers if x.metadata.get(FIBERS) is fibers]
        lines = next((layer for layer in layers if isinstance(layer, Vectors)), None)
        if lines is None or (shown is not None and shown.scene.parts[0][1] is fibers):
            return
        scene = scene_of(fibers, lines.metadata[RECORD]["source"])
        nodes = next((layer for layer in layers if isinstance(layer, Points)), None)
        outputs = scene.outputs(np.ones(len(fibers), bool), "id")
        for layer, output in zip((lines, nodes), outputs, strict=True):
            if layer is not None:
                self.results.adopt(lines, output, layer)
        self._reopened = Overlay(self.viewer, self.results, lines, scene)
        self.explorer.show(self._reopened)
        self.explorer.tabs.setCurrentWidget(self.explorer.table)
        self.jobs.say(f"Showing the table of {lines.name}.")
