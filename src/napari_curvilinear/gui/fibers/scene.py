"""Traced fibers as segments and points in the coordinates of a layer."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...batch.fiber_report import Parts, pooled
from ...batch.steps import Step
from ...plots.colors import direction_colors
from ...plots.fibers import id_colors, length_colors
from ..framework.outputs import Output, line_output
from ..framework.source.source import Source

_MOST_SEGMENTS = 30_000
"""Beyond this many, straight segments grow longer, so that the viewer stays quick."""
_STRAY = 0.5
"""Pixels by which a segment may leave its line."""
_END, _JUNCTION = (1.0, 1.0, 1.0), (1.0, 0.85, 0.0)
_ON_TOP = {"blending": "translucent_no_depth"}
"""In 3D the image would otherwise hide the lines that run inside its fibers."""


@dataclass(frozen=True, eq=False)
class Segments:
    """Straight pieces of numbered lines."""

    ends: np.ndarray
    """(m, 2, n): start and end."""
    owners: np.ndarray

    def __getitem__(self, chosen: np.ndarray) -> "Segments":
        return Segments(self.ends[chosen], self.owners[chosen])

    def near(self, axis: int, position: float, reach: float) -> "Segments":
        """The parts within ``reach`` of a plane, laid flat on it."""
        heights = self.ends[:, :, axis] - position
        close = (heights.min(axis=1) <= reach) & (heights.max(axis=1) >= -reach)
        ends, heights = self.ends[close], heights[close]
        rise = heights[:, 1:] - heights[:, :1]
        shift = (np.clip(heights, -reach, reach) - heights) / np.where(rise == 0, 1, rise)
        ends = ends + shift[:, :, None] * (ends[:, 1:] - ends[:, :1])
        ends[:, :, axis] = position
        return Segments(ends, self.owners[close])


def _refined(
    points: np.ndarray, spans: np.ndarray, owners: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Halve the spans, given as first and last point, until none strays from the points."""
    while True:
        first, last = spans[:, :1], spans[:, 1:]
        probes = first + (last - first) * [1, 2, 3] // 4
        shares = ((probes - first) / (last - first))[:, :, None]
        chords = points[first] + shares * (points[last] - points[first])
        bent = (np.linalg.norm(points[probes] - chords, axis=2) > _STRAY).any(axis=1)
        if not bent.any():
            return spans, owners
        halves = np.flatnonzero(bent) + np.arange(bent.sum())
        spans, owners = np.repeat(spans, 1 + bent, axis=0), np.repeat(owners, 1 + bent)
        spans[halves, 1] = spans[halves + 1, 0] = probes[bent, 1]


def decimated(
    source: Source, parts: Sequence[tuple[dict[str, int], Sequence[np.ndarray]]], stride: float
) -> Segments:
    """Segments for the lines of each place, of ``stride`` points if the lines are few."""
    lines = [line for _, some in parts for line in some]
    points = np.concatenate([np.empty((0, len(source.space))), *lines])
    steps = np.array([len(line) - 1 for line in lines], np.intp)
    counts = np.ceil(steps / max(stride, len(points) / _MOST_SEGMENTS)).astype(np.intp)
    owners = np.repeat(np.arange(len(lines)), counts)
    ranks = np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]
    along = (ranks[:, None] + [0, 1]) * steps[owners, None] // counts[owners, None]
    firsts = np.cumsum(steps + 1) - steps - 1
    spans, owners = _refined(points, firsts[owners, None] + along, owners)
    bounds = np.searchsorted(owners, np.cumsum([len(some) for _, some in parts]))
    pieces = zip(np.split(points[spans], bounds[:-1]), parts, strict=True)
    return Segments(np.concatenate([source.to_layer(e, place) for e, (place, _) in pieces]), owners)


class Scene:
    """All that is needed to draw a result, made once on the worker. Rows are those of `fibers`."""

    def __init__(self, source: Source, parts: Parts, step: Step) -> None:
        self.source, self.parts, self.step = source, parts, step
        self.fibers = pooled(parts)
        self.lengths = self.fibers.table["length"].to_numpy()
        self.longest = float(self.lengths.max(initial=0))
        self.network = step.operator == "trace_network"
        self.noun = "branches" if self.network else "fibers"
        self.space = [source.axes.index(letter) for letter in source.space]
        self.sizes = np.array(source.spacing) / source.grid()[1][self.space]
        """The physical size of the layer's pixels along `space`."""
        self.diameter = step.settings.get("diameter", 4 * min(source.spacing))
        self.stride = math.ceil(round(self.diameter / min(source.spacing) / 2, 3))
        self.width = max(self.diameter / 5, 0.7 * min(source.spacing)) / self.sizes[-1]
        self.segments = decimated(source, [(at, f.centerlines) for at, f in parts], self.stride)
        count = sum(len(line) for line in self.fibers.centerlines)
        self.shrink = min(1, self.stride * _MOST_SEGMENTS / max(count, 1))
        """The share of the longest segments that is about a radius long."""

        places = np.repeat(np.arange(len(parts)), [len(fibers) for _, fibers in parts])
        names = self.fibers.table[["start_node", "end_node"]].to_numpy()
        names = names + places[:, None] * (names.max(initial=0) + 1)
        _, first, numbers, self._degrees = np.unique(names, True, True, True)
        self._node_numbers = numbers.reshape(-1, 2)
        rows, (starts, ends) = np.arange(len(places)), self.segments.ends.swapaxes(0, 1)
        sides = [np.searchsorted(self.segments.owners, rows + side) - side for side in (0, 1)]
        tips = np.stack([starts[sides[0]], ends[sides[1]]], axis=1)
        self._nodes = tips.reshape(-1, len(source.axes))[first]

    def touching(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """For each row, whether it enters a box in the layer."""
        ends = self.segments.ends
        inside = np.all((ends.max(axis=1) >= low) & (ends.min(axis=1) <= high), axis=1)
        return np.bincount(self.segments.owners[inside], minlength=len(self.fibers)) > 0

    def selected(self, keep: np.ndarray) -> Parts:
        """The parts, with only some rows."""
        masks = np.split(keep, np.cumsum([len(fibers) for _, fibers in self.parts])[:-1])
        return [(at, f.select(mask)) for (at, f), mask in zip(self.parts, masks, strict=True)]

    def colors(self, segments: Segments, by: str) -> np.ndarray:
        """RGB for some of the segments, as they lie in space."""
        if by == "orientation":
            vectors = segments.ends[:, 1] - segments.ends[:, 0]
            return direction_colors(vectors[:, self.space] * self.sizes)
        if by == "length":
            return length_colors(self.lengths, self.longest)[segments.owners]
        return id_colors(self.fibers.table["id"].to_numpy())[segments.owners]

    def lines(self, role: str, ends: np.ndarray, colors: Any, width: float, title: str) -> Output:
        """A Vectors layer, ``width`` times as wide as the fibers' lines."""
        output = line_output(role, ends, colors, width * self.width, title=title, steps=[self.step])
        output.style.update(_ON_TOP)
        return output

    def outputs(self, keep: np.ndarray, by: str) -> list[Output]:
        """The lines and the nodes of some rows."""
        segments = self.segments[keep[self.segments.owners]]
        lines = self.lines("lines", segments.ends, self.colors(segments, by), 1, self.noun)
        shown = np.unique(self._node_numbers[keep])
        style = {
            "size": (3 if self.network else 1.6) * self.width,
            "face_color": np.where(self._degrees[shown, None] > 2, _JUNCTION, _END),
            "border_width": 0,
            **_ON_TOP,
        }
        title = "nodes" if self.network else "fiber ends"
        nodes = Output(
            "nodes", "points", self._nodes[shown], title, style, steps=[self.step], overlay=True
        )
        return [lines, nodes]

    def near(self, segments: Segments, hidden: Sequence[int], point: np.ndarray) -> Segments:
        """The parts whose fiber shows in a slice through ``point``, across the ``hidden`` axes."""
        for axis, size in zip(self.space, self.sizes, strict=True):
            if axis in hidden:
                segments = segments.near(axis, point[axis], max(0.5, self.diameter / size / 2))
        return segments
