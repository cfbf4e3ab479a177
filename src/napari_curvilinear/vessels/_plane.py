"""Evidence of vessels in 2D, where they cross each other and lie on a textured background.

Lengths are in widths of the main vessels. The constants were tuned on the labelled images that
docs/vessels.md lists.
"""

from collections.abc import Sequence

import numpy as np

from .._runtime.work import Work
from ..filters._flat import opening
from ..filters._linear import smooth
from ..paths.opening import path_opening
from ..surveying.statistics import median, thinned
from ._background import in_pixels
from ._levels import SAMPLES, background_of, ceiling_of
from ._lines import best_line_mean
from ._ridges import curvatures

_LINE_SIGMA = 1.5
_LINE_CENTER = 0.125
_LINE_SURROUND = 0.36
_LINE_WEIGHT = 1.4

_RIDGE_SCALE = 0.15
_FINEST_RIDGE = 0.7
"""In pixels."""
_RIDGE_LENGTH = 4.5
_RIDGE_WEIGHT = 0.8

_PATH_LENGTH = 6.0
_PATH_WEIGHT = 0.27

_OVERSHOOT = 1.5
"""The evidence exceeds a pixel's own contrast by at most this multiple of its median."""

_HALO = 0.3
_HALO_WEIGHT = 0.15

_THICK = 0.65
"""Vessels that hold a disc of this radius may be too flat on top to be ridges."""
THICK_WEIGHT = 0.36
"""About what lines, ridges and paths together give on the shoulders of such a vessel."""
_CLEAR = 6.0
"""In deviations. Noise and texture hold discs and grooves too, at their own level."""
_REFLEX_WEIGHT = 0.8
_REFLEX = 0.3
_REFLEX_DEPTH = 0.6
"""A groove up to this radius and this share of the contrast is a reflex; a deeper one is a gap."""


def plane_evidence(
    contrast: np.ndarray, rise: np.ndarray, width: float, spacing: Sequence[float], work: Work
) -> np.ndarray:
    """From a top-hat, and from the ``rise`` of the image over its local mean."""
    lining, ridging, tracing, thickening = work.split(2, 5, 4, 2)
    total = _LINE_WEIGHT * _lines(contrast, width, spacing, lining)
    total += _RIDGE_WEIGHT * _ridges(contrast, width, spacing, ridging)

    # Vessels at their true width, on long paths that bridge gaps. The lane between two spots of
    # the other polarity has contrast too, but does not rise above its surroundings.
    total += _PATH_WEIGHT * path_opening(
        np.clip(rise, 0, contrast),
        _steps(_PATH_LENGTH * width, spacing, contrast.shape),
        gap=1,
        fill_gaps=True,
        directions="main",
        **tracing.options,
    )

    # A line runs on past the end of a vessel.
    np.minimum(total, contrast + _OVERSHOOT * median(thinned(total, SAMPLES)), out=total)

    # A reflex of light along the middle makes two ridges of one vessel, and a flat top none.
    first, second, third = thickening.split(1, 1, 1)
    closed = _closed(contrast, width, spacing, first)
    is_shallow = contrast >= (1 - _REFLEX_DEPTH) * closed
    joined = _clear_of_noise(_closed(total, width, spacing, second))
    np.maximum(total, _REFLEX_WEIGHT * joined, out=total, where=is_shallow)
    filled = np.where(is_shallow, closed, contrast)
    thick = _clear_of_noise(opening(filled, in_pixels(_THICK * width, spacing), third))
    np.maximum(total, THICK_WEIGHT * thick, out=total)

    # The edge of a vessel is more likely vessel than noise of the same strength.
    halo = smooth(total, in_pixels(_HALO * width, spacing), third.part(1, 1))
    return total + _HALO_WEIGHT * halo


def _lines(contrast: np.ndarray, width: float, spacing: Sequence[float], work: Work) -> np.ndarray:
    """Faint, straight stretches: what stands above its two sides, on average along a line."""
    first, second, third = work.split(1, 1, 4)
    center = smooth(contrast, in_pixels(_LINE_CENTER * width, spacing), first)
    surround = smooth(contrast, in_pixels(_LINE_SURROUND * width, spacing), second)
    crests = center - surround
    # A speck far brighter than any vessel would send a ray along every line.
    ceiling = ceiling_of(crests, 0.0)
    return best_line_mean(np.clip(crests, -ceiling, ceiling), _LINE_SIGMA * width, spacing, third)


def _ridges(contrast: np.ndarray, width: float, spacing: Sequence[float], work: Work) -> np.ndarray:
    """Fine, winding vessels: ridges of the Hessian that lie on a path."""
    bending, tracing = work.split(1, 2)
    scale = max(_RIDGE_SCALE * width, _FINEST_RIDGE * min(spacing))
    ridges = np.maximum(curvatures(contrast, scale, spacing, bending)[1], 0)
    length = _steps(_RIDGE_LENGTH * width, spacing, contrast.shape)
    return path_opening(ridges, length, constrained=True, directions="main", **tracing.options)


def _closed(values: np.ndarray, width: float, spacing: Sequence[float], work: Work) -> np.ndarray:
    return -opening(-values, in_pixels(_REFLEX * width, spacing), work)


def _clear_of_noise(values: np.ndarray) -> np.ndarray:
    noise = background_of(values)
    return values * (values > noise.level + _CLEAR * noise.deviation)


def _steps(length: float, spacing: Sequence[float], shape: Sequence[int]) -> int:
    """The pixels of a path, of which one must fit well into the image."""
    return max(2, min(round(length / float(np.mean(spacing))), max(shape) // 2))
