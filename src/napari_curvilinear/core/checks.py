"""Checks of images, masks and spacings, made before any kernel runs."""

import math
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike

from .blocks import is_lazy, read_all
from .memory import require_memory
from .parameters import About
from .work import Work

Image = Annotated[ArrayLike, About("A 2D or 3D array of any real dtype.", setting=False)]
Spacing = Annotated[
    float | Sequence[float] | None,
    About("The pixel size along each axis (z, y, x); 1 by default.", positive=True, setting=False),
]
ChannelAxis = Annotated[
    int | None, About("The axis of color channels, if the image has one.", setting=False)
]
Mask = Annotated[ArrayLike | None, About("Work only where this is not zero.", setting=False)]
Bright = Annotated[
    bool, About("Whether the structures are brighter than their background, or darker.")
]


class NotLocalError(ValueError):
    """An operator needs the whole image at once."""


class MissingValuesError(ValueError):
    """An image holds NaN or infinity."""


def check_real(data: Any, name: str) -> Any:
    """Return ``data`` as a real, non-empty array of any kind. No pixel of a lazy one is read."""
    if np.ma.is_masked(data):
        raise ValueError(f"{name} is a masked array; fill it first, with {name}.filled(0)")
    if not (hasattr(data, "shape") and hasattr(data, "dtype")):
        try:
            data = np.asarray(data)
        except ValueError as error:
            raise ValueError(f"{name} is not a rectangular array: {error}") from None
    dtype = np.dtype(data.dtype)
    if dtype.kind == "c":
        raise TypeError(f"{name} is complex; pass its magnitude, np.abs({name}), or its real part")
    if dtype.kind not in "biuf":
        raise TypeError(f"{name} must be an array of real numbers, not of dtype {dtype}")
    if math.prod(data.shape) == 0:
        raise ValueError(f"{name} is empty (shape {tuple(data.shape)}); it needs a pixel")
    return data


def as_array(
    data: Any, name: str, *, bytes_per_pixel: float = 0, finite: bool = True
) -> np.ndarray:
    """Return ``data`` as a real, non-empty and by default finite array in native byte order.

    ``bytes_per_pixel`` is what the job needs besides. A lazy array is not read unless it fits.
    """
    data = check_real(data, name)
    dtype = np.dtype(data.dtype)
    size = math.prod(data.shape)
    unread = 0 if isinstance(data, np.ndarray) else dtype.itemsize
    require_memory(size * (bytes_per_pixel + unread), f"{name} of shape {tuple(data.shape)}")
    if is_lazy(data):
        raise NotLocalError(
            f"{name} is a Dask array, but this operator is not local: it needs the whole image at "
            f"once. Pass {name}.compute()"
        )
    array = np.asarray(data).astype(dtype.newbyteorder("="), copy=False)
    if finite and dtype.kind == "f" and not (np.isfinite(array.min()) and np.isfinite(array.max())):
        count = size - np.count_nonzero(np.isfinite(array))
        raise MissingValuesError(
            f"{name} has NaN or infinity in {count:,} of {size:,} pixels; fill them first, "
            "for example with fill_missing"
        )
    return array


def as_image(image: Any, *, bytes_per_pixel: float = 0, name: str = "image") -> np.ndarray:
    """Like `as_array`, for an image with two or three axes."""
    array = image if hasattr(image, "shape") else as_array(image, name)
    if len(array.shape) not in (2, 3):
        raise ValueError(
            f"{name} must have 2 or 3 axes, not shape {tuple(array.shape)}; "
            "pass one channel and one time point"
        )
    return as_array(array, name, bytes_per_pixel=bytes_per_pixel)


def as_channels(
    image: Any, channel_axis: int | None, *, bytes_per_pixel: float = 0
) -> list[np.ndarray]:
    """The channels of an image, each checked as by `as_image`."""
    if channel_axis is None:
        return [as_image(image, bytes_per_pixel=bytes_per_pixel)]
    array = as_array(image, "image")
    if not -array.ndim <= channel_axis < array.ndim:
        raise ValueError(f"channel_axis is {channel_axis}, but image has {array.ndim} axes")
    channels = np.moveaxis(array, channel_axis, 0)
    return [as_image(channel, bytes_per_pixel=bytes_per_pixel) for channel in channels]


def as_mask(mask: Any, shape: tuple[int, ...]) -> np.ndarray | None:
    """Return ``mask`` as booleans, true where it is not zero."""
    if mask is None:
        return None
    array = as_array(read_all(mask, Work()), "mask")
    if array.shape != shape:
        raise ValueError(f"mask has shape {array.shape}; it needs the image's shape, {shape}")
    return array.astype(bool, copy=False)


def as_spacing(spacing: Spacing, ndim: int) -> tuple[float, ...]:
    """One pixel size per axis."""
    sizes = np.asarray(1.0 if spacing is None else spacing, float)
    if sizes.ndim and sizes.shape != (ndim,):
        raise ValueError(f"spacing has {sizes.size} values; give one for each of the {ndim} axes")
    return tuple(np.broadcast_to(sizes, ndim).tolist())


def float_type(array: np.ndarray) -> np.dtype:
    """The dtype of results that are not flat morphology."""
    wide = array.dtype.kind == "f" and array.dtype.itemsize >= 8
    return np.dtype(np.float64 if wide else np.float32)
