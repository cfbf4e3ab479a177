"""The layers of a `Scene` in a viewer: what is near the slice, what is selected, and picking."""

from typing import Any

import numpy as np

from ..framework.layers import displayed_axes, visible_box
from ..framework.results import Results
from .scene import Scene, Segments

_CLICK_REACH = 6
"""Screen pixels by which a click may miss a line."""
MARKS = "fiber marks"
"""The group of the layers that last only while the widget shows their scene."""


class Overlay:
    """One scene on the layer that it belongs to."""

    def __init__(self, viewer: Any, results: Results, parent: Any, scene: Scene) -> None:
        self._viewer, self._results, self._parent_id = viewer, results, parent.unique_id
        self.scene = scene
        self.group = "preview" * bool(scene.source.box)
        self.keep = np.ones(len(scene.fibers), bool)
        self.color = "id"
        self.selected: int | None = None

    @property
    def parent(self) -> Any:
        """The layer whose coordinates the scene is in; None once it is deleted."""
        return next((x for x in self._viewer.layers if x.unique_id == self._parent_id), None)

    @property
    def lines(self) -> Any:
        """The layer of the lines, or None."""
        parent = self.parent
        return None if parent is None else self._results.get(parent, "lines", self.group)

    def draw(self) -> None:
        """Draw the lines and nodes anew."""
        outputs = self.scene.outputs(self.keep, self.color)
        self._results.show(self.parent, self.scene.source, outputs, self.group)

    def _slice(self) -> tuple[list[int], np.ndarray]:
        """The layer's axes that are off the screen, and where the sliders are."""
        parent = self.parent
        shown = displayed_axes(self._viewer, parent)
        hidden = [axis for axis in range(parent.ndim) if axis not in shown]
        return hidden, np.array(parent.world_to_data(self._viewer.dims.point))

    def _kept(self) -> Segments:
        return self.scene.segments[self.keep[self.scene.segments.owners]]

    def shorten(self, in_slice: bool) -> None:
        """Cut long segments in a slice, where napari would draw all of each that starts in it."""
        lines, share = self.lines, self.scene.shrink if in_slice else 1
        if lines is not None and self.scene.shrink < 1 and lines.length != share:
            lines.length = share

    def draw_marks(self) -> None:
        """Draw the selection and, in a slice of a volume, the lines of the fibers in that slice.

        napari shows a segment only in the slice where it starts, which leaves scattered dashes.
        """
        scene, lines, outputs = self.scene, self.lines, []
        if lines is None or not lines.visible:
            self._results.clear(None, MARKS)
            return
        hidden, point = self._slice()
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
        segments, viewer, parent = self.scene.segments, self._viewer, self.parent
        ends = segments.ends[segments.owners == row]
        middle = ends[len(ends) // 2].mean(axis=0)
        world = np.array(viewer.dims.point, float)
        world[-parent.ndim :] = parent.data_to_world(np.round(middle))
        for axis in viewer.dims.not_displayed:
            viewer.dims.set_point(axis, world[axis])
        low, high = visible_box(viewer, parent)
        shown = displayed_axes(viewer, parent)
        if np.any((middle < low)[shown] | (middle > high)[shown]):
            viewer.scene.camera.center = tuple(world[list(viewer.dims.displayed)])

    def pick(self, event: Any) -> int | None:
        """The row of the line under the mouse; in 3D, of the one closest to the line of sight."""
        parent, lines, scene = self.parent, self.lines, self.scene
        if lines is None or not lines.visible:
            return None
        hidden, point = self._slice()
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
        starts, vectors = ends[:, 0], ends[:, 1] - ends[:, 0]
        along = -(starts * vectors).sum(axis=1) / np.maximum((vectors**2).sum(axis=1), 1e-300)
        distances = np.linalg.norm(starts + np.clip(along, 0, 1)[:, None] * vectors, axis=1)
        pixel = np.linalg.norm(matrix[scene.space[-1]])
        radius = scene.diameter / scene.sizes[-1] * pixel / 2
        if distances.min() > max(radius, _CLICK_REACH / self._viewer.scene.camera.zoom):
            return None
        # Of lines that cross under the mouse, the last is drawn on top.
        hits = np.flatnonzero(distances <= max(distances.min(), scene.width * pixel / 2))
        return int(segments.owners[hits[-1]])
