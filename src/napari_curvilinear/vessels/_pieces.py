"""The connected pieces of a mask: bridges between them, and which of them are vessels."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._runtime.work import Work
from ..filters._flat import dilate
from ._lines import line_directions


class Pieces(NamedTuple):
    """The piece of each pixel of a mask, in the order of ``image[mask]``, and facts by piece."""

    numbers: np.ndarray
    lengths: np.ndarray
    """The longest side of its box, in pixels."""

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Of one value for each pixel of the mask."""
        return np.bincount(self.numbers, values, len(self.lengths))


def pieces_of(mask: np.ndarray) -> Pieces:
    """Pixels that share a corner are connected."""
    labels = _labels(mask)
    lengths = [max(side.stop - side.start for side in box) for box in ndimage.find_objects(labels)]
    return Pieces(labels[mask] - 1, np.array(lengths, float))


def between_pieces(mask: np.ndarray, radii: Sequence[float], work: Work) -> np.ndarray:
    """The pixels that have two different pieces within these radii."""
    first, second = work.split(1, 1)
    labels = _labels(mask).astype(np.float32)
    highest = dilate(labels, radii, first)
    np.negative(labels, out=labels)
    labels[~mask] = -np.inf
    lowest = dilate(labels, radii, second)
    np.negative(lowest, out=lowest)
    return highest > lowest


def on_crests(heights: np.ndarray, where: np.ndarray, distance: float) -> np.ndarray:
    """For each pixel of ``heights[where]``: whether in some direction both sides are half as high.

    That holds in the gap of a vessel, and not in the valley between two.
    """
    points = np.argwhere(where)
    half = heights[where] / 2
    is_crest = np.zeros(len(points), bool)
    for step in np.rint(distance * line_directions(heights.ndim)).astype(np.intp):
        sides = [np.clip(points + sign * step, 0, np.array(heights.shape) - 1) for sign in (1, -1)]
        is_crest |= np.maximum(*(heights[tuple(side.T)] for side in sides)) < half
    return is_crest


def _labels(mask: np.ndarray) -> np.ndarray:
    return ndimage.label(mask, np.ones((3,) * mask.ndim))[0]
