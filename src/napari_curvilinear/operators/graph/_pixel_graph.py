"""The co-circularity graph of one or several direction fields."""

import itertools
import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...core.grid import LANES, Grid, aligned_empty, round_up
from ...core.memory import require_memory
from ...core.work import Work
from . import _pixel_kernels as kernels
from .operators import Graph, Steps

_EDGES_PER_TASK = 2**22
_TASKS_PER_REACH = 4
"""With more tasks within the reach of an edge, copying that reach would take much of their time."""
_TIE_ROUNDINGS = 4
"""A cosine this many roundings short of its limit ties with it, and passes."""
_LEAST_COSINE = 1e-30
"""But zero, which a pixel without a direction gives, never does."""


@dataclass(frozen=True)
class EdgeRule:
    """Which pixels are joined, and how strongly; see `cocircularity_graph`."""

    radius: int
    tolerance: float
    cone: float
    cone_rule: str
    weight_scale: float | None
    """None for a graph without weights."""
    spacing: tuple[float, ...]


class PixelGraph(Graph):
    """Edges are found at the first filter, so that a neighborhood costs only a local search."""

    def __init__(self, directions: Sequence[np.ndarray], rule: EdgeRule) -> None:
        self.shape = directions[0].shape[:-1]
        self.weighted = rule.weight_scale is not None
        self._precise = directions[0].dtype == np.float64
        self._rule = rule
        self._radii = [min(rule.radius, length - 1) for length in self.shape]
        self._grid = Grid(self.shape, max(self._radii), slack=LANES)
        self._fields = [self._embed(direction) for direction in directions]
        self._bits: list[np.ndarray] | None = None

        # The graph is undirected, so the half of the window after its center holds every edge.
        window = list(itertools.product(*(range(-r, r + 1) for r in self._radii)))
        self._steps = np.array(window[len(window) // 2 + 1 :], np.int64).reshape(
            -1, len(self.shape)
        )
        self._offsets = self._grid.offsets(self._steps)
        chords = self._steps * np.array(rule.spacing)
        self._units = chords / np.linalg.norm(chords, axis=1, keepdims=True)

    def _embed(self, direction: np.ndarray) -> np.ndarray:
        field = aligned_empty(len(self.shape) * self._grid.size, direction.dtype)
        field.fill(0)  # No edge reaches a pixel without a direction.
        for axis, component in enumerate(field.reshape(len(self.shape), -1)):
            self._grid.view(component)[...] = direction[..., axis]
        return field

    def _directions(self, box: tuple[Any, ...]) -> list[np.ndarray]:
        return [
            np.stack([self._grid.view(c)[box] for c in field.reshape(len(self.shape), -1)], -1)
            for field in self._fields
        ]

    def _around(self, vertex: np.ndarray, steps: Steps) -> tuple[Graph, np.ndarray]:
        reach = max(self.shape) if steps is None else min(steps * self._rule.radius, 2**31)
        corner = np.maximum(vertex - reach, 0)
        if not corner.any() and np.all(vertex + reach + 1 >= self.shape):
            return self, corner
        box = tuple(slice(low, high) for low, high in zip(corner, vertex + reach + 1, strict=True))
        return PixelGraph(self._directions(box), self._rule), corner

    def _ranges(self, task: Callable, work: Work, least_grain: int = 1) -> bool:
        grain = round_up(max(least_grain, _EDGES_PER_TASK // max(1, len(self._offsets))))
        return any(work.ranges(task, self._grid.start, self._grid.stop, grain))

    def _connect(self, work: Work) -> list[np.ndarray]:
        """One table of bits for a binary graph; with weights, one for each scale."""
        rule = self._rule
        dtype = self._fields[0].dtype
        table = (self._grid.size // LANES, len(self._offsets))
        count = len(self._fields) if self.weighted else 1
        require_memory(8 * count * math.prod(table), f"a graph of radius {rule.radius}")
        tables = [np.zeros(table, np.uint64) for _ in range(count)]

        # Weights take the place of the tolerance.
        limits = kernels.Limits(
            self._tested_ends(),
            cone=_least_cosine(rule.cone, dtype),
            tolerance=_least_cosine(90 if self.weighted else rule.tolerance, dtype),
        )
        for (field, bits), share in work.over(list(zip(self._fields, itertools.cycle(tables)))):
            self._ranges(partial(kernels.connect, self._edges(bits, field, dtype), limits), share)
        return tables

    def _tested_ends(self) -> np.ndarray:
        """For each step, the ends of an edge at which the cone must hold."""
        if self._rule.cone_rule == "either":
            return np.full(len(self._steps), kernels.EITHER_END)
        if self._rule.cone_rule == "both":
            return np.full(len(self._steps), kernels.BOTH_ENDS)
        # The first end is that with the smaller column, then row, then plane.
        near_is_first = [tuple(step[::-1]) > (0,) * len(step) for step in self._steps]
        return np.where(near_is_first, kernels.NEAR_END, kernels.FAR_END)

    def _edges(self, bits: np.ndarray, field: np.ndarray, dtype: np.dtype) -> kernels.Edges:
        return kernels.Edges(
            bits, field.astype(dtype, copy=False), self._offsets, self._units.astype(dtype)
        )

    def _dilate(self, values: np.ndarray, steps: Steps, transposed: bool, work: Work) -> np.ndarray:
        if self._bits is None:
            self._bits = self._connect(work)
        source = self._grid.embed(values, 0)
        out = self._grid.embed(values, 0)
        if self.weighted:
            scales = zip(self._bits, self._fields, strict=True)
            edges = [self._edges(bits, field, values.dtype) for bits, field in scales]
            step = partial(self._step_weighted, edges)
        else:
            step = partial(self._step_flat, self._bits[0])
        for share in work.rounds(steps):
            changed = step(source, out, share)
            source, out = out, source
            if not changed:
                break
        return self._grid.view(source)

    def _step_flat(self, bits: np.ndarray, source: np.ndarray, out: np.ndarray, work: Work) -> bool:
        """Dilate by one edge; return whether a pixel rose."""
        task = partial(kernels.dilate_flat, bits, self._offsets, source, source, out)
        return self._ranges(task, work)

    def _step_weighted(
        self, scales: Sequence[kernels.Edges], source: np.ndarray, out: np.ndarray, work: Work
    ) -> bool:
        """The same with weights."""
        reach = self._grid.start
        scale = self._rule.weight_scale
        assert scale is not None
        lock = threading.Lock()

        def task(edges: kernels.Edges, first: int, last: int) -> None:
            # Edges lead into the ranges of other threads, so each raises a copy of its own.
            span = slice(first, last + reach)
            raised = source[span].copy()
            kernels.dilate_weighted(edges, scale, source, raised, first, last)
            with lock:
                np.maximum(out[span], raised, out=out[span])

        out[...] = source
        for edges, share in work.over(scales):
            self._ranges(partial(task, edges), share, least_grain=reach // _TASKS_PER_REACH)
        return bool(np.any(out > source))

    def _best_next(self, codes: np.ndarray, floor: Any, transposed: bool, work: Work) -> np.ndarray:
        if self._bits is None:
            self._bits = self._connect(work)
        source = self._grid.embed(codes, 0)
        best = self._grid.full(floor, codes.dtype)
        for bits, share in work.over(self._bits):
            self._ranges(
                partial(kernels.dilate_flat, bits, self._offsets, best, source, best), share
            )
        return self._grid.view(best)


def _least_cosine(degrees: float, dtype: np.dtype) -> float:
    slack = _TIE_ROUNDINGS * float(np.finfo(dtype).eps)
    return max(math.cos(math.radians(degrees)) - slack, _LEAST_COSINE)
