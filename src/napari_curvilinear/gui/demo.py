"""First looks, or their pictures where no window can open."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..core.atomic import atomic
from ..samples.images import retina

if TYPE_CHECKING:
    from napari.viewer import Viewer

_PLUGIN = "napari-curvilinear"
_PINS = [(340, 608), (560, 620)]
"""A vessel, then the background."""
_INSPECTED = {"steps": 6}
"""Enough for a neighborhood to be seen following its vessel."""


def _show_vessels(viewer: "Viewer") -> None:
    """The retina's vessels, then their network. The inspector is a tab away."""
    from .fibers import FiberGraph
    from .framework.docks import bring_up
    from .inspector import NeighborhoodInspector
    from .vessels import VesselEnhancement

    viewer.open_sample(_PLUGIN, "retina")
    bring_up(viewer, NeighborhoodInspector, "Neighborhood inspector")
    bring_up(viewer, FiberGraph, "Fiber graph")
    vessels = bring_up(viewer, VesselEnhancement, "Vessel enhancement")

    def measure() -> None:
        vessels.finished.disconnect(measure)
        vessels.measure_network()
        for layer in list(viewer.layers)[1:]:  # The lines are to be seen on the image itself.
            layer.visible = False

    vessels.finished.connect(measure)
    vessels.run()


def _show_fibers(viewer: "Viewer") -> None:
    from .fibers import FiberGraph
    from .framework.docks import bring_up

    viewer.open_sample(_PLUGIN, "fiber_phantom")
    viewer.dims.ndisplay = 3
    graph = bring_up(viewer, FiberGraph, "Fiber graph")
    graph.run()


def _show_inspector(viewer: "Viewer") -> None:
    from .framework.docks import bring_up
    from .inspector import NeighborhoodInspector

    viewer.open_sample(_PLUGIN, "retina")
    inspector = bring_up(viewer, NeighborhoodInspector, "Neighborhood inspector")

    def pin() -> None:
        inspector.surveyed.disconnect(pin)
        inspector.settings.update(_INSPECTED)
        for pixel in _PINS[::-1]:
            inspector.probe.pin(pixel, add=True)

    inspector.surveyed.connect(pin)


SCENES: dict[str, Callable[["Viewer"], None]] = {
    "vessels": _show_vessels,
    "fibers": _show_fibers,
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
    image = retina()
    if scene == "inspector":
        graph = cl.cocircularity_graph(image, channel_axis=-1)
        reached = [graph.neighborhood(pin, _INSPECTED["steps"]).coordinates for pin in _PINS]
        return {"retina.png": image, "neighborhoods.png": _marked(image, np.concatenate(reached))}
    response = cl.enhance_vessels(image)
    lines = cl.trace_network(cl.segment_vessels(response)).centerlines
    network = _marked(image, np.concatenate(lines))
    return {"retina.png": image, "vessels.png": response, "network.png": network}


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
