"""What follows from a root: parents, orders, distances, and Sholl's counts."""

import itertools
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...core.memory import require_memory
from ..geometry import (
    FiberGeometry,
    centers_of,
    end_points,
)
from ..junctions import best_of_each
from ..line_set import LineSet
from ..lookup import nearest_row
from ..polylines import norms
from ..profiles import WIDTH
from ..somata import as_points
from ..table import NODES
from .network import Network, network_of

if TYPE_CHECKING:
    import pandas as pd

NO_PARENT = NO_NODE = -1
_SAME_PLACE = 1e-3
"""In pixels."""
_SHOLL_RINGS = 30


def soma_nodes(fibers: FiberGeometry, network: Network) -> np.ndarray:
    """For each soma its node, or `NO_NODE` if no line is joined to it."""
    if not (fibers.cell_bodies and len(fibers)):
        return np.full(len(fibers.cell_bodies), NO_NODE)
    nodes, distances = nearest_nodes(fibers, network, centers_of(fibers))
    return np.where(distances < _SAME_PLACE * min(fibers.spacing), nodes, NO_NODE)


def root_nodes(fibers: FiberGeometry, network: Network) -> np.ndarray:
    """For each component the node nearest to one of the roots, or its soma, or its thickest end.

    Any further somata follow, where one component has several.
    """
    somata = soma_nodes(fibers, network)
    somata = somata[somata != NO_NODE]
    centers = as_points(centers_of(fibers))
    given = nearest_nodes(fibers, network, fibers.roots)[0]
    chosen = given[[root not in centers for root in fibers.roots]]
    is_open = ~np.isin(network.components, network.components[[*given, *somata]])
    nodes = best_of_each(network.components, _thickness(fibers, network, is_open))
    for stronger in given, somata, chosen:
        nodes[network.components[stronger]] = stronger
    others = somata[np.isin(nodes[network.components[somata]], somata)]
    return np.append(nodes, np.setdiff1d(others, nodes))


def main_root(fibers: FiberGeometry, network: Network) -> int:
    """The node of the root that was given last, which Sholl's analysis counts from."""
    return int(nearest_nodes(fibers, network, fibers.roots[-1:])[0][0])


def nearest_nodes(
    fibers: FiberGeometry, network: Network, points: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """For each point in pixels the nearest node, of equals the first; and the physical distance."""
    from scipy.spatial import KDTree

    places = np.reshape(points, (-1, len(fibers.shape))) * fibers.spacing
    positions = _node_places(fibers, network) * fibers.spacing
    # One leaf is a plain search, and a tree pays only if there are many points to look up.
    tree = KDTree(positions, max(16, len(positions) // max(len(places), 1)), balanced_tree=False)
    distances = tree.query(places)[0]
    equals = tree.query_ball_point(places, distances * (1 + 1e-12))
    return np.array([min(nodes) for nodes in equals], np.intp), distances


def _node_places(fibers: FiberGeometry, network: Network) -> np.ndarray:
    """In pixels. The ends on the outline of a soma count as being at its center."""
    places = end_points(fibers).reshape(-1, len(fibers.shape))[network.first_ends] / fibers.spacing
    is_soma = (network.names < 0) & (network.names >= -len(fibers.cell_bodies))
    places[is_soma] = centers_of(fibers)[-1 - network.names[is_soma]]
    return places


def _thickness(fibers: FiberGeometry, network: Network, wanted: np.ndarray) -> np.ndarray:
    """For each wanted tip, the typical width of that half of its line. Others have less."""
    diameters = np.nan_to_num(fibers.table["diameter"].to_numpy(float))
    rows, sides = np.divmod(network.first_ends, 2)
    scores = -1 / (1 + diameters[rows])
    for node in np.flatnonzero(wanted & network.is_tip):
        widths = fibers.profiles[rows[node]].values[:: -1 if sides[node] else 1, WIDTH]
        half = widths[: (len(widths) + 1) // 2]
        scores[node] = diameters[rows[node]] * half.sum() / len(half)
    return scores


def rooted(fibers: FiberGeometry, point: np.ndarray | None) -> FiberGeometry:
    """See `Fibers.rooted`."""
    if fibers.pool:
        raise ValueError("these fibers are of several images; give those of one a root")
    bare = replace(fibers, roots=())
    if not len(fibers):
        return with_tree_columns(bare)
    network = network_of(fibers)
    somata = soma_nodes(fibers, network)
    centers = dict(zip(somata.tolist(), as_points(centers_of(fibers)), strict=True))
    centers.pop(NO_NODE, None)
    if point is None:
        lengths = np.bincount(network.row_components, network.lengths)
        nodes = np.array(list(centers)) if centers else root_nodes(bare, network)
        node = int(nodes[lengths[network.components[nodes]].argmax()])
        row, side = divmod(int(network.first_ends[node]), 2)
        others = [center for own, center in centers.items() if own != node]
    else:
        row, index, distance = nearest_row(fibers, point)
        side = int(2 * index > len(fibers.centerlines[row]) - 1)
        node = int(network.edges[row, side])
        for own, center in centers.items():
            if (gap := float(norms((center - point) * fibers.spacing))) < distance:
                node, distance = own, gap
        # An earlier root stays, if it is of another component.
        parts = network.components[nearest_nodes(fibers, network, fibers.roots)[0]]
        others = list(itertools.compress(fibers.roots, parts != network.components[node]))
    root = centers.get(node) or tuple(fibers.centerlines[row][-side].tolist())
    return with_tree_columns(replace(fibers, roots=(*others, root)))


def with_tree_columns(fibers: FiberGeometry) -> FiberGeometry:
    """With the columns that follow from its roots."""
    return replace(fibers, table=fibers.table.assign(**tree_columns(fibers)))


class Tree(NamedTuple):
    """Each branch hangs from the branch by which the shortest way from the root reaches it."""

    parents: np.ndarray
    """For each row, another."""
    is_turned: np.ndarray
    """Whether it runs toward the root."""
    closes_loop: np.ndarray
    distances: np.ndarray
    """From the root to its far end."""

    @classmethod
    def of(cls, network: Network, roots: np.ndarray) -> "Tree":
        """From one node in each component of a network that has some."""
        distances, before = network.distances_from(roots)
        arrivals = np.full(len(distances), NO_PARENT)
        rows = network.shortest_rows
        for near, far in network.edges[rows].T, network.edges[rows].T[::-1]:
            is_way = before[far] == near
            arrivals[far[is_way]] = rows[is_way]
        starts, ends = network.edges.T
        own = np.arange(len(starts))
        is_turned = (arrivals[starts] == own) | (distances[ends] < distances[starts])
        origins = np.where(is_turned, ends, starts)
        closes_loop = arrivals[np.where(is_turned, starts, ends)] != own
        return cls(arrivals[origins], is_turned, closes_loop, distances[origins] + network.lengths)

    def walk(self) -> tuple[list[int], dict[int, list[int]]]:
        """The rows depth first, so each after its parent; and the children of those with some."""
        children: dict[int, list[int]] = {}
        for row, parent in enumerate(self.parents.tolist()):
            children.setdefault(parent, []).append(row)
        outward = []
        waiting = children[NO_PARENT][::-1]
        while waiting:
            outward.append(waiting.pop())
            waiting += children.get(outward[-1], [])[::-1]
        return outward, children


def near_sides(fibers: FiberGeometry) -> np.ndarray:
    """For each row, 0 if its start is nearer to the root, and 1 if its end is."""
    if len(fibers) == 0:
        return np.empty(0, np.intp)
    network = network_of(fibers)
    return Tree.of(network, root_nodes(fibers, network)).is_turned.astype(np.intp)


def tree_columns(fibers: FiberGeometry) -> dict[str, np.ndarray]:
    """The columns of a rooted table."""
    network = network_of(fibers)
    ids = fibers.table["id"].to_numpy()
    if len(ids) == 0:
        integers = dict.fromkeys(("component", "parent", "depth", "strahler"), ids)
        return integers | {"path_distance": np.empty(0)}
    tree = Tree.of(network, root_nodes(fibers, network))
    outward, children = tree.walk()
    depths = [0] * len(ids)
    for row in outward:
        for child in children.get(row, []):
            depths[child] = depths[row] + (len(children[row]) > 1)
    orders = [1] * len(ids)
    for row in reversed(outward):
        if below := [orders[child] for child in children.get(row, [])]:
            orders[row] = max(below) + (below.count(max(below)) > 1)
    return {
        "component": network.component_names(ids)[network.row_components],
        "parent": np.where(tree.parents == NO_PARENT, NO_PARENT, ids[tree.parents]),
        "depth": np.array(depths),
        "strahler": np.array(orders),
        "path_distance": tree.distances,
    }


def cells_of(fibers: FiberGeometry) -> np.ndarray:
    """For each row, the index of the soma from which the way to it is shortest, or -1."""
    network = network_of(fibers)
    somata = soma_nodes(fibers, network)
    cells = np.full(len(fibers), -1)
    if (somata == NO_NODE).all():
        return cells
    tree = Tree.of(network, root_nodes(replace(fibers, roots=()), network))
    indices = {node: index for index, node in enumerate(somata.tolist())}
    origins = np.where(tree.is_turned, network.edges[:, 1], network.edges[:, 0]).tolist()
    for row in tree.walk()[0]:
        parent = tree.parents[row]
        cells[row] = indices.get(origins[row], -1) if parent == NO_PARENT else cells[parent]
    return cells


def _from_centers(fibers: FiberGeometry) -> list[np.ndarray]:
    """The lines, continued from a soma's outline to its center. So small circles count them too."""
    lines = list(fibers.centerlines)
    nodes, centers = fibers.table[NODES].to_numpy(), centers_of(fibers)
    for row, side in np.argwhere((nodes < 0) & (nodes >= -len(centers))).tolist():
        lines[row] = np.insert(
            lines[row], side * len(lines[row]), centers[-1 - nodes[row, side]], 0
        )
    return lines


def sholl_table(
    fibers: FiberGeometry, center: np.ndarray | None, step: float | None
) -> "pd.DataFrame":
    """See `Fibers.sholl`."""
    import pandas as pd

    lines = _from_centers(fibers)
    if center is None:
        roots = fibers.roots or rooted(fibers, None).roots
        center = np.array(roots[-1]) if roots else np.zeros(len(fibers.shape))
        centers = as_points(centers_of(fibers))
        if len(centers) > 1 and roots and roots[-1] in centers:
            lines = list(itertools.compress(lines, cells_of(fibers) == centers.index(roots[-1])))
    line_set = LineSet(lines, fibers.spacing)
    starts = line_set.points - center * line_set.spacing
    distances = norms(starts)
    farthest = distances.max(initial=0)
    step = step or max(farthest / _SHOLL_RINGS, min(fibers.spacing))
    require_memory(32 * farthest / step, f"a Sholl analysis with a step of {step:g}")
    radii = step * np.arange(1, np.floor(farthest / step) + 2)

    # A straight step nears the center and then leaves it. Each part crosses the radii between.
    vectors = line_set.vectors
    shares = np.clip(-(starts * vectors).sum(axis=1) / np.maximum(line_set.steps**2, 1e-300), 0, 1)
    following = np.where(line_set.steps > 0, np.roll(distances, -1), distances)
    closest = np.where(shares < 1, norms(starts + shares[:, None] * vectors), following)

    def inside(values: np.ndarray) -> np.ndarray:
        return np.searchsorted(np.sort(values), radii * (1 - 1e-12))

    crossings = 2 * inside(closest) - inside(distances) - inside(following)
    return pd.DataFrame({"radius": radii, "crossings": crossings})
