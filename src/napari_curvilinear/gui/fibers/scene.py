"""Traced fibers as segments and points in the coordinates of a layer.

A tracing has one *part* for each image that was traced: a frame, a channel or a slice. A scene
pools the parts into one table, and a *row* is a row of that table: one fiber or branch. Each row
is drawn as some `Segments`, whose ``owners`` are rows, and has a node at either end::

    row 0   o----+----+----o          o  a node, which rows may share
    row 1                  o---+---o  +  where one segment ends and the next starts

Positions are in pixels of the layer and have all its axes, time and channel too.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...batch.fiber_report import Parts, pooled
from ...batch.steps import Step
from ...plots.colors import direction_colors
from ...plots.fibers import id_colors, length_colors
from ...tracing.tracers import trace_network
from ..framework.results.outputs import Output, line_output
from ..framework.source.source import Source
from .segments import Segments, segments_of

_MOST_SEGMENTS = 30_000
"""Beyond this many, straight segments grow longer, so that the viewer stays quick."""
_USUAL_DIAMETER = 4
"""In pixels, for fibers from a file that names no diameter."""
_LINES_PER_DIAMETER = 5
"""A line is this much thinner than its fiber, so that the fiber shows on both sides."""
_THINNEST_LINE = 0.7
"""In pixels."""
_NODE_SIZE = 3
"""Of a network's nodes, in line widths."""
_END_SIZE = 1.6
"""Of the ends of separate fibers, in line widths."""
_END_COLOR = (1.0, 1.0, 1.0)
_JUNCTION_COLOR = (1.0, 0.85, 0.0)
_ON_TOP = {"blending": "translucent_no_depth"}
"""In 3D the image would otherwise hide the lines that run inside its fibers."""


class _Nodes(NamedTuple):
    """The points where rows end."""

    positions: np.ndarray
    degrees: np.ndarray
    """How many ends meet at each."""
    of_rows: np.ndarray
    """(rows, 2): the node at the start and at the end of each row."""


def decimated(
    source: Source, parts: Sequence[tuple[dict[str, int], Sequence[np.ndarray]]], stride: float
) -> Segments:
    """Segments for the lines of each place, of ``stride`` points if the lines are few."""
    lines = [line for _, lines_of_part in parts for line in lines_of_part]
    points = sum(len(line) for line in lines)
    segments = segments_of(lines, len(source.space), max(stride, points / _MOST_SEGMENTS))

    # Each part has its own place in the layer, so share the segments out among the parts again.
    rows_so_far = np.cumsum([len(lines_of_part) for _, lines_of_part in parts])
    cuts = np.searchsorted(segments.owners, rows_so_far[:-1])
    placed = [
        source.to_layer(ends, place)
        for ends, (place, _) in zip(np.split(segments.ends, cuts), parts, strict=True)
    ]
    return Segments(np.concatenate(placed), segments.owners)


class Scene:
    """All that is needed to draw a result, made once on the worker."""

    def __init__(self, source: Source, parts: Parts, step: Step) -> None:
        self.source = source
        self.parts = parts
        self.step = step
        self.network = step.operator == trace_network.__name__
        self.noun = "branches" if self.network else "fibers"

        self.fibers = pooled(parts)
        """The table of all rows."""
        self.lengths = self.fibers.table["length"].to_numpy()
        self.longest = float(self.lengths.max(initial=0))

        self.space = [source.axes.index(letter) for letter in source.space]
        """The axes of the layer along which the fibers run."""
        _, grid_step = source.grid()
        self.sizes = np.array(source.spacing) / grid_step[self.space]
        """The physical size of the layer's pixels along `space`."""

        pixel = min(source.spacing)
        self.diameter = (
            self.fibers.survey.get("diameter")
            or step.settings.get("diameter")
            or _USUAL_DIAMETER * pixel
        )
        """Of the fibers; physical."""
        physical_width = max(self.diameter / _LINES_PER_DIAMETER, _THINNEST_LINE * pixel)
        self.width = physical_width / self.sizes[-1]
        """Of the lines, in pixels of the layer."""
        radius = round(self.diameter / pixel / 2, 3)  # Else 2.0000001 would go up to 3.
        self.stride = math.ceil(radius)
        """The points of a centerline that a segment skips, unless there would be too many."""

        centerlines = [(place, fibers.centerlines) for place, fibers in parts]
        self.segments = decimated(source, centerlines, self.stride)
        points = sum(len(line) for line in self.fibers.centerlines)
        self.shrink = min(1, self.stride * _MOST_SEGMENTS / max(points, 1))
        """The share of the longest segments that is about a radius long."""
        self._nodes = self._find_nodes()

    def _find_nodes(self) -> _Nodes:
        # Each part numbers its nodes from the start, so move the numbers of the parts apart.
        ids = self.fibers.table[["start_node", "end_node"]].to_numpy()
        rows_per_part = [len(fibers) for _, fibers in self.parts]
        part_of_row = np.repeat(np.arange(len(self.parts)), rows_per_part)
        ids = ids + part_of_row[:, None] * (ids.max(initial=0) + 1)

        # A node lies where the first row that names it has that end.
        _, first_mentions, numbers, degrees = np.unique(
            ids, return_index=True, return_inverse=True, return_counts=True
        )
        tips = self.segments.tips(len(ids)).reshape(-1, len(self.source.axes))
        return _Nodes(tips[first_mentions], degrees, numbers.reshape(-1, 2))

    @property
    def decisions(self) -> str:
        """What the survey decided, in words: of the middle image, if there are several."""
        _, middle = self.parts[len(self.parts) // 2]
        return middle.survey.get("description", "").replace(" units ", f" {self.source.unit} ")

    @property
    def doubts(self) -> list[str]:
        """The warnings of all parts, each once."""
        return list(dict.fromkeys(doubt for _, part in self.parts for doubt in part.warnings))

    # Choosing rows

    def touching(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """For each row, whether it enters a box in the layer."""
        ends = self.segments.ends
        inside = np.all((ends.max(axis=1) >= low) & (ends.min(axis=1) <= high), axis=1)
        return np.bincount(self.segments.owners[inside], minlength=len(self.fibers)) > 0

    def selected(self, keep: np.ndarray) -> Parts:
        """The parts, with only some rows."""
        rows_so_far = np.cumsum([len(fibers) for _, fibers in self.parts])
        masks = np.split(keep, rows_so_far[:-1])
        return [
            (place, fibers.select(mask))
            for (place, fibers), mask in zip(self.parts, masks, strict=True)
        ]

    def near(self, segments: Segments, hidden: Sequence[int], point: np.ndarray) -> Segments:
        """The pieces whose fiber shows in a slice through ``point``, across the ``hidden`` axes."""
        for axis, size in zip(self.space, self.sizes, strict=True):
            if axis in hidden:
                radius = self.diameter / size / 2
                segments = segments.near(axis, point[axis], reach=max(0.5, radius))
        return segments

    # Drawing

    def colors(self, segments: Segments, by: str) -> np.ndarray:
        """RGB for some of the segments, by ``"orientation"``, ``"length"`` or ``"id"``."""
        if by == "orientation":
            vectors = segments.ends[:, 1] - segments.ends[:, 0]
            return direction_colors(vectors[:, self.space] * self.sizes)
        if by == "length":
            return length_colors(self.lengths, self.longest)[segments.owners]
        return id_colors(self.fibers.table["id"].to_numpy())[segments.owners]

    def lines(
        self, role: str, ends: np.ndarray, colors: np.ndarray | str, width: float, title: str
    ) -> Output:
        """A Vectors layer, ``width`` times as wide as the fibers' lines."""
        output = line_output(role, ends, colors, width * self.width, title=title, steps=[self.step])
        output.style.update(_ON_TOP)
        return output

    def outputs(self, keep: np.ndarray, by: str) -> list[Output]:
        """The lines and the nodes of some rows, colored as in `colors`."""
        segments = self.segments[keep[self.segments.owners]]
        colors = self.colors(segments, by)
        lines = self.lines("lines", segments.ends, colors, width=1, title=self.noun)
        return [lines, self._node_output(keep)]

    def _node_output(self, keep: np.ndarray) -> Output:
        shown = np.unique(self._nodes.of_rows[keep])
        is_junction = self._nodes.degrees[shown] > 2
        style = {
            "size": (_NODE_SIZE if self.network else _END_SIZE) * self.width,
            "face_color": np.where(is_junction[:, None], _JUNCTION_COLOR, _END_COLOR),
            "border_width": 0,
            **_ON_TOP,
        }
        return Output(
            role="nodes",
            kind="points",
            data=self._nodes.positions[shown],
            title="nodes" if self.network else "fiber ends",
            style=style,
            steps=[self.step],
            overlay=True,
        )
