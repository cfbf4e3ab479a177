"""Bridging the gaps of a network: from a tip to another tip, or to the side of a branch."""

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ....fibers.sampling import sampler
from .._graph import SkeletonGraph, disjoint, unit
from .evidence import Evidence

_BEHIND = 3.0
"""In diameters, the stretch behind a tip that gives its direction and its brightness."""
_AIM = np.cos(np.radians(30))
"""A bridge leaves a tip within this angle of straight on."""
_ASIDE = 1.0
"""In diameters: two tips that miss each other by more are the ends of two lines."""
_DIM = 2.0
"""In diameters, how much longer than its dark part a bridge may be."""
_DARK = 0.5
"""Below this share of its contrast a line has ended, as its edge is at half height."""
_PROBES = 48


class _Tips(NamedTuple):
    """The free ends of a graph, each from a little within, where thinning has not bent it."""

    ends: np.ndarray
    backs: np.ndarray
    """How far within."""
    anchors: np.ndarray
    headings: np.ndarray
    """Unit vectors, outward."""
    radii: np.ndarray
    halves: np.ndarray
    """The gray value at half the line's height; empty without a gray image."""


class Bridger:
    """Bridges gaps up to some dark length. Without evidence, all outside the mask is dark."""

    def __init__(
        self, diameter: float, evidence: Evidence | None, inside: np.ndarray | None
    ) -> None:
        self._inside = inside
        self._diameter = diameter
        self._evidence = evidence

    def tip_to_tip(self, graph: SkeletonGraph, max_gap: float) -> SkeletonGraph:
        """Make one branch of two that point at each other."""
        tips = self._tips(graph)
        if len(tips.ends) < 2:
            return graph
        reach = self._reach(graph, max_gap) + 2 * (tips.backs + tips.radii).max()
        pairs = KDTree(tips.anchors).query_pairs(reach, output_type="ndarray")
        links = tips.anchors[pairs[:, 1]] - tips.anchors[pairs[:, 0]]
        leaving = tips.headings[pairs[:, 0]]
        arriving = -tips.headings[pairs[:, 1]]
        aims = np.minimum(_dot(unit(links), leaving), _dot(unit(links), arriving))
        axes = unit(leaving + arriving)
        asides = np.linalg.norm(links - _dot(links, axes)[:, None] * axes, axis=1)
        pairs = pairs[(aims >= _AIM) & (asides <= _ASIDE * self._diameter)]

        starts, stops = tips.anchors[pairs[:, 0]], tips.anchors[pairs[:, 1]]
        halves = tips.halves[pairs].min(axis=1) if self._evidence else tips.halves
        is_short = self._is_short(graph, starts, stops, halves, max_gap)
        lengths = np.linalg.norm(stops - starts, axis=1)[is_short]
        pairs = pairs[is_short][disjoint(pairs[is_short], lengths)]
        backs = np.zeros(len(graph.nodes))
        backs[tips.ends] = tips.backs
        return graph.link(tips.ends[pairs], backs) if len(pairs) else graph

    def tip_to_side(self, graph: SkeletonGraph, max_gap: float) -> SkeletonGraph:
        """Lead each tip on to the nearest branch that lies straight ahead of it."""
        tips = self._tips(graph)
        if len(tips.ends) == 0:
            return graph
        # Near a free end, a branch has no side: that would be a bridge between tips.
        is_side = np.ones(len(graph.points), bool)
        is_side[graph.tips] = False
        places = KDTree(graph.points[graph.tips[graph.degrees == 1]])
        is_side &= places.query(graph.points)[0] > graph.radii + self._diameter
        sides = np.flatnonzero(is_side)
        if len(sides) == 0:
            return graph

        reach = self._reach(graph, max_gap) + (tips.backs + tips.radii).max() + graph.radii.max()
        near = KDTree(tips.anchors).sparse_distance_matrix(
            KDTree(graph.points[sides]), reach, output_type="ndarray"
        )
        links = graph.points[sides[near["j"]]] - tips.anchors[near["i"]]
        near = near[_dot(unit(links), tips.headings[near["i"]]) >= _AIM]
        near = near[np.argsort(near["v"], kind="stable")]
        chosen, nearest = np.unique(near["i"], return_index=True)
        targets = sides[near["j"][nearest]]

        halves = tips.halves[chosen] if self._evidence else tips.halves
        starts = tips.anchors[chosen]
        is_short = self._is_short(graph, starts, graph.points[targets], halves, max_gap)
        return _attached(graph, tips.ends[chosen[is_short]], targets[is_short])

    def _reach(self, graph: SkeletonGraph, max_gap: float) -> float:
        """The most of a bridge that may lie outside the mask."""
        return max_gap + (_DIM * self._diameter if self._evidence else min(graph.spacing) / 2)

    def _tips(self, graph: SkeletonGraph) -> _Tips:
        ends = np.flatnonzero(graph.degrees == 1)
        lengths = graph.lengths.repeat(2)
        backs = np.minimum(self._diameter / 2, lengths / 4)
        shares = np.linspace(0, 1, _PROBES // 4)
        spans = np.minimum(_BEHIND * self._diameter, lengths - backs)
        distances = backs[ends, None] + spans[ends, None] * shares
        arcs = graph.arc[graph.tips[ends], None] + (1 - 2 * (ends[:, None] % 2)) * distances
        behind = graph.at(arcs)
        headings = unit(behind[:, 0] - behind[:, -1])
        radii = np.interp(arcs, graph.arc, graph.radii) if len(ends) else arcs

        halves = np.empty(0)
        if self._evidence and len(ends):
            along = np.broadcast_to(headings[:, None], behind.shape)
            top, bottom = np.median(self._evidence.levels(behind, along, radii), axis=2)
            halves = bottom + _DARK * (top - bottom)
        return _Tips(ends, backs[ends], behind[:, 0], headings, radii[:, 0], halves)

    def _is_short(
        self,
        graph: SkeletonGraph,
        starts: np.ndarray,
        stops: np.ndarray,
        halves: np.ndarray,
        max_gap: float,
    ) -> np.ndarray:
        """Whether each straight way leaves the mask once, and is dark for at most ``max_gap``."""
        links = stops - starts
        probes = starts[:, None] + np.linspace(0, 1, _PROBES)[:, None] * links[:, None]
        is_out = sampler(graph.mask, graph.spacing)(probes) < 0.5
        is_possible = np.count_nonzero(is_out[:, 1:] & ~is_out[:, :-1], axis=1) == 1
        if self._inside is not None:
            pixels = np.rint(probes / graph.spacing).astype(np.intp)
            is_possible &= self._inside[tuple(np.moveaxis(pixels, -1, 0))].all(axis=1)

        steps = np.linalg.norm(graph.physical(links), axis=1) / (_PROBES - 1)
        if self._evidence is None:
            return is_possible & (steps * is_out.sum(axis=1) <= self._reach(graph, max_gap))
        along = np.broadcast_to(unit(links)[:, None], probes.shape)
        is_dark = is_out & (self._evidence.values(probes, along) < halves[:, None])
        outside = np.linalg.norm(links, axis=1) * is_out.mean(axis=1)
        is_possible &= outside <= self._reach(graph, max_gap)
        return is_possible & (steps * is_dark.sum(axis=1) <= max_gap)


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", a, b)


def _attached(graph: SkeletonGraph, ends: np.ndarray, targets: np.ndarray) -> SkeletonGraph:
    """With some free ends moved onto inner points of branches, which become nodes."""
    if len(ends) == 0:
        return graph
    points = graph.points.copy()
    points[graph.tips[ends]] = points[targets]
    split, nodes = dataclasses.replace(graph, points=points).with_nodes_at(targets)
    renamed = np.arange(split.nodes.max() + 1)
    renamed[graph.nodes[ends]] = nodes
    return dataclasses.replace(split, nodes=renamed[split.nodes])
