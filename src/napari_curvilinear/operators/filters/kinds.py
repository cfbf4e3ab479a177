"""What the values of an image are: gray, a mask, or labels."""

from typing import Literal

import numpy as np

Kind = Literal["gray", "mask", "labels"]

_EVEN = 0.7
"""Of two neighbors within labels, at least this share have the same."""
_RAMPS = 0.1
"""Of the steps between labels, at most this share go on rising. Any blur makes most steps do so."""


def kind_of(image: np.ndarray) -> Kind:
    """A mask has two values. Labels are whole numbers, each over an area, on a background of 0."""
    if image.dtype == bool:
        return "mask"
    # A few rows show most images to be gray. Only the others are read in full.
    rows = image[..., :: 1 + image.shape[-2] // 16, :]
    if not all(_has_two_values(part) or _is_even(part) for part in (rows, image)):
        return "gray"
    if _has_two_values(image):
        return "gray" if image.min() == image.max() else "mask"
    return "labels" if _has_sheer_steps(image) and _zero_is_commonest(image) else "gray"


def _has_two_values(image: np.ndarray) -> bool:
    return image.size == 0 or bool(np.all((image == image.min()) | (image == image.max())))


def _is_even(image: np.ndarray) -> bool:
    if image.dtype.kind == "f" or image.min() < 0:
        return False
    left, right = image[..., :-1], image[..., 1:]
    both = (left != 0) & (right != 0)
    return bool(np.count_nonzero(both & (left == right)) >= _EVEN * np.count_nonzero(both))


def _has_sheer_steps(image: np.ndarray) -> bool:
    steps = ramps = 0
    for axis in -1, -2:
        lines = np.moveaxis(image, axis, 0)
        rising = lines[1:] > lines[:-1]
        steps += int(np.count_nonzero(rising))
        ramps += int(np.count_nonzero(rising[1:] & rising[:-1]))
    return ramps <= _RAMPS * steps


def _zero_is_commonest(image: np.ndarray) -> bool:
    counts = np.unique(image[image != 0], return_counts=True)[1]
    return image.size - counts.sum() >= counts.max()
