"""Straight margins that are no part of the specimen: padding and info bars."""

import numpy as np

from ...core.blocks import Box
from ..statistics import median

LEAST_SIDE = 20
"""In pixels. Anything narrower is a structure, not a specimen that holds some."""
_SIDE_SAMPLES = {2: 512, 3: 24}
"""A slice is judged by this many of its pixels along each axis."""
_LIVELY = 0.3
"""Inside padding, at least this share of the pixels differ from it. Sparse structures on a blank
background do not reach that."""
_SUDDEN = 0.25
"""The first slice inside padding differs from it by this share of what the others do. The fading
fringe of an object does not."""
_TALLEST_BAR = 0.3
"""As a share of the image's height."""
_QUIET_BAR, _NOISY_PICTURE, _BAR_STEP = 0.6, 0.6, 0.3
"""Shares of a row's pixels that equal their neighbor: the least in a bar, the most in a picture,
and the least change from one to the other."""


def without_margins(image: np.ndarray) -> tuple[Box, list[str]]:
    """The box inside all margins, and what they were."""
    box = tuple(slice(0, n) for n in image.shape)
    found = []
    for name, find in [("padding", _inside_padding), ("an info bar or a frame", _beside_bar)] * 2:
        view = image[box]
        inner = find(view)
        if view[inner].shape != view.shape:
            box = nested(box, inner)
            found.append(name)
    return box, list(dict.fromkeys(found))


def nested(outer: Box, inner: Box) -> Box:
    """A box within a box, in the coordinates of the image."""
    pairs = zip(outer, inner, strict=True)
    return tuple(slice(o.start + i.start, o.start + i.stop) for o, i in pairs)


def slice_samples(image: np.ndarray, axis: int) -> np.ndarray:
    """A view with some pixels of each slice; the axis comes first."""
    view = np.moveaxis(image, axis, 0)
    strides = [1 + n // _SIDE_SAMPLES[image.ndim] for n in view.shape[1:]]
    return view[(slice(None), *(slice(s // 2, None, s) for s in strides))]


def _differs(values: np.ndarray, level: np.generic) -> np.ndarray:
    return ~np.isnan(values) if np.isnan(level) else values != level


def _inside_padding(image: np.ndarray) -> Box:
    """The box within slices of one value, or within copies of a slice."""
    whole = tuple(slice(0, n) for n in image.shape)
    for level in np.unique(image[np.ix_(*[[0, -1]] * image.ndim)]):
        box = tuple(_span(image, axis, level) for axis in range(image.ndim))
        if box != whole and _is_padded(image, box, level):
            return box
    return tuple(_without_copies(image, axis) for axis in range(image.ndim))


def _span(image: np.ndarray, axis: int, level: np.generic) -> slice:
    """From the first to the last slice that is not all ``level``."""
    slices = slice_samples(image, axis)
    if _differs(slices[0], level).any() and _differs(slices[-1], level).any():
        return slice(0, len(slices))
    used = np.flatnonzero(_differs(slices, level).reshape(len(slices), -1).any(axis=1))
    return slice(int(used[0]), int(used[-1]) + 1) if len(used) else slice(0, 0)


def _is_padded(image: np.ndarray, box: Box, level: np.generic) -> bool:
    inner = image[box]
    if inner.size == 0:
        return False
    for axis, side in enumerate(box):
        faces = [0] * (side.start > 0) + [-1] * (side.stop < image.shape[axis])
        if not faces:
            continue
        # A stack may have few slices, but no picture has few rows.
        is_depth = image.ndim == 3 and axis == 0 and 2 * len(inner) >= len(image)
        if inner.shape[axis] < LEAST_SIDE and not (is_depth or np.isnan(level)):
            return False
        slices = slice_samples(inner, axis)
        lively = _differs(slices, level).reshape(len(slices), -1).mean(axis=1)
        if lively.mean() < _LIVELY or lively[faces].min() < 0.8 * lively.mean():
            return False
        if np.isfinite(level):
            steps = np.abs(np.nan_to_num(slices - np.float64(level))).reshape(len(slices), -1)
            means = steps.mean(axis=1)
            if means[faces].min() < _SUDDEN * median(means):
                return False
    return True


def _without_copies(image: np.ndarray, axis: int) -> slice:
    """Leave out slices that repeat the outermost one of a noisy image."""
    slices = slice_samples(image, axis)
    count = len(slices)
    if count < LEAST_SIDE or not any(np.array_equal(slices[i], slices[i + 1]) for i in (0, -2)):
        return slice(0, count)
    changing = (slices[1:] != slices[:-1]).reshape(count - 1, -1).mean(axis=1)
    used = np.flatnonzero(changing)
    if len(used) < LEAST_SIDE or changing[used[0] : used[-1] + 1].min() < _LIVELY:
        return slice(0, count)
    return slice(int(used[0]), int(used[-1]) + 2)


def _beside_bar(image: np.ndarray) -> Box:
    """Leave out rows or columns at the border that were drawn, and so have no noise."""
    box = [slice(0, n) for n in image.shape]
    if min(image.shape[-2:]) >= 2 * LEAST_SIDE:
        plane = image if image.ndim == 2 else image[len(image) // 2]
        box[-2] = _rows_without_bars(plane)
        box[-1] = _rows_without_bars(plane[box[-2]].T)
    return tuple(box)


def _rows_without_bars(plane: np.ndarray) -> slice:
    height, width = plane.shape
    stride = 1 + width // 128
    steps = np.abs(plane[:, 1::stride].astype(np.float64) - plane[:, :-1:stride])
    # Compression leaves a trace of noise even on what was drawn.
    quiet = (steps <= 0.1 * median(steps[:: 1 + height // 64])).mean(axis=1)
    return slice(_bar_height(quiet), height - _bar_height(quiet[::-1]))


def _bar_height(quiet: np.ndarray) -> int:
    """The number of rows, from the first, that are a bar."""
    tallest = int(_TALLEST_BAR * len(quiet))
    # The edge of a bar is straight, where a blank background gives way to an object row by row.
    edges = 1 + np.flatnonzero(quiet[:tallest] - quiet[2 : tallest + 2] > _BAR_STEP)
    for edge in edges[::-1].tolist():
        picture = quiet[edge + 1 : len(quiet) - tallest]
        is_bar = quiet[edge - 1] > 0.8 and median(quiet[:edge]) > _QUIET_BAR
        if is_bar and np.mean(picture < _NOISY_PICTURE) > 0.98:
            return edge
    return 0
