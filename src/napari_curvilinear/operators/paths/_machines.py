"""Each kind of path as a small table of states, which one set of kernels runs.

``F[k][s]`` at a pixel is the best value of a path of k pixels that ends there in state s; ``B`` is
the same for paths that start there. A row of the table is one way to extend a path by a pixel::

    F[k][STATE] = max(itself, min(gate, max over the row's steps of F[k - 1][SOURCE]))

and the result is the highest ``min(F[k][s], B[L + 1 - k][partner of s])``.
"""

from typing import NamedTuple

import numpy as np

STATE, SOURCE, STEPS, GATE, PARTNER = range(5)
"""Columns. The rows of a state are adjacent."""
ADDS = 5
"""A further column of a `Program`: whether the row adds its paths to those of the row before."""

NO_STEP = 0
MAIN_STEP = 1
ANY_STEP = 9
"""How many of a direction's steps a row may take. The main one comes first, of at most nine."""
IMAGE, DOMAIN = range(2)
"""Gates: the pixel's own value, or the top value anywhere in the image and mask."""


def path_machine(missing: int, constrained: bool) -> np.ndarray:
    """Paths with up to ``missing`` pixels left out, and perhaps no two side steps in a row."""
    # A state is a number of pixels that may be missing, and a kind. Kind 0 holds all paths, and
    # kind 1 those that ended on a main step, which alone may take a side step next.
    if constrained:
        moves_to = [[(0, MAIN_STEP), (1, ANY_STEP)], [(0, MAIN_STEP)]]
    else:
        moves_to = [[(0, ANY_STEP)]]
    kinds = len(moves_to)

    rows = []
    for allowed in range(missing + 1):
        # The new pixel is present, or else it uses up one of those that may be missing.
        pixels = [(allowed, IMAGE)]
        if allowed > 0:
            pixels.append((allowed - 1, DOMAIN))
        for kind, moves in enumerate(moves_to):
            state = allowed * kinds + kind
            # The other half may miss the rest, and one of the halves must meet on a main step.
            partner = (missing - allowed) * kinds + (kinds - 1 - kind)
            for allowed_before, gate in pixels:
                for kind_before, steps in moves:
                    source = allowed_before * kinds + kind_before
                    rows.append((state, source, steps, gate, partner))
    return np.array(rows, np.int64)


def gap_machine() -> np.ndarray:
    """``F[k]`` is the highest value less than k steps behind; length ``gap + 2`` fills gaps."""
    return np.array([(0, 0, NO_STEP, IMAGE, 0), (0, 0, ANY_STEP, DOMAIN, 0)], np.int64)


def state_count(machine: np.ndarray) -> int:
    """How many states a machine has."""
    return int(machine[-1, STATE]) + 1


def _first_gates(machine: np.ndarray) -> np.ndarray:
    """The gate that gives each state's paths of one pixel."""
    gates = np.full(state_count(machine), IMAGE, np.int64)
    # A state that may miss a pixel may miss its first. A gap, though, begins on the image.
    if not np.any(machine[:, STEPS] == NO_STEP):
        np.maximum.at(gates, machine[:, STATE], machine[:, GATE])
    return gates


class Program(NamedTuple):
    """A machine as the vector kernels run it."""

    rows: np.ndarray
    first_gates: np.ndarray


def program_of(machine: np.ndarray) -> Program:
    """The same recurrence in fewer rows: a state that holds all paths of another starts from it."""
    table = machine.tolist()
    rows = []
    before: list[list[int]] = []
    for state in reversed(range(state_count(machine))):
        own = [row for row in table if row[STATE] == state]
        new = [row for row in own if row[SOURCE:PARTNER] not in before]
        includes = bool(before and new) and len(own) - len(new) == len(before)
        for number, row in enumerate(new if includes else own):
            rows.append([*row, includes or number > 0])
        before = [row[SOURCE:PARTNER] for row in own]
    return Program(np.array(rows, np.int64), _first_gates(machine))
