"""The pipeline of Cokelaer 2013, section 4.6.2, whose sizes are pixels."""

import numpy as np

from ..core.work import Work
from ..operators.filters._flat import closing, opening
from ..operators.filters.bilateral import bilateral_filter
from ..operators.paths.opening import path_opening

THESIS_REACH = 64
"""In pixels: a path, the discs and the bilateral filter."""


def thesis(image: np.ndarray, gray_level: float, work: Work) -> np.ndarray:
    """The enhancement of an image with bright vessels."""
    calm = bilateral_filter(image, 2.0, 3 * gray_level, **work.options)
    closed = closing(calm, [1] * image.ndim, work)
    contrast = calm - np.minimum(opening(closed, [4] * image.ndim, work), calm)
    return path_opening(contrast, 45, gap=1, directions="main", **work.options)
