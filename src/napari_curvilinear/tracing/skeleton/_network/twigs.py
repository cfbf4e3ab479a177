"""The short branches of a volume that is blurred along z.

The blur swells a stem until it swallows the foot of each twig. What sticks out is a rounded bump,
which thinning peels away without leaving a branch. The constants were
chosen on four DIADEM axons.
"""

import dataclasses
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ....core.work import Work
from .._graph import SkeletonGraph, counting
from .._runs import RunMask

_OUT = 0.8
"""In diameters, how far a twig sticks out of its stem at least; and by the stem's radius."""
_APART = 1.2
"""In diameters: bumps that lie closer to each other, or to a tip, are one."""
_RUNS = 4096


def with_twigs(graph: SkeletonGraph, diameter: float, least: float, work: Work) -> SkeletonGraph:
    """With a straight branch, no shorter than ``least``, to the top of each bump of the mask."""
    if len(graph) == 0:
        return graph
    is_free = np.zeros(len(graph.points), bool)
    is_free[graph.tips[graph.degrees == 1]] = True
    voxels, feet, heights = _bumps(graph, is_free, diameter, work)
    bumps = np.flatnonzero(
        np.linalg.norm(graph.physical(voxels - graph.points[feet]), axis=1) >= least
    )
    bumps = bumps[np.argsort(-heights[bumps], kind="stable")]

    # The highest voxel of a bump stands for all around it.
    around = KDTree(voxels[bumps])
    is_taken = KDTree(graph.points[is_free]).query(voxels[bumps])[0] < _APART * diameter
    tops = []
    for number, bump in enumerate(bumps):
        if not is_taken[number] and _is_joined(graph, graph.points[feet[bump]], voxels[bump]):
            tops.append(bump)
            reach = max(_APART * diameter, heights[bump])
            is_taken[around.query_ball_point(voxels[bump], reach)] = True
    return _grafted(graph, feet[tops], voxels[tops]) if tops else graph


def _bumps(
    graph: SkeletonGraph, is_free: np.ndarray, diameter: float, work: Work
) -> list[np.ndarray]:
    """The voxels that stick out, the nearest point of the graph to each, and how far they do."""
    shape = graph.mask.shape
    runs: Any = graph.mask
    if not isinstance(runs, RunMask):
        runs = RunMask.of(runs, work)
    skeleton = KDTree(graph.points)

    def batch(first: int, last: int) -> tuple[np.ndarray, ...]:
        starts, stops = runs.edges.reshape(-1, 2)[first:last].T
        flat = starts.repeat(stops - starts) + counting(stops - starts)
        pixels = np.stack(np.unravel_index(flat, shape), axis=1)
        # Where the border cuts a stem, its rim is far from the skeleton and is still no twig.
        voxels = (
            pixels[((pixels > 0) & (pixels < np.subtract(shape, 1))).all(axis=1)] * graph.spacing
        )
        distances, feet = skeleton.query(voxels)
        radii = graph.radii[feet]
        heights = distances - radii
        # Thinning keeps what sticks out of a stem that is much thicker than a twig.
        is_bump = (heights > np.maximum(_OUT * diameter, radii)) & (radii <= diameter)
        is_bump &= ~is_free[feet]
        return voxels[is_bump], feet[is_bump], heights[is_bump]

    parts = work.ranges(batch, 0, len(runs.edges) // 2, _RUNS)
    return [np.concatenate(rows) for rows in zip(*parts, strict=True)]


def _is_joined(graph: SkeletonGraph, foot: np.ndarray, top: np.ndarray) -> bool:
    """Whether the straight line between two points stays in the mask."""
    steps = np.linspace(foot, top, 2 + int(np.abs((top - foot) / graph.spacing).max()))
    return bool(graph.mask[tuple(np.rint(steps / graph.spacing).astype(np.intp).T)].all())


def _grafted(graph: SkeletonGraph, feet: np.ndarray, tops: np.ndarray) -> SkeletonGraph:
    """With new branches, from some of its points to some places."""
    split, roots = graph.with_nodes_at(feet)
    count = 5
    shares = (counting(np.full(len(feet), count)) / (count - 1))[:, None]
    starts = graph.points[feet].repeat(count, axis=0)
    points = starts + shares * (tops.repeat(count, axis=0) - starts)
    radii = (1 - shares[:, 0]) * graph.radii[feet].repeat(count) + shares[:, 0] * min(graph.spacing)
    leaves = split.nodes.max() + 1 + np.arange(len(feet))
    return dataclasses.replace(
        split,
        points=np.concatenate([split.points, points]),
        radii=np.concatenate([split.radii, radii]),
        counts=np.concatenate([split.counts, np.full(len(feet), count)]),
        nodes=np.concatenate([split.nodes, np.stack([roots, leaves], axis=1).ravel()]),
    )
