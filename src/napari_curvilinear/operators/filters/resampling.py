"""Cubic voxels, for the operators that count pixels."""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np

from ...core.checks import Image, Spacing, as_image, as_spacing, float_type
from ...core.memory import require_memory
from ...core.operator import operator
from ...core.parameters import About, checked
from ...core.traits import Traits
from ...core.work import Progress, Work, Workers
from .kinds import kind_of
from .pyramid import stretch


@operator(Traits(makes_cubes=True, repair="First interpolate to cubic voxels."))
@checked
def resample(
    image: Image,
    *,
    spacing: Spacing = None,
    nearest: Annotated[
        bool | None,
        About(
            "Repeat the nearest pixel, which keeps the values of a mask or of labels. None does "
            "so if the image looks like one of those, and is the default for a Scan."
        ),
    ] = False,
    progress: Progress = None,
    workers: Workers = None,
) -> np.ndarray:
    """Interpolate an image to cubic voxels of its smallest spacing.

    Operators that count pixels then treat all directions alike. The first pixel keeps its place.

    Returns
    -------
    ndarray
        Float, by linear interpolation; a boolean image stays boolean. The nearest pixels keep
        their dtype.

    See Also
    --------
    read_image : Gives the spacing that a file states.
    fill_missing : The other repair, for NaN.

    Examples
    --------
    >>> resample([[0], [6]], spacing=(3, 1)).ravel()
    array([0., 2., 4., 6.], dtype=float32)
    """
    array = as_image(image)
    sizes = as_spacing(spacing, array.ndim)
    steps = [min(sizes) / size for size in sizes]
    shape = cubic_shape(array.shape, sizes)
    if nearest is None:
        nearest = array.dtype != bool and kind_of(array) != "gray"
    dtype = array.dtype if nearest else float_type(array)
    require_memory(2 * dtype.itemsize * math.prod(shape), f"resampling to shape {tuple(shape)}")
    result = array.astype(dtype)
    for axis, share in Work(progress, workers).over(range(array.ndim)):
        positions = np.arange(shape[axis]) * steps[axis]
        if steps[axis] < 1 and nearest:
            result = result.take(np.floor(positions + 0.5).astype(np.intp), axis)
        elif steps[axis] < 1:
            result = stretch(result, axis, positions, share)
    return result >= 0.5 if array.dtype == bool else result


def cubic_shape(shape: Sequence[int], spacing: Sequence[float]) -> list[int]:
    """That of the result of `resample`."""
    steps = [min(spacing) / size for size in spacing]
    return [int((n - 1) / step + 1e-6) + 1 for n, step in zip(shape, steps, strict=True)]
