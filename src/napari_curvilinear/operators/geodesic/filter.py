"""Attribute filters on the geodesic shape of connected components."""

from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike

from ...core.checks import Bright, Image, Mask, as_image, as_mask
from ...core.operator import operator
from ...core.parameters import About, checked
from ...core.work import Progress, Work, Workers

if TYPE_CHECKING:
    from ._attributes import ComponentAttributes

Attribute = Annotated[
    Literal["diameter", "elongation", "tortuosity"],
    About(
        "What a structure is judged by. Diameter: its length in pixels, along its bends. "
        "Elongation: 1 for a disk or ball, more the longer and thinner it is. Tortuosity: its "
        "length over the straight distance between its ends, 1 for a straight line.",
        start="elongation",
    ),
]
Threshold = Annotated[
    float,
    About("Structures whose attribute is at least this are kept.", low=0, usual=100, start=10.0),
]
Rule = Annotated[
    Literal["direct", "min", "max", "subtractive"],
    About(
        "What happens around a component that fails. Direct: it alone goes. Min: all inside it go "
        "too. Max: it stays if one inside it passes. Subtractive: those inside it sink by its "
        "contrast, which flattens the background."
    ),
]


def component_attributes(
    image: ArrayLike, bright: bool, mask: ArrayLike | None, work: Work
) -> "ComponentAttributes":
    """Check an image and find its components, ready to be filtered any number of times."""
    # With many gray levels, nearly every pixel makes a component of its own.
    few_levels = np.dtype(getattr(image, "dtype", float)).itemsize == 1
    array = as_image(image, bytes_per_pixel=96 if few_levels else 192)
    inside = as_mask(mask, array.shape)
    from ._attributes import ComponentAttributes

    return ComponentAttributes(array, bright, inside, work)


@operator()
@checked
def geodesic_filter(
    image: Image,
    attribute: Attribute,
    threshold: Threshold,
    *,
    rule: Rule = "direct",
    bright: Bright = True,
    mask: Mask = None,
    progress: Progress = None,
    workers: Workers = None,
) -> np.ndarray:
    """Keep the structures that are long, elongated or tortuous enough.

    Each connected component (8 or 26 neighbors) of each level set above the image's minimum is
    judged on its own. One that is removed falls to the level of the component around it, and at
    last to the minimum. Pixels outside the mask join no component and get the minimum. With
    ``bright=False`` all of this is upside down.

    Returns
    -------
    ndarray
        The filtered image, of the same dtype.

    See Also
    --------
    path_opening : Judges pixels and not components, so it can part a line from a blob.
    selective_path_opening : Joins the two.

    Notes
    -----
    The diameter L is the barycentric one of [1]_: start at the pixel farthest from the
    barycenter, go to the pixel farthest from it within the component, and measure from there to
    the farthest again. Steps between pixel centers have their Euclidean length. Where pixels tie,
    each is tried and the longest result counts. Elongation is pi L^2 / (4 area), or
    pi L^3 / (6 volume) in 3D. Tortuosity is L over the distance between the closest pair of ends.

    The result is exact for images of up to 256 gray levels, and for any other whose pixels lie
    in at most 256 components on average. Beyond that, a component of more than 128 pixels may
    take L and the ends from one inside it whose area is within 2% of its own.

    References
    ----------
    .. [1] F. Cokelaer, PhD thesis, Université de Grenoble, 2013, section 5.2.
       https://theses.hal.science/tel-00952306

    Examples
    --------
    >>> geodesic_filter([[0, 5, 5, 9, 5, 0, 7, 7, 0]], "diameter", 3)
    array([[0, 5, 5, 5, 5, 0, 0, 0, 0]])
    """
    work = Work(progress, workers)
    shapes = component_attributes(image, bright, mask, work)
    return shapes.filtered(attribute, threshold, rule, work)
