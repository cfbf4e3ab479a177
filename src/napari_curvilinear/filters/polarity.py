"""Whether thin structures are bright or dark."""

import numpy as np


def looks_bright(image: np.ndarray) -> bool:
    """Guess from the middle of an image: thin structures are the long tail of its fine detail."""
    from scipy.ndimage import gaussian_filter

    side = 384 if image.ndim == 2 else 48
    middle = tuple(slice(max(0, (n - side) // 2), (n + side) // 2) for n in image.shape)
    sample = np.nan_to_num(np.asarray(image[middle], np.float64), posinf=0, neginf=0)
    detail = gaussian_filter(sample, 1) - gaussian_filter(sample, 4, truncate=3)
    low, middle_value, high = np.percentile(detail, [2, 50, 98])
    # Where structures are too sparse to reach the percentiles, the extremes decide.
    lean = high + low - 2 * middle_value + 0.01 * (detail.max() + detail.min())
    return bool(lean >= 0)
