"""Kernels that build a component tree and pass values along it.

Node 0 is the whole image, and every other node has a higher number than its parent. A kernel
that goes down through its ``part`` needs the parts in that order too.
"""

from typing import NamedTuple

import numpy as np

from ...core.jit import inline, kernel
from ._watch import DONE, STOP


class Forest(NamedTuple):
    """Disjoint sets of pixels. Each array is indexed by a pixel's rank, brightest first."""

    sets: np.ndarray
    """A member nearer to the root of its set."""
    sizes: np.ndarray
    """For a root, the members of its set."""
    newest: np.ndarray
    """For a root, the member that came last, and so is the darkest."""


@inline
def _find(sets: np.ndarray, item: int) -> int:
    while sets[item] != item:
        sets[item] = sets[sets[item]]
        item = sets[item]
    return item


@kernel
def link_pixels(
    pixels: np.ndarray,
    offsets: np.ndarray,
    ranks: np.ndarray,
    forest: Forest,
    links: np.ndarray,
    status: np.ndarray,
) -> None:
    """Join ``pixels``, brightest first, and link the newest of each set to the one that takes it.

    ``ranks`` is an image of -1. The other arrays have an entry per item of ``pixels``.
    """
    sets, sizes, newest = forest
    for rank in range(len(pixels)):
        if status[STOP]:
            return
        status[DONE] = rank
        pixel = pixels[rank]
        ranks[pixel] = sets[rank] = links[rank] = newest[rank] = own = rank
        sizes[rank] = 1
        for offset in offsets:
            other = ranks[np.uint64(pixel + offset)]
            if other < 0 or sets[other] == own:
                continue
            other = _find(sets, other)
            if other != own:
                links[newest[other]] = rank
                # The larger set keeps its root, so that the ways to it stay short.
                if sizes[other] > sizes[own]:
                    own, other = other, own
                sets[other] = own
                sizes[own] += sizes[other]
                newest[own] = rank


@kernel
def number_nodes(
    links: np.ndarray,
    levels: np.ndarray,
    nodes: np.ndarray,
    parents: np.ndarray,
    seeds: np.ndarray,
    count: int,
    part: slice,
) -> int:
    """Give each linked pixel its node, and each new node its parent and a pixel; count on."""
    for rank in range(part.stop - 1, part.start - 1, -1):
        link = links[rank]
        if link != rank and levels[link] == levels[rank]:
            nodes[rank] = nodes[link]
        else:
            parents[count] = 0 if link == rank else nodes[link]
            seeds[count] = rank
            nodes[rank] = count
            count += 1
    return count


@kernel
def add_descendants(parents: np.ndarray, values: np.ndarray, part: slice) -> None:
    """Add to each node's value those of the nodes inside it."""
    for node in range(part.stop - 1, part.start - 1, -1):
        values[parents[node]] += values[node]


@kernel
def lay_out(
    parents: np.ndarray, areas: np.ndarray, starts: np.ndarray, free: np.ndarray, part: slice
) -> None:
    """Give each node a run within that of its parent.

    A child with more than half of the pixels gets the end of the run. ``free`` is left at the
    place of the node's own pixels.
    """
    for node in range(part.start, part.stop):
        parent = parents[node]
        if 2 * areas[node] > areas[parent]:
            starts[node] = free[node] = starts[parent] + areas[parent] - areas[node]
        else:
            starts[node] = free[node] = free[parent]
            free[parent] += areas[node]


@kernel
def place_pixels(labels: np.ndarray, free: np.ndarray, pixels: np.ndarray, part: slice) -> None:
    """Write each pixel into the run of its node."""
    for pixel in range(part.start, part.stop):
        node = labels[pixel]
        if node:
            pixels[free[node]] = pixel
            free[node] += 1


@kernel
def raise_ancestors(parents: np.ndarray, values: np.ndarray, part: slice) -> None:
    """Give each node the largest value at or above it."""
    for node in range(part.stop - 1, part.start - 1, -1):
        values[parents[node]] = max(values[parents[node]], values[node])


@kernel
def add_ancestors(parents: np.ndarray, values: np.ndarray, part: slice) -> None:
    """Add to each node's value those of its ancestors."""
    for node in range(part.start, part.stop):
        values[node] += values[parents[node]]


@kernel
def nearest_kept(parents: np.ndarray, kept: np.ndarray, nearest: np.ndarray, part: slice) -> None:
    """For each node, itself if it is kept, or else its closest ancestor that is."""
    for node in range(part.start, part.stop):
        nearest[node] = node if kept[node] else nearest[parents[node]]
