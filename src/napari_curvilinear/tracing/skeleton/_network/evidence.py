"""What the image says for a stretch of line, which may lie where the mask has none."""

import numpy as np

from ....traces.sampling import across_directions, as_volume, sample
from .._graph import SkeletonGraph, unit


class Evidence:
    """Reads a gray image at the points of a graph."""

    def __init__(self, graph: SkeletonGraph, image: np.ndarray, bright: bool, diameter: float):
        self._volume, self._scale = as_volume(image, graph.spacing)
        self._sign = 1 if bright else -1
        self._diameter = diameter

    def values(self, points: np.ndarray, along: np.ndarray) -> np.ndarray:
        """The mean over a small cross-section at each point, higher on a line than beside it."""
        around = points[..., None, :] + self._diameter / 6 * across_directions(along)
        return self._sign * sample(self._volume, self._scale, around).mean(axis=-1)

    def background(self, points: np.ndarray, along: np.ndarray, radii: np.ndarray) -> np.ndarray:
        """The level beside a line at each point, on the sides where it has no neighbor."""
        reach = (radii + self._diameter)[..., None, None]
        around = points[..., None, :] + reach * across_directions(along)
        return np.quantile(
            self._sign * sample(self._volume, self._scale, around), 0.25, axis=-1, method="lower"
        )

    def contrasts(self, graph: SkeletonGraph) -> np.ndarray:
        """At each point of a graph, by how much it stands out."""
        before, after = graph.at(graph.arcs_around(self._diameter / 2 * np.array([-1, 1])).T)
        along = unit(after - before)
        # At a junction both sides may lie on other branches, but not so a little farther on.
        backgrounds = self.background(graph.points, along, graph.radii)
        nearby = graph.arcs_around(self._diameter * np.arange(-2, 3))
        return self.values(graph.points, along) - np.interp(nearby, graph.arc, backgrounds).min(
            axis=1
        )
