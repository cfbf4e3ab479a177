"""What lies under the mouse: a line, an end, a point of the image, or the lines in a lasso."""

from typing import Any, NamedTuple

import numpy as np
from napari.layers import Layer

from ...framework.layers import displayed_axes, to_pixel, to_world
from ...framework.picking import pick
from ...framework.versions import camera_of
from ..result.segments import Segments
from .lasso import Lasso
from .overlay import NO_ROWS, Overlay

_LINE_REACH = 6
_END_REACH = 10
"""Screen pixels by which a click may miss."""
_LASSO_SAMPLES = np.linspace(0, 1, 5)[:, None, None]
"""Where along a segment it is tried against a lasso."""


class Spot(NamedTuple):
    """A point in one part, in its pixels; on a line if it has an id. Edits keep it valid."""

    part: int
    point: np.ndarray
    id: int | None = None
    is_end: bool = False


class Picker:
    """The lines in view as the mouse sees them, at the time of one event."""

    def __init__(self, overlay: Overlay, lines: Layer, event: Any) -> None:
        self._overlay = overlay
        self._scene = overlay.scene
        self._lines = lines
        self._event = event
        self._zoom = camera_of(overlay.viewer).zoom
        self._shown = displayed_axes(overlay.viewer, lines)
        self._hidden, self._sliders = overlay.sliders(lines)
        self._offset = to_world(overlay.viewer, lines, np.zeros(lines.ndim))
        steps = np.array([to_world(overlay.viewer, lines, step) for step in np.eye(lines.ndim)])
        self._matrix = steps - self._offset
        self._mouse = self._displayed(event.position)
        self._sight = None
        if len(self._shown) == 3:
            self._sight = self._displayed(event.view_direction)
            self._sight /= np.linalg.norm(self._sight)
        self._slab = overlay.slab if self._sight is not None else None
        self._pixel = overlay.pixel_size(lines)

    def _displayed(self, world: Any) -> np.ndarray:
        return np.array(world, float)[..., -self._lines.ndim :][..., self._shown]

    def _in_world(self, positions: np.ndarray) -> np.ndarray:
        flat = positions.reshape(-1, positions.shape[-1])  # One product is quicker than many.
        world = flat @ self._matrix[:, self._shown] + self._offset[self._shown]
        return world.reshape(*positions.shape[:-1], len(self._shown))

    def _from_mouse(self, world: np.ndarray) -> np.ndarray:
        """The way from the mouse to points, as it looks on the screen."""
        offsets = world - self._mouse
        if self._sight is None:
            return offsets
        flattening = np.eye(3) - np.outer(self._sight, self._sight)
        return (offsets.reshape(-1, 3) @ flattening).reshape(offsets.shape)

    def _in_view(self, segments: Segments) -> Segments:
        segments = self._scene.near(segments, self._hidden, self._sliders)
        if not self._hidden:
            return segments
        offsets = segments.ends[:, 0, self._hidden] - self._sliders[self._hidden]
        return segments[np.all(np.abs(offsets) <= 0.5, axis=1)]

    def _reach(self, screen_pixels: float) -> float:
        radius = self._scene.diameter / self._scene.sizes[-1] * self._pixel / 2
        return max(radius, screen_pixels / self._zoom)

    def _on_row(self, row: int, position: np.ndarray, *, is_end: bool = False) -> Spot:
        """The point of a line, or the end of it, that is closest to a position in the layer."""
        scene = self._scene
        line = scene.fibers.centerlines[row]
        line = line[[0, -1]] if is_end else line
        offsets = (line - scene.source.to_piece(position)) * scene.source.spacing
        point = line[np.linalg.norm(offsets, axis=1).argmin()]
        return Spot(int(scene.part_of_row[row]), point, int(scene.ids[row]), is_end)

    def line(self) -> Spot | None:
        """The point of the line under the mouse; in 3D, of the tube that is seen there."""
        segments = self._in_view(self._overlay.segments())
        world = self._in_world(segments.ends)
        ends = self._from_mouse(world)
        starts = ends[:, 0]
        vectors = ends[:, 1] - starts
        squares = np.maximum(np.einsum("ij,ij->i", vectors, vectors), 1e-300)
        along = np.clip(-np.einsum("ij,ij->i", starts, vectors) / squares, 0, 1)[:, None]
        distances = np.linalg.norm(starts + along * vectors, axis=1)
        nearest = world[:, 0] + along * (world[:, 1] - world[:, 0])
        if self._slab is not None:
            distances[~self._slab.holds(nearest)] = np.inf
        front = self._front_tube(distances, nearest, segments.owners)
        if front is not None:
            distances[segments.owners != front] = np.inf
        elif distances.min(initial=np.inf) > self._reach(_LINE_REACH):
            return None
        hit = self._topmost(distances, segments.owners)
        position = segments.ends[hit, 0] + along[hit] * segments.vectors[hit]
        return self._on_row(int(segments.owners[hit]), position)

    def _front_tube(
        self, distances: np.ndarray, points: np.ndarray, rows: np.ndarray
    ) -> int | None:
        """The row whose tube the line of sight enters first. The selection's mark is before all."""
        if self._sight is None or not self._overlay.shows_tubes:
            return None
        scene = self._scene
        radii = scene.fibers.table["diameter"].to_numpy()[rows] / 2 / scene.sizes[-1] * self._pixel
        hits = np.flatnonzero(distances <= radii)
        depths = points[hits] @ self._sight - np.sqrt(radii[hits] ** 2 - distances[hits] ** 2)
        is_marked = distances[hits] <= scene.width * self._pixel
        depths[is_marked & np.isin(rows[hits], self._overlay.selected)] = -np.inf
        return int(rows[hits[depths.argmin()]]) if len(hits) else None

    def _topmost(self, distances: np.ndarray, rows: np.ndarray) -> int:
        """Of lines that cross under the mouse, the selection is drawn on top, and then the last."""
        half_width = self._scene.width * self._pixel / 2
        hits = np.flatnonzero(distances <= max(distances.min(), half_width))
        selected = hits[np.isin(rows[hits], self._overlay.selected)]
        row = rows[(selected if len(selected) else hits)[-1]]
        return int(min(hits[rows[hits] == row], key=distances.__getitem__))

    def end(self, but: Spot | None = None) -> Spot | None:
        """The end under the mouse, other than ``but``."""
        scene = self._scene
        rows = np.flatnonzero(self._overlay.shown)
        tips = scene.nodes.positions[scene.nodes.of_rows[rows]].reshape(-1, 1, self._lines.ndim)
        ends = self._in_view(Segments(np.repeat(tips, 2, axis=1), np.arange(len(tips))))
        positions = tips[ends.owners, 0]
        owners = rows[ends.owners // 2]
        world = self._in_world(ends.ends[:, 0])
        distances = np.linalg.norm(self._from_mouse(world), axis=1)
        if self._slab is not None:
            distances[~self._slab.holds(world)] = np.inf
        if but is not None:
            is_same = np.all(np.isclose(positions, scene.to_layer(but.part, but.point)), axis=1)
            distances[is_same & (scene.ids[owners] == but.id)] = np.inf
        if distances.min(initial=np.inf) > self._reach(_END_REACH):
            return None
        hit = self._topmost(distances, owners)
        return self._on_row(int(owners[hit]), positions[hit], is_end=True)

    def nearest_end(self, but: Spot | None = None) -> Spot | None:
        """The end under the mouse, or else the nearer end of the line under it."""
        if (end := self.end(but)) is not None or (spot := self.line()) is None:
            return end
        row = self._scene.row_of(spot.part, spot.id or 0)
        assert row is not None
        return self._on_row(row, self._scene.to_layer(spot.part, spot.point), is_end=True)

    def point(self) -> Spot | None:
        """The point of the image under the mouse; in 3D, the one that shows there."""
        scene = self._scene
        image = self._overlay.image
        position: np.ndarray | None
        if self._sight is None:
            position = to_pixel(self._overlay.viewer, image or self._lines, self._event.position)
            position[self._hidden] = np.round(position[self._hidden])
        elif image is None:
            return None
        else:
            slab = self._slab
            allowed = None if slab is None else lambda ray: slab.holds(self._in_world(ray))
            position = pick(self._overlay.viewer, image, self._event, allowed)
        if position is None or not (parts := scene.parts_at(position)):
            return None
        point = scene.source.to_piece(position)
        last = np.array(scene.parts[parts[0]][1].shape) - 1
        if np.any((point < -1) | (point > last + 1)):
            return None
        return Spot(parts[0], np.clip(point, 0, last))

    def stroke(self, lasso: Lasso) -> np.ndarray:
        """A lasso as positions in the layer; in 3D, at the depth of the camera."""
        center = np.array(camera_of(self._overlay.viewer).center)
        if self._slab is not None:
            center[self._slab.axis] = self._slab.middle
        world = lasso.outline(center)
        return (world[:, -self._lines.ndim :] - self._offset) @ np.linalg.inv(self._matrix)

    def within(self, lasso: Lasso) -> np.ndarray:
        """The rows that enter a lasso."""
        segments = self._in_view(self._overlay.segments())
        if len(segments.ends) == 0:
            return NO_ROWS
        ends = self._in_world(segments.ends)
        samples = ends[:, 0] + _LASSO_SAMPLES * (ends[:, 1] - ends[:, 0])
        samples = samples.reshape(-1, len(self._shown))
        is_within = lasso.holds(samples)
        if self._slab is not None:
            is_within &= self._slab.holds(samples)
        return np.unique(np.tile(segments.owners, len(_LASSO_SAMPLES))[is_within])
