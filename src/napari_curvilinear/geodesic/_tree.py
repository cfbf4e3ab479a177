"""The tree of the connected components of all upper level sets of an image."""

import numpy as np

from .._runtime.grid import Grid
from .._runtime.levels import Levels
from .._runtime.work import Work
from . import _tree_kernels as kernels
from ._neighbors import neighbor_steps
from ._watch import watch


class ComponentTree:
    """Node 0 is the whole image at its minimum; any other node comes after its parent.

    The pixels of node ``n`` are ``pixels[starts[n]:][:areas[n]]``, as indices into ``grid``.
    Those at the minimum are not listed.
    """

    def __init__(self, image: np.ndarray, bright: bool, mask: np.ndarray | None, work: Work):
        sorting, linking, listing = work.split(1, 4, 1)
        self.grid = grid = Grid(image.shape, 1)
        if grid.size >= 2**31 or image.size * sum(n * n for n in image.shape) >= 2**62:
            raise ValueError(f"image of shape {image.shape} is too large to index; use a crop")
        levels = Levels(image, invert=not bright)
        floor = levels.codes.min()
        codes = grid.embed(levels.codes, floor)
        if mask is not None:
            grid.view(codes)[~mask] = floor
        sorting.report(0.3)

        # Sort the pixels, brightest first. For small integers NumPy's stable sort is a radix sort.
        order = np.flatnonzero(codes > floor).astype(np.int32)
        by_radix = codes.dtype.kind == "u"
        order = order[np.argsort(codes[order], kind="stable" if by_radix else None)[::-1]]
        sorted_codes = codes[order]

        # Join them in that order, each to the neighbors that came before it.
        labels = grid.full(-1, np.int32)
        offsets = grid.offsets(neighbor_steps(image.ndim))
        links = np.empty_like(order)
        scratch = np.empty((3, len(order) + 1), np.int32)
        forest = kernels.Forest(*scratch)
        watch(
            lambda _, status: kernels.link_pixels(order, offsets, labels, forest, links, status),
            len(order),
            linking,
        )

        # Linked pixels of one level make a node. The forest's memory is free for that.
        steps = np.zeros_like(order)
        np.cumsum(sorted_codes[1:] != sorted_codes[:-1], out=steps[1:])
        nodes, parents, seeds = scratch
        nodes = nodes[:-1]
        count = kernels.number_nodes(links, steps, nodes, parents, seeds)
        self.parents = parents[:count].copy()
        self.values = levels.decode(np.append(floor, sorted_codes[seeds[1:count]]))
        """The gray level of each node, in the image's dtype."""
        listing.report(0.3)

        # List the pixels so that those of each node, its descendants' included, are one run.
        labels.fill(0)
        labels[order] = nodes
        self.labels = labels
        """The smallest node that holds each pixel of ``grid``."""
        self.areas = np.bincount(nodes, minlength=count)
        self.starts, free = np.empty((2, count), np.int64)
        kernels.lay_out(self.parents, self.areas, self.starts, free)
        listing.report(0.6)
        self.pixels = np.empty_like(order)
        kernels.place_pixels(labels, free, self.pixels)
        listing.report(1.0)

    def largest(self, values: np.ndarray) -> np.ndarray:
        """For each node, the largest of ``values`` over it and the nodes inside it."""
        result = values.astype(np.int32)
        kernels.raise_ancestors(self.parents, result)
        return result

    def nearest(self, chosen: np.ndarray) -> np.ndarray:
        """For each node, the smallest chosen node that holds it, or else node 0."""
        result = np.empty_like(self.parents)
        kernels.nearest_kept(self.parents, chosen, result)
        return result

    def filtered(self, passes: np.ndarray, rule: str) -> np.ndarray:
        """The image that is left when a rule removes nodes that do not pass."""
        if rule == "max":
            passes = self.largest(passes) > 0
        elif rule == "min":
            passes = self.nearest(~passes) == 0
        values = self._lowered(passes) if rule == "subtractive" else self.values
        return values[self.nearest(passes)][self.grid.view(self.labels)]

    def _lowered(self, kept: np.ndarray) -> np.ndarray:
        """The level of each node without the contrast of the removed nodes that hold it."""
        whole = self.values.dtype.kind != "f"
        # Integers wrap around and come out right; floats are halved so that none overflows.
        wide = self.values.astype(np.uint64) if whole else self.values.astype(np.float64) / 2
        lost = wide - wide[self.parents]
        lost[kept] = 0
        kernels.add_ancestors(self.parents, lost)
        if whole:
            return (wide - lost).astype(self.values.dtype)
        lowered = (self.values - lost - lost).astype(self.values.dtype)
        floor = self.values[0]
        return lowered.clip(np.minimum(floor, self.values), np.maximum(floor, self.values))
