"""Opening the loops of a network, so that each object is a tree."""

import dataclasses

import numpy as np

from .. import _graph_kernels as kernels
from .._graph import SkeletonGraph
from .evidence import Evidence


def open_loops(graph: SkeletonGraph, diameter: float, evidence: Evidence | None) -> SkeletonGraph:
    """Cut each loop where it is weakest. What hung together still does."""
    if len(graph) == 0:
        return graph
    strengths = _strengths(graph, diameter, evidence)
    firsts, lasts = graph.tips[::2], graph.tips[1::2]
    weakest = np.minimum.reduceat(strengths, firsts)

    # Kruskal's tree of the strongest branches leaves out the weakest one of every loop.
    order = np.argsort(-weakest, kind="stable")
    closes = np.empty(len(graph), bool)
    kernels.find_closing(graph.nodes.reshape(-1, 2), order, closes)

    places = []
    for branch in np.flatnonzero(closes & (graph.counts > 2)):
        inner = strengths[firsts[branch] + 1 : lasts[branch]]
        ties = np.flatnonzero(inner <= inner.min() * (1 + 1e-6))
        places.append(firsts[branch] + 1 + ties[len(ties) // 2])
    split = graph.cut(np.array(places, np.intp))

    # Each cut is one new node with two ends, of which the second gets a node of its own.
    nodes = split.nodes.copy()
    starts = 2 * np.flatnonzero(nodes[::2] > graph.nodes.max())
    nodes[starts] += len(places)
    # A branch of one step has no inner point to be cut at, and goes whole.
    pieces = 1 + (closes & (graph.counts > 2))
    is_kept = ~(closes & (graph.counts == 2)).repeat(pieces)
    cut_points = frozenset(map(tuple, graph.points[places].tolist()))
    return dataclasses.replace(split, nodes=nodes, cut_points=cut_points).select(is_kept).merged()


def _strengths(graph: SkeletonGraph, diameter: float, evidence: Evidence | None) -> np.ndarray:
    """At each point the radius, times the contrast if there is one, over about a diameter."""
    arcs = graph.arcs_around(diameter * np.linspace(-0.5, 0.5, 5))
    strengths = graph.radii
    if evidence is not None:
        strengths = strengths * np.maximum(evidence.contrasts(graph), 0)
    # A bridge has few points, and those lie in the mask, so the mask is asked between them.
    return np.interp(arcs, graph.arc, strengths * _is_solid(graph)).mean(axis=1)


def _is_solid(graph: SkeletonGraph) -> np.ndarray:
    """Whether each point is in the mask, and the middle of the step to the next one too."""
    following = np.roll(graph.points, -1, axis=0)
    following[graph.tips[1::2]] = graph.points[graph.tips[1::2]]
    is_long = np.abs((following - graph.points) / graph.spacing).max(axis=1) > 2
    pixels = np.rint((graph.points + following) / 2 / graph.spacing).astype(np.intp)
    is_gap = is_long & ~graph.mask[tuple(pixels.T)]
    return ~(is_gap | np.roll(is_gap, 1))
