"""The curvature flow widget."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np

from ..analysis.findings import Survey
from ..core.parameters import About
from ..core.pieces import pieces
from ..core.scan import Scan, take
from ..core.steps import Step
from ..core.work import Work
from ..operators.flows._curvature_lattice import border_normals, is_hexagonal
from ..operators.flows.contours import contour_edges, digital_contours
from ..operators.flows.curvature import curvature_flow, curvature_reach
from .framework.base import OperatorWidget, Task
from .framework.controls.parts import note, offer
from .framework.filtering import Residue, filter_outputs, map_pieces, steady_limits
from .framework.frames import Frames, Reel
from .framework.results.outputs import Outcome, Output, line_output
from .framework.source.source import Source
from .framework.specimen import width_of

_MOST_EDGES = 300_000
"""More edges than this in one layer would stall the viewer."""
_SHARED_HALO = 5
"""Sizes share a halo up to the next multiple of this, and with it the frames of a preview."""

_REWRITTEN = "rewritten contours"
_BEFORE = "#ff8c1a"
_AFTER = "#00ffff"
_STRAIGHT, _CONVEX, _CONCAVE = np.array([(0.9, 0.9, 0.55), (1.0, 0.0, 0.0), (0.0, 0.35, 1.0)])
_CHANGED = "Gray: what the flow kept. Magenta: what it removed, bright or dark."
_KEYS = {
    "level_lines": "Orange: level lines before the flow. Cyan: after it.",
    "curvature": "Level lines after the flow. Red: a bright bump. Blue: a dent. Pale yellow: "
    "straight. The stronger the color, the sharper the bend.",
    "rewritten_contours": "Orange: level lines before the flow. Cyan: each of them smoothed by "
    "rewriting its code, which cuts thin spurs at once. The image is filtered as before.",
}
_WAYS = {-1: ("up", "left"), 0: ("", ""), 1: ("down", "right")}


@dataclass(frozen=True)
class _Choices:
    overlay: Annotated[
        Literal["nothing", "level_lines", "curvature", "rewritten_contours"],
        About(
            "Draw the level lines before and after the flow, or color them by curvature. Rewritten "
            "contours are those lines smoothed one by one, by the paper's rules on their codes."
        ),
    ] = "nothing"
    level: Annotated[
        float | Sequence[float],
        About(
            "The gray level of the lines, in percent of the way between the layer's contrast "
            "limits. Type several values for several lines.",
            low=0,
            high=100,
        ),
    ] = 50.0


class CurvatureFlow(OperatorWidget):
    """The digital curvature flow, with a slider through its sizes."""

    intro = "Removes specks and ragged borders. Edges stay sharp; lines get shorter. Drag Size."
    warms = ("curvature_flow",)
    mixes_channels = False

    def build(self) -> None:
        self.frames = Frames()
        self.settings.add(curvature_flow, labels={"gradient_limit": "Gradient limit (gray)"})
        details = [("bright and dark", "both"), ("bright only", "bright"), ("dark only", "dark")]
        offer(self.settings["details"], details, "both")
        self.settings.add(_Choices, labels={"overlay": "Draw", "level": "At level (%)"})
        self.settings.add(Residue, residue=True)
        self.key = self.settings.form.add(None, note())

    def source_switched(self) -> None:
        self.frames.clear()
        super().source_switched()

    def starting_values(self, source: Source, found: Survey) -> dict[str, Any]:
        return {"size": max(2, round(0.6 * width_of(source, found)))}

    def adapt(self, source: Source | None) -> None:
        flat = source is None or len(source.space) == 2
        overlay = self._overlay(source)
        self.settings.show(overlay=flat, level=overlay != "nothing")
        keys = [_CHANGED * self.settings["residue"].value, _KEYS.get(overlay, "")]
        self.key.setText(" ".join(keys).strip())
        self.settings.form.set_row(self.key, shown=bool(self.key.text()))
        grid = self.settings["grid"]
        directions = self.settings["directions"]
        grids = [("square, 8 neighbors", "square8"), ("square, 4 neighbors", "square4")]
        cubes = [("cubic, 26 neighbors", "square8"), ("cubic, 6 neighbors", "square4")]
        grids += [
            ("hexagonal, 6 neighbors", "hexagonal"),
            ("hexagonal, 12 neighbors", "hexagonal12"),
        ]
        offer(grid, grids if flat else cubes, grid.value)
        ways = [way for way in border_normals(grid.value, 2 if flat else 3) if way > _opposite(way)]
        pairs = [(f"facing {_name(way)}", [list(_opposite(way)), list(way)]) for way in ways]
        offer(directions, [("all", "all"), ("axes", "axes"), *pairs], directions.value)

    def _overlay(self, source: Source | None) -> str:
        solid = source is not None and len(source.space) == 3
        return "nothing" if solid else self.settings["overlay"].value

    def halo(self, source: Source) -> int:
        values = self.settings.of(curvature_flow)
        if isinstance(values["size"], int):
            values["size"] += -values["size"] % _SHARED_HALO
        reach = curvature_reach(values)
        return max(source.scan.data.shape) if reach is None else reach

    def steps(self, source: Source) -> list[Step]:
        return [source.step("curvature_flow", **self.settings.of(curvature_flow))]

    def task(self, source: Source) -> Task:
        values = self.settings.of(curvature_flow)
        overlay = self._overlay(source)
        if is_hexagonal(values["grid"]) and "Y" in source.box:
            odd = max(0, source.box["Y"].start - source.halo) % 2
            source = replace(source, halo=source.halo + odd)
        size = values["size"]
        others = values | {"size": None if _has_frames(values) else size}
        reel = self.frames.of(self.source.revision, source.key, source.slicewise, others)
        levels = []
        if overlay != "nothing":
            shares = np.atleast_1d(self.settings["level"].value)
            limits = self.source.require_layer().contrast_limits
            levels = np.interp(shares, (0, 100), limits).tolist()
        (step,) = self.steps(source)
        residue = self.settings["residue"].value
        return _Job(source, step, reel, residue, overlay, levels)


def _has_frames(values: dict[str, Any]) -> bool:
    """Whether the flow of one size goes through those of all smaller ones."""
    return isinstance(values["size"], int) and values["concave_size"] is None


def _opposite(way: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(-entry for entry in way)


def _name(way: tuple[int, ...]) -> str:
    """Words for a way and its opposite."""
    if len(way) == 3 or 2 in np.abs(way):
        return f"±{way} ({'z, ' * (len(way) == 3)}y, x)"
    return " and ".join(f"{_WAYS[y][0]}-{_WAYS[x][1]}".strip("-") for y, x in (_opposite(way), way))


def _curvature_colors(bends: np.ndarray) -> np.ndarray:
    """The color of edges from the curvature at their ends: the lesser, unless one is an angle."""
    order = np.abs(bends).argsort(axis=1)
    gentler, sharper = np.take_along_axis(bends, order, axis=1).T
    bend = np.where(np.abs(sharper) == 1, sharper, gentler * (gentler * sharper > 0))[:, None]
    return _STRAIGHT + np.abs(bend) ** (1 / 3) * (np.where(bend > 0, _CONVEX, _CONCAVE) - _STRAIGHT)


def _rewritten_edges(mask: np.ndarray, grid: Any, values: dict[str, Any], work: Work) -> np.ndarray:
    """The two pixels of each edge of a mask's contours, after their own flow."""
    options = {name: values[name] for name in ("concave_size", "iterations")}
    edges = [np.empty((0, 2, 2))]
    for contour, share in work.over(digital_contours(mask, grid=grid)):
        flowed = contour.flow(values["size"], **options, progress=share.options["progress"])
        if flowed is not None:
            points = flowed.points()
            edges.append(np.stack([points, np.roll(points, -1, axis=0)], axis=1))
    return np.concatenate(edges)


@dataclass(frozen=True, eq=False)
class _Job:
    """One job. It gives what its step would, by way of the frames kept so far."""

    source: Source
    step: Step
    reel: Reel
    residue: bool
    overlay: str
    levels: list[float]

    def __call__(self, work: Work) -> Outcome:
        source = self.source
        steps = [self.step]
        title = "curvature flow"
        before = source.load(work)
        after = map_pieces(source, before, self._frame, work)
        limits = steady_limits(before)
        outputs = filter_outputs(
            source, before, after, steps, title=title, limits=limits, with_residue=self.residue
        )
        if not self.levels:
            return Outcome(outputs)

        drawings: dict[str, tuple[Scan, str | None]] = {"curvature": (after, None)}
        if self.overlay == "level_lines":
            drawings = {"lines before": (before, _BEFORE), "lines after": (after, _AFTER)}
        elif self.overlay == "rewritten_contours":
            drawings = {"lines before": (before, _BEFORE), _REWRITTEN: (before, _AFTER)}
        message = "Lines at gray level " + ", ".join(f"{v:.4g}" for v in self.levels) + "."
        for (role, (scan, color)), share in work.over(list(drawings.items())):
            lines = self._lines(role, scan, color, share)
            if lines is None:
                message += f" Too many lines to draw as '{role}'; use a crop or fewer levels."
            elif len(lines.data) == 0 and scan is after:
                message += " The result has none there; try another level."
            outputs += [] if lines is None else [lines]
        return Outcome(outputs, message)

    def _frame(self, image: np.ndarray, track: int, work: Work) -> np.ndarray:
        if self.step.settings["concave_size"] is not None:
            return curvature_flow(image, **self.step.settings, **work.options)
        size = self.step.settings["size"]
        sizes = range(1, size + 1) if isinstance(size, int) else size
        done, frame = self.reel.nearest(track, len(sizes)) or (0, image)
        stages = list(enumerate(sizes, 1))[int(done) :]
        for (position, n), share in work.over(stages):
            options = self.step.settings | share.options
            options["size"] = [n]
            frame = curvature_flow(frame, **options)
            self.reel.keep(track, position, frame)
        return frame.copy()

    def _lines(self, role: str, scan: Scan, color: str | None, work: Work) -> Output | None:
        """The level lines in view, in one color or by curvature; None if there are too many."""
        source = self.source
        segments = []
        bends = []
        places = pieces(scan, slicewise=source.slicewise, colors=False)
        core = source.core()
        grid = self.step.settings["grid"].removesuffix("12")  # Contours have 6 neighbors.
        tasks = [(place, level) for place in places for level in self.levels]
        for (place, level), share in work.over(tasks):
            image = take(scan, place).data
            # The margin keeps lines off the image's border, and keeps even rows even.
            mask = np.pad(image >= np.float64(level), 2, "edge")
            if role == _REWRITTEN:
                edges = _rewritten_edges(mask, grid, self.step.settings, share)
                curvature = np.zeros((len(edges), 2))
            else:
                edges, curvature = contour_edges(mask, grid, share)
            spans = [
                core.get(a, slice(None)).indices(n) for a, n in zip("YX", image.shape, strict=True)
            ]
            low, high, _ = np.transpose(spans)
            edges = edges - 2.0
            shown = ((edges >= low) & (edges < high)).all(axis=(1, 2))
            edges = edges[shown]
            edges[(edges[:, 0] == edges[:, 1]).all(axis=1), :, 1] += (-0.3, 0.3)  # Lone pixels.
            segments.append(source.to_layer(edges, place))
            bends.append(curvature[shown])
            if sum(map(len, segments)) > _MOST_EDGES:
                return None
        colors = color or _curvature_colors(np.concatenate(bends))
        width = (0.5 if color == _BEFORE else 0.9) * source.grid()[1][-1]
        return line_output(role, np.concatenate(segments), colors, width, steps=[self.step])
