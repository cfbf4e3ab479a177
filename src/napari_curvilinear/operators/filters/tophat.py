"""Removal of an uneven background."""

from typing import Annotated

import numpy as np

from ...core.blockwise import Locality
from ...core.checks import Bright, Image, Spacing, as_image, as_spacing
from ...core.levels import Levels, difference
from ...core.operator import operator
from ...core.parameters import About, checked
from ...core.traits import Traits
from ...core.work import Progress, Work, Workers

_LOCALITY = Locality(
    lambda options, spacing: sum(
        2 * int(options.get(name, 0) / min(spacing) + 1e-9) for name in ("radius", "closing")
    ),
    lambda options, shape, itemsize: 10 * itemsize,
)


@operator(Traits(locality=_LOCALITY))
@checked
def tophat(
    image: Image,
    radius: Annotated[
        float,
        About(
            "Radius of the disc or ball: more than half the width of the widest structure.",
            positive=True,
            usual=30,
            start=8.0,
            unit="length",
        ),
    ],
    *,
    closing: Annotated[
        float,
        About(
            "Radius of the dents to fill before the background is taken, so that noise does not "
            "lower it. Above 0 this is the modified top-hat.",
            low=0,
            usual=5,
            unit="length",
        ),
    ] = 0.0,
    bright: Bright = True,
    spacing: Spacing = None,
    progress: Progress = None,
    workers: Workers = None,
) -> np.ndarray:
    """Keep what is too narrow for a disc or ball, and remove the background.

    The background is the opening of the image. With ``closing`` it is the opening of its closing,
    and no higher than the image (Cokelaer 2013, equation 4.6).

    Returns
    -------
    ndarray
        Bright structures on zero, whichever they were, in the image's dtype (unsigned if that
        overflows).

    See Also
    --------
    rorpo : Keeps only what is also long.
    hysteresis_threshold : Segments the result.

    Examples
    --------
    >>> tophat([[5, 5, 9, 5, 5, 8, 8, 8]], 1)
    array([[0, 0, 4, 0, 0, 0, 0, 0]])
    """
    from . import _flat

    array = as_image(image, bytes_per_pixel=16)
    sizes = as_spacing(spacing, array.ndim)
    levels = Levels(array, invert=not bright)
    work = Work(progress, workers)
    codes = levels.codes
    if closing:
        codes = _flat.closing(codes, [closing / size for size in sizes], work)
    codes = _flat.opening(codes, [radius / size for size in sizes], work)
    background = levels.decode(np.minimum(codes, levels.codes) if closing else codes)
    return difference(array, background) if bright else difference(background, array)
