"""A ridge response read along straight lines, in physical coordinates.

Points and directions are 3-tuples; in a volume of one plane they stay in that plane.
"""

import functools
import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from ...core.jit import borrowing, inline, kernel
from ...fibers.sampling import lifted, value_at


class Field(NamedTuple):
    """The ridge response, as the kernels read it."""

    volume: np.ndarray
    """3D; a 2D response is one plane."""
    scale: tuple[float, float, float]
    """Pixels per unit of length along z, y and x."""
    diameter: float


@inline
def moved(p: Any, v: Any, distance: float) -> Any:
    return p[0] + v[0] * distance, p[1] + v[1] * distance, p[2] + v[2] * distance


@inline
def unit(v: Any) -> Any:
    return moved((0.0, 0.0, 0.0), v, 1 / math.sqrt(v[0] * v[0] + v[1] * v[1] + v[2] * v[2]))


@inline
def across(t: Any, flat: bool) -> tuple[Any, Any]:
    """Two unit vectors across a direction; the first lies in the plane if the image is flat."""
    if flat or abs(t[0]) <= min(abs(t[1]), abs(t[2])):
        u = unit((0.0, -t[2], t[1]))
    elif abs(t[1]) <= abs(t[2]):
        u = unit((t[2], 0.0, -t[0]))
    else:
        u = unit((-t[1], t[0], 0.0))
    return u, (t[1] * u[2] - t[2] * u[1], t[2] * u[0] - t[0] * u[2], t[0] * u[1] - t[1] * u[0])


@borrowing
def along(field: Field, p: Any, t: Any, step: float, count: int) -> float:
    """The mean response at ``count`` points on each side of p, and at p."""
    total = 0.0
    for k in range(-count, count + 1):
        total += value_at(field.volume, field.scale, moved(p, t, k * step * field.diameter))
    return total / (2 * count + 1)


@kernel
def orient(
    field: Field,
    sign: float,
    points: np.ndarray,
    trials: np.ndarray,
    directions: np.ndarray,
    scores: np.ndarray,
    first: int,
    last: int,
) -> None:
    """For each point, the line through it with the highest mean of ``sign`` times the response."""
    flat = field.volume.shape[0] == 1
    for i in range(first, last):
        p = points[i, 0], points[i, 1], points[i, 2]
        best, t = -np.inf, (0.0, 0.0, 1.0)
        for k in range(len(trials)):
            trial = trials[k, 0], trials[k, 1], trials[k, 2]
            score = sign * along(field, p, trial, 0.6, 2)
            if score > best:
                best, t = score, trial
        best = sign * along(field, p, t, 0.5, 4)
        for turn in (0.2, 0.1, 0.1, 0.05):
            start, sides = t, across(t, flat)
            for k in range(2 if flat else 4):
                trial = unit(moved(start, sides[k // 2], turn if k % 2 else -turn))
                score = sign * along(field, p, trial, 0.5, 4)
                if score > best:
                    best, t = score, trial
        directions[i, 0], directions[i, 1], directions[i, 2] = t
        scores[i] = best


@functools.cache
def trial_directions(ndim: int) -> np.ndarray:
    """Directions at most about 15 degrees from any other; a flip maps the set onto itself."""
    reach = 2 if ndim == 3 else 4
    grid = np.array(list(itertools.product(range(-reach, reach + 1), repeat=ndim)))
    grid = grid[len(grid) // 2 + 1 :]
    grid = grid[np.abs(grid).max(axis=1) == reach]
    return lifted(grid / np.linalg.norm(grid, axis=1, keepdims=True))
