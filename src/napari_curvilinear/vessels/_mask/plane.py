"""The mask of a 2D image, where texture lies behind the vessels. Lengths are in reaches.

A vessel can be followed farther than it can be outlined. So a generous mask says where vessels
run, and a strict one how wide they are.
"""

from collections.abc import Sequence

import numpy as np

from ...analysis.statistics import median, thinned
from ...core.work import Work
from ...operators.filters._flat import dilate
from ...operators.filters._labels import label
from ...operators.filters._linear import smooth
from ...operators.filters.pyramid import enlarge, shrink
from .._levels import SAMPLES, ResponseLevels
from .._whole import Whole
from .pieces import bridge_gaps, drop_stray_pieces
from .rules import Relief, Rule
from .twigs import Marks, pruned

_RESOLVED = 2.6
"""Half the width of main vessels, in pixels, from which on their branches are resolved too."""
_UNRESOLVED_POWER = 1.4
_CLEAN = 13.0
_LEAST_SHARE = 0.12
"""What is so many deviations high is no texture, and needs only this share."""
_FOLLOWED_NOISE = 0.65
_FOLLOWED_SHARE = 0.61
"""What is left of a rule's noise and share for a vessel that is only followed."""
_FOLLOWED_RADIUS = 1.1
"""Its edge radius. A trunk cuts off the foot of a faint branch, by no more than is bridged."""
_GAP_SHARE = 0.9
"""A gap is bridged where the response keeps this share of that lower threshold."""
_OUTLINE_SIGMA = 0.5
"""In pixels."""

_TEXTURE_SIGMA = 5.0
_TEXTURE_CAP = 2.2
"""In deviations. What is higher may be vessel, and adds no more to the texture around it."""
_VESSEL = 5.5
"""In deviations. What is higher is vessel, and says nothing of the texture."""
_BUSY = 0.02
"""The weight of such a place, which counts only where there is no other."""
_TEXTURE_WEIGHT = 1.85
"""Above 1, because a texture that raises the mean raises its own peaks more."""

_SLIT = 0.9
_SLIT_FLOOR = 0.2
"""A hole of at most this radius, which keeps this share of the height around it, is a reflex."""

_TWIG = 4.5
"""The least length of a side branch, where each pixel counts for its evidence."""
_NO_EVIDENCE = 0.55
_FULL_EVIDENCE = 3.0
"""The heights between which evidence grows, in multiples of the lower threshold."""
_MAIN = 0.6
"""What has this share of the main vessels' strength stays, however short."""
_TAIL = 7.0
"""A mean along lines runs on past the end of a vessel. A faint end must be longer than this."""


def plane_mask(
    relief: Relief, whole: Whole, rule: Rule, sensitivity: float, work: Work
) -> np.ndarray:
    """The vessels that rise above noise and texture, and are not dwarfed by the main ones."""
    leveling, topping, calming, bridging, filling, pruning, refilling = work.split(
        1, 1, 1, 3, 1, 4, 1
    )
    heights = relief.heights
    is_main = heights > _MAIN * relief.levels.strength
    heights -= _TEXTURE_WEIGHT * texture_of(relief, whole, leveling)
    rule = _as_far_as_resolved(rule, relief.reach)
    low, high = _thresholds(relief.levels, rule) / np.float32(sensitivity)
    faint = heights > _GAP_SHARE * low
    if relief.inside is not None:
        faint &= relief.inside

    # Each vessel ends at a share of its own height, so that the bright ones are not too wide.
    tops = dilate(heights, (rule.edge_radius * relief.reaches).tolist(), topping)
    calm = smooth(heights, [_OUTLINE_SIGMA] * 2, calming)
    outlined = faint & (calm >= rule.edge * tops) & (calm > high)
    is_deep = heights < _SLIT_FLOOR * tops
    del calm

    tops = dilate(heights, (_FOLLOWED_RADIUS * relief.reaches).tolist(), calming.part(1, 1))
    followed = outlined | (faint & (heights >= rule.edge * tops) & (heights > low))
    del tops

    bridge_gaps(followed, faint, relief, bridging)
    slits = _slits(followed, is_deep, relief, filling)
    followed |= slits
    outlined |= slits
    lows = np.broadcast_to(low, heights.shape)
    drop_stray_pieces(followed, lows, relief, rule, sensitivity, pruning.part(0, 0))

    # Each grain of texture that touches a vessel would be counted as a branch of it.
    evidence = np.minimum(heights / low, _FULL_EVIDENCE) - _NO_EVIDENCE
    marks = Marks(evidence, is_main, outlined)
    mask = pruned(followed, marks, _TWIG * relief.reach, _TAIL * relief.reach, pruning)
    return mask | _slits(mask, is_deep, relief, refilling)


def _as_far_as_resolved(rule: Rule, reach: float) -> Rule:
    """A vessel finer than the blur loses height instead of width.

    So the narrower the main vessels are, the fainter are their branches beside them.
    """
    resolved = min(1.0, (reach - 1) / _RESOLVED) ** _UNRESOLVED_POWER
    return rule._replace(share=resolved * rule.share, edge=resolved * rule.edge)


def texture_cells(reach: float, shape: Sequence[int]) -> list[int]:
    """The sides of the cells on which texture is measured."""
    return [min(int(reach), length) for length in shape]


def texture_of(relief: Relief, whole: Whole, work: Work) -> np.ndarray:
    """How much more than usual the background responds around each pixel."""
    widening, summing, weighing, enlarging = work.split(1, 1, 1, 2)
    shape = relief.heights.shape
    deviation = relief.levels.background.deviation
    factors = texture_cells(relief.reach, relief.shape)
    means = shrink(relief.heights, factors)
    weights = np.ones_like(means)
    if relief.inside is not None:
        weights = shrink(relief.inside.astype(np.float32), factors)
    is_seen = (weights >= weights.max() / 2) & (weights > 0)
    weights[dilate(means, [1, 1], widening) > _VESSEL * deviation] *= _BUSY

    sigmas = [_TEXTURE_SIGMA] * 2
    texture = smooth(weights * np.minimum(means, _TEXTURE_CAP * deviation), sigmas, summing)
    texture /= smooth(weights, sigmas, weighing) + 1e-6
    texture -= whole.level("texture", median, thinned(texture, SAMPLES, is_seen))
    return enlarge(texture, factors, shape, enlarging)


def _thresholds(levels: ResponseLevels, rule: Rule) -> np.ndarray:
    """The heights down to which a vessel is followed, and outlined."""
    deviation = levels.background.deviation
    noise = rule.noise * deviation

    # What lies behind the vessels is projected onto them, with rare streaks far above the noise.
    shares = np.array([_FOLLOWED_SHARE, 1]) * rule.share
    streaks = np.minimum(shares * levels.strength, _CLEAN * deviation)
    lesser, greater = np.maximum(streaks, _LEAST_SHARE * levels.strength)
    return np.array([max(_FOLLOWED_NOISE * noise, lesser), np.hypot(noise, greater)], np.float32)


def _slits(mask: np.ndarray, is_deep: np.ndarray, relief: Relief, work: Work) -> np.ndarray:
    """The narrow, shallow holes of a mask. Each would make a loop of one vessel."""
    holes, count = label(~mask, work.part(0, 0), corners=False)
    is_far = dilate(mask.view(np.uint8), (_SLIT * relief.reaches).tolist(), work) == 0
    is_slit = np.ones(count + 1, bool)
    is_slit[0] = False
    is_slit[holes[is_deep | is_far]] = False
    if relief.inside is not None:
        is_slit[holes[~relief.inside]] = False
    return is_slit[holes]
