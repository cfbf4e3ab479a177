"""Gray-level reconstruction."""

from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from ...core.checks import Bright, Image, as_image
from ...core.levels import Levels
from ...core.operator import operator
from ...core.parameters import About, checked
from ...core.traits import Traits
from ...core.work import Progress, Work, Workers


def joint_levels(image: np.ndarray, other: ArrayLike, name: str, *, invert: bool) -> Levels:
    """An image and another of its shape on one scale, as the two entries of the codes."""
    array = as_image(other, bytes_per_pixel=24, name=name)
    if array.shape != image.shape:
        raise ValueError(
            f"{name} has shape {array.shape}; it needs the image's shape, {image.shape}"
        )
    return Levels(np.stack([image, array]), invert=invert)


@operator(Traits(in_recipes=False))
@checked
def reconstruct(
    marker: Annotated[ArrayLike, About("Where to start, in the image's shape.", setting=False)],
    image: Image,
    *,
    bright: Bright = True,
    progress: Progress = None,
    workers: Workers = None,
) -> np.ndarray:
    """Spread a marker under an image, through 8 or 26 neighbors, until nothing changes.

    This is the reconstruction by dilation; with ``bright=False``, by erosion. Of two masks it
    keeps the objects of the image that the marker touches. A marker above the image is cut to it.

    Returns
    -------
    ndarray
        Of a dtype that holds the values of both.

    See Also
    --------
    selective_path_opening : A path opening as the marker.
    hysteresis_threshold : One threshold as the marker of another.

    Examples
    --------
    >>> reconstruct([[0, 6, 0, 0, 0]], [[5, 9, 7, 2, 8]])
    array([[5, 6, 6, 2, 2]])
    """
    from . import _reconstruction_kernels as kernels

    levels = joint_levels(as_image(image), marker, "marker", invert=not bright)
    ceiling, start = levels.codes
    return levels.decode(kernels.reconstruct(start, ceiling, Work(progress, workers)))
