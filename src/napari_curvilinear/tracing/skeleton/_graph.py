"""The graph of a skeleton, and the edits that its clean-up is made of."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...core.grid import Grid
from ...core.work import Work
from . import _graph_kernels as kernels


def counting(counts: np.ndarray) -> np.ndarray:
    """0 to count - 1 for each count, in one array."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


def unit(vectors: np.ndarray) -> np.ndarray:
    """Vectors of length 1, along the last axis."""
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)


def disjoint(pairs: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """The rows of the cheapest pairs that share no member, chosen greedily."""
    order, chosen = np.argsort(costs, kind="stable"), np.empty(len(pairs), bool)
    kernels.match(pairs[order], np.zeros(pairs.max(initial=0) + 1, bool), chosen)
    return order[chosen]


@dataclass(frozen=True, eq=False)
class SkeletonGraph:
    """Branches between numbered nodes. Branch b runs from end ``2 b`` to end ``2 b + 1``."""

    points: np.ndarray
    """Of all branches in turn: pixel coordinates times `spacing`."""
    radii: np.ndarray
    """The distance from each point to the background."""
    counts: np.ndarray
    """The number of points in each branch, two or more."""
    nodes: np.ndarray
    """The node at each end."""
    mask: np.ndarray
    """For a lazy mask a `RunMask`, so what serves masks reads it only in the ways of that."""
    spacing: tuple[float, ...]
    speck_widths: np.ndarray = dataclasses.field(default_factory=lambda: np.empty(0))
    """Of the objects of the mask that were dropped as too short to have a branch."""
    stretch: float = 1.0
    """The physical step along the first axis over that of `spacing`, in which lines are round."""
    cut_points: frozenset[tuple[float, ...]] = frozenset()
    """Where loops were cut. The structure does not end there."""

    def __len__(self) -> int:
        return len(self.counts)

    @property
    def centerlines(self) -> list[np.ndarray]:
        """The branches in pixel coordinates."""
        return np.split(self.points / self.spacing, np.cumsum(self.counts))[:-1]

    @cached_property
    def tips(self) -> np.ndarray:
        """The point at each end."""
        stops = np.cumsum(self.counts)
        return np.stack([stops - self.counts, stops - 1], axis=1).ravel()

    @cached_property
    def arc(self) -> np.ndarray:
        """The distance to each point along all branches in turn."""
        steps = np.diff(self.points, axis=0, prepend=self.points[:1])
        return np.cumsum(np.sqrt(np.einsum("ij,ij->i", steps, steps)))

    @cached_property
    def lengths(self) -> np.ndarray:
        """The length of each branch."""
        return self.arc[self.tips[1::2]] - self.arc[self.tips[::2]]

    @cached_property
    def physical_lengths(self) -> np.ndarray:
        """The length of each branch in the image's own spacing."""
        if self.stretch == 1:
            return self.lengths
        return dataclasses.replace(self, points=self.physical(self.points)).lengths

    def physical(self, points: np.ndarray) -> np.ndarray:
        """Points or vectors of this graph in the image's own spacing."""
        return points * (self.stretch, 1, 1)[: len(self.spacing)]

    @cached_property
    def degrees(self) -> np.ndarray:
        """At each end, the number of ends that meet there."""
        return np.bincount(self.nodes)[self.nodes]

    def at(self, arc: np.ndarray) -> np.ndarray:
        """The points at some values of `arc`."""
        return np.stack([np.interp(arc, self.arc, column) for column in self.points.T], axis=-1)

    def arcs_around(self, shifts: np.ndarray) -> np.ndarray:
        """For each point a row of `arc` with some shifts, which stop at the ends of its branch."""
        low, high = (self.arc[self.tips[side::2]].repeat(self.counts) for side in (0, 1))
        return np.clip(self.arc[:, None] + shifts, low[:, None], high[:, None])

    def inward(self, distances: np.ndarray | float) -> np.ndarray:
        """The point at a distance from each end, or the other end if that is nearer."""
        signs = np.tile([1, -1], len(self))
        return self.at(self.arc[self.tips] + signs * np.minimum(distances, self.lengths.repeat(2)))

    def meetings(self) -> np.ndarray:
        """Every pair of ends that share a node, as rows."""
        order = np.argsort(self.nodes, kind="stable")
        later = np.searchsorted(self.nodes[order], self.nodes[order], "right")
        later -= np.arange(len(order)) + 1
        first = np.repeat(np.arange(len(order)), later)
        return np.stack([order[first], order[first + 1 + counting(later)]], axis=1)

    def _with_points(
        self, picks: np.ndarray, counts: np.ndarray, nodes: np.ndarray
    ) -> "SkeletonGraph":
        points, radii = self.points.take(picks, axis=0), self.radii[picks]
        return dataclasses.replace(self, points=points, radii=radii, counts=counts, nodes=nodes)

    def select(self, keep: np.ndarray) -> "SkeletonGraph":
        """Only some branches."""
        picks = np.flatnonzero(keep.repeat(self.counts))
        return self._with_points(picks, self.counts[keep], self.nodes[keep.repeat(2)])

    def join(self, pairs: np.ndarray) -> "SkeletonGraph":
        """Make one branch of those whose ends are paired."""
        if len(pairs) == 0:
            return self
        partners = np.full(len(self.nodes), -1)
        partners[pairs] = pairs[:, ::-1]
        entries, firsts = np.empty(len(self), np.intp), np.empty(len(self), bool)
        kernels.walk(partners, entries, firsts)
        counts = self.counts[entries // 2] - ~firsts  # The point at a joint is there once.
        steps = counting(counts) + np.repeat(~firsts, counts)
        picks = self.tips[entries].repeat(counts) + steps * (1 - 2 * (entries % 2)).repeat(counts)
        ends = np.stack([entries[firsts], entries[np.roll(firsts, -1)] ^ 1], axis=1).ravel()
        totals = np.add.reduceat(counts, np.flatnonzero(firsts))
        return self._with_points(picks, totals, self.nodes[ends])

    def link(self, pairs: np.ndarray, back: np.ndarray) -> "SkeletonGraph":
        """Join ends that lie apart by a straight line, from ``back`` within each branch."""
        ends = pairs.ravel()
        cuts = np.zeros(len(self.nodes))
        cuts[ends] = back[ends]
        low = (self.arc[self.tips[::2]] + cuts[::2]).repeat(self.counts)
        high = (self.arc[self.tips[1::2]] - cuts[1::2]).repeat(self.counts)
        moved = (self.arc < low) | (self.arc > high)
        points = self.points.copy()
        points[moved] = self.at(np.clip(self.arc, low, high)[moved])
        # A joint's point is kept from one side only, so both sides get the middle of the link.
        points[self.tips[pairs]] = points[self.tips[pairs]].mean(axis=1, keepdims=True)
        nodes = self.nodes.copy()
        is_free = (self.degrees[pairs] == 1).all(axis=1)
        nodes[pairs[is_free, 1]] = nodes[pairs[is_free, 0]]  # The links may close a ring.
        return dataclasses.replace(self, points=points, nodes=nodes).join(pairs)

    def detached(self) -> "SkeletonGraph":
        """With every end free, except those of a closed loop."""
        nodes = np.arange(len(self.nodes))
        nodes[1::2] -= self.nodes[::2] == self.nodes[1::2]
        return dataclasses.replace(self, nodes=nodes)

    def merged(self) -> "SkeletonGraph":
        """Without the nodes where just two branches meet. A closed loop keeps one."""
        ends = np.flatnonzero(self.degrees == 2)
        return self.join(ends[np.argsort(self.nodes[ends], kind="stable")].reshape(-1, 2))

    def contract(self, branches: np.ndarray) -> "SkeletonGraph":
        """Shrink the branches with these numbers to nodes, at the barycenter of their ends."""
        if len(branches) == 0:
            return self
        _, examples, nodes = np.unique(self.nodes, return_index=True, return_inverse=True)
        links = nodes.reshape(-1, 2)[branches].T
        matrix = sparse.coo_array((np.ones(len(branches)), tuple(links)), (len(examples),) * 2)
        groups = connected_components(matrix, directed=False)[1].astype(np.intp)
        places, nodes = self.tips[examples], groups[nodes]
        sums = np.stack([np.bincount(groups, column) for column in self.points[places].T], axis=1)
        widest = np.zeros(len(sums))
        np.maximum.at(widest, groups, self.radii[places])
        points, radii = self.points.copy(), self.radii.copy()
        points[self.tips] = (sums / np.bincount(groups)[:, None])[nodes]
        radii[self.tips] = widest[nodes]
        keep = np.ones(len(self), bool)
        keep[branches] = False
        return dataclasses.replace(self, points=points, radii=radii, nodes=nodes).select(keep)

    def cut(self, places: np.ndarray) -> "SkeletonGraph":
        """Split branches at some of their inner points, in rising order. Each becomes a node."""
        picks = np.sort(np.concatenate([np.arange(len(self.points)), places]))
        tips = np.concatenate([self.tips, places, places])
        fresh = self.nodes.max(initial=0) + 1 + np.arange(len(places))
        order = np.argsort(tips, kind="stable")
        nodes = np.concatenate([self.nodes, fresh, fresh])[order]
        return self._with_points(picks, tips[order[1::2]] - tips[order[::2]] + 1, nodes)

    def with_nodes_at(self, places: np.ndarray) -> tuple["SkeletonGraph", np.ndarray]:
        """With a node at each of some points, for other branches to end at; and those nodes."""
        nodes = np.full(len(self.points), -1)
        nodes[self.tips] = self.nodes
        inner = np.unique(places[nodes[places] < 0])
        nodes[inner] = self.nodes.max() + 1 + np.arange(len(inner))
        return self.cut(inner), nodes[places]


def build_graph(
    mask: np.ndarray, pixels: np.ndarray, radii: np.ndarray, spacing: tuple[float, ...], work: Work
) -> SkeletonGraph:
    """Chain the pixels of a skeleton, given in raster order. A lone pixel makes no branch."""
    grid = Grid(mask.shape, 1)
    flat = grid.offsets(pixels)
    steps = np.indices((3,) * mask.ndim).reshape(mask.ndim, -1).T - 1
    links = []
    for offset, _ in work.over(grid.offsets(steps[len(steps) // 2 + 1 :]).tolist()):
        found = np.minimum(np.searchsorted(flat, flat + offset), len(flat) - 1)
        linked = np.flatnonzero(flat[found] == flat + offset)
        links.append(np.stack([linked, found[linked]], axis=1).ravel())
    ends = np.concatenate(links)
    counts = np.full(len(ends) // 2, 2)
    lone = np.bincount(ends, minlength=len(pixels)) == 0
    points = (pixels * spacing).take(ends, axis=0)
    return SkeletonGraph(points, radii[ends], counts, ends, mask, spacing, 2 * radii[lone]).merged()


def merge_clusters(graph: SkeletonGraph) -> SkeletonGraph:
    """Make one node of each cluster of touching junction pixels."""
    inner = (graph.degrees > 2).reshape(-1, 2).all(axis=1)
    return graph.contract(np.flatnonzero(inner & (graph.counts == 2))).merged()
