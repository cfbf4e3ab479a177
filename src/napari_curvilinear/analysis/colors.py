"""The channel of a color image that shows its lines."""

from typing import NamedTuple

import numpy as np

from ..core.work import Work
from ..operators.filters._linear import smooth
from ..operators.filters.pyramid import shrink

_NOTABLE, _ABOVE_NOISE = 0.3, 8.0
"""A channel shows structures if its strongest detail has this share of that of the best channel,
and is so many times its own median. Noise reaches 4."""
_SHARED = 0.2
"""They are other structures if the best channel has less than this share of its height there."""


class Colors(NamedTuple):
    """By the numbers of the channels."""

    channel: int
    others: list[int]
    """Those with structures that this one does not show."""


def choose_channel(channels: list[np.ndarray], inside: np.ndarray | None, work: Work) -> Colors:
    """The channel of a sample with the strongest fine lines, bright or dark.

    Of three, green counts double: cameras sample it best, and red shows deeper layers.
    """
    ndim = channels[0].ndim
    factors = [2 if length >= 64 else 1 for length in channels[0].shape]
    where = slice(None) if inside is None else shrink(inside, factors).ravel() == 1
    details = []
    for channel, share in work.over(channels):
        small = shrink(channel, factors)
        fine, coarse = (smooth(small, [s / f for f in factors], share) for s in (1.1, 2.4))
        details.append(np.abs(fine - coarse).ravel()[where])
    if len(details[0]) == 0:
        return Colors(0, [])
    ranks = np.multiply([0.5, 0.95 if ndim == 2 else 0.995, 0.995], len(details[0])).astype(int)
    usual, strong, top = np.sort(details, axis=1)[:, ranks].T
    best = int(np.argmax(strong * ([1, 2, 1] if len(channels) == 3 else 1)))
    notable = np.flatnonzero((top > _NOTABLE * top[best]) & (top > _ABOVE_NOISE * usual))
    shared = {n: np.median(details[best][details[n] >= top[n]]) for n in notable.tolist()}
    return Colors(best, [n for n, height in shared.items() if height < _SHARED * top[best]])
