"""Graphs given by a list of edges."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike

from ...core.memory import require_memory
from ...core.parameters import About, checked
from ...core.work import Work
from .operators import Graph, Steps

_BATCH = 2**24
"""Vertices and edges that are visited between two chances to cancel."""


class _EdgeGraph(Graph):
    def __init__(
        self, size: int, sources: np.ndarray, targets: np.ndarray, weights: np.ndarray | None
    ) -> None:
        from ._edge_kernels import Offers

        self.shape = (size,)
        self.weighted = weights is not None
        costs = np.zeros(len(sources)) if weights is None else weights

        def offers(givers: np.ndarray, receivers: np.ndarray) -> Offers:
            order = np.argsort(givers, kind="stable")
            starts = np.searchsorted(givers[order], np.arange(size + 1))
            return Offers(starts, receivers[order], costs[order])

        # Values travel against the edges in a dilation, and along them in its transpose.
        self._against = offers(targets, sources)
        self._along = offers(sources, targets)

    def _dilate(self, values: np.ndarray, steps: Steps, transposed: bool, work: Work) -> np.ndarray:
        from ._edge_kernels import Front, dilate

        size = len(values)
        offers = self._along if transposed else self._against
        result = values.astype(np.float64)
        front = Front.of_all(size)
        count = size
        # No best path visits a vertex twice.
        total = size if steps is None else min(steps, size)
        batch = max(1, _BATCH // (size + len(offers.receivers)))
        for done, _ in work.over(range(0, total, batch)):
            count = dilate(result, offers, front, count, min(batch, total - done))
            if count == 0:
                break
        return result.astype(values.dtype)

    def _best_next(self, codes: np.ndarray, floor: Any, transposed: bool, work: Work) -> np.ndarray:
        starts, others, _ = self._against if transposed else self._along
        work.check()
        degrees = np.diff(starts)
        is_loop = others == np.repeat(np.arange(len(codes)), degrees)
        best = np.full_like(codes, floor)
        offered = np.where(is_loop, floor, codes[others])
        best[degrees > 0] = np.maximum.reduceat(offered, starts[:-1][degrees > 0])
        return best


def _vertices(given: Any, name: str, size: int) -> np.ndarray:
    array = np.asarray(given)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise TypeError(f"{name} must be a flat list of whole numbers, one per edge")
    if array.size and (array.min() < 0 or array.max() >= size):
        raise ValueError(f"{name} must lie between 0 and {size - 1}, as size is {size}")
    return array.astype(np.intp)


@checked
def graph_from_edges(
    size: Annotated[int, About("The number of vertices.", low=1)],
    sources: Annotated[ArrayLike, About("The vertex each edge leaves.", setting=False)],
    targets: Annotated[ArrayLike, About("The vertex each edge enters.", setting=False)],
    weights: Annotated[
        ArrayLike | None,
        About("One per edge, 0 or less; -inf is no edge. None keeps dtypes.", setting=False),
    ] = None,
) -> Graph:
    """Build any directed graph, for max-plus morphology on a signal of ``size`` values.

    The weight of an edge is ``w[source, target]``: a dilation gives a source the values of its
    targets. Every vertex is its own neighbor, and of repeated edges the heaviest counts. List an
    undirected edge both ways.

    Returns
    -------
    Graph

    See Also
    --------
    cocircularity_graph : The graph of an image.
    Graph : The operators.

    Examples
    --------
    >>> graph = graph_from_edges(3, [0, 1], [1, 2], [-1, -2])
    >>> graph.dilation([0.0, 0.0, 9.0], steps=None)
    array([6., 7., 9.])
    """
    require_memory(64 * size, f"a graph of {size:,} vertices")
    tails, heads = _vertices(sources, "sources", size), _vertices(targets, "targets", size)
    if len(tails) != len(heads):
        raise ValueError(f"sources has {len(tails)} entries and targets {len(heads)}; give pairs")
    if weights is None:
        return _EdgeGraph(size, tails, heads, None)
    costs = np.asarray(weights)
    if costs.dtype.kind not in "iuf" or costs.shape != tails.shape:
        raise ValueError(f"weights must be {len(tails)} real numbers, one per edge")
    if not np.all(costs <= 0):
        raise ValueError("weights must be 0 or less, and not NaN; negate distances or costs")
    present = costs > -np.inf
    return _EdgeGraph(size, tails[present], heads[present], costs[present].astype(np.float64))
