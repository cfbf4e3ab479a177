"""The peaks of a distribution of directions, on the circle or on the sphere.

No shape is assumed for a peak. The distribution is smoothed, and each direction belongs to the
summit that it climbs to; a summit that hardly stands out joins its higher neighbor.
"""

import functools
from typing import TYPE_CHECKING

import numpy as np

from . import angles
from .statistics import bin_numbers, principal_direction, second_moment

if TYPE_CHECKING:
    import pandas as pd

_BINS = {2: 180, 3: 60}
"""Bins along each angle in which directions are gathered: much finer than the smoothing."""
_NODES = {2: 180, 3: 1500}
"""Directions at which the smoothed distribution is looked at, 1 and 3.7 degrees apart."""
_NEIGHBORS = {2: 2, 3: 8}
_SMOOTHING = {2: np.radians(4), 3: np.radians(6)}
"""Wider on the sphere, where the same sample has to fill two dimensions."""
_LEAST_DIP = 0.2
"""The part of its height by which a peak stands above the pass to any higher one."""
_LEAST_SHARE = 0.05
_CLIMBING_STEPS = 30


def binned_directions(directions: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted sum of the directions in each fine bin. Those of several samples add up."""
    ndim = directions.shape[1]
    bins = bin_numbers(directions, _BINS[ndim])
    signed = weights * angles.forward(directions)
    count = _BINS[ndim] ** (ndim - 1)
    return np.stack([np.bincount(bins, signed * part, count) for part in directions.T], axis=1)


def peak_table(sums: np.ndarray) -> "pd.DataFrame":
    """A row for each peak of `binned_directions`, the largest first."""
    import pandas as pd

    ndim = sums.shape[1]
    found = np.array(_peaks(sums)).reshape(-1, ndim + 2)
    found = found[np.argsort(-found[:, -1])]
    directions = found[:, :ndim]
    if ndim == 2:
        columns = {"angle": angles.azimuth(directions)}
    else:
        columns = {"azimuth": angles.azimuth(directions), "elevation": angles.elevation(directions)}
    columns.update(spread=found[:, -2], share=found[:, -1])
    for axis, part in zip("zyx"[-ndim:], directions.T, strict=True):
        columns[f"direction_{axis}"] = part
    return pd.DataFrame(columns)


def _peaks(sums: np.ndarray) -> list[list[float]]:
    """For each peak the components of its direction, its spread in degrees, and its share."""
    weights = np.linalg.norm(sums, axis=1)
    if not weights.any():
        return []
    directions = sums[weights > 0] / weights[weights > 0, None]
    weights = weights[weights > 0] / weights.sum()

    # Smooth, so that each node has the share of the weight that lies around it.
    nodes, neighbors = _nodes(sums.shape[1])
    nearness = _nearness(directions.astype(np.float32), nodes.astype(np.float32))
    density = (weights / nearness.sum(axis=1)).astype(np.float32) @ nearness

    # What even the rarest direction has is an even background, and part of no peak.
    floor = float(density.min())
    if floor > (1 - _LEAST_DIP) * density.max():
        return []
    summits = _summits(density, neighbors)
    owners = summits[nearness.argmax(axis=1)]

    peaks = []
    for summit in np.unique(summits):
        own = owners == summit
        basin = nodes[summits == summit]
        members = np.concatenate([directions[own], basin])
        above = np.concatenate([weights[own], np.full(len(basin), -floor)])
        if above.sum() >= _LEAST_SHARE:
            top, spread = _middle_and_spread(nodes[summit], members, above)
            peaks.append([*top, spread, above.sum()])
    return peaks


@functools.cache
def _nodes(ndim: int) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spread directions, and the numbers of the nearest others of each."""
    count = _NODES[ndim]
    steps = (np.arange(count) + 0.5) / count
    if ndim == 2:
        nodes = np.stack([np.sin(np.pi * steps), np.cos(np.pi * steps)], axis=1)
    else:  # A spiral by the golden angle, over half of the sphere.
        turns = np.arange(count) * np.pi * (3 - np.sqrt(5))
        radii = np.sqrt(1 - steps**2)
        nodes = np.stack([steps, radii * np.sin(turns), radii * np.cos(turns)], axis=1)
    cosines = np.abs(nodes @ nodes.T)
    np.fill_diagonal(cosines, 0)
    return nodes, np.argpartition(-cosines, _NEIGHBORS[ndim])[:, : _NEIGHBORS[ndim]].copy()


def _nearness(directions: np.ndarray, others: np.ndarray, width: float = 0.0) -> np.ndarray:
    """A bell curve of the angle between each pair, to which opposite directions are the same."""
    sharpness = float(0.5 / max(width, _SMOOTHING[directions.shape[-1]]) ** 2)
    exponents = sharpness * ((directions @ others.T) ** 2 - 1)
    return np.exp(np.maximum(exponents, -60))  # Less would be a subnormal number, which is slow.


def _summits(density: np.ndarray, neighbors: np.ndarray) -> np.ndarray:
    """The summit that each node belongs to, found by lowering a level from the highest."""
    summits = np.full(len(density), -1)
    for node in np.argsort(-density):
        reached = [other for other in neighbors[node] if summits[other] >= 0]
        if not reached:
            summits[node] = node
            continue
        summits[node] = summits[max(reached, key=density.__getitem__)]

        # Where slopes meet, this node is the pass between their summits.
        *lower, highest = sorted(set(summits[reached]), key=density.__getitem__)
        for summit in lower:
            if density[node] > (1 - _LEAST_DIP) * density[summit]:
                summits[summits == summit] = highest
    return summits


def _middle_and_spread(
    start: np.ndarray, directions: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, float]:
    """Mean shift, in a window as wide as the peak: the very top of a broad one is chance.

    The spread, in degrees, is of the directions as they came, so smoothing does not widen it.
    """
    middle = start
    spread = 0.0
    for _ in range(_CLIMBING_STEPS):
        nearby = weights * _nearness(directions, middle, spread)
        middle = principal_direction(second_moment(directions, nearby))
        turns = np.arccos(np.minimum(np.abs(directions @ middle), 1))
        spread = np.sqrt(max(weights @ turns**2, 0) / weights.sum())
    return middle, float(np.degrees(spread))
