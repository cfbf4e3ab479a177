"""The connected pieces of a mask: bridges between them, and which of them are vessels."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...core.work import Work
from ...operators.filters._labels import between_pieces, label
from .relief import Relief

_GAP = 1.2
_ACROSS = 1.5
"""In reaches: half the longest gap, and how far to each side a crest is compared."""
_ROUND = {2: 0.5, 3: 0.35}
"""A piece that fills this share of a square or cube of its length is a blob."""
_SHORTEST, FAINT_LENGTH = 3, 12
"""The least length of a strong piece, and of one that barely passes the threshold."""
SURE = 6.0
"""Each piece has a square reach of pixels so many deviations high, which noise does not."""


class Pieces(NamedTuple):
    """The piece of each pixel of a mask, in the order of ``image[mask]``, and facts by piece."""

    numbers: np.ndarray
    lengths: np.ndarray
    """The longest side of its box, in pixels."""
    are_cut: np.ndarray
    """Whether it leaves a block, to go on in the rest of the image."""

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Of one value for each pixel of the mask."""
        return np.bincount(self.numbers, values, len(self.lengths))


def bridge_gaps(mask: np.ndarray, faint: np.ndarray, relief: Relief, work: Work) -> None:
    """Add to the mask what is ``faint`` and lies between two of its pieces.

    A bridge keeps to the crest, so it joins two ends and not two vessels side by side.
    """
    gaps = faint & ~mask & between_pieces(mask, (_GAP * relief.reaches).tolist(), work)
    mask[gaps] = _on_crests(relief.heights, gaps, _ACROSS * relief.reach)


def drop_stray_pieces(
    mask: np.ndarray, threshold: np.ndarray, relief: Relief, sensitivity: float, work: Work
) -> None:
    """Take from the mask the pieces that noise and texture leave: low, short or round ones."""
    pieces = _pieces_of(mask, relief, work)
    own = relief.heights[mask]
    is_high = own > SURE * relief.levels.background.deviation / sensitivity
    is_sure = pieces.sums(is_high) >= relief.reach**2

    sizes = pieces.sums(np.ones_like(own))
    excess = np.maximum(pieces.sums(own / threshold[mask]) / sizes, 1)
    needed = relief.reach * np.maximum(_SHORTEST, FAINT_LENGTH / excess**2)
    is_long = (pieces.lengths >= needed) & (sizes < _ROUND[mask.ndim] * pieces.lengths**mask.ndim)
    is_long |= pieces.lengths >= max(relief.shape) / 2

    # A piece that reaches through the halo of a block is longer than any that noise leaves.
    mask[mask] = ((is_sure & is_long) | pieces.are_cut)[pieces.numbers]


def _pieces_of(mask: np.ndarray, relief: Relief, work: Work) -> Pieces:
    """Pixels that share a corner are connected."""
    labels, _ = label(mask, work, corners=True)
    lengths = [max(side.stop - side.start for side in box) for box in ndimage.find_objects(labels)]
    are_cut = np.zeros(len(lengths) + 1, bool)
    for axis, (side, length) in enumerate(zip(relief.box, relief.shape, strict=True)):
        faces = np.moveaxis(labels, axis, 0)
        if side.start > 0:
            are_cut[faces[0]] = True
        if side.stop < length:
            are_cut[faces[-1]] = True
    return Pieces(labels[mask] - 1, np.array(lengths, float), are_cut[1:])


def _on_crests(heights: np.ndarray, where: np.ndarray, distance: float) -> np.ndarray:
    """For each pixel of ``heights[where]``: whether in some direction both sides are half as high.

    That holds in the gap of a vessel, and not in the valley between two.
    """
    points = np.argwhere(where)
    half = heights[where] / 2
    is_crest = np.zeros(len(points), bool)
    around = itertools.product((-1, 0, 1), repeat=heights.ndim)
    for direction in (each for each in around if each > (0,) * heights.ndim):
        step = np.rint(np.multiply(direction, distance / np.linalg.norm(direction))).astype(np.intp)
        sides = [np.clip(points + sign * step, 0, np.array(heights.shape) - 1) for sign in (1, -1)]
        is_crest |= np.maximum(*(heights[tuple(side.T)] for side in sides)) < half
    return is_crest
