"""How much taller than wide the lines of a volume look.

A microscope blurs far more along z than across, so a round neurite shows as an upright ribbon,
whose skeleton wanders up and down and grows spurs to both edges. With the z step divided by the
stretch it is round again, and every rule that compares a length with a width holds as it is.
"""

from collections.abc import Sequence

import numpy as np

from ._runs import RunMask

_PROBES = 400
_DIRECTIONS = 8
_LYING = 2.5
"""A line lies flat enough to be measured where its slice is so many times longer than wide."""
_FEWEST = 0.25
"""With a smaller share of the probes on such lines, nothing is known."""
_ROUND = 1.5
"""Up to this ratio a line is round: its slope and the steps of pixels explain as much."""
_MOST = 10.0
"""No blur explains more: those are upright lines that touch."""
_REACH = 256
"""The longest ray, in pixels."""


def stretch_of(mask: np.ndarray | RunMask, spacing: Sequence[float]) -> float:
    """The typical height of a mask's lying lines over their width; 1 if they are round.

    It is less than 1 only where the stack is too shallow to hold them.
    """
    if mask.ndim == 2 or not mask.any():
        return 1.0
    if isinstance(mask, np.ndarray):
        mask = np.require(mask, requirements=["C", "W"])
    probes = _probes(mask)
    angles = np.arange(_DIRECTIONS) * np.pi / _DIRECTIONS
    step = min(spacing[1:])
    lying = np.stack([0 * angles, np.sin(angles), np.cos(angles)], axis=1) * step / spacing
    upright = np.array([[1.0, 0, 0]])

    # Only chords through the middle of a line are its width and its height.
    for choose in np.argmax, np.argmin, np.argmin:
        chords, middles = _chords(mask, probes, lying)
        probes = middles[np.arange(len(probes)), choose(chords, axis=1)]
    slices, middles = _chords(mask, probes, upright)
    chords, _ = _chords(mask, middles[:, 0].copy(), lying)
    widths = step * chords.min(axis=1)
    heights = spacing[0] * slices[:, 0]

    is_lying = step * chords.max(axis=1) >= _LYING * widths
    if is_lying.mean() < _FEWEST:
        return 1.0
    ratio = float(np.median(heights[is_lying] / widths[is_lying]))
    is_cut = np.median(slices[is_lying]) == len(mask)
    return ratio if _ROUND < ratio <= _MOST or (is_cut and ratio < 1) else 1.0


def squeezed(spacing: Sequence[float], stretch: float) -> tuple[float, ...]:
    """The spacing in which lines of this stretch are round."""
    return (spacing[0] / stretch, *spacing[1:])


def _probes(mask: np.ndarray | RunMask) -> np.ndarray:
    """Pixels spread evenly over the mask, as rows."""
    # The multiples of an irrational number follow no row or column.
    shares = np.arange(_PROBES) * (np.sqrt(5) - 1) / 2 % 1
    picks = (shares * np.count_nonzero(mask)).astype(np.intp)
    pixels = mask.set_pixels(picks) if isinstance(mask, RunMask) else np.flatnonzero(mask)[picks]
    return np.stack(np.unravel_index(pixels, mask.shape), axis=1)


def _chords(
    mask: np.ndarray | RunMask, probes: np.ndarray, directions: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """By probe and direction, the steps that the mask lasts along a line, and their middle."""
    from ._mask_kernels import cast_rays

    both_ways = np.concatenate([directions, -directions])
    if isinstance(mask, RunMask):
        counts = mask.cast_rays(probes, both_ways, _REACH)
    else:
        counts = np.empty((len(probes), len(both_ways)), np.intp)
        cast_rays(mask, probes, both_ways, _REACH, counts)
    ahead, behind = np.split(counts, 2, axis=1)
    middles = probes[:, None] + np.trunc((ahead - behind) / 2)[..., None] * directions
    return 1 + ahead + behind, np.rint(middles).astype(np.intp)
