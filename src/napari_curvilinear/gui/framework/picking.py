"""Clicks and drags on a layer, without taking pan and zoom away."""

import weakref
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.compat import isalive
from qtpy.QtCore import QEvent, QObject

from ...core.blocks import Unread
from .base import OperatorWidget
from .docks import in_front
from .layers import displayed_axes, in_units, level_data, level_factors, to_pixel, to_world
from .versions import camera_of, world_units

CLICK_SLOP = 4
"""Screen pixels that the mouse may move during a click."""
_GRAB_DISTANCE = 10
"""Screen pixels within which a press takes hold of a marker."""


def ray(viewer: ViewerModel, layer: Layer, event: Any) -> np.ndarray | None:
    """Where the line of sight under the mouse enters and leaves a layer shown in 3D."""
    shown = displayed_axes(viewer, layer)
    position = in_units(event.position, world_units(viewer), layer.units)
    direction = np.array(event.view_direction)
    near, far = layer.get_ray_intersections(position, direction, shown)
    return None if near is None or far is None else np.array([near, far])


def pick(
    viewer: ViewerModel,
    layer: Layer,
    event: Any,
    allowed: Callable[[np.ndarray], np.ndarray] | None = None,
) -> np.ndarray | None:
    """The pixel of a layer under the mouse: in 3D, the brightest along the line of sight.

    ``allowed`` says for positions along that line whether they are in view.
    """
    if len(displayed_axes(viewer, layer)) < 3:
        pixel = np.floor(to_pixel(viewer, layer, event.position) + 0.5)
        return (
            pixel if np.all((pixel >= 0) & (pixel < layer.level_shapes[0][: layer.ndim])) else None
        )
    ends = ray(viewer, layer, event)
    if ends is None:
        return None
    level = layer.data_level
    factors = level_factors(layer, level)
    data = level_data(layer, level)
    near, far = ends
    points = np.linspace(near, far, 2 * int(np.abs((far - near) / factors).max()) + 2)
    if allowed is not None and len(points := points[allowed(points)]) == 0:
        return None
    pixels = np.floor((points + 0.5) / factors).astype(int)
    pixels = np.clip(pixels, 0, np.array(data.shape[: layer.ndim]) - 1)
    samples = Unread(getattr(data, "vindex", data)[tuple(pixels.T)]).read().astype(float)
    values = np.nan_to_num(samples.reshape(len(pixels), -1)[:, :3].mean(axis=1), nan=-np.inf)
    low, high = getattr(layer, "contrast_limits", (0, 1))
    if getattr(layer, "rendering", "") == "minip":
        values = -values
        low, high = -high, -low
    if values.max() <= low + 0.05 * (high - low):  # Nothing is drawn there.
        return None
    brightest = np.flatnonzero(values == values.max())
    return np.floor((pixels[brightest[len(brightest) // 2]] + 0.5) * factors)


class ClickTool(QObject):
    """Reports clicks while its widget is in front, and drags that start on one of its markers."""

    def __init__(
        self,
        widget: OperatorWidget,
        clicked: Callable[[Any], None],
        markers: Callable[[], list[np.ndarray]] = list,
        dragged: Callable[[int, Any], None] | None = None,
        *,
        target: Callable[[], Layer | None] | None = None,
    ) -> None:
        """``target`` gives the layer that clicks are for, if that is not the widget's source."""
        super().__init__(widget)
        self._target = target or (lambda: widget.source.layer)
        self._viewer = widget.viewer
        self._clicked = clicked
        self._markers = markers
        self._dragged = dragged
        self.hovered: Callable[[Any], None] | None = None
        """Hears the moves of the mouse with no button down."""
        self._on_press = _press_callback(weakref.ref(self))
        self._on_move = _move_callback(weakref.ref(self))
        widget.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.Show, QEvent.Type.Hide):
            for callbacks, ours in (
                (self._viewer.mouse_drag_callbacks, self._on_press),
                (self._viewer.mouse_move_callbacks, self._on_move),
            ):
                if ours in callbacks:
                    callbacks.remove(ours)
                if event.type() == QEvent.Type.Show:
                    callbacks.append(ours)
        return False

    def _grabbed(self, layer: Layer, event: Any) -> int | None:
        if self._viewer.dims.ndisplay == 3 or self._dragged is None:
            return None
        mouse = np.array(event.position)[-layer.ndim :]
        for number, marker in enumerate(self._markers()):
            distance = np.linalg.norm(to_world(self._viewer, layer, marker) - mouse)
            if distance * camera_of(self._viewer).zoom <= _GRAB_DISTANCE:
                return number
        return None

    def follow(self, event: Any) -> Iterator[None]:
        """Follow the mouse from a press to its release, as napari's drag callbacks do."""
        layer = self._target()
        active = self._viewer.layers.selection.active
        if layer is None or event.button != 1 or (active and active.mode != "pan_zoom"):
            return
        camera = camera_of(self._viewer)
        start = np.array(event.pos)
        moved = False
        pans = camera.mouse_pan
        grabbed = self._grabbed(layer, event)
        camera.mouse_pan = pans and grabbed is None
        try:
            yield
            while event.type == "mouse_move":
                moved = moved or np.abs(np.array(event.pos) - start).max() > CLICK_SLOP
                if moved and grabbed is not None and self._dragged is not None:
                    self._dragged(grabbed, event)
                yield
        finally:
            camera.mouse_pan = pans
        if not moved:
            self._clicked(event)


def _press_callback(reference: "weakref.ref[ClickTool]") -> Callable[..., Iterator[None]]:
    """A callback for the viewer, which keeps no widget alive and may outlast it."""

    def on_press(viewer: ViewerModel, event: Any) -> Iterator[None]:
        tool = reference()
        if tool is not None and isalive(tool) and in_front(tool.parent()):
            yield from tool.follow(event)

    return on_press


def _move_callback(reference: "weakref.ref[ClickTool]") -> Callable[..., None]:
    """The same, for moves with no button down."""

    def on_move(viewer: ViewerModel, event: Any) -> None:
        tool = reference()
        is_free = not event.is_dragging
        if is_free and tool and tool.hovered and isalive(tool) and in_front(tool.parent()):
            tool.hovered(event)

    return on_move
