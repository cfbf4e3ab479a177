"""Ways to see into a dense volume. They hide lines from the eye only, not from the figures."""

from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer

from ....core.parameters import About
from ...framework.layers import find_layer
from ..result.scene import Scene


@dataclass(frozen=True)
class Slab:
    """The part of the world between two planes."""

    axis: int
    """Which of the three displayed axes it lies across."""
    middle: float
    thickness: float

    def holds(self, points: np.ndarray) -> np.ndarray:
        """Whether points, along the displayed axes of the world, lie in it."""
        return np.abs(points[..., self.axis] - self.middle) <= self.thickness / 2

    def planes(self) -> list[dict[str, Any]]:
        """As napari's clipping planes, which keep what their normal points to."""
        normal = np.eye(3)[self.axis]
        return [
            {
                "position": tuple(normal * (self.middle - side * self.thickness / 2)),
                "normal": tuple(normal * side),
                "enabled": True,
            }
            for side in (1, -1)
        ]


@dataclass(frozen=True)
class Focus:
    """Which of the lines are drawn. An extent is two corners along the displayed axes."""

    show: Annotated[
        Literal["everything", "a_slab", "neighbors"],
        About("Hides lines from the eye only. The figures and the exports still count them."),
    ] = "everything"
    across: Annotated[Literal["z", "y", "x"], About("The axis that the slab lies across.")] = "z"
    position: Annotated[float, About("Of the slab's middle, along that axis.", low=0, high=100)] = (
        50
    )
    thickness: Annotated[float, About("Of the slab, along that axis.", positive=True, high=100)] = (
        15
    )
    reach: Annotated[
        float,
        About("From the selection's centerline to a neighbor's, in diameters.", low=0, usual=10),
    ] = 2

    def slab(self, extent: np.ndarray) -> Slab | None:
        """None unless three axes are displayed."""
        if extent.shape != (2, 3):
            return None
        axis = "zyx".index(self.across)
        low, high = extent[:, axis]
        percent = (high - low) / 100
        return Slab(axis, low + percent * self.position, percent * self.thickness)

    def through(self, point: np.ndarray, extent: np.ndarray) -> "Focus":
        """With the middle of the slab at a point of the world."""
        axis = "zyx".index(self.across)
        share = np.interp(point[axis], extent[:, axis], (0, 100))
        return replace(self, position=round(float(share), 1))


class Clipper:
    """Clips layers to a slab, and gives them their own planes back afterward."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._own_planes: dict[str, list[dict[str, Any]]] = {}
        self._slab: Slab | None = None

    def clip(self, layers: list[Layer], slab: Slab | None) -> None:
        """Clip these layers, and no others."""
        wanted = {} if slab is None else {str(layer.unique_id): layer for layer in layers}
        for layer_id in self._own_planes.keys() - wanted.keys():
            planes = self._own_planes.pop(layer_id)
            if (layer := find_layer(self._viewer, layer_id)) is not None:
                layer.experimental_clipping_planes = planes
        for layer_id, layer in wanted.items():
            if slab is not None and (slab != self._slab or layer_id not in self._own_planes):
                own = self._own_planes.setdefault(layer_id, _planes_of(layer))
                layer.experimental_clipping_planes = [*own, *slab.planes()]
        self._slab = slab


def _planes_of(layer: Layer) -> list[dict[str, Any]]:
    return [
        {"position": plane.position, "normal": plane.normal, "enabled": plane.enabled}
        for plane in layer.experimental_clipping_planes
    ]


def neighbors(scene: Scene, rows: np.ndarray, reach: float) -> np.ndarray:
    """For each row, whether its centerline comes within ``reach`` of that of one of ``rows``."""
    from scipy.spatial import KDTree

    lines = scene.fibers.centerlines
    spacing = scene.source.spacing
    found = np.zeros(len(lines), bool)
    for part in np.unique(scene.part_of_row[rows]).tolist():
        points = np.concatenate([lines[row] for row in rows[scene.part_of_row[rows] == part]])

        # Only the lines that enter a box around them need a closer look.
        margin = reach / np.array(spacing) + 1
        corners = scene.to_layer(part, np.array([points.min(0) - margin, points.max(0) + margin]))
        candidates = np.flatnonzero(scene.touching(*corners) & (scene.part_of_row == part))
        others = np.concatenate([lines[row] for row in candidates])
        owners = np.repeat(candidates, [len(lines[row]) for row in candidates])
        tree = KDTree(points * spacing)
        distances, _ = tree.query(others * spacing, distance_upper_bound=reach + 1e-9)
        found[owners[np.isfinite(distances)]] = True
    return found
