"""Path openings that also keep winding parts joined to long paths."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike

from ...core.checks import Bright, Image, as_image, as_mask
from ...core.doubts import warn_of
from ...core.levels import Levels
from ...core.operator import operator
from ...core.parameters import About, checked_like
from ...core.work import Work
from ..geodesic.filter import Attribute, geodesic_filter
from ..geodesic.reconstruction import joint_levels
from .opening import FillGaps, Gap, Length, path_opening

_OTHER_SCALE = 30
"""A guide whose range differs from the image's by this factor was probably not scaled."""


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
    guide: Annotated[
        ArrayLike | None,
        About(
            "An image to grow the paths into, in place of the attribute filter's result, such as "
            "a Hessian response. It must be on the image's gray scale, and as bright or dark.",
            setting=False,
        ),
    ] = None,
    fill_gaps: FillGaps = True,
    bright: Bright = True,
    **options: Any,
) -> np.ndarray:
    """Keep long paths, and the tortuous parts that are joined to them.

    The robust path opening, with its gaps filled, is reconstructed under its maximum with the
    `geodesic_filter` of the image, or with the ``guide``. So connections run through bridged gaps
    too. Without ``fill_gaps`` the result is then capped by the image.

    Returns
    -------
    ndarray
        Of the image's shape, and of its dtype or one that holds the guide's values too.

    See Also
    --------
    path_opening, geodesic_filter, reconstruct

    References
    ----------
    Cokelaer, PhD thesis, Université de Grenoble, 2013, equation 5.15 and section 5.3.7.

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
    from ..geodesic._reconstruction_kernels import reconstruct

    array = as_image(image, bytes_per_pixel=100)
    work = Work(options["progress"], options["workers"])
    if guide is None:
        levels = Levels(array, invert=not bright)
        codes = levels.codes
        mask = options["mask"]
        wanted = geodesic_filter(codes, attribute, threshold, mask=mask, **work.options)
    else:
        levels = joint_levels(array, guide, "guide", invert=not bright)
        codes, wanted = levels.codes
        _doubt_scale(array, np.asarray(guide))
        if (inside := as_mask(options["mask"], array.shape)) is not None:
            wanted = np.where(inside, wanted, codes.min())
    marker = path_opening(codes, length, gap=gap, fill_gaps=True, **options | work.options)
    result = reconstruct(marker, np.maximum(marker, wanted), work)
    return levels.decode(result if fill_gaps else np.minimum(result, codes))


def _doubt_scale(image: np.ndarray, guide: np.ndarray) -> None:
    own, other = (float(each.max()) - float(each.min()) for each in (image, guide))
    if min(own, other) > 0 and not 1 / _OTHER_SCALE < other / own < _OTHER_SCALE:
        doubt = (
            f"The guide's values span {other:.3g} and the image's {own:.3g}. They are compared "
            "as they are, so scale the guide to the image's gray values."
        )
        warn_of([doubt])
