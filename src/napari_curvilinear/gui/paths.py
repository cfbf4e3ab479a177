"""The path filter widget."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np
from napari.layers import Layer

from ..analysis.findings import Survey
from ..batch.chain import run_chain
from ..core.checks import as_image
from ..core.parameters import About
from ..core.pieces import pieces
from ..core.scan import Scan, length, take
from ..core.steps import Step
from ..core.work import Work
from ..operators.filters.tophat import tophat
from ..operators.paths.directions import resolve
from ..operators.paths.opening import path_opening, path_reach
from ..operators.paths.ranked import rorpo
from ..operators.paths.selective import selective_path_opening
from .framework.base import OperatorWidget, Task
from .framework.controls.parts import offer
from .framework.filtering import Flatten, Residue, display_limits, filter_outputs, map_pieces
from .framework.layers import level_data
from .framework.probe import Probe
from .framework.results.outputs import Outcome, cross_segments, line_output, polyline_segments
from .framework.source.layer_choice import LayerChoice
from .framework.source.panel import is_input
from .framework.source.source import Source
from .framework.specimen import tophat_radius, width_of

_VARIANTS = {
    "complete": ["length", "directions"],
    "robust": ["length", "gap", "fill_gaps", "directions"],
    "incomplete": ["length", "missing", "directions"],
    "constrained": ["length", "gap", "fill_gaps", "directions"],
    "ranked": ["lengths", "gap"],
    "selective": ["length", "gap", "fill_gaps", "attribute", "threshold", "directions"],
}
"""The settings that each variant uses."""

_WIDTHS = {2: 10, 3: 6}
"""The length to start with, in widths. The faces of a volume cut more lines short."""
_GREEN = (0.2, 1.0, 0.2)
_BLUE = (0.1, 0.3, 1.0)
_YELLOW = (1.0, 0.9, 0.0)


@dataclass(frozen=True)
class _Choices:
    variant: Annotated[
        Literal["complete", "robust", "incomplete", "constrained", "ranked", "selective"],
        About(
            "Complete: unbroken paths. Robust: any number of short gaps. Incomplete: a few "
            "missing pixels in all. Constrained: straighter paths. Ranked (RORPO): tubes but not "
            "blobs or sheets. Selective: also winding parts joined to a path."
        ),
    ] = "robust"


class PathFilter(OperatorWidget):
    """Path openings and closings, and the path that decides a clicked pixel."""

    intro = "Keeps what lies on a long enough path. Drag Length; click a pixel to see its path."
    warms = ("path_opening",)
    mixes_channels = False

    def build(self) -> None:
        add = self.settings.add
        add(_Choices, ["variant"], labels={"variant": "Keep paths"})
        add(rorpo, ["lengths"])
        add(path_opening, ["length", "gap", "fill_gaps", "missing"], gap=1, missing=3)
        add(selective_path_opening, ["attribute", "threshold"])
        self.guide = LayerChoice(self.viewer, is_input, "winding parts")
        self.settings.form.add(
            "Joined parts from",
            self.guide,
            "The winding parts of the image, or the guide of the selective opening: another "
            "layer in which the lines are bright, such as a vessel response.",
        )
        self.guide.changed.connect(self.settings.changed.emit)
        add(rorpo, ["bright"])
        add(Flatten)
        add(tophat, ["radius"], labels={"radius": "Widest radius"})
        add(path_opening, ["directions"])
        add(Residue)
        self.probe = Probe(self, self._explanation, self.side_runner(), "path pins")
        self.settings.changed.connect(self.probe.update)
        self.source.changed.connect(self.probe.update)

    def starting_values(self, source: Source, found: Survey) -> dict[str, Any]:
        longest = round(_WIDTHS[len(source.space)] * width_of(source, found))
        radius = tophat_radius(source, found)
        return {"length": longest, "lengths": [longest // 2, longest], "radius": radius}

    def _guide(self) -> Layer | None:
        return self.guide.layer if self.settings["variant"].value == "selective" else None

    def read(self) -> Source:
        source = super().read()
        guide = self._guide()
        return source if guide is None else replace(source, edited=(f"guided by {guide.name}",))

    def adapt(self, source: Source | None) -> None:
        variant = self.settings["variant"].value
        unused = ("attribute", "threshold") if self._guide() is not None else ()
        used = [name for name in _VARIANTS[variant] if name not in unused]
        self.settings.form.set_row(self.guide, shown=variant == "selective")
        self.settings.show(
            **{name: name in used for names in _VARIANTS.values() for name in names},
            radius=self.settings["flatten"].value,
            residue="length" in used,
        )
        ndim = 2 if source is None else len(source.space)
        groups = ["all", "main", "axes"] if ndim == 3 else ["all", "axes"]
        singles = [
            (f"only {d} ({'z, ' * (ndim == 3)}y, x)", [list(d)]) for d in resolve("all", ndim)
        ]
        box = self.settings["directions"]
        offer(box, [(name, name) for name in groups] + singles, box.value)

    def steps(self, source: Source) -> list[Step]:
        variant = self.settings["variant"].value
        bright = self.settings["bright"].value
        values = {name: self.settings[name].value for name in _VARIANTS[variant]}
        steps = []
        if self.settings["flatten"].value:
            steps.append(source.step("tophat", **self.settings.of(tophat)))
            bright = True
        if variant in ("ranked", "selective"):
            operator = "rorpo" if variant == "ranked" else "selective_path_opening"
            return [*steps, source.step(operator, **values, bright=bright)]
        if variant == "constrained":
            values["constrained"] = True
        return [*steps, source.step("path_opening" if bright else "path_closing", **values)]

    def halo(self, source: Source) -> int:
        *before, last = self.steps(source)
        longest = last.settings.get("length") or max(last.settings["lengths"])
        radius = sum(step.settings["radius"] for step in before) / min(source.spacing)
        return path_reach(last.settings | {"length": longest}) + 2 * math.ceil(radius)

    def task(self, source: Source) -> Task:
        steps = self.steps(source)
        variant = self.settings["variant"].value
        residue = self.settings["residue"].value and variant != "ranked"
        guide = self._guide()
        guiding = None if guide is None else _guide_source(source, guide)

        def compute(work: Work) -> Outcome:
            before = run_chain(source.load(work), steps[:-1], work)
            if guiding is None:
                after = steps[-1].apply(before, work)
            else:
                after = _guided(source, before, guiding.load(work), steps[-1], work)
            title = f"{variant} paths"
            limits = display_limits(after) if len(source.space) == 2 else None
            return Outcome(
                filter_outputs(
                    source, before, after, steps, title=title, limits=limits, with_residue=residue
                )
            )

        return compute

    def _explanation(self, source: Source, pins: list[np.ndarray]) -> Task:
        steps = self.steps(source)
        halo = self.halo(source)
        lines_width = width_of(source, self.survey.found) if self.survey.found else 0
        width = max(1.2, lines_width / 5) * source.grid()[1][-1]

        def trace(work: Work) -> Outcome:
            found = [_trace(source, pin, steps, halo, share) for pin, share in work.over(pins)]
            segments, colors, texts = zip(*found, strict=True)
            lines = np.concatenate(segments), np.concatenate(colors)
            drawn = line_output("best path", *lines, width, steps=steps)
            drawn.style["blending"] = "translucent_no_depth"  # Else a volume hides it.
            return Outcome([drawn], "\n\n".join(texts))

        return trace


def _guide_source(source: Source, guide: Layer) -> Source:
    """The same part of another layer on the same pixels."""
    shape = tuple(length(source.scan, letter) for letter in source.axes)
    free = tuple(1 if a in source.place else n for a, n in zip(source.axes, shape, strict=True))
    data = level_data(guide, 0)
    if data.shape not in (shape, free):
        raise ValueError(
            f"the guide {guide.name!r} has shape {data.shape}; it must be a gray image of the "
            f"layer's shape, {shape}"
        )
    place = {a: i * (data.shape == shape) for a, i in source.place.items() if a in source.axes}
    scan = Scan(data, source.axes, source.scan.spacing, source.scan.unit)
    return replace(source, scan=scan, place=place, gray=False, part=None)


def _guided(source: Source, scan: Scan, guides: Scan, step: Step, work: Work) -> Scan:
    """The selective opening, with each guide stretched to the gray values of its image."""
    places = pieces(guides, slicewise=source.slicewise, colors=False)

    def filtered(image: np.ndarray, number: int, share: Work) -> np.ndarray:
        guide = as_image(take(guides, places[number % len(places)]).data, name="the guide")
        ends = [float(image.min()), float(image.max())][:: 1 if step.settings["bright"] else -1]
        stretched = np.interp(guide, [float(guide.min()), float(guide.max())], ends)
        options = step.settings | share.options
        return selective_path_opening(image, guide=stretched.astype(image.dtype), **options)

    return map_pieces(source, scan, filtered, work)


def _trace(
    source: Source, pin: np.ndarray, steps: list[Step], halo: int, work: Work
) -> tuple[np.ndarray, np.ndarray, str]:
    """The segments and colors of the path through one pin, and what it means."""
    from ..operators.paths._engine import Paths
    from ..operators.paths._explain import explain

    *before, last = steps
    options: dict[str, Any] = {"length": min(last.settings.get("lengths", [0]))} | last.settings
    local = source.around(pin, halo if len(source.space) == 3 else max(halo, 200))
    scan = run_chain(local.load(work), before, work)
    place = pieces(scan, slicewise=source.slicewise, colors=False)[0]
    image = as_image(take(scan, place).data)
    pixel = tuple(np.minimum(local.to_loaded(pin), np.array(image.shape) - 1))
    paths = Paths(**{k: v for k, v in options.items() if k in Paths.__dataclass_fields__})
    bright = options.get("bright", last.operator != "path_closing")
    directions = resolve(options.get("directions", "main"), image.ndim)
    found = explain(image, pixel, paths, directions, bright, work)

    own = float(image[pixel])
    path = found.path
    where = ", ".join(f"{coordinate:.0f}" for coordinate in pin)
    subject = "the top-hat" if before else "the image"
    survives = f"{found.survives}{' or more' * (found.survives >= local.halo)}"
    text = f"Pixel ({where}) is {own:.5g} in {subject}. "
    if before and own == found.value == 0:
        text += (
            "It does not stand out from its background, so no path can keep it. If it should, "
            "check Bright structures, or raise the widest radius."
        )
    elif found.value == own:
        text += f"Its path (green) keeps it, and would up to length {survives}."
    else:
        text += (
            f"It keeps that up to length {survives}. At length {paths.length} it becomes "
            f"{found.value:.5g}, the weakest value (yellow ×) on its best path (green)."
        )
    if found.bridged.any():
        text += f" Blue: {found.bridged.sum()} bridged pixels."
    if last.operator in ("rorpo", "selective_path_opening"):
        text += " This is the path opening that the variant starts from."

    # Each pixel has the half of the step before it and of that after, in its own color.
    smooth = path.astype(float)
    smooth[1:-1] = (path[:-2] + 2 * path[1:-1] + path[2:]) / 4  # Stairs would fray a wide line.
    points = np.repeat(smooth, 2, axis=0)
    halves = polyline_segments([np.vstack([path[:1], (points[:-1] + points[1:]) / 2, path[-1:]])])
    is_bridged = np.repeat(found.bridged, 2)
    drawings = [(halves[~is_bridged], _GREEN), (halves[is_bridged], _BLUE)]
    weakest = path[image[tuple(path.T)] == found.value]
    if found.value != own and len(weakest):
        nearest = weakest[np.abs(weakest - pixel).sum(axis=1).argmin()]
        drawings.append((cross_segments(nearest, 6), _YELLOW))
    segments = local.to_layer(np.concatenate([lines for lines, _ in drawings]), place)
    colors = np.array([color for lines, color in drawings for _ in lines]).reshape(-1, 3)
    return segments, colors, text
