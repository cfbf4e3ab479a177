"""Pictures of the canvas, and the key that explains them."""

from collections.abc import Generator

import numpy as np
from PIL import Image

from ....fibers.tubes import ORIENTATION
from ....report.keyed import Key
from ....report.overlay import column_label
from ...framework.versions import camera_of, canvas_size, paper_of
from .overlay import Overlay

FIGURE_PIXELS = 3600
MOVIE_PIXELS = 1080
"""Along the longer side of the canvas."""
MOVIE_FRAMES = 120


def photograph(overlay: Overlay, size: float) -> np.ndarray:
    """The canvas in RGB, drawn anew as if its longer side had this size on the screen."""
    viewer = overlay.viewer
    return viewer.screenshot(scale=size / canvas_size(viewer).max(), flash=False)[..., :3]


def turn(overlay: Overlay, size: float) -> Generator[np.ndarray]:
    """Pictures as the scene turns once about the screen's vertical. Closing this ends the turn."""
    camera = camera_of(overlay.viewer)
    angles = camera.angles
    ahead, up = np.array(camera.view_direction), np.array(camera.up_direction)
    try:
        for angle in np.linspace(0, 2 * np.pi, MOVIE_FRAMES, endpoint=False):
            direction = np.cos(angle) * ahead + np.sin(angle) * np.cross(up, ahead)
            camera.set_view_direction(tuple(direction), tuple(up))
            # Drawn twice as large and halved, or else the edges would flicker.
            yield np.asarray(Image.fromarray(photograph(overlay, 2 * size)).reduce(2))
    finally:
        camera.angles = angles


def key_of(overlay: Overlay, picture: np.ndarray) -> Key:
    """For a picture of the whole canvas."""
    viewer, scene, lines = overlay.viewer, overlay.scene, overlay.lines
    assert lines is not None
    camera = camera_of(viewer)
    world = canvas_size(viewer)[1] / camera.zoom / picture.shape[1]
    pixel = world / overlay.pixel_size(lines) * scene.sizes[-1]
    unit = scene.source.unit
    legend, by = overlay.coloring.legend, overlay.coloring.by
    label = "" if legend is None else column_label(by, unit, len(scene.fibers.window.axes))
    if by == ORIENTATION:
        label = "direction" if legend is None else "angle from horizontal (°)"
    if viewer.dims.ndisplay == 3 and camera.perspective:
        unit += " at the center"
    key = Key(pixel, unit, paper_of(viewer))
    return key._replace(legend=legend, label=label) if lines.visible else key
