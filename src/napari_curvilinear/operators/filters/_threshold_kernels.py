"""The flood of the hysteresis threshold."""

import numpy as np

from ...core.jit import kernel

WEAK, STRONG, KEPT = 1, 2, 3


@kernel
def flood(
    state: np.ndarray, offsets: np.ndarray, stack: np.ndarray, size: int, scan: int, budget: int
) -> tuple[int, int]:
    """Keep what is joined to strong pixels from ``scan`` on, for ``budget`` steps.

    Returns the size of the stack and the place of the scan, with which to go on.
    """
    for _ in range(budget):
        if size:
            size -= 1
            p = stack[size]
            for offset in offsets:
                if WEAK <= state[p + offset] <= STRONG:
                    state[p + offset] = KEPT
                    stack[size] = p + offset
                    size += 1
        elif scan == len(state):
            break
        elif state[scan] == STRONG:
            state[scan] = KEPT
            stack[0] = scan
            size = 1
        else:
            scan += 1
    return size, scan
