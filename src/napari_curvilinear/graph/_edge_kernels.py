"""Max-plus dilation on a list of edges."""

import numpy as np

from .._runtime.jit import kernel


@kernel
def dilate(
    values: np.ndarray,
    starts: np.ndarray,
    receivers: np.ndarray,
    weights: np.ndarray,
    front: np.ndarray,
    count: int,
    steps: int,
    offered: np.ndarray,
    queued: np.ndarray,
) -> int:
    """Take steps in place, passing on only the values that changed; return how many just did.

    The first ``count`` entries of ``front`` are those vertices, before and after. Vertex j offers
    its value to ``receivers[starts[j] : starts[j + 1]]``. ``queued`` is all false.
    """
    size = len(values)
    for _ in range(steps):
        for k in range(count):
            front[size + k], offered[k] = front[k], values[front[k]]
        changed = 0
        for k in range(count):
            giver = front[size + k]
            for edge in range(starts[giver], starts[giver + 1]):
                vertex = receivers[edge]
                old = values[vertex]
                values[vertex] = max(old, offered[k] + weights[edge])
                if values[vertex] > old and not queued[vertex]:
                    queued[vertex] = True
                    front[changed] = vertex
                    changed += 1
        count = changed
        for k in range(count):
            queued[front[k]] = False
        if count == 0:
            break
    return count
