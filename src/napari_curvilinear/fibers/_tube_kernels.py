"""The two steps of making tubes that go along a line point by point."""

import numpy as np

from ..core.jit import kernel


@kernel
def mark_needed(
    points: np.ndarray, distances: np.ndarray, tolerance: float, needed: np.ndarray
) -> None:
    """Douglas and Peucker's simplification, between the points that are already ``needed``.

    A point is z, y, x and the radius, and may stray by ``tolerance`` times that radius.
    """
    first = 0
    while first < len(points) - 1:
        last = first + 1
        while not needed[last]:
            last += 1
        span = max(distances[last] - distances[first], 1e-300)
        worst, most = first, tolerance**2
        for i in range(first + 1, last):
            share = (distances[i] - distances[first]) / span
            square = 0.0
            for k in range(4):
                straight = points[first, k] + share * (points[last, k] - points[first, k])
                square += ((points[i, k] - straight) / points[i, 3]) ** 2
            if square > most:
                worst, most = i, square
        if worst == first:
            first = last
        else:
            needed[worst] = True


@kernel
def carry_normals(directions: np.ndarray, owners: np.ndarray, normals: np.ndarray) -> None:
    """Turn each of the unit ``normals`` as near to the one before as it can be: no tube twists."""
    for i in range(1, len(owners)):
        along = 0.0
        for k in range(3):
            along += normals[i - 1, k] * directions[i, k]
        if owners[i] == owners[i - 1] and abs(along) < 0.999:
            for k in range(3):
                normals[i, k] = (normals[i - 1, k] - along * directions[i, k]) / np.sqrt(
                    1 - along**2
                )
