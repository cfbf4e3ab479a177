"""The noise of single pixels, and what it would give a filter."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .statistics import NORMAL_MAD, median

_LAGS = 1, 2, 3, 4, 6
_SETTLED = 1.12
"""Noise is no longer correlated at the distance where its differences grow by less than this."""
_PAIRS = 2**13
_CLIPPED = 0.05
"""A larger share of the pixels at the lowest or at the highest value is no chance."""


class Noise(NamedTuple):
    """What the background of an image does."""

    deviation: float
    """The standard deviation, in gray values."""
    blurs: tuple[float, ...] = ()
    """Along each axis, the Gaussian in pixels that would give white noise its correlation."""
    clipped: float = 0.0
    """The share of the pixels at the lowest value, if they are many."""
    saturated: float = 0.0
    """And at the highest."""

    @property
    def is_correlated(self) -> bool:
        """Whether neighbors share much of their noise."""
        return max(self.blurs, default=0) > 0.5

    @property
    def is_cut_off(self) -> bool:
        """Whether so much lies at one end of the range that only the tips of the noise may show."""
        return max(self.clipped, self.saturated) > 0.25

    def gain(self, fine: float, coarse: float, spacing: Sequence[float]) -> float:
        """The share of the deviation that passes a difference of Gaussians of physical size."""
        blurs = self.blurs or (0.0,) * len(spacing)

        def overlap(a: float, b: float) -> float:
            """The covariance of the noise smoothed by one Gaussian and by another."""
            share = 1.0
            for size, blur in zip(spacing, blurs, strict=True):
                own = max(1.0, 4 * math.pi * blur**2)
                both = own + 2 * math.pi * (a**2 + b**2) / size**2
                share *= math.sqrt(own / max(own, both - (own == 1)))
            return share

        variance = overlap(fine, fine) + overlap(coarse, coarse) - 2 * overlap(fine, coarse)
        return math.sqrt(max(variance, 1e-6 * overlap(fine, fine)))


def pixel_noise(image: np.ndarray, inside: np.ndarray | None = None) -> Noise:
    """From differences between pixels ever farther apart, until they stop growing."""
    fitting = [n - _LAGS[-1] if n > 2 * _LAGS[-1] else n for n in image.shape]
    # The multiples of an irrational number spread evenly, and follow no row or column.
    places = np.arange(_PAIRS) * (np.sqrt(5) - 1) / 2 % 1 * np.prod(fitting, dtype=float)
    index = np.unravel_index(np.sort(places.astype(np.intp)), fitting)
    if inside is not None:
        kept = inside[index]
        index = tuple(along[kept] for along in index)
    values = image[index].astype(np.float64)
    finite = values[np.isfinite(values)]
    if finite.size == 0:
        return Noise(0.0)

    def ahead(axis: int, lag: int) -> np.ndarray:
        moved = list(index)
        moved[axis] = np.minimum(index[axis] + lag, image.shape[axis] - 1)
        return image[tuple(moved)].astype(np.float64)

    def deviation_at(lag: int) -> float:
        # Lines add least along themselves.
        return min(_deviation(ahead(axis, lag) - values) for axis in (-2, -1))

    deviation = nearest = deviation_at(_LAGS[0])
    for lag in _LAGS[1:]:
        following = deviation_at(lag)
        if following <= _SETTLED * deviation:
            break
        deviation = following
    if deviation > nearest:
        # Dense structures make differences grow too. The bends of the noise tell its size sooner.
        bends = min(_deviation(values - 2 * ahead(axis, 1) + ahead(axis, 2)) for axis in (-2, -1))
        by_bends = nearest / math.sqrt(1 - _correlation(bends / nearest)) if nearest else 0.0
        deviation = min(deviation, _SETTLED * by_bends)

    blurs = []
    for axis in range(image.ndim):
        shared = 1 - (_deviation(ahead(axis, 1) - values) / deviation) ** 2 if deviation else 0
        blurs.append(math.sqrt(-0.25 / math.log(min(shared, 0.99))) if shared > 0.1 else 0.0)
    shares = [float(np.mean(finite == end)) for end in (finite.min(), finite.max())]
    clipped, saturated = (share if share > _CLIPPED else 0.0 for share in shares)
    return Noise(deviation, tuple(blurs), clipped, saturated)


def _correlation(ratio: float) -> float:
    """That of neighbors in blurred white noise, from its second over its first differences."""
    trials = np.linspace(0.99, 0, 100)
    return float(np.interp(ratio**2, (3 - 4 * trials + trials**4) / (1 - trials), trials))


def _deviation(differences: np.ndarray) -> float:
    """Of one pixel, from the differences between two."""
    sizes = np.abs(differences[np.isfinite(differences)])
    # Whole numbers and clipping leave a median that is coarse or zero, so it only sets a limit.
    limit = 2.5 * NORMAL_MAD * median(sizes)
    if limit == 0 and np.count_nonzero(sizes) > 0.25 * sizes.size:
        limit = 2.5 * median(sizes[sizes > 0])
    bulk = sizes[sizes <= limit]
    # Normal noise has this much of its mean size within that limit.
    return float(bulk.mean() / 0.772 / np.sqrt(2)) if bulk.size else 0.0
