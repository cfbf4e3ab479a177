"""The automatic threshold of a vessel response."""

import numpy as np
from skimage.filters import threshold_otsu

from .._runtime.work import Work
from ..filters._flat import dilate

_FAINT = 0.5
"""Where faint vessels begin, from the background's level (0) to Otsu's threshold (1).

A volume has so much more background per vessel that there it would let in mostly noise.
"""
_FLANK = 0.35
"""A faint pixel below this share of the highest nearby is only a flank."""


def vessel_mask(image: np.ndarray, sensitivity: float, work: Work) -> np.ndarray:
    """See `segment_vessels`."""
    work.report(0.0)
    response = np.asarray(image / (float(image.max()) or 1), np.float32)
    seen = response[image > 0]  # Zero is outside the field of view.
    if seen.size == 0:
        work.report(1.0)
        return np.zeros(image.shape, bool)
    split = threshold_otsu(seen) if np.ptp(seen) > 1e-4 else 0.5
    background = np.median(seen) if seen.size > response.size / 4 else 0
    faint = background + (_FAINT if image.ndim == 2 else 1) * (split - background)
    strong = response > split / sensitivity
    # Area over outline is about half the width.
    outline = sum(np.count_nonzero(np.diff(strong, axis=axis)) for axis in range(image.ndim))
    radius = min(1 + np.count_nonzero(strong) / max(outline, 1), 20)
    highest = dilate(response, [radius] * image.ndim, work.part(0.3, 1))
    return strong | ((response > faint / sensitivity) & (response >= _FLANK * highest))
