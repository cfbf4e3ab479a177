"""Scale bars that were burnt into a picture. One can outweigh all of its lines."""

import numpy as np
from scipy import ndimage

from ...core.blocks import Box, widened
from ..statistics import median, thinned

_RIM = 0.25
"""A bar lies within this share of the picture from its border."""
_SHORTEST, _LONGEST = 16, 0.5
"""In pixels, and as a share of the picture."""
_SLENDER = 4
"""It is this many times as long as it is thick."""
_MOST_BARS = 2
_CLIPPED = 0.05
"""If a larger share of the picture has its lowest or highest value, that is no ink."""
_GRAINY = 0.25
"""In a picture, more than this share of the pixels differ from their neighbor."""
_CAPTION = 0.6
"""In lengths of the bar, how far to each side its caption may be."""
_PURE = 0.2
"""At least this share of a compressed bar keeps its pure value."""
_FRINGE = 2
"""The pixels around ink that it may have blended into."""


def scale_bars(image: np.ndarray, inside: np.ndarray | bool) -> list[Box]:
    """The boxes of the bars and their captions.

    A bar is an exact rectangle, perhaps with ticks, near the border of a grainy picture, at the
    end of its range. Nothing that was imaged has edges so sharp and no noise.
    """
    boxes = []
    lowest, highest = np.fmin.reduce(image, None), np.fmax.reduce(image, None)
    for value in lowest, highest:
        pure = (image == value) & inside
        if not 2 * _SHORTEST <= np.count_nonzero(pure) <= _CLIPPED * image.size:
            continue
        # Compression leaves only some of the ink pure, and the rest near that.
        level = (2 * float(value) + median(thinned(image, 2**12))) / 3
        near = image >= level if value == highest else image <= level
        marks = _marks(pure, pure) or _marks(near & inside, pure)
        if marks and _is_grainy(image, pure):
            boxes += marks
    return boxes if len(boxes) <= _MOST_BARS else []


def _marks(ink: np.ndarray, pure: np.ndarray) -> list[Box]:
    """Each bar with its caption. Beside others like it elsewhere, a rectangle is a line."""
    marks: list[Box] = []
    for bar in sorted(_slender_rectangles(ink), key=lambda box: -max(ink[box].shape)):
        is_letter = any(_holds(mark, bar) for mark in marks)
        is_ink = pure[bar].all() or (pure[bar].mean() > _PURE and min(ink[bar].shape) > 2)
        if is_letter or not is_ink:
            continue
        if not _is_at_rim(bar, ink.shape):
            return []
        marks.append(_with_caption(bar, ink))
    return marks


def _holds(outer: Box, inner: Box) -> bool:
    return all(a.start <= b.start and b.stop <= a.stop for a, b in zip(outer, inner, strict=True))


def _slender_rectangles(ink: np.ndarray) -> list[Box]:
    """Those at least two pixels thick."""
    squares = ink[:-1, :-1] & ink[1:, :-1] & ink[:-1, 1:] & ink[1:, 1:]
    if np.count_nonzero(squares) < _SHORTEST - 1:
        return []
    found = []
    for piece in ndimage.find_objects(ndimage.label(squares)[0]):
        box = tuple(slice(side.start, side.stop + 1) for side in piece)
        box = _without_ticks(box, ink)
        thickness, length = sorted(ink[box].shape)
        if length >= max(_SHORTEST, _SLENDER * thickness) and ink[box].all():
            found.append(box)
    return found


def _without_ticks(box: Box, ink: np.ndarray) -> Box:
    """Of the box of a bar with ticks, the part that is ink from end to end."""
    across = int(np.argmin(ink[box].shape))
    full = (box[across].start + np.flatnonzero(ink[box].all(axis=1 - across))).tolist()
    if len(full) < 2 or ink[box].mean() > 0.5:
        return box
    return tuple(slice(full[0], full[-1] + 1) if axis == across else box[axis] for axis in (0, 1))


def _is_at_rim(bar: Box, shape: tuple[int, ...]) -> bool:
    lengths = [side.stop - side.start for side in bar]
    along = int(lengths[1] > lengths[0])
    across = bar[1 - along]
    margin = min(across.stop, shape[1 - along] - across.start)
    return margin <= _RIM * shape[1 - along] and lengths[along] <= _LONGEST * shape[along]


def _is_grainy(image: np.ndarray, ink: np.ndarray) -> bool:
    """In a drawing without noise, such a rectangle is one of the lines."""
    # A clipped background has no grain, so only what rises above it counts.
    is_picture = ~ink & (image > np.fmin.reduce(image, None))
    for axis in 0, 1:
        values, counted = (np.moveaxis(each, axis, 0) for each in (image, is_picture))
        pairs = counted[1:] & counted[:-1]
        differing = np.count_nonzero(pairs & (values[1:] != values[:-1]))
        if differing <= _GRAINY * np.count_nonzero(pairs):
            return False
    return True


def _with_caption(box: Box, ink: np.ndarray) -> Box:
    """The box around all ink near a bar."""
    length = max(side.stop - side.start for side in box)
    near = widened(box, [round(_CAPTION * length)] * ink.ndim, ink.shape)
    (used,) = ndimage.find_objects(ink[near].view(np.uint8))
    sides = zip(near, used, strict=True)
    tight = tuple(slice(outer.start + own.start, outer.start + own.stop) for outer, own in sides)
    return widened(tight, [_FRINGE] * ink.ndim, ink.shape)
