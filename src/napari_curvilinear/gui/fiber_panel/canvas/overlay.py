"""A result on its layers: the lines and nodes, what is near the slice, and the marks."""

from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer, Vectors

from ....batch.fiber_files import Parts
from ....fibers.fibers import Fibers
from ...framework.layers import displayed_axes, find_layer, to_pixel, to_world, visible_box
from ...framework.results.outputs import Output, polyline_segments
from ...framework.results.records import record_of
from ...framework.results.result_layers import Results
from ...framework.source.source import Source
from ...framework.versions import camera_of, canvas_size
from ..result.result import PAIR, Result, disown, nodes_among, result_of, store
from ..result.scene import Scene
from ..result.segments import Segments
from ..result.view import Coloring
from .focus import Focus, Slab, neighbors

MARKS = "fiber marks"
"""The group of the layers that last only while the widget shows their result."""
NO_ROWS = np.empty(0, np.intp)

_MANY_ROWS = 1000
_SELECTION_WIDTH = 1.5
"""In widths of a line."""
_RING_DIAMETERS = 2.5
_RING_SCREEN_PIXELS = 12
"""The radius of a ring: in diameters of a fiber, and at least."""
_PEN_COLOR = (1.0, 1.0, 0.0)
_CLOSE_UP_DIAMETERS = 30
"""The height of the view that a place is judged in."""


class Overlay:
    """One result in one viewer, with what is selected and marked while a widget shows it."""

    def __init__(self, viewer: ViewerModel, results: Results, lines: Layer) -> None:
        self.viewer = viewer
        self._results = results
        self.lines_id = str(lines.unique_id)
        self.selected = NO_ROWS
        self.ring: np.ndarray | None = None
        """A position in the layer to draw a ring around."""
        self.stroke: np.ndarray | None = None
        """The positions in the layer of a line that is being drawn."""
        self.slab: Slab | None = None
        self._reach: float | None = None
        """If only the selection's neighbors are shown, how far off they may be; physical."""
        self._has_drawn_marks = False
        self.surface: Output | None = None
        """The tubes, which follow the lines a moment later."""
        self._has_drawn_tubes = self._are_tubes_deleted = False
        self.has_stale_nodes = False
        self._length = 1.0
        self._near: tuple[object, Output] | None = None
        result = result_of(lines)
        assert result is not None
        self._take(result)
        self.wants_marks = len(self.keep) > _MANY_ROWS
        """Whether the layer of the marks is there when it is empty. Adding a layer is slow."""
        self._drawn: tuple[Any, ...] = (result.scene, result.view.color, self.keep.tobytes())

    def _take(self, result: Result) -> None:
        self.result = result
        self.scene: Scene = result.scene
        self.keep = result.view.keep(result.scene)
        """For each row, whether it passes the filter."""
        self.shown = self.keep
        """And whether it is drawn."""
        self.coloring = Coloring(result.scene, result.view.color)
        self.selected = self.selected[self.keep[self.selected]]
        self._fibers: Fibers | None = None

    @property
    def fibers(self) -> Fibers:
        """The rows that pass the filter."""
        if self._fibers is None:
            everything = self.scene.fibers
            self._fibers = everything if self.keep.all() else everything.select(self.keep)
        return self._fibers

    @property
    def is_preview(self) -> bool:
        """Whether only a part of the image was traced."""
        return bool(self.scene.source.box)

    @property
    def parts(self) -> Parts:
        """The rows that pass the filter, for each frame, channel or slice."""
        return self.scene.selected(self.keep)

    @property
    def lines(self) -> Vectors | None:
        """The layer that holds the result; None once it is deleted."""
        return find_layer(self.viewer, self.lines_id)

    @property
    def nodes(self) -> Layer | None:
        """The layer of the ends and junctions, if it is there."""
        return nodes_among(list(self.viewer.layers), self.result)

    @property
    def image(self) -> Layer | None:
        """The layer that was traced, if it is there."""
        lines = self.lines
        return None if lines is None else find_layer(self.viewer, record_of(lines).get("source_id"))

    @property
    def source(self) -> Source | None:
        """What was traced, with its pixels; None if the image is not at hand."""
        return self.scene.origin.on(self.image)

    @property
    def marks(self) -> list[Layer]:
        """The layers that are there only while a widget shows the result."""
        lines = self.lines
        roles = "near", "tubes", "selection"
        found = [self._results.latest(lines, role, MARKS) for role in roles if lines]
        return [layer for layer in found if layer is not None]

    @property
    def tubes(self) -> Layer | None:
        """The layer of the tubes, if it is there."""
        lines = self.lines
        return None if lines is None else self._results.latest(lines, "tubes", MARKS)

    @property
    def shows_tubes(self) -> bool:
        """Whether they stand in for the lines."""
        return (tubes := self.tubes) is not None and tubes.visible

    @property
    def wants_tubes(self) -> bool:
        """Whether a volume is seen in 3D, and the user has not deleted its tubes since."""
        lines = self.lines
        if lines is None or not lines.visible or self._are_tubes_deleted:
            return False
        return sorted(displayed_axes(self.viewer, lines)) == self.scene.space and self._is_in_3d

    @property
    def _is_in_3d(self) -> bool:
        return len(self.scene.space) == self.viewer.dims.ndisplay == 3

    def change(self, result: Result, selected: np.ndarray | None = None) -> None:
        """Make another state that of the layer, and draw it."""
        lines = self.lines
        if lines is None:
            return
        if selected is None and result.scene is not self.scene:
            selected = result.scene.rows_of(self.scene)[self.selected]
        if selected is not None:
            self.selected = selected[selected >= 0]
        self._take(store(result, lines, self.nodes))
        self.draw()

    def set_focus(self, focus: Focus) -> None:
        """Say which lines `draw` is to show."""
        self._reach = focus.reach * self.scene.diameter if focus.show == "neighbors" else None
        self.slab = focus.slab(self.extent()) if focus.show == "a_slab" else None

    def draw(self, *, in_full: bool = False) -> None:
        """Bring the lines up to date; ``in_full`` is without regard to the focus."""
        lines = self.lines
        self.shown = self.keep
        if self._reach is not None and len(self.selected) and not in_full:
            self.shown = self.keep & neighbors(self.scene, self.selected, self._reach)
        state = self.scene, self.result.view.color, self.shown.tobytes()
        if lines is None or state == self._drawn:
            return
        self._drawn = state
        self.has_stale_nodes = True
        drawn = self._results.redraw(lines, self.coloring.lines(self.shown))
        if drawn is not lines:  # That holds data of the user's own now.
            disown(lines)
            self._results.clear(lines, MARKS)
            self._has_drawn_tubes = False
            self.lines_id = str(drawn.unique_id)
            self.result = store(self.result, drawn, self.nodes)

    def draw_nodes(self) -> None:
        """Make the nodes follow the lines. napari takes longer over them, so they come second."""
        lines = self.lines
        nodes = self.nodes
        if self.has_stale_nodes and lines is not None and nodes is not None:
            drawn = self._results.redraw(nodes, self.scene.node_output(self.shown))
            if drawn is not nodes:
                disown(nodes)
                drawn.metadata[PAIR] = self.result.pair
        self.has_stale_nodes = False

    # The slice and the marks

    def sliders(self, lines: Layer) -> tuple[list[int], np.ndarray]:
        """The layer's axes that are off the screen, and where the sliders are."""
        shown = displayed_axes(self.viewer, lines)
        hidden = [axis for axis in range(lines.ndim) if axis not in shown]
        return hidden, to_pixel(self.viewer, lines)

    @property
    def part_in_view(self) -> int:
        """Which frame, channel or slice the sliders are at; the first if they are at none."""
        lines = self.lines
        if lines is None or len(self.scene.parts) == 1:
            return 0
        return next(iter(self.scene.parts_at(self.sliders(lines)[1])), 0)

    def segments(self) -> Segments:
        """Those of the rows that are drawn."""
        return self.scene.segments.of_rows(self.shown)

    def _shorten(self, in_slice: bool) -> None:
        """Cut long segments in a slice, where napari would draw all of each that starts in it."""
        lines = self.lines
        length = self.scene.shrink if in_slice else 1
        if lines is not None and length != self._length:
            lines.length = self._length = length

    def draw_marks(self) -> None:
        """Draw the marks and, in a slice of a volume, the lines of the fibers in that slice.

        napari shows a segment only in the slice where it starts, which leaves scattered dashes.
        """
        scene = self.scene
        lines = self.lines
        self._are_tubes_deleted |= self._has_drawn_tubes and self.tubes is None
        self._are_tubes_deleted &= self._is_in_3d
        surface = self.surface if self.wants_tubes else None
        self._has_drawn_tubes = surface is not None
        if lines is None or not lines.visible:
            self._results.clear(None, MARKS)
            return
        hidden, point = self.sliders(lines)
        across = [axis for axis in hidden if axis in scene.space]
        self._shorten(bool(across))
        outputs = [self._near_output(hidden, point)] if across else []
        outputs += [] if surface is None else [surface]
        marks = self._marks_output(lines, across, point)
        if self._has_drawn_marks and self._results.latest(lines, "selection", MARKS) is None:
            self.wants_marks = False  # The user has deleted the layer.
        self.wants_marks |= len(marks.data) > 0
        self._has_drawn_marks = self.wants_marks
        if self.wants_marks:
            outputs.append(marks)
        former = self.tubes
        self._results.show(lines, scene.source, outputs, MARKS)
        tubes = self.tubes
        if tubes is not None and (former is None or former.unique_id != tubes.unique_id):
            layers = self.viewer.layers  # All that marks them must be drawn later.
            layers.move(layers.index(tubes.name), layers.index(lines.name))

    def _near_output(self, hidden: list[int], point: np.ndarray) -> Output:
        state = self._drawn, hidden, point[hidden].tolist()
        if self._near is None or self._near[0] != state:
            self._near = state, self._near_lines(hidden, point)
        return self._near[1]

    def _near_lines(self, hidden: list[int], point: np.ndarray) -> Output:
        scene = self.scene
        shown = self.segments()
        # Numbered one by one, the flattened segments still find the colors they had in space.
        near = scene.near(Segments(shown.ends, np.arange(len(shown.ends))), hidden, point)
        colors = self.coloring.of(shown[near.owners])
        return scene.lines("near", near.ends, colors, 1, f"{scene.noun} in this slice")

    def _marks_output(self, lines: Layer, across: list[int], point: np.ndarray) -> Output:
        scene = self.scene
        is_selected = np.zeros(len(self.keep), bool)
        is_selected[self.selected] = True
        selected = scene.segments.ends[is_selected[scene.segments.owners]]
        stripes = np.repeat(1.0 - np.arange(len(selected))[:, None] % 2, 3, axis=1)
        pen = [] if self.ring is None else [self._ring_around(lines, self.ring)]
        pen += [] if self.stroke is None else [self.stroke]
        ends = np.concatenate([selected, polyline_segments(pen)]) if pen else selected
        colors = np.concatenate([stripes, np.tile(_PEN_COLOR, (len(ends) - len(selected), 1))])
        ends[:, :, across] = point[across]
        return scene.lines("selection", ends, colors, _SELECTION_WIDTH, "selection")

    def _ring_around(self, lines: Layer, center: np.ndarray) -> np.ndarray:
        """A circle in that plane of two displayed axes which most faces the camera."""
        scene = self.scene
        camera = camera_of(self.viewer)
        axes = displayed_axes(self.viewer, lines)
        if len(axes) == 3:
            del axes[np.abs(camera.view_direction).argmax()]
        screen_pixel = scene.sizes[-1] / self.pixel_size(lines) / camera.zoom
        radius = max(_RING_DIAMETERS * scene.diameter, _RING_SCREEN_PIXELS * screen_pixel)
        turn = np.linspace(0, 2 * np.pi, 33)
        ring = np.tile(center, (len(turn), 1))
        for axis, wave in zip(axes, (np.sin(turn), np.cos(turn)), strict=False):
            if axis in scene.space:
                ring[:, axis] += radius / scene.sizes[scene.space.index(axis)] * wave
        return ring

    def pixel_size(self, lines: Layer) -> float:
        """The width of a pixel of the layer in the world."""
        step = np.eye(lines.ndim)[self.scene.space[-1]]
        ends = to_world(self.viewer, lines, step), to_world(self.viewer, lines, 0 * step)
        return float(np.linalg.norm(np.subtract(*ends)))

    def release(self) -> None:
        """Leave the layers as they are without a widget."""
        if result_of(self.lines) is self.result:  # Else a newer one has taken the layer.
            self.draw(in_full=True)
            self.draw_nodes()
        self._shorten(False)
        self._has_drawn_tubes = False

    # The camera

    def extent(self) -> np.ndarray:
        """The corners of the image in the world, along the displayed axes."""
        lines = self.lines
        displayed = np.array(self.viewer.dims.displayed) - self.viewer.dims.ndim
        if lines is None or -displayed.min() > lines.ndim:
            return np.empty((2, 0))
        source = self.scene.source
        sizes = np.array(source.scan.data.shape[: lines.ndim]) * source.factors
        corners = np.indices((2,) * lines.ndim).reshape(lines.ndim, -1).T * sizes - 0.5
        world = np.array([to_world(self.viewer, lines, corner) for corner in corners])[:, displayed]
        return np.array([world.min(axis=0), world.max(axis=0)])

    def middle_of(self, row: int) -> np.ndarray:
        """The position in the layer of the middle of a line."""
        ends = self.scene.segments.ends[self.scene.segments.owners == row]
        return ends[len(ends) // 2].mean(axis=0)

    def go_to(self, position: np.ndarray, *, close_up: bool = False) -> np.ndarray:
        """Move the sliders to a position in the layer, and the camera if that is out of view.

        Returns the position in the world, along the displayed axes.
        """
        viewer = self.viewer
        lines = self.lines
        if lines is None:
            return np.empty(0)
        world = np.array(viewer.dims.point, float)
        world[-lines.ndim :] = to_world(self.viewer, lines, np.round(position))
        for axis in viewer.dims.not_displayed:
            viewer.dims.set_point(axis, world[axis])
        displayed = world[list(viewer.dims.displayed)]
        low, high = visible_box(viewer, lines)
        shown = displayed_axes(viewer, lines)
        camera = camera_of(viewer)
        if close_up or np.any((position < low)[shown] | (position > high)[shown]):
            camera.center = tuple(displayed)
        if close_up:
            diameter = self.scene.diameter / self.scene.sizes[-1] * self.pixel_size(lines)
            wanted = canvas_size(viewer).min() / (_CLOSE_UP_DIAMETERS * diameter)
            camera.zoom = max(camera.zoom, wanted)
        return displayed
