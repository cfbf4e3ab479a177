"""The neighborhood inspector."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.utils import Colormap

from ..analysis.findings import Survey
from ..core.pieces import geometry, pieces
from ..core.scan import take
from ..core.steps import Step
from ..core.work import Work
from ..operators.graph.cocircular import build_graph, cocircular_filter, graph_reach, window_radius
from ..operators.graph.verdicts import Window, window_of
from ..operators.orientation import angles
from ._inset import Inset
from .cocircular import LABELS, first_values, least_angles
from .framework.base import OperatorWidget, Task
from .framework.controls.parts import button
from .framework.layers import history, lineage
from .framework.probe import Probe
from .framework.results.outputs import Outcome, Output, cross_segments, line_output
from .framework.source.source import Source

_SETTINGS = [
    *("operation", "target", "steps", "sigma", "radius", "tolerance", "weighted"),
    *("cone", "cone_rule", "derivative_sigma"),
]
_FOLDED = "operation", "target", "weighted", "radius"
_GREEN = Colormap([(0.3, 1, 0.3, 0), (0.3, 1, 0.3, 1)], name="neighbors")
_COLORS = Colormap(
    [(0, 0, 0, 0), (0.1, 0.2, 1, 1), (0, 0.8, 1, 1), (0.3, 1, 0.3, 1)],
    name="path weight",
    controls=[0, 1 / 255, 0.6, 1],
)
_FIRST_STEPS = {2: 8, 3: 5}
"""Enough for a neighborhood to be seen following its line."""
_UNBOUNDED_STEPS = 100
"""How far the inspector looks when steps is empty."""


@dataclass(frozen=True, eq=False)
class _Finding:
    """One pin's neighborhood, in positions of the source layer."""

    pixels: np.ndarray
    weights: np.ndarray
    cross: np.ndarray
    """The segments that mark the weakest neighbor; of no length if that changes nothing."""
    text: str
    window: Window
    values: np.ndarray
    """Those of the window."""


class NeighborhoodInspector(OperatorWidget):
    """Shows the pixels that a co-circular filter compares with a clicked one."""

    intro = "Point at a line to see its co-circular neighbors. Click to pin; Shift-click adds pins."

    def build(self) -> None:
        self.settings.add(cocircular_filter, _SETTINGS, labels=LABELS, folded=_FOLDED)
        self.regions.hide()  # A pixel's neighbors are the same in any region.
        self.inset = Inset()
        for part in self.inset, self.inset.key, self.inset.caption:
            self.column.addWidget(part)
        self.probe = Probe(self, self._inspection, self.jobs, "pins", follows_mouse=True)
        self.probe.reported.connect(self._magnify)
        self.jobs.live.text = "Follow the mouse"
        self.jobs.live.tooltip = "While there is no pin, inspect the pixel under the mouse."
        self.jobs.run_button.hide()
        self._matching = button(
            "Match filter", "Take the settings of the latest filter result.", self._match
        )
        self.jobs.buttons.insertWidget(1, self._matching.native)

    def run(self) -> None:
        self.probe.update()

    def refresh(self, delay: int = 0) -> None:
        self.probe.update()

    def adapt(self, source: Source | None) -> None:
        if not self.settings.edited:
            self.settings.suggest(_first_values(source, self.survey.found))
        self.settings.show(tolerance=not self.settings["weighted"].value)

    def _magnify(self, finding: _Finding | None) -> None:
        self.inset.show_window(*((finding.window, finding.values) if finding else (None, None)))

    def _match(self) -> None:
        """If the layer is itself the filter's result, this turns to its source."""
        for layer in reversed(list(self.viewer.layers)):
            steps = history(layer)
            pair = list(lineage(self.viewer, layer))[:2]
            ours = len(pair) == 2 and self.source.choice.box.value in [
                str(x.unique_id) for x in pair
            ]
            if ours and steps and steps[-1].operator == "cocircular_filter":
                self.source.choice.layer = pair[1]
                self.settings.update(steps[-1].in_numbers(self.source.read().scan))
                self.jobs.say(f"Took the settings of {layer.name}.")
                return
        self.jobs.say("Run the co-circular filter on this layer first.")

    def _inspection(self, source: Source, pins: list[np.ndarray]) -> Task:
        options = self.settings.of(cocircular_filter) | {"weight_scale": 1.0}
        if options["steps"] is None:
            options["steps"] = _UNBOUNDED_STEPS

        graph_options = {name: value for name, value in options.items() if name != "operation"}
        step = source.step("cocircularity_graph", **graph_options)

        def inspect(work: Work) -> Outcome:
            findings = [_inspect(source, pin, options, share) for pin, share in work.over(pins)]
            text = "\n\n".join(finding.text for finding in findings)
            if options["weighted"]:
                text += " Green to blue: path weight, from 0 to -1."
            return Outcome(_outputs(source, findings, step), text, findings[0])

        return inspect


def _first_values(source: Source | None, found: Survey | None) -> dict[str, Any]:
    """Those of the filter, with more and longer steps, which stray no more than they must."""
    values = first_values(source, found)
    if source is None:
        return values
    ndim = len(source.space)
    radius = max(values["radius"] or 0, window_radius(None, ndim))
    least = least_angles(radius, source)
    least["cone"] = max(least["cone"], values["cone"])
    return values | least | {"steps": _FIRST_STEPS[ndim], "radius": radius}


def _inspect(source: Source, pin: np.ndarray, options: dict[str, Any], work: Work) -> _Finding:
    local = source.around(pin, graph_reach(options, source.spacing, options["steps"]))
    scan = local.load(work)
    place = pieces(scan, slicewise=source.slicewise, colors=True)[0]
    piece = take(scan, place)
    image = np.asarray(piece.data)
    graph, anisotropy, directions = built = build_graph(image, options | geometry(piece), work)
    pixel = np.minimum(local.to_loaded(pin), np.array(graph.shape) - 1)
    pixels, weights = graph.neighborhood(pixel, options["steps"], **work.options)
    # Beyond a cost of the whole value range, a neighbor cannot change any filter.
    pixels = pixels[weights > -1]
    weights = weights[weights > -1]

    direction = directions[tuple(pixel)]
    if options["target"] == "anisotropy":
        name = "anisotropy"
        values = anisotropy
        scale = 1.0
    else:
        name = "value"
        values = image.mean(axis=-1) if "S" in piece.axes else image.astype(float)
        scale = float(np.ptp(values))
    # A closing is the opening of the negative.
    sign = -1 if options["operation"] in ("closing", "dilation", "black_tophat") else 1
    offers = sign * values[tuple(pixels.T)] - scale * weights
    weakest = pixels[offers.argmin()]

    where = ", ".join(f"{coordinate:.0f}" for coordinate in pin)
    azimuth = f"{angles.azimuth(direction):.0f}°"
    if not direction.any():
        angle = "flat"
    elif len(pixel) == 2:
        angle = f"angle {azimuth}"
    else:
        angle = f"azimuth {azimuth}, elevation {angles.elevation(direction):.0f}°"
    own = values[tuple(pixel)]
    digits = ".2f" if name == "anisotropy" else ".5g"
    may_change = offers.min() < sign * own
    limit = f"{sign * offers.min():{digits}}"
    words = {1: ("weaker", "lower"), -1: ("brighter", "raise")}[sign]
    verdict = (
        f"The filter may {words[1]} its {name}, {own:{digits}}, at most to {limit} (red ×)."
        if may_change
        else f"None is {words[0]}, so the filter keeps this pixel as it is."
    )
    text = (
        f"Pixel ({where}): {angle}, anisotropy {anisotropy[tuple(pixel)]:.2f}, "
        f"{len(pixels) - 1:,} neighbors. {verdict}"
    )
    size = (6 if len(pixel) == 2 else 3) * may_change
    cross = local.to_layer(cross_segments(weakest, size), place)
    window = window_of(built, pixel, options, source.spacing, work)
    gray = image[window.box].reshape(*window.verdicts.shape, -1).mean(axis=-1, dtype=float)
    return _Finding(local.to_layer(pixels, place), weights, cross, text, window, gray)


def _outputs(source: Source, findings: list[_Finding], made_by: Step) -> list[Output]:
    """One image over the box around all neighborhoods, and one layer of crosses."""
    positions = np.concatenate([finding.pixels for finding in findings])
    weights = np.concatenate([finding.weights for finding in findings])
    step = source.grid()[1]
    origin = positions.min(axis=0)
    pixels = np.round((positions - origin) / step).astype(int)
    image = np.zeros(pixels.max(axis=0) + 1, np.uint8)
    np.maximum.at(image, tuple(pixels.T), (255 + 253 * weights).astype(np.uint8))
    opacity = 0.55 if len(source.space) == 2 else 0.8
    colors = _COLORS if made_by.settings["weighted"] else _GREEN
    style = {"colormap": colors, "contrast_limits": (0, 255), "opacity": opacity, "rgb": False}
    steps = [made_by]
    area = Output("neighborhood", "image", image, "", style, origin, step, steps, overlay=True)

    segments = np.concatenate([finding.cross for finding in findings])
    lines = line_output(
        "weakest", segments, "red", (1.2 if len(source.space) == 2 else 0.6) * step[-1], steps=steps
    )
    for output in (area, lines):  # Else the volume hides what lies inside it.
        output.style["blending"] = "translucent_no_depth"
    return [area, lines]
