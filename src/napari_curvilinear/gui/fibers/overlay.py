"""The layers of a `Scene` in a viewer: what is near the slice, what is selected, and picking."""

from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer, Vectors

from ..framework.layers import displayed_axes, find_layer, visible_box
from ..framework.results.keeper import PREVIEW, Results
from ..framework.versions import camera_of
from .scene import Scene
from .segments import Segments

_CLICK_REACH = 6
"""Screen pixels by which a click may miss a line."""
MARKS = "fiber marks"
"""The group of the layers that last only while the widget shows their scene."""


class Overlay:
    """One scene on the layer that it belongs to."""

    def __init__(self, viewer: ViewerModel, results: Results, parent: Layer, scene: Scene) -> None:
        self._viewer = viewer
        self._results = results
        self._parent_id = str(parent.unique_id)
        self._shortened_id: str | None = None
        self.scene = scene
        self.group = PREVIEW if scene.source.box else ""
        self.keep = np.ones(len(scene.fibers), bool)
        self.color = "id"
        self.selected: int | None = None

    @property
    def parent(self) -> Layer | None:
        """The layer whose coordinates the scene is in; None once it is deleted."""
        return find_layer(self._viewer, self._parent_id)

    @property
    def lines(self) -> Vectors | None:
        """The layer of the lines, or None."""
        parent = self.parent
        return None if parent is None else self._results.latest(parent, "lines", self.group)

    def draw(self) -> None:
        """Draw the lines and nodes anew."""
        outputs = self.scene.outputs(self.keep, self.color)
        self._results.show(self.parent, self.scene.source, outputs, self.group)

    def _slice(self, parent: Layer) -> tuple[list[int], np.ndarray]:
        """The layer's axes that are off the screen, and where the sliders are."""
        shown = displayed_axes(self._viewer, parent)
        hidden = [axis for axis in range(parent.ndim) if axis not in shown]
        return hidden, np.array(parent.world_to_data(self._viewer.dims.point))

    def _kept(self) -> Segments:
        return self.scene.segments[self.keep[self.scene.segments.owners]]

    def shorten(self, in_slice: bool) -> None:
        """Cut long segments in a slice, where napari would draw all of each that starts in it."""
        lines = self.lines if in_slice and self.scene.shrink < 1 else None
        lines_id = None if lines is None else str(lines.unique_id)
        # The layer that was cut may be the user's by now, with newer lines beside it.
        former = find_layer(self._viewer, self._shortened_id)
        if former is not None and lines_id != self._shortened_id:
            former.length = 1
        if lines is not None and lines.length != self.scene.shrink:
            lines.length = self.scene.shrink
        self._shortened_id = lines_id

    def draw_marks(self) -> None:
        """Draw the selection and, in a slice of a volume, the lines of the fibers in that slice.

        napari shows a segment only in the slice where it starts, which leaves scattered dashes.
        """
        scene = self.scene
        lines = self.lines
        outputs = []
        if lines is None or not lines.visible:
            self._results.clear(None, MARKS)
            return
        hidden, point = self._slice(self.parent)
        across = [axis for axis in hidden if axis in scene.space]
        self.shorten(bool(across))
        if across:
            kept = self._kept()
            # Numbered one by one, the flattened segments still find the colors they had in space.
            near = scene.near(Segments(kept.ends, np.arange(len(kept.ends))), hidden, point)
            colors = scene.colors(kept[near.owners], self.color)
            outputs.append(scene.lines("near", near.ends, colors, 1, f"{scene.noun} in this slice"))
        if self.selected is not None:
            ends = scene.segments.ends[scene.segments.owners == self.selected]
            ends[:, :, across] = point[across]
            stripes = np.repeat(1.0 - np.arange(len(ends))[:, None] % 2, 3, axis=1)
            outputs.append(scene.lines("selection", ends, stripes, 2.5, "selection"))
        self._results.show(self.parent, scene.source, outputs, MARKS)

    def go_to(self, row: int) -> None:
        """Move the sliders, and the camera if need be, to the middle of a line."""
        segments = self.scene.segments
        viewer = self._viewer
        parent = self.parent
        if parent is None:
            return
        ends = segments.ends[segments.owners == row]
        middle = ends[len(ends) // 2].mean(axis=0)
        world = np.array(viewer.dims.point, float)
        world[-parent.ndim :] = parent.data_to_world(np.round(middle))
        for axis in viewer.dims.not_displayed:
            viewer.dims.set_point(axis, world[axis])
        low, high = visible_box(viewer, parent)
        shown = displayed_axes(viewer, parent)
        if np.any((middle < low)[shown] | (middle > high)[shown]):
            camera_of(viewer).center = tuple(world[list(viewer.dims.displayed)])

    def pick(self, event: Any) -> int | None:
        """The row of the line under the mouse; in 3D, of the one closest to the line of sight."""
        parent = self.parent
        lines = self.lines
        scene = self.scene
        if parent is None or lines is None or not lines.visible:
            return None
        hidden, point = self._slice(parent)
        segments = scene.near(self._kept(), hidden, point)
        segments = segments[np.all(np.abs(segments.ends[:, 0] - point)[:, hidden] <= 0.5, axis=1)]
        if len(segments.ends) == 0:
            return None
        origin = np.array(parent.data_to_world(np.zeros(parent.ndim)))
        matrix = np.array([parent.data_to_world(step) for step in np.eye(parent.ndim)]) - origin
        shown = displayed_axes(self._viewer, parent)
        mouse = np.array(event.position)[-parent.ndim :]
        ends = (segments.ends @ matrix + origin - mouse)[:, :, shown]
        if len(shown) == 3:
            sight = np.array(event.view_direction)[-parent.ndim :][shown]
            ends -= (ends @ sight / (sight @ sight))[:, :, None] * sight
        starts = ends[:, 0]
        vectors = ends[:, 1] - ends[:, 0]
        along = -(starts * vectors).sum(axis=1) / np.maximum((vectors**2).sum(axis=1), 1e-300)
        distances = np.linalg.norm(starts + np.clip(along, 0, 1)[:, None] * vectors, axis=1)
        pixel = np.linalg.norm(matrix[scene.space[-1]])
        radius = scene.diameter / scene.sizes[-1] * pixel / 2
        if distances.min() > max(radius, _CLICK_REACH / camera_of(self._viewer).zoom):
            return None
        # Of lines that cross under the mouse, the last is drawn on top.
        hits = np.flatnonzero(distances <= max(distances.min(), scene.width * pixel / 2))
        return int(segments.owners[hits[-1]])
