"""Connected components in slabs, so that all threads share them and a cancel is heard."""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components

from ...core.work import Work
from ._flat import dilate

_SLAB_PIXELS = 2**22


def label(mask: np.ndarray, work: Work, *, corners: bool) -> tuple[np.ndarray, int]:
    """As `scipy.ndimage.label`. Pixels that share a face are connected, or also ``corners``."""
    structure = ndimage.generate_binary_structure(mask.ndim, mask.ndim if corners else 1)
    depth = max(1, _SLAB_PIXELS // mask[0].size)
    slabs = [slice(first, first + depth) for first in range(0, len(mask), depth)]
    labels = np.empty(mask.shape, np.int32)
    counts = work.map(lambda slab, _: ndimage.label(mask[slab], structure, labels[slab]), slabs)
    if len(slabs) == 1:
        return labels, counts[0]

    # The pieces of all slabs are numbered in a row, and joined where two slabs touch.
    firsts = np.cumsum([0, *counts])
    links = [
        _touching(labels[slab.start - 1], labels[slab.start], structure[-1]) - 1 + firsts[n : n + 2]
        for n, slab in enumerate(slabs[1:])
    ]
    ends = tuple(np.concatenate(links).T)
    graph = sparse.coo_array((np.ones(len(ends[0]), bool), ends), (firsts[-1], firsts[-1]))
    count, names = connected_components(graph, directed=False)

    def rename(number: int, _: Work) -> None:
        own = labels[slabs[number]]
        is_set = own > 0
        own[is_set] = names[own[is_set] - 1 + firsts[number]] + 1

    work.map(rename, range(len(slabs)))
    return labels, count


def between_pieces(mask: np.ndarray, radii: Sequence[float], work: Work) -> np.ndarray:
    """The pixels that have two different pieces within these radii."""
    labels = label(mask, work, corners=True)[0].astype(np.float32)
    highest = dilate(labels, radii, work)
    np.negative(labels, out=labels)
    labels[~mask] = -np.inf
    lowest = dilate(labels, radii, work)
    np.negative(lowest, out=lowest)
    return highest > lowest


def _touching(upper: np.ndarray, lower: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The pairs of labels that meet in two faces, as rows."""
    points = np.argwhere(upper)
    padded = np.pad(lower, 1)
    above = upper[tuple(points.T)]
    pairs = []
    for step in itertools.compress(np.ndindex(steps.shape), steps.flat):
        below = padded[tuple((points + step).T)]
        pairs.append(np.stack([above, below], axis=1)[below > 0])
    return np.concatenate(pairs)
