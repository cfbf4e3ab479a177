"""Segmentation by two thresholds."""

import math
from typing import Annotated

import numpy as np

from ...core.checks import Image, as_image
from ...core.grid import Grid
from ...core.operator import operator
from ...core.parameters import About, checked
from ...core.work import Progress, Work, Workers

_SAMPLE = 2**22
"""About the most pixels that decide a threshold."""
_FLOOD_STEPS = 2**21
"""Steps of the flood between two chances to cancel."""


def two_classes(image: np.ndarray, power: float = 1) -> tuple[float, float, float]:
    """The median of the background, Otsu's threshold and the top decile of what is above it.

    The classes are split on the values to this ``power``: below 1, a few very bright pixels do not
    make a class of their own. A constant image has no foreground: the last two are infinite.
    """
    from skimage.filters import threshold_otsu

    stride = 1 + image.size // _SAMPLE
    while math.gcd(stride, math.prod(image.shape[1:])) > 1:  # Else it would miss whole columns.
        stride += 1
    values = np.append(image.flat[::stride], [image.min(), image.max()]).astype(np.float64)
    lowest = values.min()
    span = np.ptp(values)
    if span == 0:
        return float(lowest), math.inf, math.inf
    scaled = ((values - lowest) / span) ** power
    above = scaled > threshold_otsu(scaled)
    dark, bright = values[~above], values[above]
    return (
        float(np.median(dark)),
        float(dark.mean() + bright.mean()) / 2,
        float(np.quantile(bright, 0.9)),
    )


@operator()
@checked
def hysteresis_threshold(
    image: Image,
    low: Annotated[
        float | None,
        About("The least value of a kept pixel. None is halfway from the background to high."),
    ] = None,
    high: Annotated[
        float | None,
        About("The value that a structure must reach somewhere. None is Otsu's threshold."),
    ] = None,
    *,
    progress: Progress = None,
    workers: Workers = None,
) -> np.ndarray:
    """Keep the connected parts of ``image >= low`` that hold a pixel of at least ``high``.

    Pixels that share a corner are connected.

    Returns
    -------
    ndarray of bool

    See Also
    --------
    tophat : Flattens the background first.
    geodesic_filter : Keeps components by their shape.

    References
    ----------
    Cokelaer, PhD thesis, Université de Grenoble, 2013, equation 6.2.

    Examples
    --------
    >>> hysteresis_threshold([[5, 9, 0, 5, 5]], 4, 8).astype(int)
    array([[1, 1, 0, 0, 0]])
    """
    from . import _threshold_kernels as kernels

    array = as_image(image, bytes_per_pixel=12)
    work = Work(progress, workers)
    if low is None or high is None:
        background, split, _ = two_classes(array)
        if high is None:
            high = split if low is None else max(split, low)
        if low is None:
            low = min(high, (background + high) / 2)
    if low > high:
        raise ValueError(f"low is {low:g}, above high ({high:g}); swap them or lower it")
    grid = Grid(array.shape, 1)
    state = grid.embed(array >= np.float64(low), 0, np.uint8)
    work.check()
    grid.view(state)[...] += array >= np.float64(high)  # WEAK becomes STRONG.
    offsets = grid.offsets(np.indices((3,) * array.ndim).reshape(array.ndim, -1).T - 1)
    stack = np.empty(np.count_nonzero(state), np.intp)
    size = scan = 0
    report = work.new_pass()
    while scan < len(state):
        size, scan = kernels.flood(state, offsets, stack, size, scan, _FLOOD_STEPS)
        report(scan / len(state))
    return grid.view(state) == kernels.KEPT
