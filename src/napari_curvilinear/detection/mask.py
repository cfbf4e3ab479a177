"""The mask of the lines that the detector has found. Lengths are in pixels."""

import numpy as np
from scipy import ndimage

from ..core.work import Work
from ..operators.filters._flat import dilate
from ..operators.filters._labels import between_pieces, label
from .chance import STEPS

HALO = {2: 128, 3: 22}
"""Of a block. Only a hole or a piece that is longer may be judged otherwise than in memory."""
_POSSIBLE, _SURE = 1 / 9, 9.0
"""Odds."""
_SURE_PIXELS = 20
"""Fewer together are chance."""
_RIM = 2
"""The edge of a sure line is unsure, and so wide."""
_TWIG = 20
"""The least length of an unsure line."""
_GAP = 5
"""Half the longest one that is bridged."""


def line_mask(chance: np.ndarray, sensitivity: float, work: Work) -> np.ndarray:
    """Where a line is more likely than not, without the scraps, gaps and holes of mere doubt."""
    possible, likely, sure = (
        chance > level_for(odds, sensitivity) for odds in (_POSSIBLE, 1.0, _SURE)
    )
    if not (likely.any() or possible.all()):  # Most blocks of a sparse scan end here.
        return likely
    labels, _ = label(sure, work, corners=True)
    sure[sure] = (np.bincount(labels[sure]) >= _SURE_PIXELS)[labels[sure]]
    mask = likely & grown(sure, _RIM, work)
    mask |= _long_or_linking(likely & ~mask, mask, work)
    mask |= _bridges(mask, possible, work)

    # The rim of a line leaves specks that do not touch it.
    labels, count = label(mask, work, corners=True)
    is_sure = np.bincount(labels[sure], minlength=count + 1)[1:] > 0
    mask[mask] = (is_sure | (_lengths(labels) >= _TWIG))[labels[mask] - 1]

    labels, count = label(~mask, work, corners=False)
    is_open = np.zeros(count + 1, bool)
    is_open[labels[~possible]] = True
    return mask | ~is_open[labels]


def level_for(odds: float, sensitivity: float) -> float:
    """The chance that has these odds, once they are divided by the square of the sensitivity."""
    return max(odds / (odds + sensitivity * sensitivity), 1 / STEPS)


def grown(mask: np.ndarray, radius: float, work: Work, thickness: float = 1.0) -> np.ndarray:
    """By a radius in pixels. The first axis has slices that are so many pixels thick."""
    radii = [radius / thickness, *[radius] * (mask.ndim - 1)]
    return dilate(np.ascontiguousarray(mask).view(np.uint8), radii, work) > 0


def _lengths(labels: np.ndarray) -> np.ndarray:
    """The diagonal of the box of each piece."""
    sides = [[side.stop - side.start for side in box] for box in ndimage.find_objects(labels)]
    return np.linalg.norm(np.reshape(sides, (-1, labels.ndim)), axis=1)


def _bridges(mask: np.ndarray, possible: np.ndarray, work: Work) -> np.ndarray:
    """Gaps between two pieces, but not the long ones between two lines side by side."""
    gaps = possible & ~mask & between_pieces(mask, [_GAP] * mask.ndim, work)
    labels, _ = label(gaps, work, corners=True)
    gaps[gaps] = (_lengths(labels) < _TWIG)[labels[gaps] - 1]
    return gaps


def _long_or_linking(unsure: np.ndarray, sure: np.ndarray, work: Work) -> np.ndarray:
    """The unsure pieces that are long, or touch sure lines in two places."""
    labels, count = label(unsure, work, corners=True)
    touching = unsure & grown(sure, 1.5, work)
    places, _ = label(touching, work, corners=True)
    _, firsts = np.unique(places[touching], return_index=True)
    contacts = np.bincount(labels[touching][firsts], minlength=count + 1)[1:]
    stays = (contacts >= 2) | (_lengths(labels) >= _TWIG)
    unsure[unsure] = stays[labels[unsure] - 1]
    return unsure
