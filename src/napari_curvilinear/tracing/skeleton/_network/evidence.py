"""What the image says for a stretch of line, which may lie where the mask has none."""

import numpy as np

from ....fibers.sampling import Rays, across_directions, sampler
from .._graph import SkeletonGraph, unit


class Evidence:
    """Reads a gray image at the points of a graph."""

    def __init__(self, graph: SkeletonGraph, image: np.ndarray, bright: bool, diameter: float):
        self._read = sampler(image, graph.spacing)
        self._sign = 1 if bright else -1
        self._diameter = diameter

    def values(self, points: np.ndarray, along: np.ndarray) -> np.ndarray:
        """The mean over a small cross-section at each point, higher on a line than beside it."""
        return self._rings(points, along, np.array([self._diameter / 6]))[..., 0].mean(axis=-1)

    def levels(
        self, points: np.ndarray, along: np.ndarray, radii: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The `values`, and the level beside the line on the sides where it has no neighbor."""
        reaches = np.stack(np.broadcast_arrays(self._diameter / 6, radii + self._diameter), axis=-1)
        near, far = np.moveaxis(self._rings(points, along, reaches), -1, 0)
        return near.mean(axis=-1), np.quantile(far, 0.25, axis=-1, method="lower")

    def _rings(self, points: np.ndarray, along: np.ndarray, radii: np.ndarray) -> np.ndarray:
        """The values by point, side and radius."""
        *shape, ndim = points.shape
        count = radii.shape[-1]
        sides = across_directions(along.reshape(-1, ndim))
        radii = np.broadcast_to(radii, (*shape, count)).reshape(-1, count)
        values = self._read.along(Rays(points.reshape(-1, ndim), sides, radii))
        return self._sign * values.reshape(*shape, sides.shape[1], count)

    def contrasts(self, graph: SkeletonGraph) -> np.ndarray:
        """At each point of a graph, by how much it stands out."""
        before, after = graph.at(graph.arcs_around(self._diameter / 2 * np.array([-1, 1])).T)
        along = unit(after - before)
        # At a junction both sides may lie on other branches, but not so a little farther on.
        values, backgrounds = self.levels(graph.points, along, graph.radii)
        nearby = graph.arcs_around(self._diameter * np.arange(-2, 3))
        return values - np.interp(nearby, graph.arc, backgrounds).min(axis=1)
