"""The tree of the connected components of all upper level sets of an image."""

import numpy as np

from ...core.grid import Grid
from ...core.levels import Levels
from ...core.work import Work
from . import _tree_kernels as kernels
from ._neighbors import neighbor_steps
from ._sorting import highest_first
from ._watch import parts, watch


class ComponentTree:
    """Node 0 is the whole image at its minimum; any other node comes after its parent.

    The pixels of node ``n`` are ``pixels[starts[n]:][:areas[n]]``, as indices into ``grid``.
    Those at the minimum are not listed. Nodes whose runs stop at the same place form a *chain*:
    each holds the next smaller one, which has more than half of its pixels.
    """

    def __init__(self, image: np.ndarray, bright: bool, mask: np.ndarray | None, work: Work):
        self.grid = grid = Grid(image.shape, 1)
        if grid.size >= 2**31 or image.size * sum(n * n for n in image.shape) >= 2**62:
            raise ValueError(f"image of shape {image.shape} is too large to index; use a crop")
        recoded = Levels(image, invert=not bright)
        floor = recoded.codes.min()
        codes = grid.embed(recoded.codes, floor)
        if mask is not None:
            grid.view(codes)[~mask] = floor
        order, levels = highest_first(codes, floor, work)

        # Join the pixels, brightest first, each to the neighbors that came before it.
        labels = grid.full(-1, np.int32)
        offsets = grid.offsets(neighbor_steps(image.ndim))
        links = np.empty_like(order)
        scratch = np.empty((3, len(order) + 1), np.int32)
        forest = kernels.Forest(*scratch)
        watch(
            lambda _, status: kernels.link_pixels(order, offsets, labels, forest, links, status),
            len(order),
            work,
        )

        # Linked pixels of one level make a node. The forest's memory is free for that.
        steps = np.zeros_like(order)
        for part in parts(1, len(order), work):
            before = slice(part.start - 1, part.stop - 1)
            steps[part] = steps[before.start] + np.cumsum(levels[part] != levels[before])
        nodes, parents, seeds = scratch
        parents[0] = 0
        count = 1
        for part in parts(0, len(order), work, backward=True):
            count = kernels.number_nodes(links, steps, nodes, parents, seeds, count, part)
        self.parents = parents[:count].copy()
        node_codes = np.full(count, floor)
        for part in parts(1, count, work):
            node_codes[part] = levels[seeds[part]]
        self.values = recoded.decode(node_codes)
        """The gray level of each node, in the image's dtype."""
        self.labels = labels
        """The smallest node that holds each pixel of ``grid``."""
        self._list_pixels(order, nodes, work)

    def _list_pixels(self, order: np.ndarray, nodes: np.ndarray, work: Work) -> None:
        """Put the pixels of each node, its descendants' included, into one run."""
        count = len(self.parents)
        self.labels.fill(0)
        self.areas = np.zeros(count, np.int64)
        for part in parts(0, len(order), work):
            self.labels[order[part]] = nodes[part]
            np.add.at(self.areas, nodes[part], 1)
        for part in parts(1, count, work, backward=True):
            kernels.add_descendants(self.parents, self.areas, part)
        self.starts, free = np.zeros((2, count), np.int64)
        for part in parts(1, count, work):
            kernels.lay_out(self.parents, self.areas, self.starts, free, part)
        self.pixels = np.empty_like(order)
        for part in parts(0, self.grid.size, work):
            kernels.place_pixels(self.labels, free, self.pixels, part)

    def largest(self, values: np.ndarray, work: Work) -> np.ndarray:
        """For each node, the largest of ``values`` over it and the nodes inside it."""
        result = values.astype(np.int32)
        for part in parts(1, len(result), work, backward=True):
            kernels.raise_ancestors(self.parents, result, part)
        return result

    def nearest(self, chosen: np.ndarray, work: Work) -> np.ndarray:
        """For each node, the smallest chosen node that holds it, or else node 0."""
        result = np.zeros(len(self.parents), self.parents.dtype)
        for part in parts(1, len(result), work):
            kernels.nearest_kept(self.parents, chosen, result, part)
        return result

    def filtered(self, passes: np.ndarray, rule: str, work: Work) -> np.ndarray:
        """The image that is left when a rule removes nodes that do not pass."""
        if rule == "max":
            passes = self.largest(passes, work) > 0
        elif rule == "min":
            passes = self.nearest(~passes, work) == 0
        values = self._lowered(passes, work) if rule == "subtractive" else self.values
        nearest = self.nearest(passes, work)
        flat = np.empty(self.grid.size, values.dtype)
        for part in parts(0, len(flat), work):
            flat[part] = values[nearest[self.labels[part]]]
        return self.grid.view(flat).copy()

    def _lowered(self, kept: np.ndarray, work: Work) -> np.ndarray:
        """The level of each node without the contrast of the removed nodes that hold it."""
        whole = self.values.dtype.kind != "f"
        floor = self.values[0]

        def widened(values: np.ndarray) -> np.ndarray:
            # Integers wrap around and come out right; floats are halved so that none overflows.
            return values.astype(np.uint64) if whole else values.astype(np.float64) / 2

        lost = np.zeros(len(kept), np.uint64 if whole else np.float64)
        lowered = np.full_like(self.values, floor)
        for part in parts(1, len(kept), work):
            own = self.values[part]
            contrast = widened(own) - widened(self.values[self.parents[part]])
            lost[part] = np.where(kept[part], 0, contrast)
            kernels.add_ancestors(self.parents, lost, part)
            if whole:
                lowered[part] = (widened(own) - lost[part]).astype(own.dtype)
            else:
                sunk = (own - lost[part] - lost[part]).astype(own.dtype)
                lowered[part] = sunk.clip(np.minimum(floor, own), np.maximum(floor, own))
        return lowered
