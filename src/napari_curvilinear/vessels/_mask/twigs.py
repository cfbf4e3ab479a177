"""Taking from a 2D mask the side branches that have too little evidence."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.morphology import skeletonize

from ...core.work import Work
from ...operators.filters._labels import label
from . import twig_kernels as kernels

_ROUNDS = 4
"""A twig that forks goes in two rounds. What forks more often than this is left."""
_KEPT_MARGIN = 0.45
_DROPPED_MARGIN = 1.5
"""In pixels, how far beyond its radius a centerline owns the mask. One that stays wins."""


class Marks(NamedTuple):
    """What is known of each pixel."""

    evidence: np.ndarray
    """For how much it counts in the length of a twig."""
    is_sure: np.ndarray
    """Whether it stays even on a twig."""
    is_outlined: np.ndarray
    """Whether it stays without being on a centerline."""


def pruned(mask: np.ndarray, marks: Marks, twig: float, tail: float, work: Work) -> np.ndarray:
    """The centerlines of a mask, with what is outlined around them.

    A free branch goes if its evidence, summed outside its stem, is below ``twig``. Of a fork of
    such branches the best stays, and so do all loops. An end that is not outlined goes if it has
    fewer than ``tail`` pixels.
    """
    padded = np.pad(mask, 1)
    skeleton = np.ascontiguousarray(skeletonize(padded, method="lee"), bool)
    points = np.argwhere(skeleton)
    work.report(0.5)
    if len(points) == 0:
        return mask

    # The nearest background pixel touches the mask.
    shore = np.argwhere(ndimage.binary_dilation(padded) & ~padded)
    radii = KDTree(shore).query(points)[0]
    numbers = np.full(skeleton.shape, -1, np.int32)
    numbers[skeleton] = np.arange(len(points))
    neighbors = np.stack([numbers[tuple((points + step).T)] for step in kernels.AROUND], axis=1)
    points -= 1
    work.report(0.7)

    is_kept = np.ones(len(points), bool)
    evidence = marks.evidence[tuple(points.T)].astype(np.float64)
    lines = kernels.Lines(neighbors, radii, evidence, is_kept)
    for _ in range(_ROUNDS):
        if not kernels.drop_twigs(lines, float(twig)):
            break

    # The foot of a twig belongs to its stem too.
    owned = np.ones_like(mask)
    kernels.paint_discs(owned, points[~is_kept], radii[~is_kept] + _DROPPED_MARGIN, False)
    kernels.paint_discs(owned, points[is_kept], radii[is_kept] + _KEPT_MARGIN, True)
    kept = mask & marks.is_outlined & (owned | marks.is_sure)

    kernels.drop_tails(lines, ~marks.is_outlined[tuple(points.T)], float(tail))
    centers = tuple(points[is_kept].T)
    kept[centers] = True

    # Crumbs of what was dropped have no centerline.
    pieces, count = label(kept, work.part(0.8, 1), corners=True)
    has_center = np.bincount(pieces[centers], minlength=count + 1) > 0
    work.report(1.0)
    return has_center[pieces]
