"""The mask of a filter's response, whose threshold follows its fading. Lengths are in reaches."""

from collections.abc import Sequence

import numpy as np

from ...core.work import Work
from ...operators.filters._flat import dilate
from ...operators.filters._linear import smooth
from ...operators.filters.pyramid import enlarge
from .census import Cells
from .levels import ResponseLevels
from .pieces import bridge_gaps, drop_stray_pieces
from .relief import Relief

_NOISE, _SHARE = 3.5, 0.12
"""A vessel ends at so many deviations of the background, or this share of the strongest nearby."""
_EDGE, _EDGE_RADIUS = 0.3, 1.5
"""Its edge is at this share of the highest response within this radius."""
_NEIGHBORHOOD = 25.0
_DIMMEST = 0.4
"""No neighborhood counts as dimmer than this share of the main vessels' strength."""
_HAZE_SIGMA = 20.0
_HAZE_CAP = 0.15
"""Of the strongest vessels nearby. A cell that reaches it may hold a vessel."""
_HAZE_WEIGHT = 3.6
"""Haze seldom reaches this multiple of the usual peak in such a cell."""
_BUSY = 0.02
"""The weight of such a cell, which counts only where there is no other."""
_GAP_SHARE = 0.75
"""A gap is bridged where the response keeps this share of the threshold."""


def thresholded(
    relief: Relief, thresholds: np.ndarray, sensitivity: float, work: Work
) -> np.ndarray:
    """The vessels that rise above the noise and the haze, and are not dwarfed by others.

    ``thresholds`` are those of the cells that the relief covers.
    """
    heights = relief.heights
    sides = cells_of(relief.reaches, relief.shape).sides
    threshold = enlarge(thresholds / sensitivity, sides, heights.shape, work)

    # Each vessel ends at a share of its own height, so that the bright ones are not too wide.
    edge = dilate(heights, (_EDGE_RADIUS * relief.reaches).tolist(), work)
    edge *= _EDGE
    mask = heights >= edge
    del edge
    faint = heights > _GAP_SHARE * threshold
    if relief.inside is not None:
        faint &= relief.inside
    mask &= faint & (heights > threshold)

    bridge_gaps(mask, faint, relief, work)
    drop_stray_pieces(mask, threshold, relief, sensitivity, work)
    return mask


def cells_of(reaches: np.ndarray, shape: Sequence[int]) -> Cells:
    """The cells that have a threshold each."""
    sides = [max(1, min(int(2 * reach), n)) for reach, n in zip(reaches, shape, strict=True)]
    return Cells(sides, [n // side for n, side in zip(shape, sides, strict=True)])


def cell_thresholds(
    peaks: np.ndarray, reaches: np.ndarray, levels: ResponseLevels, work: Work
) -> np.ndarray:
    """A scan fades with depth or away from a coil, so each neighborhood has its own threshold.

    ``peaks`` are the greatest heights in the cells, and ``reaches`` are in cells.
    """
    strongest = dilate(peaks, (_NEIGHBORHOOD * reaches).tolist(), work)
    strongest = np.clip(strongest, _DIMMEST * levels.strength, levels.strength)

    # Leaked dye and the texture of tissue show in the cells between the vessels.
    cap = _HAZE_CAP * strongest
    weights = np.where(peaks < cap, np.float32(1), np.float32(_BUSY))
    sigmas = (_HAZE_SIGMA * reaches).tolist()
    haze = smooth(weights * np.minimum(peaks, cap), sigmas, work)
    haze /= smooth(weights, sigmas, work)

    clutter = np.maximum(_NOISE * levels.background.deviation, _HAZE_WEIGHT * haze)
    return np.hypot(clutter, _SHARE * strongest)
