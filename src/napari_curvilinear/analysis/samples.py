"""A few boxes that stand for a large image, so that a survey takes no longer than for a small."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.blocks import Box, Unread, is_lazy, whole
from ..core.region import Region
from ..core.work import Work
from .statistics import median

_WHOLE_PIXELS = 2**20
"""An image up to this size is its own sample."""
_BOX_PIXELS = 2**19
_PIXELS_PER_BOX, _MOST_BOXES = 2**22, 4
"""There is a box for so many pixels of the image; at least two, and at most so many."""
_CANDIDATES, _LAZY_CANDIDATES = 64, 12
_READ_BYTES = 2**28
"""The most that is read of a lazy image, counted in whole chunks. One box is always read."""


def sample_boxes(
    image: Any, spacing: Sequence[float], region: Region | None, work: Work, stride: int = 1
) -> list[Box]:
    """Boxes, of every n-th pixel, spread over the parts of an image that hold something."""
    bounds = whole(image.shape) if region is None else region.box
    lengths = np.array([side.stop - side.start for side in bounds])
    steps = np.clip(np.round(stride * min(spacing) / np.array(spacing)), 1, 1 + lengths // 16)
    steps = steps.astype(int)
    size = math.prod(np.ceil(lengths / steps))
    if size <= _WHOLE_PIXELS:
        return [tuple(slice(b.start, b.stop, s) for b, s in zip(bounds, steps, strict=True))]

    # Boxes are about cubes in space, but take all of a short axis.
    sides = lengths.astype(float)
    while math.prod(sides / steps) > _BOX_PIXELS:
        long_enough = sides > 24 * steps
        sides[np.argmax(sides * spacing * long_enough)] *= 0.95
    sides = sides.astype(int)
    counts = np.round(lengths / sides).astype(int)
    boxes = []
    for place in _spread(counts, _candidate_count(image, sides)):
        starts = (lengths - sides) * np.where(counts > 1, place / np.maximum(counts - 1, 1), 0.5)
        firsts = [side.start + int(start) for side, start in zip(bounds, starts, strict=True)]
        spans = zip(firsts, sides.tolist(), steps.tolist(), strict=True)
        boxes.append(tuple(slice(first, first + side, step) for first, side, step in spans))

    contents = np.array([_content(image, box, region, share) for box, share in work.over(boxes)])
    wanted = int(np.clip(size // _PIXELS_PER_BOX, 2, _MOST_BOXES))
    # One box may owe its content to a blob, so the others are measured against the second best.
    enough = np.sort(contents)[-2:][0] / 2
    useful = np.flatnonzero((contents >= enough) & (contents > 0))
    if len(useful) == 0:
        return boxes[:1]
    picks = np.unique(((np.arange(wanted) + 0.5) * len(useful) / wanted).astype(int))
    chosen = useful[picks]
    chosen[np.abs(chosen - contents.argmax()).argmin()] = contents.argmax()
    return [boxes[number] for number in chosen]


def _candidate_count(image: Any, sides: np.ndarray) -> int:
    if not is_lazy(image):
        return _CANDIDATES
    touched = np.minimum(sides + np.array(image.chunksize) - 1, image.shape)
    affordable = _READ_BYTES / (touched.prod(dtype=float) * image.dtype.itemsize)
    return int(np.clip(affordable, 1, _LAZY_CANDIDATES))


def _spread(counts: np.ndarray, most: int) -> np.ndarray:
    """Up to so many places of a grid, evenly over all axes; the first is its middle."""
    if math.prod(counts.tolist()) <= most:
        return np.indices(counts.tolist()).reshape(len(counts), -1).T
    # Steps that are powers of this root never repeat a row, a column or a diagonal.
    root = 1.32471796 if len(counts) == 2 else 1.22074408
    shares = (0.5 + np.arange(most)[:, None] / root ** np.arange(1, len(counts) + 1)) % 1
    return np.unique((shares * counts).astype(int), axis=0)


def _content(image: Any, box: Box, region: Region | None, work: Work) -> float:
    """How far the rarest values of a box lie from its usual one; zero if it is mostly outside."""
    thinning = 6 if len(box) == 2 else 3
    sparse = tuple(slice(side.start, side.stop, side.step * thinning) for side in box)
    values = Unread(image[sparse]).read(work).astype(np.float64)
    usable = np.isfinite(values) if region is None else np.isfinite(values) & region.mask(sparse)
    if usable.mean() < 0.25:
        return 0.0
    values = np.sort(values[usable])
    rare = len(values) // 1000
    usual = median(values)
    return max(values[-1 - rare] - usual, usual - values[rare])


def read_box(image: Any, box: Box, work: Work) -> np.ndarray:
    """A box of an image, contiguous and in native byte order."""
    pixels = Unread(image[box]).read(work)
    return np.ascontiguousarray(pixels, pixels.dtype.newbyteorder("="))
