"""Images at a coarser resolution, and back."""

from collections.abc import Sequence

import numpy as np

from .._runtime.work import Work
from .prepare import stretch


def factors_for(size: float, spacing: Sequence[float], shape: Sequence[int]) -> list[int]:
    """The whole factors that bring pixels nearest to ``size`` from below, leaving 8 per axis."""
    return [max(1, min(int(size / s + 1e-6), n // 8)) for s, n in zip(spacing, shape, strict=True)]


def shrink(image: np.ndarray, factors: Sequence[int]) -> np.ndarray:
    """Means over blocks. Leftover pixels at the far border are dropped."""
    for axis, factor in enumerate(factors):
        if factor > 1:
            rows = np.moveaxis(image, axis, 0)
            end = len(rows) // factor * factor
            total = sum(
                rows[k:end:factor].astype(np.result_type(image, "f4")) for k in range(factor)
            )
            image = np.moveaxis(np.divide(total, factor), 0, axis)
    return np.ascontiguousarray(image)


def enlarge(
    image: np.ndarray, factors: Sequence[int], shape: Sequence[int], work: Work
) -> np.ndarray:
    """Undo `shrink`, by linear interpolation."""
    for axis, share in work.over(range(image.ndim)):
        if factors[axis] > 1:
            positions = (np.arange(shape[axis]) + 0.5) / factors[axis] - 0.5
            image = stretch(image, axis, np.clip(positions, 0, image.shape[axis] - 1), share)
    return image
