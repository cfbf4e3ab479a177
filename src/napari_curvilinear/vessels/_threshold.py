"""From a vessel response to its mask.

Lengths are in reaches: a pixel more than half the width of the main vessels, as the response
itself shows it. See docs/vessels.md for the images that the constants were tuned on.
"""

from typing import NamedTuple

import numpy as np

from .._runtime.work import Work
from ..filters._flat import dilate
from ..filters._linear import smooth
from ..filters.pyramid import enlarge, shrink
from ._levels import ResponseLevels, half_width, half_widths, levels_of
from ._pieces import between_pieces, on_crests, pieces_of


class Rule(NamedTuple):
    """The constants that differ between a plane and a volume."""

    noise: float
    """A vessel is followed until it fades to so many deviations of the background."""
    share: float
    """Or to this share of the strongest vessels in its neighborhood."""
    edge: float
    """Its edge is at this share of the highest response within `edge_radius`."""
    edge_radius: float
    shortest: float
    """A strong piece is at least this long."""
    faint_length: float
    """And one that barely passes the threshold, this long."""


RULES = {
    2: Rule(noise=2.0, share=0.43, edge=0.53, edge_radius=0.8, shortest=6, faint_length=25),
    3: Rule(noise=3.5, share=0.22, edge=0.3, edge_radius=1.5, shortest=3, faint_length=12),
}
_LONGEST_REACH = 21.0
_COARSE = 0.5
"""An axis is coarse if vessels span less than this share of the pixels they do along others."""
_RESOLVED = 2.75
"""Half the width of main vessels, in pixels, from which on their branches are resolved too."""
_UNRESOLVED_POWER = 1.2
_NEIGHBORHOOD = 25.0
_DIMMEST = 1 / 3
"""No neighborhood in a volume counts as dimmer than this share of the main vessels' strength."""
_CLEAN = 13.0
_LEAST_SHARE = 0.15
"""In 2D, what is so many deviations high is no texture, and needs only this share."""
_TEXTURE_SIGMA = 5.0
_TEXTURE_CAP = 2.0
"""In deviations. What is higher may be vessel, and adds no more to the texture around it."""
_TEXTURE_WEIGHT = 1.5
"""Above 1, because a texture that raises the mean raises its own peaks more."""
_CREST = 0.9
"""A pixel on a crest has this share of the height of its highest neighbor."""
_CREST_NOISE = 0.55
_CREST_SHARE = 0.86
"""What is left of a rule's noise and share there."""
_GAP = 1.2
_GAP_SHARE = 0.5
"""A gap is bridged where the response keeps this share of the threshold."""
_ACROSS = 1.5
"""How far to each side a crest is compared."""
_ROUND = {2: 0.5, 3: 0.35}
"""A piece that fills this share of a square or cube of its length is a blob."""
_SURE = 6.0
"""Each piece has a square reach of pixels so many deviations high, which noise does not."""


class Segmentation(NamedTuple):
    """The vessels, and the field of view if the response shows one."""

    mask: np.ndarray
    inside: np.ndarray | None


def vessel_mask(
    image: np.ndarray, sensitivity: float, work: Work, rule: Rule | None = None
) -> Segmentation:
    """See `segment_vessels`."""
    work.report(0.0)
    if image.ndim == 3 and 1 in image.shape:
        mask, inside = vessel_mask(image.squeeze(image.shape.index(1)), sensitivity, work, rule)
        inside = None if inside is None else inside.reshape(image.shape)
        return Segmentation(mask.reshape(image.shape), inside)
    preparing, outlining, bridging, choosing = work.split(2, 2, 4, 2)
    rule = rule or RULES[image.ndim]
    heights = np.ascontiguousarray(image / (abs(float(image.max())) or 1), np.float32)
    levels = levels_of(heights)
    inside = heights > 0 if levels.has_field else None
    if levels.strength <= 0:
        work.report(1.0)
        return Segmentation(np.zeros(image.shape, bool), inside)

    # The size of the main vessels sets all distances. None is measured along a coarse axis.
    along_axes = half_widths(heights > levels.split)
    reach = min(1 + half_width(along_axes), _LONGEST_REACH)
    is_fine = (along_axes >= _COARSE * np.median(along_axes)) | (image.ndim == 2)
    reaches = reach * is_fine

    # A vessel must rise above the noise, and not be dwarfed by the other vessels.
    heights -= levels.background.level
    if image.ndim == 2:
        rule = _as_far_as_resolved(rule, reach)
        heights -= _TEXTURE_WEIGHT * _texture(heights, inside, levels, reach, preparing)
        threshold = np.broadcast_to(_plane_threshold(levels, rule) / sensitivity, image.shape)
    else:
        threshold = _volume_threshold(heights, levels, rule, reaches, preparing) / sensitivity

    # Each vessel ends at a share of its own height, so that the bright ones are not too wide.
    edge = dilate(heights, (rule.edge_radius * reaches).tolist(), outlining)
    edge *= rule.edge
    mask = heights >= edge
    del edge
    faint = heights > _GAP_SHARE * threshold
    if inside is not None:
        faint &= inside
    is_high = heights > threshold
    if image.ndim == 2:
        is_high |= _faint_crests(heights, levels, rule, sensitivity, outlining.part(1, 1))
    mask &= faint & is_high
    del is_high

    # A bridge keeps to the crest, so it joins two ends and not two vessels side by side.
    gaps = faint & ~mask & between_pieces(mask, (_GAP * reaches).tolist(), bridging)
    mask[gaps] = on_crests(heights, gaps, _ACROSS * reach)

    # Noise and texture leave pieces too, but low, short or round ones.
    pieces = pieces_of(mask)
    own = heights[mask]
    is_sure = pieces.sums(own > _SURE * levels.background.deviation / sensitivity) >= reach**2
    sizes = pieces.sums(np.ones_like(own))
    excess = pieces.sums(own / threshold[mask]) / sizes
    needed = reach * np.maximum(rule.shortest, rule.faint_length / np.maximum(excess, 1) ** 2)
    is_long = (pieces.lengths >= needed) & (sizes < _ROUND[image.ndim] * pieces.lengths**image.ndim)
    is_long |= pieces.lengths >= max(image.shape) / 2
    mask[mask] = (is_sure & is_long)[pieces.numbers]
    choosing.report(1.0)
    return Segmentation(mask, inside)


def _as_far_as_resolved(rule: Rule, reach: float) -> Rule:
    """A vessel finer than the blur loses height instead of width.

    So the narrower the main vessels are, the fainter are their branches beside them.
    """
    resolved = min(1.0, (reach - 1) / _RESOLVED) ** _UNRESOLVED_POWER
    return rule._replace(share=resolved * rule.share, edge=resolved * rule.edge)


def _texture(
    heights: np.ndarray, inside: np.ndarray | None, levels: ResponseLevels, reach: float, work: Work
) -> np.ndarray:
    """How much more than usual the background responds around each pixel."""
    first, second, third = work.split(1, 1, 2)
    factors = [min(int(reach), n) for n in heights.shape]
    weights = shrink(
        np.ones_like(heights) if inside is None else inside.astype(np.float32), factors
    )
    low = np.minimum(shrink(heights, factors), _TEXTURE_CAP * levels.background.deviation)
    sigmas = [_TEXTURE_SIGMA] * heights.ndim
    texture = smooth(low * weights, sigmas, first) / (smooth(weights, sigmas, second) + 1e-6)
    texture -= np.median(texture[weights >= weights.max() / 2])
    return enlarge(texture, factors, heights.shape, third)


def _plane_threshold(levels: ResponseLevels, rule: Rule) -> np.float32:
    """What lies behind the vessels is projected onto them, with rare streaks far above noise."""
    deviation = levels.background.deviation
    streaks = min(rule.share * levels.strength, _CLEAN * deviation)
    return np.float32(
        np.hypot(rule.noise * deviation, max(streaks, _LEAST_SHARE * levels.strength))
    )


def _faint_crests(
    heights: np.ndarray, levels: ResponseLevels, rule: Rule, sensitivity: float, work: Work
) -> np.ndarray:
    """Nearer to the noise only the crest of a vessel is sure, which still gives its length."""
    lower = rule._replace(noise=_CREST_NOISE * rule.noise, share=_CREST_SHARE * rule.share)
    is_crest = heights >= _CREST * dilate(heights, [1, 1], work)
    return is_crest & (heights > _plane_threshold(levels, lower) / sensitivity)


def _volume_threshold(
    heights: np.ndarray, levels: ResponseLevels, rule: Rule, reaches: np.ndarray, work: Work
) -> np.ndarray:
    """A scan fades with depth or away from a coil, so each neighborhood has its own."""
    spreading, enlarging = work.split(1, 1)
    factors = [max(1, min(int(2 * r), n)) for r, n in zip(reaches, heights.shape, strict=True)]
    peaks = heights
    for axis, factor in enumerate(factors):
        if factor > 1:
            starts = np.arange(heights.shape[axis] // factor) * factor
            peaks = np.maximum.reduceat(peaks, starts, axis)
    strongest = dilate(peaks, (_NEIGHBORHOOD * reaches / factors).tolist(), spreading)
    strongest = np.clip(strongest, _DIMMEST * levels.strength, levels.strength)
    coarse = np.hypot(rule.noise * levels.background.deviation, rule.share * strongest)
    return enlarge(coarse, factors, heights.shape, enlarging)
