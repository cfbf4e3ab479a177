"""The 8 or 26 neighbors of a pixel."""

import itertools

import numpy as np


def neighbor_steps(ndim: int) -> np.ndarray:
    """The steps to all neighbors, shortest first."""
    steps = sorted(itertools.product((-1, 0, 1), repeat=ndim), key=np.count_nonzero)
    return np.array(steps[1:])
