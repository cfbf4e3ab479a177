"""Removal of what the outline of a mask adds to its skeleton: spurs, specks and tight loops."""

import dataclasses

import numpy as np

from ...core.work import Work
from ...fibers.sampling import across_directions
from ._graph import SkeletonGraph, unit

_SPUR = 3.0
"""In radii of its junction: a spur sticks out by less than the width of what it grows on."""
_SPROUT, _SPROUT_PIXELS = 5.0, 10
"""In its own radii and in pixels: what sticks out farther is no bump of an outline."""
_THICK = 0.75
"""A stub that keeps this share of its junction's radius is no corner, whose radius falls to 0."""
_CORNER = 1.5
"""In radii of its junction, a little more than the reach of a square corner."""
_STRAIGHT = np.cos(np.radians(30))


def remove_spurs(
    graph: SkeletonGraph,
    diameter: float,
    spur_length: float | None,
    work: Work,
    *,
    keep_trunks: bool = False,
) -> SkeletonGraph:
    """Remove short side branches, specks and the loops around pinholes.

    Where a branch forks into spurs the longest stays, so repeating this shortens nothing. With
    ``keep_trunks``, the end of a trunk is no spur, however soon after a side branch it comes.
    """
    if spur_length == 0:
        return graph
    for _ in work.rounds(None):
        radii = graph.radii[graph.tips].reshape(-1, 2).max(axis=1)
        free = (graph.degrees == 1).reshape(-1, 2)
        if spur_length is None:
            short = graph.lengths < np.maximum(_SPUR * radii, diameter)
            if keep_trunks:
                short &= ~_are_trunks(graph, short & (free.sum(axis=1) == 1))
                short &= ~_are_sprouts(graph, radii)
        else:
            short = graph.physical_lengths < spur_length
        drop = _pinholes(graph, radii)
        if not drop.any():
            drop = short & free.all(axis=1)
            specks = np.append(graph.speck_widths, 2 * radii[drop])
            graph = dataclasses.replace(graph, speck_widths=specks)
            roots = np.flatnonzero((short & free.any(axis=1)).repeat(2) & (graph.degrees > 2))
            roots = roots[np.lexsort((graph.lengths[roots // 2], graph.nodes[roots]))]
            ranks = np.arange(len(roots)) - np.searchsorted(graph.nodes[roots], graph.nodes[roots])
            drop[roots[ranks < graph.degrees[roots] - 2] // 2] = True
        if not drop.any():
            break
        graph = graph.select(~drop).merged()
    return graph


def _are_sprouts(graph: SkeletonGraph, radii: np.ndarray) -> np.ndarray:
    """Which branches stick far out of their junction for their own width, however wide that is."""
    if len(graph) == 0:
        return np.zeros(0, bool)
    out = graph.lengths - radii
    middles = graph.arc[graph.tips].reshape(-1, 2) + out[:, None] * [0.5, -0.5]
    own = np.interp(middles, graph.arc, graph.radii).min(axis=1)
    return out > np.maximum(_SPROUT * own, _SPROUT_PIXELS * min(graph.spacing))


def _pinholes(graph: SkeletonGraph, radii: np.ndarray) -> np.ndarray:
    """The branches that close a loop no wider than the structure that it lies in."""
    nodes = np.sort(graph.nodes.reshape(-1, 2), axis=1)
    limits = 2 * np.pi * (radii + min(graph.spacing))
    found = (nodes[:, 0] == nodes[:, 1]) & (graph.lengths < limits)
    order = np.lexsort((graph.lengths, *nodes.T))
    shorter, longer = order[:-1], order[1:]
    tight = graph.lengths[shorter] + graph.lengths[longer] < limits[longer]
    found[longer[tight & (nodes[shorter] == nodes[longer]).all(axis=1)]] = True
    return found


def _are_trunks(graph: SkeletonGraph, is_stub: np.ndarray) -> np.ndarray:
    """Which stubs are as thick as their junction, and carry a branch on or leave the image."""
    roots = np.flatnonzero(is_stub.repeat(2) & (graph.degrees > 2))
    found = np.zeros(len(graph), bool)
    if len(roots) == 0:
        return found
    # Beyond a trunk's full width, its skeleton may run on into a corner, so the tip is no guide.
    widest = graph.radii[graph.tips[roots]]
    lengths = graph.lengths[roots // 2]
    distances = np.minimum(lengths, widest)[:, None] * np.linspace(0, 1, 5)
    arcs = graph.arc[graph.tips[roots], None] + (1 - 2 * (roots[:, None] % 2)) * distances
    radii = np.interp(arcs, graph.arc, graph.radii)
    is_thick = radii >= _THICK * widest[:, None]
    reaches = np.where(is_thick, distances + radii, 0).max(axis=1)
    is_thick = (reaches > _CORNER * widest) & (widest >= 2 * min(graph.spacing))
    places = graph.at(arcs[is_thick, -1])
    roots = roots[is_thick]
    widest = widest[is_thick]
    is_round = _are_round(graph, places, unit(places - graph.points[graph.tips[roots]]), widest)
    roots = roots[is_round]
    widest = widest[is_round]
    if len(roots) == 0:
        return found

    tips = graph.tips[roots ^ 1]
    margins = (graph.radii[tips, None] + graph.spacing) * (1 + 1e-6)
    last = (np.array(graph.mask.shape) - 1) * graph.spacing
    ends = graph.points[np.stack([tips, graph.tips[roots]])]
    at_tips, at_roots = np.minimum(ends, last - ends)
    # A face of a shallow stack is near all along, and nothing leaves through it.
    leaves = (at_tips < margins) & (at_roots > widest[:, None] + graph.spacing)
    found[roots[leaves.any(axis=1)] // 2] = True

    pairs = graph.meetings()
    pairs = np.concatenate([pairs, pairs[:, ::-1]])
    pairs = pairs[np.isin(pairs[:, 0], roots) & ~is_stub[pairs[:, 1] // 2]]
    starts = graph.tips[pairs]
    reaches = np.minimum(2 * graph.radii[starts], graph.lengths[pairs // 2])
    inward = graph.at(graph.arc[starts] + (1 - 2 * (pairs % 2)) * reaches)
    headings = unit(inward - graph.points[starts])
    is_straight = np.einsum("ij,ij->i", headings[:, 0], headings[:, 1]) < -_STRAIGHT
    found[pairs[is_straight, 0] // 2] = True
    return found


def _are_round(
    graph: SkeletonGraph, places: np.ndarray, along: np.ndarray, radii: np.ndarray
) -> np.ndarray:
    """Whether the mask ends beside each place. In a flat vessel every rib is as thick as it."""
    around = places[:, None] + _CORNER * radii[:, None, None] * across_directions(along)
    pixels = np.rint(around / graph.spacing).astype(np.intp)
    clipped = np.clip(pixels, 0, np.subtract(graph.mask.shape, 1))
    is_in = graph.mask[tuple(np.moveaxis(clipped, -1, 0))] & (clipped == pixels).all(axis=-1)
    one_side, opposite = np.split(is_in, 2, axis=1)
    return ~(one_side & opposite).any(axis=1)
