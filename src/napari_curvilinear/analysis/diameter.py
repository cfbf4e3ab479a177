"""An estimate of the fiber diameter."""

from ..core.checks import Spacing
from ..core.operator import operator
from ..core.parameters import checked
from ..core.traits import Gives, Traits
from ..core.work import Progress, Workers
from .survey import AnyImage, Polarity, survey


@operator(Traits(Gives.OBJECT, samples=True, takes_colors=True))
@checked
def estimate_diameter(
    image: AnyImage,
    *,
    spacing: Spacing = None,
    bright: Polarity = None,
    progress: Progress = None,
    workers: Workers = None,
) -> float:
    """Estimate the typical width of the lines in an image.

    Returns
    -------
    float
        The width at half height, in the unit of ``spacing``.

    See Also
    --------
    survey : This, and all else that can be found out about an image.

    Examples
    --------
    >>> image = np.zeros((60, 120))
    >>> image[26:34] = 1
    >>> round(estimate_diameter(image))
    8
    """
    found = survey(image, spacing=spacing, bright=bright, progress=progress, workers=workers)
    if found.diameter is None:
        raise ValueError(
            f"no {'bright' if found.bright else 'dark'} fiber stands out from the noise; check "
            "whether they are bright or dark, or measure one by hand"
        )
    return found.diameter
