"""Side branches that are only a grain of noise.

A line is followed down to a low threshold, which noise passes here and there. Where such a grain
touches a line it becomes a branch. So a short one is compared with what the background offers.
"""

import numpy as np

from ....analysis.statistics import NORMAL_MAD
from .._graph import SkeletonGraph, unit
from .evidence import Evidence

_LONGEST = 4.0
"""In diameters beyond its stem. Noise does not stay above the threshold for longer."""
_PROBE = 2.0
"""In diameters, the length of the stretches of background that are read."""
_PROBES = 500
_FEWEST = 50
"""With fewer of them outside the mask, the background is unknown."""
_STEPS = np.linspace(0, 1, 12)
_CLEAR = 4.5
"""In deviations, by how much a branch of that length stands out. A longer one needs less."""


class Grains:
    """Judges the free branches of a graph by the gray image."""

    def __init__(
        self, graph: SkeletonGraph, evidence: Evidence, diameter: float, inside: np.ndarray | None
    ):
        self._evidence = evidence
        self._diameter = diameter

        # Straight stretches, evenly strewn, tell how far the background stands out by chance.
        random = np.random.default_rng(0)
        last = np.subtract(graph.mask.shape, 1)
        starts = random.random((_PROBES, len(last))) * last * graph.spacing
        spans = _PROBE * diameter * unit(random.normal(size=starts.shape))
        lines = starts[:, None] + _STEPS[:, None] * spans[:, None]
        pixels = tuple(np.clip(np.rint(lines / graph.spacing), 0, last).astype(np.intp).T)
        is_free = ~graph.mask[pixels] if inside is None else inside[pixels] & ~graph.mask[pixels]
        lines = lines[is_free.all(axis=0)]

        self._level = -np.inf
        self._deviation = 0.0
        if len(lines) >= _FEWEST:
            chance = self._contrasts(lines, np.full(len(lines), diameter / 2))
            self._level = float(np.median(chance))
            self._deviation = NORMAL_MAD * float(np.median(np.abs(chance - self._level)))

    def among(self, graph: SkeletonGraph) -> np.ndarray:
        """For each branch, whether it is a short side branch that noise could have made."""
        every = np.arange(len(graph.nodes))
        roots = np.flatnonzero((graph.degrees > 2) & (graph.degrees[every ^ 1] == 1))

        # The stem's own light reaches a little beyond its radius.
        lengths = graph.lengths[roots // 2]
        feet = graph.radii[graph.tips[roots]] + self._diameter / 4
        is_short = (feet < lengths) & (lengths < feet + _LONGEST * self._diameter)
        roots = roots[is_short]
        feet = feet[is_short]
        beyond = lengths[is_short] - feet

        found = np.zeros(len(graph), bool)
        if len(roots) == 0:
            return found
        distances = feet[:, None] + beyond[:, None] * _STEPS
        arcs = graph.arc[graph.tips[roots], None] + (1 - 2 * (roots[:, None] % 2)) * distances
        radii = np.interp(arcs, graph.arc, graph.radii).mean(axis=1)
        excess = self._contrasts(graph.at(arcs), radii) - self._level
        probes = np.maximum(beyond / (_PROBE * self._diameter), 1)
        found[roots // 2] = excess * np.sqrt(probes) < _CLEAR * self._deviation
        return found

    def _contrasts(self, lines: np.ndarray, radii: np.ndarray) -> np.ndarray:
        """The mean along each of some lines, which are rows of points."""
        points = lines.reshape(-1, lines.shape[-1])
        along = unit(lines[:, -1] - lines[:, 0]).repeat(len(_STEPS), axis=0)
        values, beside = self._evidence.levels(points, along, radii.repeat(len(_STEPS)))
        return (values - beside).reshape(len(lines), -1).mean(axis=1)
