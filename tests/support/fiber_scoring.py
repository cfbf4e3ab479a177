"""Per-fiber precision and recall of traced centerlines against the true ones."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

import napari_curvilinear as cl

PROBES = 16


@dataclass(frozen=True)
class Score:
    precision: float
    recall: float
    f1: float
    pairs: list[tuple[int, int]]
    """The matches, as (index in found, index in truth)."""


def score(found, truth, tolerance=4.0, coverage=0.85):
    """Match lines one to one, where each has ``coverage`` of its length near the other.

    Lines are (m, n) arrays of points, at any spacing and in either direction. Among the matchings
    with the most pairs, the closest is taken. With no lines to count, a ratio is 1.
    """
    found, truth = ([resample(line, tolerance / 4) for line in lines] for lines in (found, truth))
    costs = {}
    for i, j in _candidates(found, truth, tolerance, coverage):
        distances = cdist(found[i], truth[j])
        sides = distances.min(axis=1), distances.min(axis=0)
        if all(np.mean(side <= tolerance) >= coverage for side in sides):
            costs[i, j] = sum(np.minimum(side / tolerance, 1).mean() for side in sides) / 2
    pairs = _one_to_one(costs, len(found), len(truth))
    return Score(
        precision=len(pairs) / len(found) if found else 1.0,
        recall=len(pairs) / len(truth) if truth else 1.0,
        f1=2 * len(pairs) / (len(found) + len(truth)) if found or truth else 1.0,
        pairs=pairs,
    )


def resample(line, step=1.0):
    """Points evenly spaced along a line, at most ``step`` apart, with both of its ends."""
    line = np.asarray(line, float)
    along = np.append(0, np.cumsum(np.linalg.norm(np.diff(line, axis=0), axis=1)))
    stops = np.linspace(0, along[-1], math.ceil(along[-1] / step) + 1)
    return np.column_stack([np.interp(stops, along, axis) for axis in line.T])


def _candidates(found, truth, tolerance, coverage):
    """The pairs worth measuring: those near each other at several probes along the found line."""
    if not truth:
        return
    tree = KDTree(np.concatenate(truth), balanced_tree=False)
    owners = np.repeat(np.arange(len(truth)), [len(line) for line in truth])
    for i, line in enumerate(found):
        probes = line[((np.arange(PROBES) + 0.5) * len(line) / PROBES).astype(int)]
        hits = Counter()
        for near in tree.query_ball_point(probes, tolerance):
            hits.update(set(owners[near].tolist()))
        yield from ((i, j) for j, count in hits.items() if count >= PROBES * coverage / 4)


def _one_to_one(costs, rows, columns):
    if not costs:
        return []
    # Each found line has a column of its own for staying unmatched, dearer than all matches.
    weights = {pair: 1 + cost for pair, cost in costs.items()}
    weights |= {(i, columns + i): 2.0 + rows for i in range(rows)}
    indices = np.array(list(weights), np.int32).T
    matrix = sparse.csr_array((list(weights.values()), tuple(indices)), (rows, columns + rows))
    matched = zip(*min_weight_full_bipartite_matching(matrix), strict=True)
    return [(int(i), int(j)) for i, j in matched if j < columns]


def wrong_and_least_confident(phantom):
    """How many traced fibers are wrong, and how many of those are in the least confident tenth."""
    fibers = cl.trace_fibers(phantom.image, phantom.diameter)
    is_wrong = np.ones(len(fibers), bool)
    is_wrong[[found for found, _ in score(fibers.centerlines, phantom.centerlines).pairs]] = False
    least = np.argsort(fibers.table["confidence"].to_numpy())[: len(fibers) // 10]
    return is_wrong.sum(), is_wrong[least].sum()


def score_inside(found, truth, shape, radius):
    """F1 of continuous fibers, over those that stay a radius clear of the faces along them."""
    last = np.array(shape[:-1]) - 1
    pairs = score(found, truth, tolerance=radius).pairs
    found, truth = (
        [min(line[:, :-1].min(), (last - line[:, :-1]).min()) > radius for line in lines]
        for lines in (found, truth)
    )
    return sum(int(found[i]) + int(truth[j]) for i, j in pairs) / (sum(found) + sum(truth))
