"""A loop that the mouse draws, and what the screen shows within it."""

from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer

from ...framework.layers import displayed_axes
from ...framework.versions import camera_of


class Lasso:
    """Points are in the world, along those axes of a layer that are displayed."""

    def __init__(self, viewer: ViewerModel, layer: Layer) -> None:
        self._camera = camera_of(viewer)
        self._displayed = [axis - layer.ndim for axis in displayed_axes(viewer, layer)]
        """Counted from the last axis, at which the layer and the world line up."""
        self._positions: list[np.ndarray] = []
        self._sights: list[np.ndarray] = []
        """In 3D, the line of sight through each position. Under perspective they differ."""

    def add(self, event: Any) -> None:
        """Go on to where the mouse is."""
        self._positions.append(np.array(event.position, float))
        if len(self._displayed) == 3:
            self._sights.append(np.array(event.view_direction, float))

    def outline(self, center: np.ndarray) -> np.ndarray:
        """The closed loop along all axes of the world; in 3D, at the depth of ``center``."""
        positions = np.array(self._positions)
        if self._sights:
            sights = np.array(self._sights)
            forward = np.array(self._camera.view_direction)
            depths = (center - positions[:, self._displayed]) @ forward
            positions += (depths / (sights[:, self._displayed] @ forward))[:, None] * sights
        return np.concatenate([positions, positions[:1]])

    def holds(self, points: np.ndarray) -> np.ndarray:
        """Whether each point is drawn within the loop."""
        from skimage.measure import points_in_poly

        if len(self._positions) < 3:
            return np.zeros(len(points), bool)
        outline = self.outline(np.array(self._camera.center))[:, self._displayed]
        if self._sights:
            points = self._on_screen(points)
            outline = self._on_screen(outline)
        in_box = (points >= outline.min(axis=0)) & (points <= outline.max(axis=0))
        is_within = in_box.all(axis=1)
        is_within[is_within] = points_in_poly(points[is_within], outline)
        return is_within

    def _on_screen(self, points: np.ndarray) -> np.ndarray:
        """Two coordinates across the view; NaN for what lies behind the eye."""
        forward = np.array(self._camera.view_direction)
        across = np.linalg.svd([forward])[2][1:].T
        if not self._camera.perspective:
            return points @ across
        offsets = points - self._eye()
        depths = offsets @ forward
        return offsets @ across / np.where(depths > 0, depths, np.nan)[:, None]

    def _eye(self) -> np.ndarray:
        """Where the lines of sight meet, that through the middle of the view included."""
        camera = self._camera
        through = np.vstack([np.array(self._positions)[:, self._displayed], camera.center])
        sights = np.vstack([np.array(self._sights)[:, self._displayed], camera.view_direction])
        sideways = np.eye(3) - sights[:, :, None] * sights[:, None, :]
        return np.linalg.lstsq(sideways.sum(axis=0), np.einsum("ijk,ik->j", sideways, through))[0]
