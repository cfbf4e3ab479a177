"""The letters that say what the axes of an image are."""

from collections.abc import Sequence
from typing import Any

SPACE = "ZYX"
COLOR = "CS"
_OTHERS = "QRUVW"
_MOST_CHANNELS = 4
"""An axis without a name is taken for channels up to this length."""

_LABELS = {
    "T": ("t", "time", "frame"),
    "C": ("c", "channel", "ch"),
    "Z": ("z", "depth", "slice", "plane"),
    "Y": ("y", "row"),
    "X": ("x", "column", "col"),
    **{letter: (letter.lower(),) for letter in _OTHERS},
}

Place = dict[str, int]
"""The index of one image of a scan along each axis that is not its own, by letter."""


def spatial(axes: str) -> str:
    """The spatial letters of ``axes``."""
    return "".join(letter for letter in axes if letter in SPACE)


def check_axes(axes: str, shape: Sequence[int]) -> None:
    """Raise ValueError unless ``axes`` can describe an array of this shape."""
    if len(axes) != len(shape):
        raise ValueError(f"axes is {axes!r}; give one letter for each axis of shape {tuple(shape)}")
    letters = axes.isascii() and axes.isalpha() and axes.isupper()
    if not letters or len(set(axes)) < len(axes) or spatial(axes) not in ("YX", "ZYX"):
        raise ValueError(
            f"axes is {axes!r}; give distinct capital letters with YX or ZYX in that order, "
            "such as TYX or ZCYX"
        )


def guess_axes(shape: Sequence[int], labels: Sequence[str] = (), *, rgb: bool = False) -> str:
    """Axes from their labels, or else from the shape: up to 4 entries are taken for channels."""
    shape = shape[:-1] if rgb else shape
    known = {name: letter for letter, names in _LABELS.items() for name in names}
    axes = "".join(known.get(str(label).lower(), "?") for label in labels)
    if axes.endswith("??"):
        axes = axes[:-2] + "YX"
    try:
        check_axes(axes, shape)
    except ValueError:
        axes = _axes_by_shape(shape, may_have_channels=not rgb)
    return axes + "S" if rgb else axes


def _axes_by_shape(shape: Sequence[int], *, may_have_channels: bool) -> str:
    letters = _OTHERS + "TZYX"
    if may_have_channels and len(shape) > 2:
        # Channels come before the plane, or else last.
        for axis in [*range(len(shape) - 2), len(shape) - 1]:
            if 1 < shape[axis] <= _MOST_CHANNELS:
                others = letters[-(len(shape) - 1) :]
                return others[:axis] + "C" + others[axis:]
    return letters[-len(shape) :]


def array_axes(shape: Sequence[int], dtype: Any) -> str:
    """The axes of a bare array: bytes with a last axis of 3 or 4 are taken for RGB."""
    if not 2 <= len(shape) <= 9:
        raise ValueError(f"an image has 2 to 9 axes, not shape {tuple(shape)}")
    return guess_axes(shape, rgb=len(shape) > 2 and shape[-1] in (3, 4) and dtype == "uint8")
