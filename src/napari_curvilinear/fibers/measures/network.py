"""The graph of which ends meet: components, loops, paths and the angles at junctions."""

import itertools
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..geometry import (
    FiberGeometry,
    end_points,
)
from ..junctions import JUNCTION, best_of_each
from ..line_set import LineSet
from ..polylines import degrees_between
from ..somata import soma_node
from ..table import NODES, columns_of

if TYPE_CHECKING:
    import pandas as pd

_NEAR, _FAR, _FAR_PIXELS = 1.0, 4.0, 10.0
"""In diameters from the trunk, the stretch that gives a branch's direction. Nearer, it bends."""


class Network:
    """Nodes count from 0, and each row of the table is an edge."""

    def __init__(self, table: "pd.DataFrame", places: Sequence[str] = ()) -> None:
        nodes = columns_of(table, NODES).astype(np.int64)
        keys = nodes
        if places and len(table):  # Pooled images number their nodes alike.
            images = table.groupby(list(places)).ngroup().to_numpy()
            keys = nodes + images[:, None] * (np.ptp(nodes) + 1)
        _, self.first_ends, inverse = np.unique(keys, return_index=True, return_inverse=True)
        """For each node, one of its ends: twice the row, plus 1 for the last point."""
        self.edges = inverse.reshape(-1, 2)
        self.names = nodes.ravel()[self.first_ends]
        self.degrees = np.bincount(self.edges.ravel(), minlength=len(self.names))
        self.lengths = table["length"].to_numpy()

    @property
    def is_junction(self) -> np.ndarray:
        """For each node."""
        return (self.degrees >= JUNCTION) & (self.names >= 0)

    @property
    def is_tip(self) -> np.ndarray:
        """For each node. Like a junction, it is not on the outline of a soma."""
        return (self.degrees == 1) & (self.names >= 0)

    @cached_property
    def shortest_rows(self) -> np.ndarray:
        """For each pair of nodes that are joined, the row of the shortest edge between them."""
        order = np.argsort(self.lengths, kind="stable")
        pairs = self.edges.min(axis=1) * len(self.names) + self.edges.max(axis=1)
        return order[np.unique(pairs[order], return_index=True)[1]]

    @cached_property
    def matrix(self) -> Any:
        """The lengths between nodes, for `scipy.sparse.csgraph` with ``directed=False``."""
        from scipy import sparse

        rows = self.shortest_rows
        indices = tuple(self.edges[rows].astype(np.int32).T)
        return sparse.csr_array((self.lengths[rows] + 1e-300, indices), (len(self.names),) * 2)

    @cached_property
    def components(self) -> np.ndarray:
        """For each node, the number of its connected part, from 0."""
        from scipy.sparse.csgraph import connected_components

        if len(self.names) == 0:
            return np.empty(0, np.intp)
        return connected_components(self.matrix, directed=False)[1]

    @property
    def component_count(self) -> int:
        """The number of connected parts."""
        return int(self.components.max(initial=-1)) + 1

    @property
    def row_components(self) -> np.ndarray:
        """For each row, the number of its connected part."""
        return self.components[self.edges[:, 0]]

    def component_names(self, ids: np.ndarray) -> np.ndarray:
        """Each part goes by the lowest id in it."""
        return ids[best_of_each(self.row_components, -ids)]

    @property
    def loops(self) -> np.ndarray:
        """For each component, the edges that it has beyond those of a tree."""
        count = self.component_count
        nodes = np.bincount(self.components, minlength=count)
        return np.bincount(self.row_components, minlength=count) - nodes + 1

    def distances_from(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each node, the way from the nearest of some nodes: its length and its last node."""
        from scipy.sparse.csgraph import dijkstra

        found = dijkstra(
            self.matrix, directed=False, indices=nodes, min_only=True, return_predecessors=True
        )
        return found[0], found[1]

    def longest_paths(self) -> np.ndarray:
        """For each component, the longest of the shortest ways between two of its nodes."""
        longest = np.zeros(self.component_count)
        lower = np.zeros(len(self.names))
        upper = np.full(len(self.names), np.inf)
        # A search from one node bounds how far any other reaches. Search from the most remote and
        # the most central nodes in turn, until none can reach farther than was already seen.
        for number in itertools.count():
            is_open = upper > longest[self.components] * (1 + 1e-12)
            if not is_open.any():
                break
            candidates = np.flatnonzero(is_open)
            scores = (-lower if number % 2 else upper)[candidates]
            sources = candidates[best_of_each(self.components[candidates], scores)]
            distances = self.distances_from(sources)[0]
            reached = np.flatnonzero(np.isfinite(distances))
            reach = np.zeros(len(longest))
            np.maximum.at(reach, self.components[reached], distances[reached])
            longest = np.maximum(longest, reach)
            own = reach[self.components[reached]]
            ways = distances[reached]
            lower[reached] = np.maximum(lower[reached], np.maximum(ways, own - ways))
            upper[reached] = np.minimum(upper[reached], own + ways)
        return longest


def network_of(fibers: FiberGeometry) -> Network:
    """The graph of a result, or of several pooled."""
    return Network(fibers.table, fibers.pool.columns if fibers.pool else ())


def is_network(fibers: FiberGeometry) -> bool:
    """Whether the rows are branches, and not whole fibers."""
    if fibers.settings.get("operator") == "trace_network":
        return True
    network = network_of(fibers)
    return bool((network.is_junction | (network.names < 0)).any())


def node_table(fibers: FiberGeometry) -> "pd.DataFrame":
    """See `Fibers.nodes`."""
    import pandas as pd

    axes = list("zyx"[-len(fibers.shape) :])
    sides = []
    for side in ("start", "end"):
        columns = fibers.table[[f"{side}_{name}" for name in ("node", *axes)]]
        sides.append(columns.set_axis(["id", *axes], axis=1))
    ends = pd.concat(sides).groupby("id")
    nodes = ends.mean().assign(degree=ends.size())
    for index, soma in enumerate(fibers.cell_bodies):
        if soma_node(index) in nodes.index:
            nodes.loc[soma_node(index), axes] = soma.center * fibers.spacing
    return nodes.reset_index()


def component_table(fibers: FiberGeometry) -> "pd.DataFrame":
    """See `Fibers.by_component`."""
    import pandas as pd

    table = fibers.table
    network = network_of(fibers)
    count = network.component_count

    def over_rows(name: str) -> np.ndarray:
        return np.bincount(network.row_components, np.nan_to_num(table[name].to_numpy()), count)

    def nodes_where(chosen: np.ndarray) -> np.ndarray:
        return np.bincount(network.components[chosen], minlength=count)

    # A ring has one node, and its far side is half of its length away.
    rings = np.where(network.edges[:, 0] == network.edges[:, 1], network.lengths / 2, 0)
    longest = network.longest_paths()
    longest = np.where(longest > 0, longest, np.bincount(network.row_components, rings, count))
    columns = {
        "component": network.component_names(table["id"].to_numpy()),
        "count": np.bincount(network.row_components, minlength=count),
        "total_length": over_rows("length"),
        "volume": over_rows("volume"),
        "surface": over_rows("surface"),
        "junctions": nodes_where(network.is_junction),
        "tips": nodes_where(network.is_tip),
        "loops": network.loops,
        "longest_path": longest,
    }
    return pd.DataFrame(columns).sort_values("component", kind="stable", ignore_index=True)


def pair_angles(fibers: FiberGeometry, network: Network) -> tuple[np.ndarray, np.ndarray]:
    """(pairs, 2) of the ends that meet at a junction, numbered as in `Network`; their angles."""
    nodes = network.edges.ravel()
    ends = np.flatnonzero(network.is_junction[nodes])
    ends = ends[np.argsort(nodes[ends], kind="stable")]
    rows, owners = np.unique(ends // 2, return_inverse=True)
    line_set = LineSet([fibers.centerlines[row] for row in rows.tolist()], fibers.spacing)
    lengths = line_set.lengths[owners]
    diameters = np.nan_to_num(fibers.table["diameter"].to_numpy(float))[ends // 2]
    trunks = np.zeros(len(network.names))
    np.maximum.at(trunks, nodes[ends], diameters)
    inside = trunks[nodes[ends]] - diameters
    near = np.minimum(_NEAR * diameters, lengths / 4) + np.minimum(inside, lengths / 3)
    far = inside + np.maximum(_FAR * diameters, _FAR_PIXELS * min(fibers.spacing))
    far = np.minimum(far, lengths)
    is_last = ends % 2 == 1
    starts = np.where(is_last, lengths - near, near)
    headings = line_set.headings(owners, starts, np.where(is_last, lengths - far, far))

    # The ends of a node are neighbors in this order, so its pairs lie a few places apart.
    found = [np.empty((0, 2), np.intp)]
    for apart in range(1, network.degrees.max(initial=0)):
        firsts = np.flatnonzero(nodes[ends[:-apart]] == nodes[ends[apart:]])
        found.append(np.stack([firsts, firsts + apart], axis=1))
    pairs = np.concatenate(found)
    pairs = pairs[np.argsort(pairs[:, 0], kind="stable")]
    return ends[pairs], degrees_between(headings[pairs[:, 0]], headings[pairs[:, 1]])


def mean_branch_angle(fibers: FiberGeometry, network: Network) -> float:
    """The mean over the junctions of the smallest angle at each."""
    pairs, angles = pair_angles(fibers, network)
    return float(angles[best_of_each(network.edges.ravel()[pairs[:, 0]], -angles)].mean())


def angle_table(fibers: FiberGeometry, near_sides: np.ndarray | None) -> "pd.DataFrame":
    """See `Fibers.branch_angles`. With a root, ``near_sides`` says which ends are nearer to it."""
    import pandas as pd

    network = network_of(fibers)
    pairs, angles = pair_angles(fibers, network)
    ids = fibers.table["id"].to_numpy()[pairs // 2]
    positions = end_points(fibers)[pairs[:, 0] // 2, pairs[:, 0] % 2]
    columns = {
        "node": network.names[network.edges.ravel()[pairs[:, 0]]],
        **dict(zip("zyx"[-len(fibers.shape) :], positions.T, strict=True)),
        "id": ids[:, 0],
        "other_id": ids[:, 1],
        "angle": angles,
    }
    if near_sides is not None:  # Two branches that fork here, and not two that meet again.
        columns["siblings"] = (near_sides[pairs // 2] == pairs % 2).all(axis=1)
    return pd.DataFrame(columns)
