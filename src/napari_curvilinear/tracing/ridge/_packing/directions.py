"""The direction of a packing at any place, from the fibers nearby."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from ....fibers import polylines

_NEAREST = 32
"""Points a diameter apart: a dozen fibers, over three diameters."""
_SAME_PLY = math.cos(math.radians(25))


class DirectionField:
    """Of physical lines with points about a diameter apart."""

    def __init__(self, lines: Sequence[np.ndarray]) -> None:
        self._tree = KDTree(np.concatenate(lines))
        self._tangents = np.concatenate([polylines.tangents(line) for line in lines])

    def nearest(self, points: np.ndarray) -> np.ndarray:
        """The direction of the fiber next to each point."""
        return self._tangents[self._tree.query(points)[1]]

    def at(self, points: np.ndarray, headings: np.ndarray) -> np.ndarray:
        """For each point, the mean of the directions nearby that are close to its unit heading."""
        ranks = np.arange(1, min(_NEAREST, self._tree.n) + 1)
        tangents = self._tangents[self._tree.query(points, ranks)[1]]
        cosines = np.einsum("pnk,pk->pn", tangents, headings)
        weights = np.sign(cosines) * (np.abs(cosines) > _SAME_PLY)
        # A fiber with no such neighbor keeps its own heading.
        total = np.einsum("pn,pnk->pk", weights, tangents) + 1e-3 * headings
        return total / np.linalg.norm(total, axis=1, keepdims=True)
