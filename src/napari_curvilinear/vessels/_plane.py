"""Evidence of vessels in 2D, where they cross each other and lie on a textured background.

Lengths are in widths of the main vessels. The constants were tuned on the labelled images that
docs/vessels.md lists.
"""

import numpy as np

from ..analysis.statistics import median, thinned
from ..core.work import Work
from ..operators.filters._flat import closing, opening
from ..operators.filters._linear import smooth
from ._background import Frame, in_pixels
from ._levels import BACKGROUND_SAMPLES, SAMPLES, background_of, ceiling_of
from ._lines import best_line_mean
from ._paths import on_paths
from ._ridges import ridge_strength
from ._whole import Whole

_LINE_SIGMA = 1.6
_LINE_CENTER = 0.115
_LINE_SURROUND = 0.34
_LINE_WEIGHT = 1.4

_RIDGE_SCALE = 0.15
_FINEST_RIDGE = 0.7
"""In pixels."""
_RIDGE_LENGTH = 4.5
_RIDGE_WEIGHT = 0.95

_PATH_LENGTH = 6.0
_PATH_WEIGHT = 0.25

_OVERSHOOT = 1.5
"""The evidence exceeds a pixel's own contrast by at most this multiple of its median."""

_SUPPORT_SIGMA = 0.7
_SUPPORT_SHARE = 0.3

_HALO = 0.3
_HALO_WEIGHT = 0.15

_THICK = 0.65
"""Vessels that hold a disc of this radius may be too flat on top to be ridges."""
THICK_WEIGHT = 0.36
"""About what lines, ridges and paths together give on the shoulders of such a vessel."""
_CLEAR_GROOVE = 6.0
_CLEAR_DISC = 4.0
"""In deviations. Noise and texture hold grooves and discs too, at their own level."""
_REFLEX_WEIGHT = 0.8
_REFLEX = 0.3
_REFLEX_DEPTH = 0.6
"""A groove up to this radius and this share of the contrast is a reflex; a deeper one is a gap."""


def plane_evidence(
    contrast: np.ndarray, rise: np.ndarray, width: float, frame: Frame, work: Work
) -> np.ndarray:
    """From a top-hat, and from the ``rise`` of the image over its local mean, which is used up."""
    spacing = frame.spacing
    whole = frame.whole
    ridging, lining, tracing, thickening, supporting = work.split(5, 2, 4, 2, 1)
    total = _RIDGE_WEIGHT * _ridges(contrast, width, frame, ridging)
    total += _LINE_WEIGHT * _lines(contrast, width, frame, lining)

    # Vessels at their true width, on long paths that bridge gaps. The lane between two spots of
    # the other polarity has contrast too, but does not rise above its surroundings.
    np.clip(rise, 0, contrast, out=rise)
    length = _steps(_PATH_LENGTH * width, frame)
    total += _PATH_WEIGHT * on_paths(rise, length, whole, "rises", tracing, gap=1, fill_gaps=True)

    # A line runs on past the end of a vessel.
    overshoot = _OVERSHOOT * whole.level("evidence", median, thinned(total, SAMPLES))
    np.minimum(total, contrast + overshoot, out=total)

    # A reflex of light along the middle makes two ridges of one vessel, and a flat top none.
    first, second, third = thickening.split(1, 1, 1)
    groove = in_pixels(_REFLEX * width, spacing)
    filled = rise  # Its memory is free by now.
    filled[...] = closing(contrast, groove, first)
    is_shallow = contrast >= (1 - _REFLEX_DEPTH) * filled
    np.copyto(filled, contrast, where=~is_shallow)
    joined = closing(total, groove, second)
    joined *= joined > _above_noise(joined, _CLEAR_GROOVE, whole, "grooves")
    np.maximum(total, _REFLEX_WEIGHT * joined, out=total, where=is_shallow)
    del joined, is_shallow
    thick = opening(filled, in_pixels(_THICK * width, spacing), third)
    # An opening flattens the noise, so its own spread would let plain texture pass as discs.
    thick *= thick > _above_noise(contrast, _CLEAR_DISC, whole, "contrast")
    np.maximum(total, THICK_WEIGHT * thick, out=total)
    del thick

    # A vessel goes on to both sides of each of its pixels. A grain on its edge does not.
    support = best_line_mean(total, _SUPPORT_SIGMA * width, spacing, supporting, both_ways=True)
    highest = np.add(contrast, overshoot, out=rise)
    np.minimum(support, np.maximum(total, highest, out=highest), out=support)  # It fills no gap.
    support -= total
    total += _SUPPORT_SHARE * support
    del support

    # The edge of a vessel is more likely vessel than noise of the same strength.
    halo = smooth(total, in_pixels(_HALO * width, spacing), supporting.part(1, 1))
    return total + _HALO_WEIGHT * halo


def _lines(contrast: np.ndarray, width: float, frame: Frame, work: Work) -> np.ndarray:
    """Faint, straight stretches: what stands above its two sides, on average along a line."""
    first, second, third = work.split(1, 1, 4)
    spacing = frame.spacing
    crests = smooth(contrast, in_pixels(_LINE_CENTER * width, spacing), first)
    crests -= smooth(contrast, in_pixels(_LINE_SURROUND * width, spacing), second)
    # A speck far brighter than any vessel would send a ray along every line.
    ceiling = float(frame.whole.level("ceiling", np.max, ceiling_of(crests, 0.0)))
    np.clip(crests, -ceiling, ceiling, out=crests)
    return best_line_mean(crests, _LINE_SIGMA * width, spacing, third)


def _ridges(contrast: np.ndarray, width: float, frame: Frame, work: Work) -> np.ndarray:
    """Fine, winding vessels: ridges of the Hessian that lie on a path."""
    bending, tracing = work.split(1, 2)
    scale = max(_RIDGE_SCALE * width, _FINEST_RIDGE * min(frame.spacing))
    ridges = ridge_strength(contrast, scale, frame.spacing, bending)
    length = _steps(_RIDGE_LENGTH * width, frame)
    return on_paths(ridges, length, frame.whole, "ridges", tracing, constrained=True)


def _above_noise(values: np.ndarray, deviations: float, whole: Whole, name: str) -> float:
    noise = whole.level(f"noise of the {name}", background_of, thinned(values, BACKGROUND_SAMPLES))
    return noise.level + deviations * noise.deviation


def _steps(length: float, frame: Frame) -> int:
    """The pixels of a path, of which one must fit well into the image."""
    return max(2, min(round(length / float(np.mean(frame.spacing))), max(frame.shape) // 2))
