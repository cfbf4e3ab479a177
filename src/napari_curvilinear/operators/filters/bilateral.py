"""Smoothing that keeps edges."""

from functools import partial
from typing import Annotated

import numpy as np

from ...core.blockwise import Locality
from ...core.checks import Image, Spacing, as_image, as_spacing, float_type
from ...core.grid import Grid, round_up
from ...core.memory import require_memory
from ...core.operator import operator
from ...core.parameters import About, checked
from ...core.traits import Traits
from ...core.work import Progress, Work, Workers

_LOCALITY = Locality(
    lambda options, spacing: int(2 * options["sigma"] / min(spacing) + 1e-9),
    lambda options, shape, itemsize: 5 * max(4, itemsize),
)


@operator(Traits(locality=_LOCALITY))
@checked
def bilateral_filter(
    image: Image,
    sigma: Annotated[
        float, About("How far to average.", positive=True, usual=10, start=2.0, unit="length")
    ],
    range_sigma: Annotated[
        float,
        About(
            "How different, in gray values, the averaged pixels may be. Edges much higher stay.",
            positive=True,
            usual=100,
            start=20.0,
        ),
    ],
    *,
    spacing: Spacing = None,
    progress: Progress = None,
    workers: Workers = None,
) -> np.ndarray:
    """Average each pixel with the neighbors that resemble it.

    A neighbor's weight is a Gaussian of its distance times a Gaussian of its difference. Neighbors
    are the pixels of the image within ``2 * sigma``, so the filter reaches
    ``floor(2 * sigma / spacing)`` pixels along an axis.

    Returns
    -------
    ndarray of float

    See Also
    --------
    curvature_flow : Smooths outlines, and makes no new gray values.

    References
    ----------
    Cokelaer, PhD thesis, Université de Grenoble, 2013, section 6.2.5.

    Examples
    --------
    >>> bilateral_filter([[0, 2, 0, 90, 92, 90]], 2, 10).round()
    array([[ 1.,  1.,  1., 91., 91., 91.]], dtype=float32)
    """
    from . import _bilateral_kernels as kernels

    array = as_image(image, bytes_per_pixel=12)
    dtype = float_type(array)
    sizes = np.array(as_spacing(spacing, array.ndim)) / sigma
    reach = np.minimum(2 / sizes + 1e-9, np.array(array.shape) - 1).astype(int)
    grid = Grid(array.shape, int(reach.max()))
    needed = 2 * grid.size * dtype.itemsize + 80 * np.prod(2.0 * reach + 1)
    require_memory(needed, f"a sigma of {sigma:g}")

    # List the neighbors within two sigmas, each with the exponent for its distance.
    steps = np.indices(2 * reach + 1).reshape(array.ndim, -1).T - reach
    squares = np.sum((steps * sizes) ** 2, axis=1)
    near = steps.any(axis=1) & (squares <= 4 + 1e-9)
    exponents = (squares[near] / (2 * kernels.ROOT)).astype(dtype)
    # The padding differs so much from every pixel that it gets no weight.
    padded = grid.embed(array, float(np.finfo(dtype).max) / 2, dtype)
    out = np.empty_like(padded)
    scale = max((2 * kernels.ROOT) ** -0.5 / range_sigma, 16 / float(np.finfo(dtype).max))
    task = partial(kernels.average, padded, out, grid.offsets(steps[near]), exponents, scale)
    grain = round_up(1 + 2**23 // (len(exponents) + 16))
    Work(progress, workers).ranges(task, grid.start, grid.stop, grain)
    return np.ascontiguousarray(grid.view(out))
