"""What differs between the releases of napari that the widgets work in."""

import re
from typing import Any

import napari
import numpy as np
from napari.components import Camera, ViewerModel
from napari.utils.theme import get_theme

_OLDEST = (0, 6)


def require_napari() -> None:
    """Raise if this napari is too old. Installing the plugin alone does not check that."""
    release = tuple(int(number) for number in re.findall(r"\d+", napari.__version__)[:2])
    if release and release < _OLDEST:  # A checkout of napari may have no number.
        oldest = ".".join(map(str, _OLDEST))
        raise RuntimeError(
            f"Curvilinear needs napari {oldest} or later, and this is {napari.__version__}."
        )


def unwrapped(viewer: ViewerModel) -> ViewerModel:
    """The viewer itself, without the proxy in which napari gives it to plugins."""
    return getattr(viewer, "__wrapped__", viewer)


def camera_of(viewer: ViewerModel) -> Camera:
    """The camera, which moved in napari 0.9."""
    return viewer.scene.camera if hasattr(viewer, "scene") else viewer.camera


def paper_of(viewer: ViewerModel) -> tuple[int, ...]:
    """The 8-bit RGB of the empty canvas, which could not differ from the theme's before 0.9."""
    if hasattr(viewer, "canvas"):
        return tuple(round(255 * float(part)) for part in viewer.canvas.background_color[:3])
    return get_theme(viewer.theme).canvas.as_rgb_tuple()[:3]


def world_units(viewer: ViewerModel) -> tuple[Any, ...]:
    """Those of the camera and the sliders, to which newer releases convert all layers; or none."""
    return getattr(viewer.layers.extent, "units", None) or ()


def canvas_size(viewer: ViewerModel) -> np.ndarray:
    """The height and width of the canvas on the screen. Before 0.9 it had no public name."""
    if hasattr(viewer, "canvas"):
        return np.array(viewer.canvas.size)
    return np.array(unwrapped(viewer)._canvas_size)
