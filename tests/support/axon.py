"""The axons of the DIADEM challenge, and how well a network agrees with a gold trace."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

import napari_curvilinear as cl
from tests.support.shared import read_shared, shared

SPACING = (1.0, 0.33, 0.33)
_TOLERANCE = 3
"""In voxels."""
_ANY_SHAPE = (1024,) * 3


class Topology(NamedTuple):
    tips: int
    pieces: int
    loops: int


class Score(NamedTuple):
    recall: float
    precision: float
    length: float
    gold_length: float
    found: Topology
    gold: Topology

    @property
    def f1(self):
        return 2 * self.recall * self.precision / (self.recall + self.precision)


def axon():
    """OP_1."""
    return np.stack([read_shared(f"data/volumes/OP_1/{z}.tif") for z in range(1, 61)])


def gold_edges(rows):
    """(edges, 2, 3): the straight pieces of an SWC table, in voxels and in array order."""
    places = dict(zip(rows[:, 0], rows[:, [4, 3, 2]], strict=True))
    return np.array([(places[row[0]], places[row[6]]) for row in rows if row[6] > 0])


def agreement(centerlines, rows=None):
    """The share of the gold trace, by default OP_1's, near the lines, and the reverse."""
    if rows is None:
        rows = np.loadtxt(shared("data/volumes/OP_1.swc"))
    found, gold = (
        cl.Fibers(list(lines), pd.DataFrame(index=range(len(lines))), _ANY_SHAPE, (1, 1, 1))
        for lines in (centerlines, gold_edges(rows))
    )
    scores = cl.compare(found, gold, _TOLERANCE)
    return scores["recall"], scores["precision"]


def topology(links):
    """Of a graph that is given as rows of two node numbers."""
    names, links = np.unique(links, return_inverse=True)
    links = links.reshape(-1, 2)
    matrix = sparse.coo_array((np.ones(len(links)), tuple(links.T)), (len(names),) * 2)
    pieces = connected_components(matrix, directed=False)[0]
    tips = np.count_nonzero(np.bincount(links.ravel()) == 1)
    return Topology(int(tips), int(pieces), len(links) - len(names) + int(pieces))


def topology_of(network):
    return topology(network.table[["start_node", "end_node"]].to_numpy())


def score(network, rows):
    """A network beside the rows of an SWC file. The root counts as a tip on both sides."""
    steps = np.diff(gold_edges(rows), axis=1) * SPACING
    return Score(
        *agreement(network.centerlines, rows),
        network.summary["total_length"],
        np.linalg.norm(steps, axis=-1).sum(),
        topology_of(network),
        topology(rows[rows[:, 6] > 0][:, [0, 6]]),
    )


def cropped(image, rows, margin=6):
    """The box around a gold trace, and the trace within it."""
    places = rows[:, [4, 3, 2]]
    first = np.maximum(places.min(axis=0).astype(int) - margin, 0)
    last = places.max(axis=0).astype(int) + margin
    moved = rows.copy()
    moved[:, [4, 3, 2]] -= first
    return np.ascontiguousarray(image[tuple(map(slice, first, last + 1))]), moved
