"""The brightest smooth path between two points."""

from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from ...analysis.survey import Polarity
from ...core.blocks import is_lazy
from ...core.checks import Image, Spacing, as_spacing, check_real
from ...core.operator import operator
from ...core.parameters import About, checked
from ...core.traits import Gives, Traits
from ...core.work import Progress, Work, Workers
from ...fibers.lookup import as_point, require_inside
from ...fibers.window import Window


@operator(Traits(Gives.OBJECT, samples=True, takes_colors=True))
@checked
def trace_between(
    image: Image,
    start: Annotated[ArrayLike, About("A point in pixels, in array order.", setting=False)],
    end: Annotated[ArrayLike, About("Another.", setting=False)],
    diameter: Annotated[
        float, About("The width of the line to follow.", positive=True, usual=30, unit="length")
    ],
    *,
    spacing: Spacing = None,
    bright: Polarity = None,
    progress: Progress = None,
    workers: Workers = None,
) -> np.ndarray:
    """Follow a line of the image from one point to another, around bends and across gaps.

    Only the image around the two points is read, so it may be lazy and of any size. Of a color
    image, the mean is followed.

    Returns
    -------
    (m, n) ndarray
        Points in pixels, about a pixel apart, from ``start`` to ``end``.

    See Also
    --------
    Fibers.add, Fibers.extend : Make it a part of a result.

    Examples
    --------
    >>> y, x = np.indices((60, 100))
    >>> arch = np.abs(np.hypot(y - 50, x - 50) - 40) < 2
    >>> line = trace_between(arch, (50, 10), (50, 90), 4)
    >>> round(line[:, 0].min())
    10
    """
    from .search import brightest_path

    image = check_real(image, "image")
    if image.shape[-1] in (3, 4) and np.size(start) == len(image.shape) - 1 > 1:
        import dask.array as da

        # Lazily, so that only the part that is searched becomes gray.
        colors = image if is_lazy(image) else da.from_array(image, 256, name=False)
        image = colors[..., :3].mean(axis=-1, dtype=np.float32)
    shape = tuple(image.shape)
    if len(shape) not in (2, 3):
        raise ValueError(
            f"image must have 2 or 3 axes, not shape {shape}; pass one channel and one time point"
        )
    sizes = np.array(as_spacing(spacing, len(shape)))
    ends = np.array([as_point(start, len(shape), "start"), as_point(end, len(shape), "end")])
    require_inside(ends[0], shape, "start")
    require_inside(ends[1], shape, "end")
    ends = np.clip(ends, 0, np.subtract(shape, 1))
    if np.array_equal(*ends):
        raise ValueError("start and end are the same point; give two that are apart")
    axes = Window(shape, tuple(sizes)).axes
    if diameter < sizes[axes].min():
        raise ValueError(
            f"diameter is {diameter:g}, less than a pixel ({sizes[axes].min():g}); give it in the "
            "unit of spacing"
        )
    plane = image[tuple(slice(None) if axis in axes else 0 for axis in range(len(shape)))]
    work = Work(progress, workers)
    path = brightest_path(plane, ends[:, axes], diameter, sizes[axes], bright, work)
    line = np.zeros((len(path), len(shape)))
    line[:, axes] = path
    return line
