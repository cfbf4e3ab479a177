"""The lines at a body: cut at its outline, joined to it, and parted from those of other cells."""

import heapq
import itertools
from dataclasses import replace

import numpy as np

from .. import edits, polylines
from ..geometry import FiberGeometry, end_points, with_table
from ..line_set import LineSet
from ..lookup import least_distances
from ..measures.network import Network, network_of
from ..profiles import CAUSE, DOUBT, Cause, Profile
from ..revision import Piece, Revision
from ..somata import Soma, as_points, soma_node
from ..table import NODES
from ._outline import Body

_RIM = 0.6
"""In radii of a body. An end this near may point at it; a line that stays so near is its rim."""
_HEADING = 3.0, 10.0
"""A line's direction at an end is taken over so many of its diameters, or pixels."""


def with_body(fibers: FiberGeometry, body: Body) -> FiberGeometry:
    """With one more soma, of fibers that have no roots."""
    node = soma_node(len(fibers.cell_bodies))
    center = in_pixels(fibers, body.center)
    network = network_of(fibers)
    revision = Revision(fibers)
    for row in _rows_near(fibers, center, body.reach + body.radius):
        beyond = _beyond(fibers, body, fibers.centerlines[row])
        sides = [
            side
            for side in (0, 1)
            if network.is_tip[network.edges[row, side]] and _points_at(fibers, body, row, side)
        ]
        if beyond.min() <= 0 or sides:
            piece = revision.take(row)
            if beyond.min() > 0:
                piece = continued(piece, min(sides, key=lambda side: beyond[-side]), center, node)
            for part in _outside(revision, piece, body, node):
                revision.put(part)
    soma = Soma(as_points(center[None]), (body.radius / fibers.spacing[-1],), (-1,))
    cut = replace(revision.result(), cell_bodies=(*fibers.cell_bodies, soma))
    is_near = np.zeros(len(cut), bool)
    for row in _rows_near(cut, center, body.reach + body.radius):
        is_near[row] = _beyond(cut, body, cut.centerlines[row]).max() < _RIM * body.radius
    is_stem = _stems(network_of(cut), is_near, node)
    return edits.remove(_narrowed(cut, is_stem), np.flatnonzero(is_near & ~is_stem), True, None)


def in_pixels(fibers: FiberGeometry, place: np.ndarray) -> np.ndarray:
    """A physical place, which in a volume of one plane has two axes."""
    point = np.zeros(len(fibers.shape))
    point[fibers.window.axes] = place
    return point / fibers.spacing


def _rows_near(fibers: FiberGeometry, point: np.ndarray, reach: float) -> list[int]:
    """All whose lines come within reach of a point in pixels, and some more."""
    return np.flatnonzero(least_distances(fibers, point) < reach).tolist()


def _beyond(fibers: FiberGeometry, body: Body, line: np.ndarray) -> np.ndarray:
    return body.beyond((line * fibers.spacing)[:, fibers.window.axes])


def _points_at(fibers: FiberGeometry, body: Body, row: int, side: int) -> bool:
    """Whether an end lies near the body, and its line comes from farther away."""
    line = fibers.centerlines[row][:: -1 if side else 1] * fibers.spacing
    reach = _RIM * body.radius
    near, far = _beyond(fibers, body, polylines.at(line, np.array([0, reach])) / fibers.spacing)
    return bool(near < reach and far - near > reach / 2)


def continued(piece: Piece, side: int, point: np.ndarray, node: int) -> Piece:
    """With one end drawn straight on to a point, where it has a node."""
    piece = piece if side else piece.reversed()
    line, values = piece.profile.line, piece.profile.values
    more = polylines.respace(np.array([line[-1], point]), 1)[1:]
    values = np.pad(values, [(0, len(more)), (0, 0)], mode="edge")
    values[len(line) - 1 :, DOUBT] *= 0
    values[len(line) - 1 :, CAUSE] = Cause.UNKNOWN
    profile = Profile(np.vstack([line, more]), values)
    piece = piece._replace(profile=profile, nodes=(piece.nodes[0], node))
    return piece if side else piece.reversed()


def _outside(revision: Revision, piece: Piece, body: Body, node: int) -> list[Piece]:
    """The stretches of a line outside a body. The longest keeps the id."""
    beyond = _beyond(revision.fibers, body, piece.profile.line)
    parts: list[Piece] = []
    for start, stop in sorted(polylines.runs(beyond > 0), key=lambda run: run[0] - run[1]):
        first, last, (start_node, end_node) = float(start), stop - 1.0, piece.nodes
        if start > 0:
            first -= beyond[start] / (beyond[start] - beyond[start - 1])
            start_node = node
        if stop < len(beyond):
            last += beyond[stop - 1] / (beyond[stop - 1] - beyond[stop])
            end_node = node
        own_id = revision.new_id() if parts else piece.id
        parts.append(
            Piece(piece.profile.part(first, last), (start_node, end_node), piece.row, own_id)
        )
    return parts


def _stems(network: Network, is_near: np.ndarray, node: int) -> np.ndarray:
    """Which of the rows that stay near a soma are the shortest way to one that leaves it."""
    is_stem = np.zeros_like(is_near)
    if not is_near.any() or node not in network.names:
        return is_stem
    before = network.distances_from(np.flatnonzero(network.names == node))[1]
    arrivals = {}
    for row in network.shortest_rows[is_near[network.shortest_rows]].tolist():
        for near, far in network.edges[row], network.edges[row, ::-1]:
            if before[far] == near:
                arrivals[far] = row
    for far in np.intersect1d(list(arrivals), network.edges[~is_near]):
        while far in arrivals:
            is_stem[arrivals.pop(far)] = True
            far = before[far]
    return is_stem


def _narrowed(fibers: FiberGeometry, is_stem: np.ndarray) -> FiberGeometry:
    """So near a body, a line was read with its width. It is no wider than its branches together."""
    if not is_stem.any():
        return fibers
    nodes = fibers.table[NODES].to_numpy()
    diameters = fibers.table["diameter"].to_numpy(float, copy=True)
    for row in np.flatnonzero(is_stem):
        is_next = np.isin(nodes, nodes[row][nodes[row] >= 0]).any(axis=1) & ~is_stem
        diameters[row] = min(diameters[row], np.nansum(diameters[is_next]) or np.inf)
    return with_table(replace(fibers, table=fibers.table.assign(diameter=diameters)))


def parted(fibers: FiberGeometry, as_trees: bool) -> FiberGeometry:
    """With each cell a component of its own, and if asked a tree."""
    network = network_of(fibers)
    ends = network.edges.ravel()
    cells, arrivals = _grown(fibers, network)
    # The first cell at a node keeps its number. A branch that closes a loop ends in a free tip.
    names = network.names[ends]
    unused = itertools.count(max(network.names.max(initial=0), 0) + 1)
    given: dict[tuple[int, int], int] = {}
    taken = set()
    for end in arrivals:
        node, cell = ends[end], cells[end // 2]
        if names[end] < 0:
            names[end] = names[end] if node == cell and not as_trees else next(unused)
        elif (node, cell) not in given:
            names[end] = given[node, cell] = next(unused) if node in taken else names[end]
            taken.add(node)
        else:
            names[end] = next(unused) if as_trees else given[node, cell]
        names[end ^ 1] = given.get((ends[end ^ 1], cell), names[end ^ 1])
    if np.array_equal(names, network.names[ends]):
        return fibers
    columns = dict(zip(NODES, names.reshape(-1, 2).T, strict=True))
    result = replace(fibers, table=fibers.table.assign(**columns))
    return edits.merged(result, names[np.isin(ends, ends[names != network.names[ends]])], None)


def _grown(fibers: FiberGeometry, network: Network) -> tuple[np.ndarray, list[int]]:
    """For each row the node of its soma, and in turn the far ends that growth from them reaches.

    The branch that goes on straightest is taken next. So a neurite that crosses one of another cell
    stays with its own. Ends are numbered as in `Network`.
    """
    ends = network.edges.ravel()
    headings = _headings(fibers)
    order = np.argsort(ends, kind="stable")
    ends_at = np.split(order, np.cumsum(network.degrees)[:-1])
    cells = np.full(len(fibers), -1)
    waiting = [(-2.0, end, ends[end]) for end in np.flatnonzero(network.names[ends] < 0).tolist()]
    arrivals = []
    while waiting:
        _, end, cell = heapq.heappop(waiting)
        if cells[end // 2] < 0:
            cells[end // 2] = cell
            arrivals.append(far := end ^ 1)
            for onward in ends_at[ends[far]].tolist():
                heapq.heappush(waiting, (float(headings[far] @ headings[onward]), onward, cell))
    return cells, arrivals


def _headings(fibers: FiberGeometry) -> np.ndarray:
    """For each end, the direction in which its line leaves it."""
    line_set = LineSet(fibers.centerlines, fibers.spacing)
    diameters = fibers.table["diameter"].to_numpy(float)
    lengths = line_set.lengths
    reach = np.minimum(np.fmax(_HEADING[0] * diameters, _HEADING[1] * min(fibers.spacing)), lengths)
    inner = line_set.at(
        np.arange(len(fibers)).repeat(2), np.stack([reach, lengths - reach], 1).ravel()
    )
    return polylines.units(inner - end_points(fibers).reshape(len(inner), len(fibers.shape)))
