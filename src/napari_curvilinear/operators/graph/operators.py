"""Max-plus morphology, written once for every kind of graph."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...core.checks import as_array, float_type
from ...core.levels import Levels, difference
from ...core.memory import require_memory
from ...core.parameters import About, checked, checked_like
from ...core.work import Progress, Work, Workers

Signal = Annotated[
    ArrayLike, About("One value per vertex: an array of the graph's shape.", setting=False)
]
Steps = Annotated[
    int | None,
    About(
        "Edges in the longest path: more steps look farther. None goes on until nothing changes.",
        low=0,
        usual=30,
        none="until stable",
    ),
]
First = Annotated[
    Literal["closing", "opening"],
    About("What each round of the alternating filter starts with.", advanced=True),
]

_Move = Literal["dilate", "erode"]
_OPENING: list[_Move] = ["erode", "dilate"]
_CLOSING: list[_Move] = ["dilate", "erode"]


class Neighborhood(NamedTuple):
    """The vertices within reach of one vertex, itself included.

    See Also
    --------
    Graph.neighborhood

    Examples
    --------
    >>> graph_from_edges(2, [0], [1], [-3]).neighborhood(0).weights
    array([ 0., -3.])
    """

    coordinates: np.ndarray
    """One row per vertex."""
    weights: np.ndarray
    """The weight of the best path to each: 0 or less."""


class Graph(ABC):
    """A weighted graph and its morphological operators.

    Get one from `cocircularity_graph` or `graph_from_edges`. With ``w[i, j] <= 0`` the weight of
    the edge from i to j, and ``w[i, i] = 0``, one step is::

        dilation(x)[i] = max over j of x[j] + w[i, j]
        erosion(x)[i]  = min over j of x[j] - w[j, i]

    A graph without weights keeps the signal's dtype; one with weights gives floats.

    Attributes
    ----------
    shape : tuple of int
        The shape of a signal.
    weighted : bool

    See Also
    --------
    cocircularity_graph, graph_from_edges

    Examples
    --------
    >>> chain = graph_from_edges(4, [0, 1, 1, 2, 2, 3], [1, 0, 2, 1, 3, 2])
    >>> chain.shape, chain.weighted
    ((4,), False)
    >>> chain.dilation([9, 0, 0, 0], steps=2)
    array([9, 9, 9, 0])
    """

    shape: tuple[int, ...]
    weighted: bool

    @checked
    def dilation(
        self,
        signal: Signal,
        steps: Steps = 1,
        *,
        progress: Progress = None,
        workers: Workers = None,
    ) -> np.ndarray:
        """Give each vertex the highest value within ``steps`` edges, less the path's cost.

        Returns
        -------
        ndarray

        See Also
        --------
        erosion, closing

        Examples
        --------
        >>> chain = graph_from_edges(4, [0, 1, 1, 2, 2, 3], [1, 0, 2, 1, 3, 2])
        >>> chain.dilation([0, 9, 0, 0])
        array([9, 9, 9, 0])
        """
        return self._run(signal, [(steps, ["dilate"])], Work(progress, workers))

    @checked_like(dilation)
    def erosion(self, signal: Signal, steps: Steps = 1, **work: Any) -> np.ndarray:
        """Give each vertex the lowest value within ``steps`` edges, plus the path's cost.

        Returns
        -------
        ndarray

        See Also
        --------
        dilation, opening

        Examples
        --------
        >>> chain = graph_from_edges(4, [0, 1, 1, 2, 2, 3], [1, 0, 2, 1, 3, 2])
        >>> chain.erosion([9, 9, 9, 0])
        array([9, 9, 0, 0])
        """
        return self._run(signal, [(steps, ["erode"])], Work(**work))

    @checked_like(dilation)
    def opening(self, signal: Signal, steps: Steps = 1, **work: Any) -> np.ndarray:
        """Erode, then dilate: lower whatever is bright over no whole neighborhood.

        Returns
        -------
        ndarray

        See Also
        --------
        closing, white_tophat

        Examples
        --------
        >>> chain = graph_from_edges(4, [0, 1, 1, 2, 2, 3], [1, 0, 2, 1, 3, 2])
        >>> chain.opening([5, 5, 9, 5])
        array([5, 5, 5, 5])
        """
        return self._run(signal, [(steps, _OPENING)], Work(**work))

    @checked_like(dilation)
    def closing(self, signal: Signal, steps: Steps = 1, **work: Any) -> np.ndarray:
        """Dilate, then erode: raise whatever is dark over no whole neighborhood.

        Returns
        -------
        ndarray

        See Also
        --------
        opening, black_tophat

        Examples
        --------
        >>> chain = graph_from_edges(4, [0, 1, 1, 2, 2, 3], [1, 0, 2, 1, 3, 2])
        >>> chain.closing([5, 5, 0, 5])
        array([5, 5, 5, 5])
        """
        return self._run(signal, [(steps, _CLOSING)], Work(**work))

    @checked_like(dilation)
    def alternating(
        self, signal: Signal, steps: Steps = 1, *, first: First = "closing", **work: Any
    ) -> np.ndarray:
        """Close and open with 1 step, then with 2, and so on up to ``steps``.

        Returns
        -------
        ndarray

        See Also
        --------
        opening, closing

        Examples
        --------
        >>> chain = graph_from_edges(4, [0, 1, 1, 2, 2, 3], [1, 0, 2, 1, 3, 2])
        >>> chain.alternating([5, 0, 5, 9])
        array([5, 5, 5, 5])
        """
        if steps is None:
            raise ValueError("steps must be a number for the alternating filter, not None")
        pair = [_CLOSING, _OPENING] if first == "closing" else [_OPENING, _CLOSING]
        return self._run(
            signal, [(k, each) for k in range(1, steps + 1) for each in pair], Work(**work)
        )

    @checked_like(dilation)
    def white_tophat(self, signal: Signal, steps: Steps = 1, **work: Any) -> np.ndarray:
        """What the opening removes.

        Returns
        -------
        ndarray

        See Also
        --------
        opening, black_tophat

        Examples
        --------
        >>> chain = graph_from_edges(4, [0, 1, 1, 2, 2, 3], [1, 0, 2, 1, 3, 2])
        >>> chain.white_tophat([5, 5, 9, 5])
        array([0, 0, 4, 0])
        """
        opened = self.opening(signal, steps, **work)
        return difference(np.asarray(signal, opened.dtype), opened)

    @checked_like(dilation)
    def black_tophat(self, signal: Signal, steps: Steps = 1, **work: Any) -> np.ndarray:
        """What the closing adds.

        Returns
        -------
        ndarray

        See Also
        --------
        closing, white_tophat

        Examples
        --------
        >>> chain = graph_from_edges(4, [0, 1, 1, 2, 2, 3], [1, 0, 2, 1, 3, 2])
        >>> chain.black_tophat([5, 5, 1, 5])
        array([0, 0, 4, 0])
        """
        closed = self.closing(signal, steps, **work)
        return difference(closed, np.asarray(signal, closed.dtype))

    @checked
    def path_opening(
        self,
        signal: Signal,
        length: Annotated[int, About("The least number of edges in a path.", low=0)],
        *,
        progress: Progress = None,
        workers: Workers = None,
    ) -> np.ndarray:
        """Give each vertex the highest level that a path of ``length`` edges through it keeps.

        A path follows the edges' direction, whatever their weights, and never stays at a vertex.
        It may go round a cycle again and again. An undirected edge is such a cycle, so on a graph
        that has only those, all lengths from 1 on do the same. A vertex on no path gets the
        signal's minimum.

        Returns
        -------
        ndarray
            Of the signal's dtype.

        See Also
        --------
        opening : Asks all paths to keep the level, and suits undirected graphs.

        References
        ----------
        Blusseau et al. 2022, equation 10.

        Examples
        --------
        >>> chain = graph_from_edges(5, [0, 1, 2, 3], [1, 2, 3, 4])
        >>> chain.path_opening([5, 9, 6, 0, 8], 2)
        array([5, 5, 5, 0, 0])
        """
        levels = Levels(self._check(signal))
        work = Work(progress, workers)
        ahead = self._path_levels(levels.codes, length, False, work)
        behind = self._path_levels(levels.codes, length, True, work)

        # A path through a vertex has some of its edges ahead of it, and the others behind.
        result = np.full_like(levels.codes, levels.codes.min())
        for count in {*range(len(ahead)), *(length - back for back in range(len(behind)))}:
            halves = ahead[min(count, len(ahead) - 1)], behind[min(length - count, len(behind) - 1)]
            np.maximum(result, np.minimum(*halves), out=result)
        return levels.decode(result)

    def _path_levels(
        self, codes: np.ndarray, length: int, transposed: bool, work: Work
    ) -> list[np.ndarray]:
        """The best level of a path of 0, 1, ... edges from each vertex, until that is stable."""
        found = [codes]
        floor = codes.min()
        for share in work.rounds(length):
            require_memory(codes.nbytes * 3, f"paths of {length} edges in this graph")
            longer = np.minimum(codes, self._best_next(found[-1], floor, transposed, share))
            if np.array_equal(longer, found[-1]):
                break
            found.append(longer)
        return found

    @checked
    def granulometry(
        self,
        signal: Signal,
        steps: Annotated[int, About("The largest number of steps.", low=0)] = 1,
        *,
        operation: Annotated[
            Literal["opening", "closing"], About("Measure bright or dark structures.")
        ] = "opening",
        progress: Progress = None,
        workers: Workers = None,
    ) -> np.ndarray:
        """The sum of the signal after the operation with 0, 1, ... ``steps`` steps.

        The differences between successive sums are the pattern spectrum.

        Returns
        -------
        (steps + 1,) ndarray

        See Also
        --------
        opening, closing

        Examples
        --------
        >>> chain = graph_from_edges(4, [0, 1, 1, 2, 2, 3], [1, 0, 2, 1, 3, 2])
        >>> chain.granulometry([9, 9, 0, 0], steps=2)
        array([18., 18.,  0.])
        """
        sums = [self._check(signal).sum(dtype=np.float64)]
        for k, share in Work(progress, workers).over(range(1, steps + 1)):
            sums.append(getattr(self, operation)(signal, k, **share.options).sum(dtype=np.float64))
        return np.array(sums)

    @checked
    def neighborhood(
        self,
        index: Annotated[ArrayLike, About("The vertex: a pixel, or a number.", setting=False)],
        steps: Steps = 1,
        *,
        progress: Progress = None,
        workers: Workers = None,
    ) -> Neighborhood:
        """The vertices that paths of at most ``steps`` edges reach from one vertex.

        Returns
        -------
        coordinates : (m, n) ndarray of int
        weights : (m,) ndarray
            The weight of the best path to each.

        See Also
        --------
        dilation : The highest value over each neighborhood.

        Examples
        --------
        >>> chain = graph_from_edges(4, [0, 1, 1, 2, 2, 3], [1, 0, 2, 1, 3, 2])
        >>> chain.neighborhood(0, steps=2).coordinates.ravel()
        array([0, 1, 2])
        """
        vertex = np.atleast_1d(index)
        if vertex.dtype.kind not in "iu" or vertex.shape != (len(self.shape),):
            raise TypeError(f"index must be {len(self.shape)} whole number(s), not {index!r}")
        if np.any(vertex < 0) or np.any(vertex >= self.shape):
            raise ValueError(f"index {index!r} lies outside the graph's shape, {self.shape}")
        # Eroding a zero among infinities leaves the cost of the best path to each vertex.
        graph, corner = self._around(vertex.astype(np.intp), steps)
        cost = np.full(graph.shape, np.inf, np.float64 if self._precise else np.float32)
        cost[tuple(vertex.astype(np.intp) - corner)] = 0
        cost = graph._iterate(cost, "erode", steps, Work(progress, workers))
        reached = np.isfinite(cost)
        return Neighborhood(np.argwhere(reached) + corner, 0 - cost[reached])

    def _check(self, signal: Signal) -> np.ndarray:
        array = as_array(signal, "signal", bytes_per_pixel=24)
        if array.shape != self.shape:
            raise ValueError(f"signal has shape {array.shape}; the graph needs {self.shape}")
        return array

    def _run(
        self, signal: Signal, stages: Sequence[tuple[Steps, list[_Move]]], work: Work
    ) -> np.ndarray:
        """Apply each stage: a number of steps and the dilations and erosions to take."""
        array = self._check(signal)
        levels = None if self.weighted else Levels(array)
        values = array.astype(float_type(array)) if levels is None else levels.codes.copy()
        for (steps, moves), share in work.over(stages):
            before = values
            for move, part in share.over(moves):
                values = self._iterate(values, move, steps, part)
            if self.weighted and len(moves) == 2:
                # Adding a weight and taking it off again may round past the start.
                bound = np.maximum if moves == _CLOSING else np.minimum
                values = bound(values, before)
        return values if levels is None else levels.decode(values)

    def _iterate(self, values: np.ndarray, move: _Move, steps: Steps, work: Work) -> np.ndarray:
        if move == "dilate":
            return self._dilate(values, steps, transposed=False, work=work)
        # An erosion is the dilation of the negative, on the transposed graph.
        return Levels.flip(self._dilate(Levels.flip(values), steps, transposed=True, work=work))

    _precise = True
    """Whether weights are float64."""

    def _around(self, vertex: np.ndarray, steps: Steps) -> tuple["Graph", np.ndarray]:
        """A part of the graph that holds all paths from a vertex, and the part's first vertex."""
        return self, np.zeros_like(vertex)

    def _best_next(self, codes: np.ndarray, floor: Any, transposed: bool, work: Work) -> np.ndarray:
        """The highest value one edge on from each vertex, itself apart; or else ``floor``."""
        raise NotImplementedError

    @abstractmethod
    def _dilate(self, values: np.ndarray, steps: Steps, transposed: bool, work: Work) -> np.ndarray:
        """Dilate into a new array, stopping early once nothing changes."""
