"""The axon OP_1 of the DIADEM challenge, and how well a network agrees with its gold trace."""

import numpy as np
from scipy.spatial import KDTree

from tests.support.fiber_scoring import resample
from tests.support.shared import read_shared, shared

SPACING = (1.0, 0.33, 0.33)


def axon():
    return np.stack([read_shared(f"data/volumes/OP_1/{z}.tif") for z in range(1, 61)])


def agreement(centerlines):
    """The share of the gold trace within 3 voxels of the lines, and the reverse."""
    rows = np.loadtxt(shared("data/volumes/OP_1.swc"))
    places = dict(zip(rows[:, 0], rows[:, [4, 3, 2]], strict=True))
    edges = [(places[row[0]], places[row[6]]) for row in rows if row[6] > 0]
    gold, found = (
        np.concatenate([resample(line, 0.25)[:-1] for line in lines])
        for lines in (edges, centerlines)
    )
    return tuple(np.mean(KDTree(b).query(a)[0] <= 3) for a, b in [(gold, found), (found, gold)])
