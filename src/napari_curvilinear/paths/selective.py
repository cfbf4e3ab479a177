"""Path openings that also keep winding parts joined to long paths."""

from typing import Annotated, Any

import numpy as np

from .._runtime.checks import Bright, Image, as_image
from .._runtime.levels import Levels
from .._runtime.parameters import About, checked_like
from .._runtime.traits import operator
from .._runtime.work import Work
from ..geodesic.filter import Attribute, geodesic_filter
from .opening import FillGaps, Gap, Length, path_opening


@operator()
@checked_like(path_opening, without=("missing", "constrained"))
def selective_path_opening(
    image: Image,
    length: Length,
    *,
    gap: Gap = 0,
    attribute: Attribute = "tortuosity",
    threshold: Annotated[
        float,
        About("A part joined to a path is kept if its attribute reaches this.", low=0, usual=10),
    ] = 3.0,
    fill_gaps: FillGaps = True,
    bright: Bright = True,
    **options: Any,
) -> np.ndarray:
    """Keep long paths, and the tortuous parts that are joined to them.

    The robust path opening, with its gaps filled, is reconstructed under its maximum with the
    `geodesic_filter` of the image, so connections run through bridged gaps too. Without
    ``fill_gaps`` the result is then capped by the image.

    Returns
    -------
    ndarray
        Of the image's shape and dtype.

    See Also
    --------
    path_opening, geodesic_filter

    References
    ----------
    Cokelaer, PhD thesis, Université de Grenoble, 2013, equation 5.15.

    Examples
    --------
    A hook on a long line stays, though no long path runs through its tip.

    >>> image = np.zeros((5, 12), np.uint8)
    >>> image[0] = image[:4, 11] = image[3, 8:] = 1
    >>> int(path_opening(image, 12)[3, 8])
    0
    >>> int(selective_path_opening(image, 12, threshold=1.5)[3, 8])
    1
    """
    from ..geodesic._reconstruction import reconstruct

    levels = Levels(as_image(image, bytes_per_pixel=100), invert=not bright)
    opening, selecting, joining = Work(options["progress"], options["workers"]).split(1, 8, 1)
    marker = path_opening(
        levels.codes, length, gap=gap, fill_gaps=True, **options | opening.options
    )
    winding = geodesic_filter(
        levels.codes, attribute, threshold, mask=options["mask"], **selecting.options
    )
    result = reconstruct(marker, np.maximum(marker, winding), joining)
    return levels.decode(result if fill_gaps else np.minimum(result, levels.codes))
