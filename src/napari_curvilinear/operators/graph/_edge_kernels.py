"""Max-plus dilation on a list of edges."""

from typing import NamedTuple

import numpy as np

from ...core.jit import kernel


class Offers(NamedTuple):
    """Edges by giver: vertex j offers its value to ``receivers[starts[j] : starts[j + 1]]``."""

    starts: np.ndarray
    receivers: np.ndarray
    weights: np.ndarray


class Front(NamedTuple):
    """The vertices that changed in the last step. Each array has room for all vertices."""

    vertices: np.ndarray
    givers: np.ndarray
    """A copy of them, while the next step lists its own."""
    offered: np.ndarray
    """The values of the givers before that step."""
    queued: np.ndarray
    """By vertex, whether that step has listed it. All false between steps."""

    @classmethod
    def of_all(cls, size: int) -> "Front":
        """The front before the first step."""
        return cls(np.arange(size), np.empty(size, np.intp), np.empty(size), np.zeros(size, bool))


@kernel
def dilate(values: np.ndarray, offers: Offers, front: Front, count: int, steps: int) -> int:
    """Take steps in place, passing on only the values that changed; return how many just did.

    ``count`` is the number of vertices in the front.
    """
    starts, receivers, weights = offers
    vertices, givers, offered, queued = front
    for _ in range(steps):
        # Set the offers aside, or a value could travel over several edges in one step.
        for k in range(count):
            givers[k] = vertices[k]
            offered[k] = values[vertices[k]]
        changed = 0
        for k in range(count):
            giver = givers[k]
            offer = offered[k]
            # Unsigned indices spare numba's test for negative ones.
            for edge in range(np.uint64(starts[giver]), np.uint64(starts[giver + 1])):
                vertex = np.uint64(receivers[edge])
                old = values[vertex]
                new = max(old, offer + weights[edge])
                values[vertex] = new
                if new > old and not queued[vertex]:
                    queued[vertex] = True
                    vertices[changed] = vertex
                    changed += 1
        count = changed
        for k in range(count):
            queued[vertices[k]] = False
        if count == 0:
            break
    return count
