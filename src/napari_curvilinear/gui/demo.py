"""A first look: the retina with the inspector, or its pictures where no window can open."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..graph.cocircular import cocircular_filter, cocircularity_graph
from ..io.atomic import atomic
from ..samples.images import retina

if TYPE_CHECKING:
    from napari.viewer import Viewer

_FILTER: dict[str, Any] = {"target": "anisotropy", "steps": 10}
_PINS = [(340, 608), (955, 400), (560, 620)]
"""Two vessels, then the background."""


def open_viewer() -> "Viewer":
    """Open napari on the retina; the filter and the inspector start on their own threads."""
    import napari

    from .framework.controls.parts import later
    from .framework.docks import bring_up
    from .widgets.cocircular import CocircularFilter
    from .widgets.inspector import NeighborhoodInspector

    viewer = napari.Viewer(title="Curvilinear demo")
    viewer.open_sample("napari-curvilinear", "retina")
    filtering = bring_up(viewer, CocircularFilter, "Co-circular filter")
    inspector = bring_up(viewer, NeighborhoodInspector, "Neighborhood inspector")
    later(inspector, viewer.fit_to_view)  # The panel has narrowed the canvas by then.

    def pin(event: Any) -> None:
        viewer.layers.events.inserted.disconnect(pin)
        event.value.opacity = 0.6
        for pixel in _PINS:
            inspector.probe.pin(pixel, add=True)

    viewer.layers.events.inserted.connect(pin)
    filtering.settings.update(_FILTER)
    filtering.run()
    inspector.jobs.say("Filtering the retina. The first time, this compiles for a few seconds…")
    return viewer


def run_viewer() -> None:
    """Show the demo until its window is closed."""
    import napari

    _viewer = open_viewer()  # A viewer that nothing refers to is collected.
    napari.run()


def save_pictures(folder: Path) -> list[Path]:
    """Run the same job, and save its pictures in a new folder named after ``folder``."""
    from matplotlib.image import imsave

    image = retina()
    graph = cocircularity_graph(image, channel_axis=-1)
    marked = image.copy()
    for pixel in _PINS:
        marked[tuple(graph.neighborhood(pixel, _FILTER["steps"]).coordinates.T)] = (80, 255, 80)
    pictures: dict[str, np.ndarray] = {
        "retina.png": image,
        "anisotropy_opening.png": cocircular_filter(image, channel_axis=-1, **_FILTER),
        "neighborhoods.png": marked,
    }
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
