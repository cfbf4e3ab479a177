"""What the axes and the values of an array mean."""

from typing import Any, NamedTuple

import numpy as np

from ..core.checks import Spacing, as_spacing, check_real

_LEAST_PICTURE = 16
"""An array this long along its other axes, with a last axis of 3 or 4, is a color picture."""


class Picture(NamedTuple):
    """An array, lazy or not, as the gray images that it holds."""

    channels: list[Any]
    """Each is 2D or 3D, and has no axis of length 1 that it could do without."""
    spacing: tuple[float, ...]
    has_colors: bool
    flat_axis: int | None
    """Where the array had that axis of length 1."""
    given_spacing: tuple[float, ...]
    """With that axis."""
    array_shape: tuple[int, ...]
    """The array's own, without its colors. It may have more axes of length 1."""

    @property
    def shape(self) -> tuple[int, ...]:
        """Of a channel."""
        return tuple(self.channels[0].shape)

    @property
    def given_shape(self) -> tuple[int, ...]:
        """With that axis: the shape of a result that has coordinates."""
        shape, axis = self.shape, self.flat_axis
        return shape if axis is None else (*shape[:axis], 1, *shape[axis:])


def picture_of(image: Any, spacing: Spacing, channel_axis: int | None) -> Picture:
    """Tell the colors of an array from its space. No pixel is read."""
    array = check_real(image, "image")
    shape = tuple(array.shape)
    if channel_axis is None and _ends_in_colors(shape, spacing):
        channel_axis = -1
    channels = [array]
    if channel_axis is not None:
        if not -len(shape) <= channel_axis < len(shape):
            raise ValueError(f"channel_axis is {channel_axis}, but image has {len(shape)} axes")
        axis = channel_axis % len(shape)
        has_alpha = axis == len(shape) - 1 and shape[axis] == 4
        numbers = range(3 if has_alpha else shape[axis])
        channels = [array[(slice(None),) * axis + (number,)] for number in numbers]
    array_shape = tuple(channels[0].shape)
    channels = [without_spare_axes(channel) for channel in channels]
    space = tuple(channels[0].shape)
    if len(space) not in (2, 3):
        raise ValueError(
            f"image must have 2 or 3 axes, not shape {shape}; pass one channel and one time point"
        )
    if len(space) < len(array_shape) == np.size(np.asarray(spacing)):
        spacing = np.delete(np.asarray(spacing), _spare_axes(array_shape)).tolist()
    given = sizes = as_spacing(spacing, len(space))
    flat = space.index(1) if len(space) == 3 and 1 in space else None
    if flat is not None:
        channels = [channel[(slice(None),) * flat + (0,)] for channel in channels]
        sizes = given[:flat] + given[flat + 1 :]
    return Picture(channels, sizes, channel_axis is not None, flat, given, array_shape)


def _spare_axes(shape: tuple[int, ...]) -> list[int]:
    """The first axes of length 1, as far as an array has more than three axes."""
    return [axis for axis, length in enumerate(shape) if length == 1][: max(0, len(shape) - 3)]


def without_spare_axes(array: Any) -> Any:
    """A volume without the axes of one frame or one channel."""
    spare = _spare_axes(array.shape)
    if not spare:
        return array
    return array[tuple(0 if axis in spare else slice(None) for axis in range(array.ndim))]


def _ends_in_colors(shape: tuple[int, ...], spacing: Spacing) -> bool:
    if len(shape) not in (3, 4) or shape[-1] not in (3, 4):
        return False
    sizes = np.asarray(spacing)
    if sizes.ndim == 1:  # A size for that axis says that it is space.
        return sizes.size < len(shape)
    return len(shape) == 4 or min(shape[:2]) >= _LEAST_PICTURE
