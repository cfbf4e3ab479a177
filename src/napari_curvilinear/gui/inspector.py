"""The neighborhood inspector."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.utils import Colormap

from ..core.pieces import geometry, pieces
from ..core.scan import take
from ..core.steps import Step
from ..core.work import Work
from ..operators.graph.cocircular import build_graph, cocircular_filter, graph_reach, window_radius
from ..operators.orientation import angles
from ..report import window
from .cocircular import LABELS, first_values
from .framework.base import OperatorWidget, Task
from .framework.controls.parts import button
from .framework.layers import history
from .framework.probe import Probe
from .framework.results.outputs import Outcome, Output, line_output
from .framework.results.records import made_from
from .framework.source.source import Source

_SETTINGS = [
    *("operation", "target", "steps", "sigma", "radius", "tolerance", "weighted"),
    *("cone", "cone_rule", "derivative_sigma"),
]
_COLORS = Colormap(
    [(0, 0, 0, 0), (0.1, 0.2, 1, 1), (0, 0.8, 1, 1), (0.3, 1, 0.3, 1)],
    name="path weight",
    controls=[0, 1 / 255, 0.6, 1],
)
_WHITE = (1.0, 1.0, 1.0)
_YELLOW = (1.0, 0.9, 0.0)
_RED = (1.0, 0.1, 0.1)
_UNBOUNDED_STEPS = 100
"""How far the inspector looks when steps is empty."""


@dataclass(frozen=True, eq=False)
class _Finding:
    """One pin's neighborhood, in positions of the source layer."""

    pixels: np.ndarray
    weights: np.ndarray
    drawings: list[tuple[np.ndarray, tuple[float, ...]]]
    text: str


class NeighborhoodInspector(OperatorWidget):
    """Shows the pixels that a co-circular filter compares with a clicked one."""

    intro = (
        "Click a pixel to see the neighbors that the co-circular filter compares it with. "
        "Drag its dot to move it; Shift-click to pin more."
    )

    def build(self) -> None:
        self.settings.add(cocircular_filter, _SETTINGS, labels=LABELS)
        self.probe = Probe(self, self._inspection, self.jobs, "pins")
        self.jobs.live.hide()
        self.jobs.run_button.hide()
        self._matching = button(
            "Match filter", "Take the settings of the latest filter result.", self._match
        )
        self.jobs.buttons.insertWidget(0, self._matching.native)

    def run(self) -> None:
        self.probe.update()

    def refresh(self, delay: int = 0) -> None:
        self.probe.update()

    def adapt(self, source: Source | None) -> None:
        self.settings.suggest(first_values(source, self.survey.found))
        self.settings.show(tolerance=not self.settings["weighted"].value)

    def _match(self) -> None:
        parent = self.source.layer
        for layer in reversed(list(self.viewer.layers)):
            steps = history(layer)
            ours = steps and parent is not None and made_from(layer, parent)
            if ours and steps[-1].operator == "cocircular_filter":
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
            legend = (
                "Green to blue: path weight, from 0 to -1."
                if options["weighted"]
                else "Green: the neighbors."
            )
            texts = [finding.text for finding in findings]
            legend += " White: one step's window. Yellow: the turns it allows."
            texts.insert(1, legend)
            return Outcome(_outputs(source, findings, step), "\n\n".join(texts))

        return inspect


def _inspect(source: Source, pin: np.ndarray, options: dict[str, Any], work: Work) -> _Finding:
    local = source.around(pin, graph_reach(options, source.spacing, options["steps"]))
    scan = local.load(work)
    place = pieces(scan, slicewise=source.slicewise, colors=True)[0]
    piece = take(scan, place)
    image = np.asarray(piece.data)
    graph, anisotropy, directions = build_graph(image, options | geometry(piece), work)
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
        f"Its {name} is {own:{digits}}. The filter may {words[1]} that, but not past {limit}, "
        "which the neighbor at the red × has."
        if may_change
        else f"None is {words[0]}, so the filter keeps this pixel as it is."
    )
    text = (
        f"Pixel ({where}): {angle}, anisotropy {anisotropy[tuple(pixel)]:.2f}, "
        f"{len(pixels) - 1:,} neighbors. {verdict}"
    )
    radius = window_radius(options["radius"], len(pixel))
    drawings = [
        (window.window(pixel, radius), _WHITE),
        (window.cone(pixel, direction, options["cone"], radius, source.spacing), _YELLOW),
    ]
    if may_change:
        drawings.append((window.marker(weakest, 4, diagonal=True), _RED))
    placed = [(local.to_layer(segments, place), color) for segments, color in drawings]
    return _Finding(local.to_layer(pixels, place), weights, list(placed), text)


def _outputs(source: Source, findings: list[_Finding], made_by: Step) -> list[Output]:
    """One image over the box around all neighborhoods, and one layer of lines."""
    positions = np.concatenate([finding.pixels for finding in findings])
    weights = np.concatenate([finding.weights for finding in findings])
    step = source.grid()[1]
    origin = positions.min(axis=0)
    pixels = np.round((positions - origin) / step).astype(int)
    image = np.zeros(pixels.max(axis=0) + 1, np.uint8)
    np.maximum.at(image, tuple(pixels.T), (255 + 253 * weights).astype(np.uint8))
    opacity = 0.6 if len(source.space) == 2 else 0.9
    style = {"colormap": _COLORS, "contrast_limits": (0, 255), "opacity": opacity, "rgb": False}
    steps = [made_by]
    area = Output("neighborhood", "image", image, "", style, origin, step, steps, overlay=True)

    drawings = [drawing for finding in findings for drawing in finding.drawings]
    segments = np.concatenate([segments for segments, _ in drawings])
    colors = np.array([color for segments, color in drawings for _ in segments], float)
    width = (0.8 if len(source.space) == 2 else 0.4) * step[-1]
    lines = line_output("window", segments, colors, width, steps=steps)
    for output in (area, lines):  # Else the volume hides what lies inside it.
        output.style["blending"] = "translucent_no_depth"
    return [area, lines]
