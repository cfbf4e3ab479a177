"""Marking somata and taking the marks back. `Fibers` has a method for each."""

import itertools
from dataclasses import replace

import numpy as np

from ..geometry import FiberGeometry, centers_of, select
from ..measures.network import network_of
from ..measures.trees import cells_of, nearest_nodes, rooted, with_tree_columns
from ..revision import Revision
from ..somata import as_points, soma_node
from ..table import NODES
from ._neurites import continued, parted, with_body
from ._outline import Body

_TREE_COLUMNS = ["component", "parent", "depth", "strahler", "path_distance"]


def mark(fibers: FiberGeometry, body: Body) -> FiberGeometry:
    """See `Fibers.mark_soma`."""
    marked = as_cells(with_body(replace(fibers, roots=()), body), fibers.roots)
    is_joined = (marked.table[NODES] == soma_node(len(fibers.cell_bodies))).any(axis=None)
    return rooted(marked, centers_of(marked)[-1]) if is_joined else marked


def as_cells(fibers: FiberGeometry, roots: tuple[tuple[float, ...], ...] = ()) -> FiberGeometry:
    """Lines that were joined to bodies, parted and rooted. Some ``roots`` of other lines stay."""
    fibers = parted(fibers, bool(fibers.settings.get("tree")))
    if roots and len(fibers):
        rows = (
            network_of(fibers).first_ends[nearest_nodes(fibers, network_of(fibers), roots)[0]] // 2
        )
        roots = tuple(itertools.compress(roots, cells_of(fibers)[rows] < 0))
    if not (fibers.table[NODES] < 0).any(axis=None):
        return with_tree_columns(replace(fibers, roots=roots)) if roots else fibers
    return with_tree_columns(replace(fibers, roots=(*roots, *rooted(fibers, None).roots)))


def unmark(fibers: FiberGeometry, index: int) -> FiberGeometry:
    """See `Fibers.unmark_soma`."""
    revision = Revision(replace(fibers, roots=()))
    junction = revision.new_node()
    is_joined = fibers.table[NODES].to_numpy() == soma_node(index)
    for row in np.flatnonzero(is_joined.any(axis=1)).tolist():
        piece = revision.take(row)
        for side in np.flatnonzero(is_joined[row]).tolist():
            piece = continued(piece, side, fibers.cell_bodies[index].center, junction)
        revision.put(piece)
    kept = [other for other in range(len(fibers.cell_bodies)) if other != index]
    return _with_somata(replace(revision.result(), roots=fibers.roots), kept)


def keep_cell(fibers: FiberGeometry, index: int) -> FiberGeometry:
    """See `Fibers.keep_cell`."""
    center = as_points(centers_of(fibers))[index]
    return _with_somata(
        replace(select(fibers, cells_of(fibers) == index), roots=(center,)), [index]
    )


def _with_somata(fibers: FiberGeometry, kept: list[int]) -> FiberGeometry:
    """With only some somata, numbered anew. The others are roots no more, and their ends loose."""
    before = fibers.table[NODES].to_numpy()
    nodes = np.where(before < 0, before.max(initial=0) + 1 - before, before)
    for new, old in enumerate(kept):
        nodes[before == soma_node(old)] = soma_node(new)
    gone = as_points(np.delete(centers_of(fibers), kept, axis=0))
    fibers = replace(
        fibers,
        table=fibers.table.assign(**dict(zip(NODES, nodes.T, strict=True))),
        cell_bodies=tuple(fibers.cell_bodies[index] for index in kept),
        roots=tuple(root for root in fibers.roots if root not in gone),
    )
    if fibers.roots:
        return with_tree_columns(fibers)
    return replace(fibers, table=fibers.table.drop(columns=_TREE_COLUMNS, errors="ignore"))
