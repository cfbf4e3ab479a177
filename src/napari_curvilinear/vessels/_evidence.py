"""From a volume to the evidence of its vessels, which is a contrast on a background near zero.

Lengths are in widths of the main vessels. The constants were tuned on the labelled stacks that
docs/vessels.md lists.
"""

import numpy as np

from ..core.work import Work
from ..operators.filters._linear import smooth
from ._background import Frame, in_pixels, without_vessels
from ._lines import best_line_mean
from ._wide import wide_contrast

_DENOISING = 0.12
_LEAST_DENOISING = 0.7
"""In pixels."""
_TOP_HAT = 1.3
"""Its radius. What is wider is left to `wide_contrast`."""
_LINE_SIGMA = 0.7
_LINE_EXCESS = 1.5
"""A voxel keeps at most this multiple of the mean contrast on the best line through it."""


def combined(image: np.ndarray, bright: bool, width: float, frame: Frame, work: Work) -> np.ndarray:
    """The evidence in a float32 volume whose lowest value is zero."""
    spacing = frame.spacing
    sigma = max(_DENOISING * width, _LEAST_DENOISING * min(spacing))
    calm = smooth(image, in_pixels(sigma, spacing), work)
    if not bright:
        np.negative(calm, out=calm)

    background = without_vessels(calm, _TOP_HAT * width, frame, work)
    contrast = calm - background
    np.maximum(contrast, 0, out=contrast)
    wide = wide_contrast(calm, background, contrast, width, frame, work)
    del calm, background

    # Nothing overlaps in a volume, so the contrast serves as it is, except on specks.
    along = best_line_mean(contrast, _LINE_SIGMA * width, spacing, work)
    along *= _LINE_EXCESS
    response = np.minimum(contrast, along, out=along)
    return response if wide is None else np.maximum(response, wide, out=response)
