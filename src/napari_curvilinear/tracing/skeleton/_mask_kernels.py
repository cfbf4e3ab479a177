"""The sequential parts of making a mask ready for thinning. Flat images lie on a `Grid`."""

import numpy as np

from ...core.jit import borrowing, kernel

BACKGROUND, OBJECT, OUTSIDE, OPEN, VISITED = range(5)
"""The states of `fill_holes`. OPEN is background that is known to be no pinhole."""


@borrowing
def _wall(state: np.ndarray, pixel: int, step: int) -> int:
    """The thickness of the object that lies beyond a hole in one direction."""
    while state[pixel] == VISITED:
        pixel += step
    thickness = 0
    while state[pixel + thickness * step] == OBJECT:
        thickness += 1
    return thickness


@kernel
def fill_holes(
    state: np.ndarray,
    strides: np.ndarray,
    starts: np.ndarray,
    hole: np.ndarray,
    small: int,
    walls: float,
) -> None:
    """Fill the holes that hold one of ``starts`` and fit into the scratch array ``hole``.

    One of more than ``small`` pixels needs walls that add up to ``walls`` times its extent.
    """
    for start in starts:
        if state[start] != BACKGROUND:
            continue
        # Flood the background from here, until it proves too large or reaches the border.
        state[start] = VISITED
        hole[0] = start
        size = 1
        done = 0
        is_closed = True
        while is_closed and done < size:
            for side in range(2 * len(strides)):
                neighbor = hole[done] + strides[side // 2] * (1 - 2 * (side % 2))
                if state[neighbor] == BACKGROUND and size < len(hole):
                    state[neighbor] = VISITED
                    hole[size] = neighbor
                    size += 1
                elif state[neighbor] != OBJECT and state[neighbor] != VISITED:
                    is_closed = False
            done += 1

        if is_closed and size > small:
            extent = size ** (1 / len(strides))
            middle = hole[size // 2]
            for step in strides:
                if _wall(state, middle, step) + _wall(state, middle, -step) < walls * extent:
                    is_closed = False
        for i in range(size):
            state[hole[i]] = OBJECT if is_closed else OPEN
