"""The two ways from an image with bright vessels to their enhancement.

Lengths are in widths of the main vessels. The weights and lengths of `combined` were chosen on
DRIVE training images 21 to 30.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._runtime.work import Work
from ..filters._flat import opening
from ..filters._linear import smooth
from ..filters.tophat import tophat
from ..graph.cocircular import cocircular_filter
from ..paths.opening import path_opening
from ._ridges import curvatures

_DENOISING, _HALO, _ORIENTATION = 0.11, 0.3, 0.5
_RIDGE_SCALES = 0.17, 0.25
_NARROW, _WIDE = 0.65, 1.3
"""Radii of the top-hats."""
_LONG, _SHORT = 5.0, 2.5
"""Lengths of the paths."""
_RIDGE_WEIGHT, _WIDE_WEIGHT, _HALO_WEIGHT = 1.25, 0.5, 0.2


def absorption(image: np.ndarray, sigmas: Sequence[float], work: Work) -> np.ndarray:
    """Dark structures as a share of the light around them, which evens out the illumination."""
    light = smooth(image, sigmas, work)
    return (light - image) / (light + max(0.1 * float(light.mean()), 1e-30))


def combined(image: np.ndarray, width: float, spacing: Sequence[float], work: Work) -> np.ndarray:
    """The sum of three kinds of evidence, each cleaned by an operator that asks for continuity."""
    pixel, flat = float(np.median(spacing)), image.ndim == 2
    denoising, narrow, ridges, wide = work.split(1, 8, 8, 6)
    calm = smooth(image, [_DENOISING * width / size for size in spacing], denoising)

    def paths(values: np.ndarray, length: float, share: Work, **kind: Any) -> np.ndarray:
        count = max(2, min(round(length * width / pixel), max(image.shape) // 2))
        return path_opening(values, count, directions="main", **kind, **share.options)

    # Narrow vessels, at their true width: long paths that may bridge gaps.
    first, second = narrow.split(1, 6)
    contrast = tophat(calm, _NARROW * width, spacing=spacing, **first.options)
    total = paths(contrast, _LONG, second, gap=1, fill_gaps=True)

    # Faint vessels: ridges of the Hessian on short, straight paths.
    first, second = ridges.split(1, 1)
    scales = [max(scale * width, 0.7 * min(spacing)) for scale in _RIDGE_SCALES]
    ridge: Any = sum(
        np.maximum(curvatures(image, s, spacing, w)[1], 0) for s, w in first.over(scales)
    )
    total += _RIDGE_WEIGHT * paths(ridge, _SHORT, second, constrained=True)

    # Wide vessels: what stays high along its own direction.
    first, second, third = wide.split(1, 4, 1)
    contrast = tophat(calm, _WIDE * width, spacing=spacing, **first.options)
    graph: dict[str, Any] = {
        "sigma": _ORIENTATION * width,
        "radius": 4 if flat else 2,
        "tolerance": 15 if flat else 25,
    }
    along = cocircular_filter(contrast, steps=2, spacing=spacing, **graph, **second.options)
    total += _WIDE_WEIGHT * along
    # The edge of a vessel is more likely vessel than noise of the same strength.
    return total + _HALO_WEIGHT * smooth(total, [_HALO * width / size for size in spacing], third)


def thesis(image: np.ndarray, gray_level: float, work: Work) -> np.ndarray:
    """Cokelaer 2013, section 4.6.2, whose sizes are pixels."""
    from ..filters.bilateral import bilateral_filter

    denoising, closing, flattening, tracing = work.split(4, 1, 1, 4)
    calm = bilateral_filter(image, 2.0, 3 * gray_level, **denoising.options)
    closed = -opening(-calm, [1] * image.ndim, closing)
    contrast = calm - np.minimum(opening(closed, [4] * image.ndim, flattening), calm)
    return path_opening(contrast, 45, gap=1, directions="main", **tracing.options)
