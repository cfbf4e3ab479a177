"""Traced fibers as segments and points in the coordinates of a layer.

A tracing has one *part* for each image that was traced: a frame, a channel or a slice. A scene
pools the parts into one table, and a *row* is a row of that table: one fiber or branch. Each row
is drawn as some `Segments`, whose ``owners`` are rows, and has a node at either end::

    row 0   o----+----+----o          o  a node, which rows may share
    row 1                  o---+---o  +  where one segment ends and the next starts

Positions are in pixels of the layer and have all its axes, time and channel too.
"""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....batch.fiber_files import Parts, pooled
from ....core.scan import with_unit
from ....core.steps import Step
from ....fibers.fibers import Fibers
from ....fibers.geometry import IN_ORIGINAL
from ....report.text import counted
from ...framework.results.outputs import Output, line_output
from ...framework.source.source import Source
from .origin import Origin
from .segments import Segments, segments_of

Lines = Sequence[tuple[dict[str, int], Sequence[np.ndarray]]]
"""The centerlines of each part, after its place."""

_MOST_SEGMENTS = 30_000
"""Beyond this many, straight segments grow longer, so that the viewer stays quick."""
_USUAL_DIAMETER = 4
"""In pixels, for fibers from a file that names no diameter."""
_LINE_SHARES = 0.2, 0.6
"""Of a fiber's width, the least and most that its line takes. The fiber shows on both sides."""
_LINES_PER_IMAGE = 330
"""A line is about two screen pixels wide when the whole image is in view."""
_THINNEST_LINE = 0.7
"""In pixels."""
_NODE_SIZE = 1.8
"""Of a network's nodes, in line widths."""
_END_SIZE = 1.1
"""Of the ends of separate fibers, in line widths."""
_END_COLOR = (1.0, 1.0, 1.0)
_JUNCTION_COLOR = (1.0, 0.85, 0.0)
_ROOT_COLOR = (1.0, 0.1, 0.1)
_SOMA_COLOR = (*_ROOT_COLOR, 0.35)
ON_TOP = {"blending": "translucent_no_depth"}
"""In 3D the image would otherwise hide the lines that run inside its fibers."""


class Nodes(NamedTuple):
    """The points where rows end."""

    positions: np.ndarray
    degrees: np.ndarray
    """How many ends meet at each."""
    of_rows: np.ndarray
    """(rows, 2): the node at the start and at the end of each row."""


def decimated(source: Source, parts: Lines, stride: float) -> Segments:
    """Segments for the lines of each place, which skip up to ``stride`` points."""
    lines = [line for _, lines_of_part in parts for line in lines_of_part]
    segments = segments_of(lines, len(source.space), stride)

    # Each part has its own place in the layer, so share the segments out among the parts again.
    rows_so_far = np.cumsum([len(lines_of_part) for _, lines_of_part in parts])
    cuts = np.searchsorted(segments.owners, rows_so_far[:-1])
    placed = [
        source.to_layer(ends, place)
        for ends, (place, _) in zip(np.split(segments.ends, cuts), parts, strict=True)
    ]
    return Segments(np.concatenate(placed), segments.owners)


class Scene:
    """All that is needed to draw a result. It is made on the worker, and never changes."""

    def __init__(self, origin: Origin, parts: Parts, step: Step) -> None:
        self.origin = origin
        self.source = source = origin.source
        """Without its pixels."""
        self.step = step
        self._tabulate([(place, _without_layer(fibers)) for place, fibers in parts])
        self.network = self.fibers.is_network
        self.noun = "branches" if self.network else "fibers"

        self.space = source.space_axes
        """The axes of the layer along which the fibers run."""
        _, grid_step = source.grid()
        self.sizes = np.array(source.spacing) / grid_step[self.space]
        """The physical size of the layer's pixels along `space`."""

        pixel = min(source.spacing)
        self.diameter = _usual_diameter(self.fibers, step) or _USUAL_DIAMETER * pixel
        """Of the fibers; physical."""
        first = parts[0][1]
        seen_whole = max(np.multiply(first.shape, first.spacing)) / _LINES_PER_IMAGE
        physical_width = np.clip(seen_whole, *np.multiply(_LINE_SHARES, self.diameter))
        physical_width = max(float(physical_width), _THINNEST_LINE * pixel)
        self.width = physical_width / self.sizes[-1]
        """Of the lines, in pixels of the layer."""

        radius = math.ceil(round(self.diameter / pixel / 2, 3))  # Else 2.0000001 would go up to 3.
        points = sum(len(line) for line in self.fibers.centerlines)
        self.stride = max(radius, points / _MOST_SEGMENTS)
        """The points of a centerline that a segment skips."""
        self.shrink = radius / self.stride
        """The share of the longest segments that is about a radius long."""
        centerlines = [(place, fibers.centerlines) for place, fibers in parts]
        self.segments = decimated(source, centerlines, self.stride)
        self.nodes = self._find_nodes()
        self.new_rows = np.empty(0, np.intp)
        """Those that the scene before an edit did not have."""
        self.tracks: np.ndarray | None = None
        """The track of each row, if they were tracked. An edit leaves NaN, until they are again."""

    def _tabulate(self, parts: Parts) -> None:
        self.parts = parts
        (place, first), *others = parts
        self.fibers = pooled(parts) if place or others else first
        """The table of all rows."""
        self.lengths = self.fibers.table["length"].to_numpy()
        self.ids = self.fibers.table["id"].to_numpy()
        self.longest = float(self.lengths.max(initial=0))
        self.part_of_row = np.repeat(np.arange(len(parts)), [len(each) for _, each in parts])
        # An edit leaves the arrays of the other lines as they are.
        addresses = np.fromiter(map(id, self.fibers.centerlines), np.int64, len(self.ids))
        self._line_keys = addresses * len(parts) + self.part_of_row

    def changed(self, parts: Parts) -> "Scene":
        """The scene after an edit. Only the new lines are cut into segments."""
        scene = copy.copy(self)
        scene._tabulate(parts)
        successors = scene.rows_of(self)
        kept = Segments(self.segments.ends, successors[self.segments.owners])

        is_new = np.ones(len(scene.fibers), bool)
        is_new[successors[successors >= 0]] = False
        scene.new_rows = new_rows = np.flatnonzero(is_new)
        lines = scene.fibers.centerlines
        by_part = [
            (place, [lines[row] for row in new_rows[scene.part_of_row[new_rows] == number]])
            for number, (place, _) in enumerate(parts)
        ]
        added = decimated(self.source, by_part, self.stride)
        added = Segments(added.ends, new_rows[added.owners])
        scene.segments = Segments.merged(kept[kept.owners >= 0], added)
        scene.nodes = scene._find_nodes()
        if self.tracks is not None:
            scene.tracks = np.append(self.tracks, np.nan)[self.rows_of(scene)]
        return scene

    def with_tracks(self, tracks: np.ndarray) -> "Scene":
        """The same lines, with the track of each."""
        scene = copy.copy(self)
        scene.tracks = tracks
        return scene

    def rows_of(self, other: "Scene") -> np.ndarray:
        """For each row of another scene, the row here that has the very same line, or -1."""
        order = np.argsort(self._line_keys)
        places = np.searchsorted(self._line_keys[order], other._line_keys)
        rows = np.append(order, -1)[places]
        return np.where(np.append(self._line_keys, -1)[rows] == other._line_keys, rows, -1)

    def _find_nodes(self) -> Nodes:
        # Each part numbers its nodes from the start, so move the numbers of the parts apart.
        ids = self.fibers.table[["start_node", "end_node"]].to_numpy()
        # The ends on the outline of a soma lie apart, so each is a point of its own.
        ids = np.where(ids < 0, ids.max(initial=0) + np.cumsum(ids < 0).reshape(ids.shape), ids)
        ids = ids + self.part_of_row[:, None] * (ids.max(initial=0) + 1)

        # A node lies where the first row that names it has that end.
        _, first_mentions, numbers, degrees = np.unique(
            ids, return_index=True, return_inverse=True, return_counts=True
        )
        tips = self.segments.tips(len(ids)).reshape(-1, len(self.source.axes))
        return Nodes(tips[first_mentions], degrees, numbers.reshape(-1, 2))

    @property
    def decisions(self) -> str:
        """What the survey decided, in words: of the middle image, if there are several."""
        _, middle = self.parts[len(self.parts) // 2]
        return with_unit(middle.survey, self.source.scan).get("description", "")

    @property
    def doubts(self) -> list[str]:
        """The warnings of all parts, each once."""
        return list(dict.fromkeys(doubt for _, part in self.parts for doubt in part.warnings))

    def counted(self, rows: int) -> str:
        """Such as "3 fibers"."""
        return counted(rows, self.noun)

    # Choosing rows

    def touching(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """For each row, whether it enters a box in the layer."""
        ends = self.segments.ends
        lowest = np.minimum(ends[:, 0], ends[:, 1])
        highest = np.maximum(ends[:, 0], ends[:, 1])
        inside = np.all((highest >= low) & (lowest <= high), axis=1)
        return np.bincount(self.segments.owners[inside], minlength=len(self.fibers)) > 0

    def row_of(self, part: int, fiber_id: int) -> int | None:
        """The row of an id, if it is still there."""
        rows = np.flatnonzero((self.part_of_row == part) & (self.ids == fiber_id))
        return int(rows[0]) if len(rows) else None

    def parts_at(self, position: np.ndarray) -> list[int]:
        """The parts whose frame, channel or slice holds a position in the layer."""
        source = self.source
        pixel = dict(zip(source.axes, source.from_layer(position).tolist(), strict=True))
        return [
            number
            for number, (place, _) in enumerate(self.parts)
            if all(pixel.get(a, index) == index for a, index in (source.place | place).items())
        ]

    def to_layer(self, part: int, points: np.ndarray) -> np.ndarray:
        """The positions in the layer of points of a part."""
        return self.source.to_layer(np.asarray(points, float), self.parts[part][0])

    def selected(self, keep: np.ndarray) -> Parts:
        """The parts, with only some rows."""
        if keep.all():
            return self.parts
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

    def lines(
        self, role: str, ends: np.ndarray, colors: np.ndarray | str, width: float, title: str
    ) -> Output:
        """A Vectors layer, ``width`` times as wide as the fibers' lines."""
        output = line_output(role, ends, colors, width * self.width, title=title, steps=[self.step])
        output.style.update(ON_TOP)
        return replace(output, is_redrawn=True)

    def node_output(self, keep: np.ndarray) -> Output:
        """The nodes of some rows, and then the somata."""
        is_shown = np.zeros(len(self.nodes.degrees), bool)
        is_shown[self.nodes.of_rows[keep]] = True
        colors = np.where(self.nodes.degrees[:, None] > 2, _JUNCTION_COLOR, _END_COLOR)
        at_soma = self.fibers.table[["start_node", "end_node"]].to_numpy() < 0
        colors[self.nodes.of_rows[at_soma]] = _ROOT_COLOR
        places, sizes = [], []
        for part, (_, fibers) in enumerate(self.parts):
            centers = [tuple(soma.center) for soma in fibers.cell_bodies]
            places += [self.to_layer(part, np.array(center)) for center in centers]
            sizes += [2 * s.radius(fibers.spacing) / self.sizes[-1] for s in fibers.cell_bodies]
            for root in set(fibers.roots) - set(centers) if len(fibers) else ():
                offsets = self.nodes.positions - self.to_layer(part, np.array(root))
                colors[np.linalg.norm(offsets, axis=1).argmin()] = _ROOT_COLOR
        size = (_NODE_SIZE if self.network else _END_SIZE) * self.width
        colors = np.pad(colors[is_shown], [(0, 0), (0, 1)], constant_values=1)
        style = {
            "size": np.append(np.full(len(colors), size), sizes) if sizes else size,
            "face_color": np.vstack([colors, *[_SOMA_COLOR] * len(sizes)]),
            "border_width": 0,
            **ON_TOP,
        }
        return Output(
            role="nodes",
            kind="points",
            data=np.vstack([self.nodes.positions[is_shown], *places]),
            title="nodes" if self.network else "fiber ends",
            style=style,
            steps=[self.step],
            overlay=True,
        )


def _without_layer(fibers: Fibers) -> Fibers:
    """A layer that is itself the original may change or be deleted, so edits ask it each time."""
    is_own = fibers.original is not None and not fibers.survey.get(IN_ORIGINAL)
    return replace(fibers, original=None) if is_own else fibers


def _usual_diameter(fibers: Fibers, step: Step) -> float | None:
    """What the survey found, or else what was asked for, or else what was measured."""
    measured = fibers.table["diameter"].median() if len(fibers) else None
    for diameter in fibers.survey.get("diameter"), step.settings.get("diameter"), measured:
        if diameter is not None and 0 < np.min(diameter) < np.inf:
            return float(np.min(diameter))
    return None
