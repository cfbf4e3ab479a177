"""Each kind of path as a small table of states, which one set of kernels runs.

``F[k][s]`` at a pixel is the best value of a path of k pixels that ends there in state s; ``B`` is
the same for paths that start there. A row of the table is one way to extend a path by a pixel::

    F[k][STATE] = max(itself, min(gate, max over the row's steps of F[k - 1][SOURCE]))

and the result is the highest ``min(F[k][s], B[L + 1 - k][partner of s])``.
"""

import numpy as np

STATE, SOURCE, STEPS, GATE, PARTNER = range(5)
"""Columns. The rows of a state are adjacent."""

NO_STEP, MAIN_STEP, ANY_STEP = 0, 1, 9
IMAGE, DOMAIN = 0, 1
"""Gates: the pixel's own value, or the top value anywhere in the image and mask."""


def path_machine(missing: int, constrained: bool) -> np.ndarray:
    """Paths with up to ``missing`` pixels left out, and perhaps no two side steps in a row."""
    kinds = 2 if constrained else 1  # Kind 1 holds the paths that ended on a main step.
    rows = []
    for allowed in range(missing + 1):
        for kind in range(kinds):
            moves = [(0, MAIN_STEP)] * constrained + [(kinds - 1, ANY_STEP)] * (kind == 0)
            pixels = [(allowed, IMAGE)] + [(allowed - 1, DOMAIN)] * (allowed > 0)
            state, partner = allowed * kinds + kind, (missing - allowed + 1) * kinds - 1 - kind
            for before, gate in pixels:
                rows += [(state, before * kinds + k, steps, gate, partner) for k, steps in moves]
    return np.array(rows, np.int64)


def gap_machine() -> np.ndarray:
    """``F[k]`` is the highest value less than k steps behind; length ``gap + 2`` fills gaps."""
    return np.array([(0, 0, NO_STEP, IMAGE, 0), (0, 0, ANY_STEP, DOMAIN, 0)], np.int64)


def first_gates(machine: np.ndarray) -> np.ndarray:
    """The gate that gives each state's paths of one pixel."""
    gates = np.zeros(machine[-1, STATE] + 1, np.int64)
    if not np.any(machine[:, STEPS] == NO_STEP):
        np.maximum.at(gates, machine[:, STATE], machine[:, GATE])
    return gates
