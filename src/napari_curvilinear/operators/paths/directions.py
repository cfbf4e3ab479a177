"""Directions of paths, and the steps that follow them."""

import functools
import itertools
from collections.abc import Sequence
from typing import Annotated, Literal

from ...core.parameters import About

Vector = tuple[int, ...]

Directions = Annotated[
    Literal["all", "main", "axes"] | Sequence[Sequence[int]],
    About(
        "The directions that paths may follow, each a cone of 90 degrees. 'all' is 4 in 2D and 13 "
        "in 3D; 'main' leaves 7 in 3D, the axes and body diagonals. Vectors of -1, 0 and 1 also "
        "work."
    ),
]


@functools.cache
def _steps(ndim: int) -> list[Vector]:
    return [step for step in itertools.product((-1, 0, 1), repeat=ndim) if any(step)]


def _forward(vector: Sequence[int]) -> Vector:
    return max(tuple(vector), tuple(-entry for entry in vector))


def resolve(directions: Directions, ndim: int) -> list[Vector]:
    """The distinct directions meant, each with its first nonzero entry positive."""
    if isinstance(directions, str):
        sizes = {"all": (1, 2, 3), "main": (1, ndim), "axes": (1,)}[directions]
        chosen = [step for step in _steps(ndim) if sum(map(abs, step)) in sizes]
        return sorted({_forward(step) for step in chosen}, key=lambda d: (sum(map(abs, d)), d))
    for vector in directions:
        if tuple(vector) not in _steps(ndim):
            raise ValueError(
                f"directions holds {tuple(vector)}; each needs {ndim} entries of -1, 0 or 1, "
                "not all 0"
            )
    return list(dict.fromkeys(_forward(vector) for vector in directions))


def axis_order(shape: Sequence[int], direction: Vector) -> list[int]:
    """The axes as the kernels want them. Those along which the direction moves go first."""
    moving = [axis for axis, entry in enumerate(direction) if entry]
    # Of z and y the longer leads, which makes the planes, and so the working space, smaller.
    if len(shape) == 3 and moving[:2] == [0, 1]:
        moving[:2] = sorted(moving[:2], key=lambda axis: -shape[axis])
    return moving + [axis for axis, entry in enumerate(direction) if not entry]


def steps_along(direction: Vector) -> list[Vector]:
    """The steps that follow a direction, itself first.

    On the axes where the direction is not 0, a step differs from it by at most 1, and at least
    once not at all.
    """

    def follows(step: Vector) -> bool:
        misses = [abs(c - d) for c, d in zip(step, direction, strict=True) if d]
        return min(misses) == 0 and max(misses) <= 1

    return sorted(filter(follows, _steps(len(direction))), key=lambda step: step != direction)
