"""First looks, or their pictures where no window can open."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..core.atomic import atomic
from ..samples.images import retina
from ..samples.vessels import vessel_tree

if TYPE_CHECKING:
    from napari.viewer import Viewer

_PLUGIN = "napari-curvilinear"
_PINS = [(340, 608), (560, 620)]
"""A vessel, then the background."""
_OBLIQUE = (-1, 0.25, -0.3), (0, -1, 0)
"""Where the camera looks, and what is up."""


def _trace(viewer: "Viewer", sample: str, find: str) -> None:
    from .fibers import FiberGraph
    from .framework.docks import bring_up
    from .framework.versions import camera_of

    viewer.open_sample(_PLUGIN, sample)
    if viewer.dims.ndim == 3:
        viewer.dims.ndisplay = 3
        camera_of(viewer).set_view_direction(*_OBLIQUE)
    graph = bring_up(viewer, FiberGraph, "Fiber graph")
    graph.settings.set_quietly({"find": find})
    graph.run()


def _show_inspector(viewer: "Viewer") -> None:
    from .framework.docks import bring_up
    from .inspector import NeighborhoodInspector

    viewer.open_sample(_PLUGIN, "retina")
    inspector = bring_up(viewer, NeighborhoodInspector, "Neighborhood inspector")

    def pin() -> None:
        inspector.surveyed.disconnect(pin)
        for pixel in _PINS[::-1]:
            inspector.probe.pin(pixel, add=True)

    inspector.surveyed.connect(pin)


SCENES: dict[str, Callable[["Viewer"], None]] = {
    "vessels": partial(_trace, sample="retina", find="branching_network"),
    "tree": partial(_trace, sample="vessel_tree", find="branching_network"),
    "fibers": partial(_trace, sample="fiber_phantom", find="separate_fibers"),
    "inspector": _show_inspector,
}


def open_viewer(scene: str = "vessels") -> "Viewer":
    """Open napari on one of the `SCENES`, whose jobs start on their own threads."""
    import napari
    from qtpy.QtCore import QTimer

    viewer = napari.Viewer(title="Curvilinear demo")
    SCENES[scene](viewer)
    QTimer.singleShot(0, viewer.fit_to_view)  # The panel has narrowed the canvas by then.
    return viewer


def run_viewer(scene: str = "vessels") -> None:
    """Show a demo until its window is closed."""
    import napari

    _viewer = open_viewer(scene)  # A viewer that nothing refers to is collected.
    napari.run()


def _marked(image: np.ndarray, points: np.ndarray) -> np.ndarray:
    marked = image.copy()
    marked[tuple(np.rint(points).astype(int).T)] = (80, 255, 80)
    return marked


def _pictures(scene: str) -> dict[str, np.ndarray]:
    """What a scene shows, by file name."""
    import napari_curvilinear as cl

    if scene == "fibers":
        volume = cl.fiber_phantom().image
        labels = cl.trace_fibers(volume).labels()
        return {"slice.png": volume[len(volume) // 2], "fibers.png": labels[len(volume) // 2]}
    if scene == "tree":
        volume = vessel_tree().image
        return {"tree.png": volume.max(0), "branches.png": cl.trace_network(volume).labels().max(0)}
    image = retina()
    if scene == "inspector":
        graph = cl.cocircularity_graph(image, sigma=10, radius=14, tolerance=5, channel_axis=-1)
        reached = [graph.neighborhood(pin, 8).coordinates for pin in _PINS]
        return {"retina.png": image, "neighborhoods.png": _marked(image, np.concatenate(reached))}
    lines = cl.trace_network(image).centerlines
    return {"retina.png": image, "network.png": _marked(image, np.concatenate(lines))}


def save_pictures(folder: Path, scene: str = "vessels") -> list[Path]:
    """Run a scene's jobs, and save its pictures in a new folder named after ``folder``."""
    from matplotlib.image import imsave

    pictures = _pictures(scene)
    target = folder
    number = 1
    while target.exists():
        number += 1
        target = folder.with_name(f"{folder.name}-{number}")
    with atomic(target) as draft:
        draft.mkdir()
        for name, picture in pictures.items():
            imsave(draft / name, picture, cmap="magma")
    return [target / name for name in pictures]
