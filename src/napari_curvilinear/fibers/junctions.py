"""What lies inside the trunk at a junction, and so belongs to the trunk."""

import numpy as np

from .line_set import LineSet
from .polylines import norms
from .profiles import BASIS, WIDTH, Basis

JUNCTION = 3
"""So many ends make one."""
_REACH = 5.0
"""In radii of the trunk, how far along a branch it is looked for."""


def mark_trunks(line_set: LineSet, values: np.ndarray, nodes: np.ndarray) -> None:
    """Set the basis of the points of branches that lie in a trunk. The widths are physical.

    A junction's trunk is its widest line, with the one that is widest and straightest on from it.
    """
    values[values[:, BASIS] == Basis.IN_TRUNK, BASIS] = Basis.ESTIMATED
    names, nodes, degrees = np.unique(nodes.ravel(), return_inverse=True, return_counts=True)
    ends = np.flatnonzero(((degrees >= JUNCTION) & (names >= 0))[nodes])  # A soma is none.
    nodes = np.unique(nodes[ends], return_inverse=True)[1]
    owners, sides = np.divmod(ends, 2)
    inward = 1 - 2 * sides
    tips = np.where(sides, line_set.lasts[owners], line_set.firsts[owners])
    places = sides * line_set.lengths[owners]
    radii = np.nan_to_num(values[tips, WIDTH]) / 2
    headings = line_set.headings(owners, places, places + 4 * inward * radii)

    widest = best_of_each(nodes, radii)[nodes]
    turns = 1 - np.einsum("ij,ij->i", headings, headings[widest])
    onward = best_of_each(nodes, radii * turns)[nodes]
    branches = np.flatnonzero((widest != np.arange(len(ends))) & (onward != np.arange(len(ends))))
    far = line_set.index_at(owners, places + _REACH * inward * radii[widest])
    counts = np.abs(far - tips).astype(np.intp)[branches] + 1
    members = branches.repeat(counts)
    ranks = np.arange(len(members)) - (np.cumsum(counts) - counts).repeat(counts)
    points = tips[members] + inward[members] * ranks
    for trunks in widest[members], onward[members]:
        offsets = line_set.points[points] - line_set.points[tips[trunks]]
        along = np.einsum("ij,ij->i", offsets, headings[trunks]).clip(0)
        is_inside = norms(offsets - along[:, None] * headings[trunks]) < radii[trunks]
        values[points[is_inside], BASIS] = Basis.IN_TRUNK


def best_of_each(groups: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """The index of the highest score in each group, and of equal ones the first."""
    order = np.lexsort((-scores, groups))
    return order[np.unique(groups[order], return_index=True)[1]]
