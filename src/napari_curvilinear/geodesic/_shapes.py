"""The geodesic attributes of the nodes of a component tree, measured only when needed."""

import math

import numpy as np

from .._runtime.memory import free_memory
from .._runtime.work import Work
from . import _diameter_kernels as kernels
from ._neighbors import neighbor_steps
from ._tree import ComponentTree
from ._watch import watch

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


class Shapes:
    """The components of one image. Measurements are kept, so later thresholds cost little."""

    def __init__(self, image: np.ndarray, bright: bool, mask: np.ndarray | None, work: Work):
        building, listing = work.split(5, 1)
        self._tree = tree = ComponentTree(image, bright, mask, building)
        self._ndim = image.ndim

        # Bounding boxes give bounds on the diameters, which decide most nodes unmeasured.
        self._points = np.zeros((len(tree.pixels), 3), np.int32)
        lows = np.full((image.ndim, len(tree.areas)), max(image.shape), np.int32)
        highs = np.zeros_like(lows)
        firsts = range(0, len(tree.pixels), 2**20)
        for first, share in listing.over(firsts):
            share.report(0.0)
            part = slice(first, first + firsts.step)
            self._points[part, -image.ndim :] = tree.grid.coordinates(tree.pixels[part])
            nodes = tree.labels[tree.pixels[part]]
            for axis in range(image.ndim):
                np.minimum.at(lows[axis], nodes, self._points[part, axis - image.ndim])
                np.maximum.at(highs[axis], nodes, self._points[part, axis - image.ndim])
        sides = [
            tree.largest(high) + tree.largest(-low) for low, high in zip(lows, highs, strict=True)
        ]
        # From any pixel, one of two opposite sides of the bounding box is half its length away.
        self._shortest = np.max(sides, axis=0).clip(0) / 2
        self._longest = (tree.areas - 1).clip(0) * math.sqrt(image.ndim)
        work.report(1.0)

        self.exact = tree.areas[1:].sum() <= max(EXACT_DEPTH * image.size, EXACT_TOTAL)
        """Whether every component has a measurement of its own."""
        self._stand_ins = np.arange(len(tree.areas)) if self.exact else _stand_ins(tree)
        self._lengths = np.full(len(tree.areas), np.nan)
        self._chords = np.ones(len(tree.areas))

    def filtered(self, attribute: str, threshold: float, rule: str, work: Work) -> np.ndarray:
        """The image without the components whose attribute is below the threshold."""
        measuring, drawing = work.split(20, 1)
        measuring.report(0.0)
        threshold *= 1 - _ROUNDING
        areas = self._tree.areas.clip(1)
        # Measure only the nodes that neither pass at their shortest nor fail at their longest.
        passes = self._attribute(attribute, self._shortest, np.inf, areas) >= threshold
        possible = self._attribute(attribute, self._longest, 1.0, areas) >= threshold
        nodes = 1 + np.flatnonzero((possible & ~passes)[1:])
        measured = self._stand_ins[nodes]
        self._measure(measured, measuring)
        lengths = self._lengths[measured]
        chords = self._chords[measured]
        passes[nodes] = self._attribute(attribute, lengths, chords, areas[nodes]) >= threshold
        drawing.report(0.0)
        result = self._tree.filtered(passes, rule)
        drawing.report(1.0)
        return result

    def _attribute(
        self, name: str, lengths: np.ndarray, chords: np.ndarray | float, areas: np.ndarray
    ) -> np.ndarray:
        if name == "elongation":
            return math.pi * lengths**self._ndim / (2 * self._ndim * areas)
        if name == "tortuosity":
            return np.maximum(1.0, lengths / np.maximum(1.0, chords))
        return lengths

    def _measure(self, nodes: np.ndarray, work: Work) -> None:
        tree = self._tree
        grid = tree.grid
        wanted = np.zeros(len(tree.areas), bool)
        wanted[nodes] = True
        nodes = np.flatnonzero(wanted & np.isnan(self._lengths))
        work.report(0.0)
        if len(nodes) == 0:
            return
        # Neighbors in this order overlap or lie close, and threads get like shares of each size.
        nodes = nodes[np.argsort(tree.starts[nodes])]
        room = int(tree.areas[nodes].max()) + 1
        # Threads get half of the free memory for their `Scratch`.
        affordable = free_memory() // (2 * (8 * grid.size + 20 * room))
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
            scratch = kernels.new_scratch(grid.size, room)
            kernels.measure(share, components, scratch, self._lengths, self._chords, status)

        watch(task, int(tree.areas[nodes].sum()), work, threads)


def _stand_ins(tree: ComponentTree) -> np.ndarray:
    """For each node, the smallest node inside it whose area is in the same class.

    Classes are `GROWTH` wide, so the nodes of one class that hold each other form a chain.
    """
    areas = tree.areas
    classes = np.log(areas.clip(1)) // math.log1p(GROWTH)
    shared = (classes == classes[tree.parents]) & (areas > EXACT_AREA) & (tree.parents > 0)
    tops = tree.nearest(~shared)
    smallest = np.zeros(len(areas), np.int64)
    np.maximum.at(smallest, tops, np.arange(len(areas)))
    return smallest[tops]
