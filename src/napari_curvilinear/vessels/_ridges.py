"""The Hessian of a 2D image, as evidence of a line."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..core.work import Work
from ..operators.filters._linear import smooth
from . import _line_kernels as kernels

_GRAIN = 2**17


def ridge_strength(
    image: np.ndarray, sigma: float, spacing: Sequence[float], work: Work
) -> np.ndarray:
    """The higher eigenvalue of minus ``sigma ** 2`` times the Hessian, and at least zero."""
    smoothing, solving = work.split(2, 1)
    sigmas = [sigma / size for size in spacing]
    padded = np.pad(smooth(image, sigmas, smoothing), 1, "edge")
    out = np.empty_like(image)
    task = partial(kernels.highest_curvature, padded, np.array(sigmas, image.dtype), out)
    solving.ranges(task, 0, len(image), _GRAIN // image.shape[1])
    return out
