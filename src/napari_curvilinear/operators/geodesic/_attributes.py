"""The geodesic attributes of the nodes of a component tree, measured only when needed."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ...core.memory import free_memory
from ...core.work import Work
from . import _diameter_kernels as kernels
from ._neighbors import neighbor_steps
from ._sorting import highest_first
from ._tree import ComponentTree
from ._watch import parts, watch

EXACT_DEPTH = 256
"""Every node is measured if a pixel lies in no more than this many, on average."""
EXACT_TOTAL = 2**22
"""Every node is measured, too, if their areas add up to no more than this."""
EXACT_AREA = 128
"""Nodes up to this area are always measured."""
GROWTH = 1 / 50
"""Otherwise a node may share the measurement of a node inside it that is this much smaller."""

_ROUNDING = 1e-8
"""An attribute that falls short of the threshold by this fraction counts as reaching it."""


class ComponentAttributes:
    """The components of one image. Measurements are kept, so later thresholds cost little."""

    def __init__(self, image: np.ndarray, bright: bool, mask: np.ndarray | None, work: Work):
        self._tree = tree = ComponentTree(image, bright, mask, work)
        self._ndim = image.ndim

        # Bounding boxes give bounds on the diameters, which decide most nodes unmeasured.
        self._points = np.zeros((len(tree.pixels), 3), np.int32)
        # The highest coordinates, and the same counted from the far side: zero suits both at first.
        extremes = np.zeros((image.ndim, 2, len(tree.areas)), np.int32)
        for part in parts(0, len(tree.pixels), work):
            self._points[part, -image.ndim :] = tree.grid.coordinates(tree.pixels[part])
            nodes = tree.labels[tree.pixels[part]]
            for axis, (highs, lows) in enumerate(extremes):
                positions = self._points[part, axis - image.ndim]
                np.maximum.at(highs, nodes, positions)
                np.maximum.at(lows, nodes, image.shape[axis] - positions)
        self._extents = np.zeros(len(tree.areas), np.int32)
        """The longest side of each bounding box."""
        for axis, share in work.over(range(image.ndim)):
            highs, lows = (tree.largest(each, share) for each in extremes[axis])
            np.maximum(self._extents, highs + lows - image.shape[axis], out=self._extents)

        self.exact = tree.areas[1:].sum() <= max(EXACT_DEPTH * image.size, EXACT_TOTAL)
        """Whether every component has a measurement of its own."""
        self._representatives = None if self.exact else _representatives(tree, work)
        self._lengths = np.full(len(tree.areas), np.nan)
        self._chords = np.zeros(len(tree.areas))

    def filtered(self, attribute: str, threshold: float, rule: str, work: Work) -> np.ndarray:
        """The image without the components whose attribute is below the threshold."""
        threshold *= 1 - _ROUNDING
        areas = self._tree.areas
        passes, undecided, wanted = np.zeros((3, len(areas)), bool)

        # Measure only the nodes that neither pass at their shortest nor fail at their longest.
        for part in parts(1, len(areas), work):
            # From any pixel, one of two opposite sides of the bounding box is half its length away.
            shortest = self._extents[part] / 2
            longest = (areas[part] - 1) * math.sqrt(self._ndim)
            passes[part] = self._attribute(attribute, shortest, np.inf, areas[part]) >= threshold
            possible = self._attribute(attribute, longest, 1.0, areas[part]) >= threshold
            undecided[part] = possible & ~passes[part]
            wanted[self._representing(part.start + np.flatnonzero(undecided[part]))] = True
        for part in parts(1, len(areas), work):
            is_short = self._lengths[part] < self._needed(attribute, threshold, areas[part])
            is_bound = self._chords[part] == kernels.BOUNDED
            wanted[part] &= np.isnan(self._lengths[part]) | (is_bound & ~is_short)
        self._measure(wanted, work, partial(self._needed, attribute, threshold))

        for part in parts(1, len(areas), work):
            nodes = part.start + np.flatnonzero(undecided[part])
            measured = self._representing(nodes)
            lengths = self._lengths[measured]
            chords = self._chords[measured]
            passes[nodes] = self._attribute(attribute, lengths, chords, areas[nodes]) >= threshold
        return self._tree.filtered(passes, rule, work)

    def _representing(self, nodes: np.ndarray) -> np.ndarray:
        return nodes if self._representatives is None else self._representatives[nodes]

    def _attribute(
        self, name: str, lengths: np.ndarray, chords: np.ndarray | float, areas: np.ndarray
    ) -> np.ndarray:
        if name == "elongation":
            return math.pi * lengths**self._ndim / (2 * self._ndim * areas)
        if name == "tortuosity":
            return np.maximum(1.0, lengths / np.maximum(1.0, chords))
        return lengths

    def _needed(self, name: str, threshold: float, areas: np.ndarray) -> np.ndarray:
        """Components with these areas fail if they are shorter."""
        if name == "elongation":
            lengths = (2 * self._ndim / math.pi * threshold * areas) ** (1 / self._ndim)
        else:
            lengths = np.full(len(areas), threshold if name == "diameter" else 0.0)
        return lengths * (1 - _ROUNDING)

    def _measure(
        self, wanted: np.ndarray, work: Work, needed: Callable[[np.ndarray], np.ndarray]
    ) -> None:
        if not wanted.any():
            return
        tree = self._tree
        grid = tree.grid
        # Go up each chain in turn. Threads get like shares of each size.
        ranks = np.empty(len(wanted), np.int64)
        for part in parts(0, len(wanted), work):
            stops = tree.starts[part] + tree.areas[part]
            ranks[part] = wanted[part] * (stops * grid.size - tree.areas[part])
        nodes = highest_first(ranks, np.int64(0), work).indices
        room = int(tree.areas.max(where=wanted, initial=0)) + 1
        # Threads get half of the free memory for their `Scratch`.
        affordable = free_memory() // (2 * kernels.scratch_bytes(grid.size, room))
        threads = max(1, min(work.workers, len(nodes), affordable))
        components = kernels.Components(
            starts=tree.starts,
            areas=tree.areas,
            pixels=tree.pixels,
            points=self._points,
            offsets=grid.offsets(neighbor_steps(self._ndim)),
            corner=grid.start,
            plane=int(grid.strides[0]) if self._ndim == 3 else grid.size,
            row=int(grid.strides[-2]),
        )

        def task(thread: int, status: np.ndarray) -> None:
            share = nodes[thread::threads].copy()
            scratch = kernels.new_scratch(grid.size, components.row, room)
            given = share, needed(tree.areas[share]), components, scratch
            kernels.measure(*given, self._lengths, self._chords, status)

        watch(task, int(tree.areas.sum(where=wanted)), work, threads)


def _representatives(tree: ComponentTree, work: Work) -> np.ndarray:
    """For each node, the smallest node inside it whose area is in the same class.

    Classes are `GROWTH` wide, so the nodes of one class that hold each other form a chain.
    """
    areas = tree.areas
    classes = np.zeros(len(areas), np.int16)
    shared = np.zeros(len(areas), bool)
    for part in parts(1, len(areas), work):
        parents = tree.parents[part]
        classes[part] = np.log(areas[part]) // math.log1p(GROWTH)
        shared[part] = (classes[part] == classes[parents]) & (parents > 0)
        shared[part] &= areas[part] > EXACT_AREA
    tops = tree.nearest(~shared, work)
    smallest = np.zeros(len(areas), np.int32)
    for part in parts(0, len(areas), work):
        np.maximum.at(smallest, tops[part], np.arange(part.start, part.stop, dtype=np.int32))
    for part in parts(0, len(areas), work):
        smallest[part] = smallest[tops[part]]
    return smallest
