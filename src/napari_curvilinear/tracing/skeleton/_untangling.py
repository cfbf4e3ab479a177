"""From the graph of a skeleton to separate fibers: section 6.2.10 of Cokelaer's thesis."""

import numpy as np
from scipy.spatial import KDTree

from ...core.work import Work
from ...fibers.sampling import as_volume, sample
from ._graph import SkeletonGraph, disjoint, unit

_RUNG, _CROSSING = 3.0, 4.5
"""In diameters, the longest rung and the longest stretch that two crossing fibers share."""
_NEAR, _FAR = 1.0, 3.0
"""In diameters from a node, the stretch that gives a branch's direction; nearer, it is bent."""
_PIECE, _REACH, _ASIDE = 1.25, 8.0, 0.9
"""In diameters: the shortest line to bridge from, the longest bridge and its greatest offset."""
_STEADY = 0.4
"""A line that turns this share as much just before or after is in a bend. Chosen on ellipses."""


def _turn(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """In degrees, from coming in against one unit vector to leaving along the other."""
    return np.degrees(np.arccos(np.clip(-np.einsum("...i,...i", a, b), -1, 1)))


def _headings(graph: SkeletonGraph, diameter: float) -> np.ndarray:
    """The direction in which each end leaves its node."""
    lengths = graph.lengths.repeat(2)
    near = np.clip(lengths - _FAR * diameter / 2, 0, _NEAR * diameter)
    return unit(graph.inward(_FAR * diameter) - graph.inward(near))


def _bridges(graph: SkeletonGraph, longest: float) -> tuple[np.ndarray, np.ndarray]:
    """The short branches between two nodes of degree 3, and the two other ends at each node."""
    nodes = graph.nodes.reshape(-1, 2)
    between = (graph.degrees == 3).reshape(-1, 2).all(axis=1) & (nodes[:, 0] != nodes[:, 1])
    branches = np.flatnonzero(between & (graph.lengths < longest))
    order = np.argsort(graph.nodes, kind="stable")
    ends = order[np.searchsorted(graph.nodes[order], nodes[branches])[..., None] + np.arange(3)]
    return branches, ends[ends // 2 != branches[:, None, None]].reshape(-1, 2, 2)


def remove_ladders(
    graph: SkeletonGraph, diameter: float, kink_angle: float, work: Work
) -> SkeletonGraph:
    """Remove each rung between two fibers that both run straight past it."""
    for _ in work.rounds(None):
        if len(graph) == 0:
            break
        rungs, arms = _bridges(graph, _RUNG * diameter)
        headings = _headings(graph, diameter)
        turns = _turn(headings[arms[..., 0]], headings[arms[..., 1]])
        own = headings.reshape(len(graph), 2, 1, -1)[rungs]
        straight = (turns < np.minimum(kink_angle, _turn(headings[arms], own).min(axis=2))).all(1)
        if not straight.any():
            break
        graph = graph.select(~np.isin(np.arange(len(graph)), rungs[straight])).merged()
    return graph


def merge_junctions(graph: SkeletonGraph, work: Work) -> SkeletonGraph:
    """Make one node of two junctions that lie within the structure's radius of each other."""
    for _ in work.rounds(None):
        nodes = graph.nodes.reshape(-1, 2)
        inner = (graph.degrees > 2).reshape(-1, 2).all(axis=1) & (nodes[:, 0] != nodes[:, 1])
        radii = graph.radii[graph.tips].reshape(-1, 2).max(axis=1)
        close = np.flatnonzero(inner & (graph.lengths <= radii))
        if len(close) == 0:
            break
        graph = graph.contract(close[disjoint(nodes[close], graph.lengths[close])])
    return graph


def contract_crossings(
    graph: SkeletonGraph, diameter: float, kink_angle: float, work: Work
) -> SkeletonGraph:
    """Shrink to one node each stretch that two fibers share as they cross."""
    if len(graph) == 0:
        return graph
    shared, arms = _bridges(graph, _CROSSING * diameter)
    headings = _headings(graph, diameter)[arms]
    turns = _turn(headings[:, 0, :, None], headings[:, 1, None, :])
    worst = np.minimum(
        np.maximum(turns[:, 0, 0], turns[:, 1, 1]), np.maximum(turns[:, 0, 1], turns[:, 1, 0])
    )
    shared, worst = shared[worst < kink_angle], worst[worst < kink_angle]
    crossings = shared[disjoint(graph.nodes.reshape(-1, 2)[shared], worst)]
    return merge_junctions(graph.contract(crossings), work)


def pair_branches(
    graph: SkeletonGraph, diameter: float, kink_angle: float, work: Work
) -> SkeletonGraph:
    """Join the straightest branches at each node, and cut lines where they kink.

    The surest pairs come first: they make longer branches, whose directions are better known.
    """
    if len(graph) == 0:
        return graph
    graph = graph.cut(_kinks(graph, diameter, kink_angle))
    for share, _ in work.over((1 / 3, 2 / 3, 1, 1, 1)):
        pairs, headings = graph.meetings(), _headings(graph, diameter)
        turns = _turn(headings[pairs[:, 0]], headings[pairs[:, 1]])
        allowed = turns <= share * kink_angle
        graph = graph.join(pairs[allowed][disjoint(pairs[allowed], turns[allowed])])
    return graph


def _kinks(graph: SkeletonGraph, diameter: float, kink_angle: float) -> np.ndarray:
    """The points where a branch turns most, if by too much: there two fibers touch end to end."""
    low, high = (graph.arc[graph.tips[side::2]].repeat(graph.counts) for side in (0, 1))
    inner = np.flatnonzero(np.minimum(graph.arc - low, high - graph.arc) > 1.5 * diameter)
    reach = _FAR * diameter

    def bends(shift: float) -> tuple[np.ndarray, np.ndarray]:
        """The directions back and on, from a place so far along from each inner point."""
        middle = graph.arc[inner] + shift
        before, here, after = (
            graph.at(np.clip(middle + side * reach, low[inner], high[inner])) for side in (-1, 0, 1)
        )
        return unit(before - here), unit(after - here)

    back, on = bends(0)
    turns = _turn(back, on)
    inner, inward, turns = (each[turns > kink_angle] for each in (inner, back + on, turns))

    # A kink has straight line beside it. A ring turns just as much everywhere.
    is_kink = np.ones(len(inner), bool)
    for shift in -reach, reach:
        beside = np.add(*bends(shift))
        is_steady = np.linalg.norm(beside, axis=1) > _STEADY * np.linalg.norm(inward, axis=1)
        is_steady &= np.einsum("ij,ij->i", beside, inward) > 0
        rooms = np.minimum(
            graph.arc[inner] + shift - low[inner], high[inner] - graph.arc[inner] - shift
        )
        is_kink &= ~(is_steady & (rooms > reach / 2))
    sharp, turns = inner[is_kink], turns[is_kink]
    runs = np.cumsum(np.diff(graph.arc[sharp], prepend=-np.inf) > diameter)
    order = np.lexsort((-turns, runs))
    return sharp[order[np.diff(runs[order], prepend=0) > 0]]


def bridge_contacts(
    graph: SkeletonGraph, diameter: float, kink_angle: float, work: Work
) -> SkeletonGraph:
    """Join lines that continue each other through the mask, though they share no node.

    Where several fibers touch, the skeleton is a tangle of short branches that follow none.
    """
    volume, scale = as_volume(graph.mask.view(np.uint8), graph.spacing)
    for _ in work.over(range(2)):
        usable = np.flatnonzero(graph.lengths.repeat(2) > _PIECE * diameter)
        if len(usable) == 0:
            break
        back = np.minimum(_NEAR * diameter, graph.lengths.repeat(2) / 4)
        anchors = graph.inward(back)
        headings = unit(graph.inward(back + _FAR * diameter) - anchors)
        pairs = usable[
            KDTree(anchors[usable]).query_pairs(_REACH * diameter, output_type="ndarray")
        ]
        turns = _turn(headings[pairs[:, 0]], headings[pairs[:, 1]])
        possible = (turns <= kink_angle) & (pairs[:, 0] // 2 != pairs[:, 1] // 2)
        pairs, turns = pairs[possible], turns[possible]
        axes = unit(headings[pairs[:, 1]] - headings[pairs[:, 0]])
        starts, links = anchors[pairs[:, 0]], anchors[pairs[:, 1]] - anchors[pairs[:, 0]]
        along = np.einsum("ij,ij->i", links, axes)
        aside = np.linalg.norm(links - along[:, None] * axes, axis=1) / diameter
        good = np.flatnonzero((along > 0) & (aside < _ASIDE))
        probes = starts[good, None] + np.linspace(0, 1, 16)[:, None] * links[good, None]
        good = good[(sample(volume, scale, probes) > 0).mean(axis=1) >= 0.75]
        costs = turns / max(kink_angle, 1) + aside / _ASIDE + along / (_REACH * diameter)
        graph = graph.link(pairs[good[disjoint(pairs[good], costs[good])]], back)
    return graph
