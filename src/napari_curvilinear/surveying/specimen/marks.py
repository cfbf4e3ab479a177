"""Scale bars that were burnt into a picture. One can outweigh all of its lines."""

import numpy as np
from scipy import ndimage

from ..._runtime.blocks import Box

_RIM = 0.25
"""A bar lies within this share of the picture from its border."""
_SHORTEST, _LONGEST = 16, 0.5
"""In pixels, and as a share of the picture."""
_SLENDER = 4
"""It is this many times as long as it is thick."""
_MOST_BARS = 2
_LARGEST = 2**25
"""In a picture of more pixels, one bar has little weight, and the search would be slow."""
_CLIPPED = 0.05
"""If a larger share of the picture has its lowest or highest value, that is no ink."""
_GRAINY = 0.25
"""Around a bar, at least this share of the pixels differ from their neighbor."""
_CAPTION = 0.6
"""In lengths of the bar, how far to each side its caption may be."""
_FRINGE = 2
"""The pixels around ink that it may have blended into."""


def scale_bars(image: np.ndarray) -> list[Box]:
    """The boxes of the bars and their captions.

    A bar is an exact rectangle of pure white or black near the border of a grainy picture. Nothing
    that was imaged has edges so sharp and no noise.
    """
    if image.ndim != 2 or not 0 < image.size <= _LARGEST:
        return []
    boxes = []
    for value in np.fmin.reduce(image, None), np.fmax.reduce(image, None):
        ink = image == value
        if not 2 * _SHORTEST <= np.count_nonzero(ink) <= _CLIPPED * image.size:
            continue
        bars = _slender_rectangles(ink)
        # Beside others like it elsewhere, a rectangle is one of the lines.
        if all(_is_at_rim(bar, ink.shape) and _is_grainy(image, ink, bar) for bar in bars):
            boxes += [_with_caption(bar, ink) for bar in bars]
    return boxes if len(boxes) <= _MOST_BARS else []


def _slender_rectangles(ink: np.ndarray) -> list[Box]:
    """Those at least two pixels thick."""
    squares = ink[:-1, :-1] & ink[1:, :-1] & ink[:-1, 1:] & ink[1:, 1:]
    if np.count_nonzero(squares) < _SHORTEST - 1:
        return []
    found = []
    for piece in ndimage.find_objects(ndimage.label(squares)[0]):
        box = tuple(slice(side.start, side.stop + 1) for side in piece)
        thickness, length = sorted(ink[box].shape)
        if length >= max(_SHORTEST, _SLENDER * thickness) and ink[box].all():
            found.append(box)
    return found


def _is_at_rim(bar: Box, shape: tuple[int, ...]) -> bool:
    lengths = [side.stop - side.start for side in bar]
    along = int(lengths[1] > lengths[0])
    across = bar[1 - along]
    margin = min(across.stop, shape[1 - along] - across.start)
    return margin <= _RIM * shape[1 - along] and lengths[along] <= _LONGEST * shape[along]


def _grown(box: Box, margin: int, shape: tuple[int, ...]) -> Box:
    sides = zip(box, shape, strict=True)
    return tuple(
        slice(max(0, side.start - margin), min(n, side.stop + margin)) for side, n in sides
    )


def _is_grainy(image: np.ndarray, ink: np.ndarray, box: Box) -> bool:
    """In a drawing without noise, such a rectangle is one of the lines."""
    near = _grown(box, _SHORTEST // 2, image.shape)
    is_picture = ~ndimage.binary_dilation(ink[near], iterations=_FRINGE + 1)[:, 1:]
    differs = np.diff(image[near], axis=1)[is_picture] != 0
    return differs.size > 0 and differs.mean() >= _GRAINY


def _with_caption(box: Box, ink: np.ndarray) -> Box:
    """The box around all ink near a bar."""
    length = max(side.stop - side.start for side in box)
    near = _grown(box, round(_CAPTION * length), ink.shape)
    (used,) = ndimage.find_objects(ink[near].view(np.uint8))
    sides = zip(near, used, strict=True)
    tight = tuple(slice(outer.start + own.start, outer.start + own.stop) for outer, own in sides)
    return _grown(tight, _FRINGE, ink.shape)
