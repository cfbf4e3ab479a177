"""The co-circular filter widget."""

import math
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..analysis.findings import Survey
from ..batch.chain import run_chain
from ..core.parameters import settings
from ..core.pieces import geometry
from ..core.steps import Step
from ..core.work import Work
from ..operators.graph.cocircular import build_graph, cocircular_filter, filter_reach, window_radius
from ..operators.graph.verdicts import widest_gap
from .framework.base import OperatorWidget, Task
from .framework.controls.parts import button, combo
from .framework.controls.plot import Plot
from .framework.filtering import display_limits, middle_piece
from .framework.jobs import EXPECTED_ERRORS
from .framework.results.outputs import Outcome, image_output
from .framework.source.source import Source
from .framework.specimen import width_of

PRESETS: dict[str, dict[str, Any]] = {
    "Clean the lines": {"operation": "opening", "steps": 1},
    "Vessels from anisotropy": {"target": "anisotropy", "steps": 10},
    "Edge completion, bright lines": {"operation": "closing", "sigma": 4.0, "steps": 1},
    "Edge completion, dark lines": {"operation": "opening", "sigma": 4.0, "steps": 1},
    "Regularization": {"operation": "alternating", "steps": 3},
}
"""A start, and the paper's uses: departures from the defaults, lengths in pixels."""

_FIRST = "Clean the lines"
_UNEVEN, _CAUTIOUS_TOLERANCE = 1.5, 20.0
"""Between slices so far apart, a tolerance that serves all directions would erode thin lines."""
_CUSTOM = "Custom"
_PLOTTED_STEPS, _MOST_PLOTTED_STEPS = 10, 30
LABELS = {"operation": "Do", "sigma": "Line width", "radius": "Longest step"}


def preset_values(name: str) -> dict[str, Any]:
    """All settings of a preset."""
    return {key: each.default for key, each in settings(cocircular_filter).items()} | PRESETS[name]


def first_values(
    source: Source | None, found: Survey | None, preset: str = _FIRST
) -> dict[str, Any]:
    """A preset, with neighbors for a line in any direction. The first is fitted to the survey."""
    values = preset_values(preset)
    if source is None:
        return values
    is_flat = len(source.space) == 2
    usual = window_radius(None, len(source.space))
    radius = usual if is_flat else 1  # A longer step in a volume would leave a thin, winding line.
    if found is not None and preset == _FIRST:
        width = width_of(source, found)
        radius = min(max(round(2 * width if is_flat else width / 4), radius), 2 * radius)
        values["sigma"] = width if is_flat else width / 2  # Lines lie closer together in a volume.
        values["operation"] = "opening" if found.bright else "closing"
    values["radius"] = None if radius == usual else radius
    if max(source.spacing) > _UNEVEN * min(source.spacing) and not is_flat:
        return values | {"tolerance": _CAUTIOUS_TOLERANCE}
    return values | {name: max(values[name], x) for name, x in least_angles(radius, source).items()}


def least_angles(radius: int, source: Source) -> dict[str, int]:
    """The tolerance and the cone that leave no straight line without neighbors."""
    gap = 1.1 * widest_gap(radius, source.spacing)  # A tenth more, as directions are measured.
    return {"tolerance": min(math.ceil(2 * gap), 90), "cone": math.ceil(gap)}


class CocircularFilter(OperatorWidget):
    """Morphology along the image's own orientation."""

    intro = "Filters along lines and curves, not across them. Press Run, or choose a preset."
    next_step = "Filters along lines and curves, not across them. Try another preset."
    warms = ("cocircular_filter",)

    def build(self) -> None:
        self.preset = self.settings.form.add(
            "Preset", combo([*PRESETS, _CUSTOM]), "Starting points for the usual jobs."
        )
        names = ["operation", "target", "steps", "sigma", "radius"]
        names += [name for name in settings(cocircular_filter) if name not in names]
        self.settings.add(cocircular_filter, names, labels=LABELS)
        self._sizes_button = button(
            "Plot what longer paths remove",
            "The granulometry: how much the filter removes with each further step.",
            self._measure_sizes,
        )
        self.plot = Plot(self.viewer)
        for part in self._sizes_button.native, self.plot:
            self.column.addWidget(part)
        self.settings.changed.connect(self._leave_preset)
        self.preset.changed.connect(self._apply_preset)

    def _apply_preset(self, name: str) -> None:
        if name != _CUSTOM:
            source = None if self.source.layer is None else self.source.read()
            values = first_values(source, self.survey.found, name)
            self.settings.update(values, in_pixels=True)
            self._name_preset(name)

    def _leave_preset(self) -> None:
        self._name_preset(_CUSTOM)
        self.plot.show_figure(None)

    def _name_preset(self, name: str) -> None:
        with self.preset.changed.blocked():
            self.preset.value = name

    def source_switched(self) -> None:
        self.plot.show_figure(None)
        super().source_switched()

    def adapt(self, source: Source | None) -> None:
        if not self.settings.edited:
            self.settings.suggest(first_values(source, self.survey.found))
            self._name_preset(_FIRST)
        weighted = self.settings["weighted"].value
        self.settings.show(
            tolerance=not weighted,
            weight_scale=weighted,
            first=self.settings["operation"].value == "alternating",
            rounds=self.settings["target"].value == "image",
        )

    def _values(self) -> dict[str, Any]:
        values = self.settings.of(cocircular_filter)
        return values if values["target"] == "image" else values | {"rounds": 1}

    def _measure_sizes(self) -> None:
        try:
            job = partial(_granulometry, self.read(), self._values())
        except EXPECTED_ERRORS as error:
            self.fail(error)
            return

        def done(shares: np.ndarray) -> None:
            self.plot.show_figure(partial(_draw_granulometry, shares))
            self.jobs.say("Specks go at the first step, and lines as the paths outgrow them.")

        self.jobs.submit(job, done)

    def halo(self, source: Source) -> int:
        return filter_reach(self._values(), source.spacing) or max(source.scan.data.shape)

    def steps(self, source: Source) -> list[Step]:
        return [source.step("cocircular_filter", **self._values())]

    def task(self, source: Source) -> Task:
        values = self._values()
        steps = self.steps(source)
        anisotropy = values["target"] == "anisotropy"
        title = ("anisotropy " if anisotropy else "co-circular ") + values["operation"]
        style: dict[str, Any] = {
            "title": title.replace("_", " "),
            "colormap": "magma" if anisotropy else "gray",
        }

        def compute(work: Work) -> Outcome:
            result = run_chain(source.load(work), steps, work)
            if not anisotropy and len(source.space) == 2 and "S" not in result.axes:
                style["contrast_limits"] = display_limits(result)
            return Outcome([image_output(source, result, "filtered", steps, **style)])

        return compute


def _granulometry(source: Source, values: dict[str, Any], work: Work) -> np.ndarray:
    """For each step, what it removes of the middle image, as a share of all that stands out."""
    piece = middle_piece(source, source.load(work))
    graph, anisotropy, _ = build_graph(piece.data, values | geometry(piece), work)
    signal = (anisotropy if values["target"] == "anisotropy" else piece.data).astype(np.float32)
    if values["operation"] in ("closing", "dilation", "black_tophat"):
        signal = -signal
    steps = min(max(values["steps"] or 0, _PLOTTED_STEPS), _MOST_PLOTTED_STEPS)
    sums = graph.granulometry(signal - signal.min(), steps, **work.options)
    return -np.diff(sums) / (sums[0] or 1)


def _draw_granulometry(shares: np.ndarray, figure: Figure) -> None:
    axes = figure.subplots()
    axes.bar(1 + np.arange(len(shares)), 100 * shares)
    axes.set(xlabel="Steps along a line", ylabel="Removed at this step (%)")
    axes.locator_params("x", integer=True)
