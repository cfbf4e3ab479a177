"""The lengths of whole fibers, from the pieces that a window shows of them.

Both estimates follow each fiber from one of its points to where it ends, or to where the border
hides it. They assume that the material is alike throughout and beyond the window.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

_TAIL = 0.025
"""On each side of an interval."""
_NORMAL_TAIL = 1.96
_POPULATION = 5
"""Fewer cut fibers are not a sample of a material, and their table says all there is."""
_MOST_LEFT_OUT = 0.1
"""The share of the rows that may be too short to count, where most were made by hand."""
_LARGEST_LEAP = 0.1
_VAGUE = 2.0
"""An interval is too wide to be of use if its bounds differ by this factor."""


class Pieces(NamedTuple):
    """Fibers within the window less its margin, where an end cannot be told from a cut."""

    lengths: np.ndarray
    ends: np.ndarray
    """The number of true ends of each: 0, 1 or 2."""
    least: float
    """Shorter pieces may have been dropped, so none of them counts."""


class Estimate(NamedTuple):
    """A value and its 95% confidence interval."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan


def least_kept(table: "pd.DataFrame") -> float:
    """The length below which pieces may have been dropped.

    The shortest row tells, unless an edit made it: the tracer's short pieces are missing still.
    """
    lengths = table["length"].to_numpy()
    traced = lengths[~table["edited"].to_numpy(bool)]
    if len(traced) == 0:
        return float(lengths.min()) if len(lengths) else 0.0
    return float(min(traced.min(), np.quantile(lengths, _MOST_LEFT_OUT)))


def pieces_of(table: "pd.DataFrame", least: float = 0.0) -> Pieces:
    """The pieces of a table's rows that are of `least_kept` length, and of ``least``."""
    least = max(least, least_kept(table)) if len(table) else 0.0
    lengths = table["inner_length"].to_numpy()
    kept = (lengths >= least * (1 - 1e-9)) & (lengths > 0)
    return Pieces(lengths[kept], 2 - table["cut_ends"].to_numpy()[kept], float(least))


def corrected_mean(pieces: Pieces) -> Estimate:
    """Twice the length over the number of ends. An end can only be seen after the least length."""
    from scipy.special import gammaincinv, stdtrit

    count = len(pieces.lengths)
    if count == 0:
        return Estimate(math.nan, pieces.least, math.inf) if pieces.least else Estimate()
    exposures = 2 * np.maximum(pieces.lengths - pieces.least, 0)
    ends = pieces.ends.sum()
    if ends == 0:
        return Estimate(math.nan, pieces.least + exposures.sum() / -math.log(_TAIL), math.inf)
    excess = exposures.sum() / ends
    mean = float(pieces.least + excess)
    if count == 1:
        return Estimate(mean)
    residuals = exposures - excess * pieces.ends
    variance = (residuals**2).sum() * count / (count - 1) / ends**2
    if variance <= (1e-6 * mean) ** 2:
        return Estimate(mean, mean, mean)

    # The error is that of counting so many independent ends, which is skewed when they are few.
    # It is itself estimated from the fibers, so it is widened as Student's is.
    events = excess**2 / variance / (stdtrit(count - 1, 1 - _TAIL) / _NORMAL_TAIL) ** 2
    most, fewest = gammaincinv(events + 0.5, [1 - _TAIL, _TAIL])
    return Estimate(mean, *(float(pieces.least + excess * events / n) for n in (most, fewest)))


class Distribution(NamedTuple):
    """The share of all fibers that are no longer than each length, with its 95% interval."""

    length: np.ndarray
    share: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def quantile(self, share: float) -> float:
        """NaN if the window shows too little of the long fibers to reach that share."""
        reached = np.flatnonzero(self.share >= share - 1e-12)
        return float(self.length[reached[0]]) if len(reached) else math.nan


def corrected_distribution(pieces: Pieces) -> Distribution:
    """The product-limit estimate, over the fibers as followed from each of their true ends.

    Ends are a fair sample of the fibers, since every fiber has two however long it is.
    """
    order = np.argsort(pieces.lengths, kind="stable")
    ends = pieces.ends[order]
    followed = np.cumsum(ends[::-1])[::-1][ends == 2]
    share = 1 - np.cumprod(1 - 2 / followed)

    # Greenwood's variance, doubled since a whole fiber is followed twice. Wilson's interval for as
    # many independent fibers stays sound near 0 and 1.
    is_open = followed > 2
    relative = np.cumsum(4 / (followed * np.where(is_open, followed - 2, np.inf)))
    counts = np.where(is_open, share / np.maximum((1 - share) * relative, 1e-300), np.inf)
    counts = np.minimum.accumulate(np.minimum(counts, ends.sum() / 2))
    prior = _NORMAL_TAIL**2 / counts
    middle = (share + prior / 2) / (1 + prior)
    half = np.sqrt(prior * share * (1 - share) + prior**2 / 4) / (1 + prior)
    low = np.clip(middle - half, 0, share)
    high = np.clip(middle + half, share, 1)

    # Far out, one fiber that happens to be whole stands for many that are cut. Stop before that.
    is_leap = np.diff(share, prepend=0) > max(_LARGEST_LEAP, 3 / max(ends.sum(), 1))
    sound = ~np.logical_or.accumulate(is_leap)
    lengths = pieces.lengths[order][ends == 2]
    return Distribution(lengths[sound], share[sound], low[sound], high[sound])


def too_small_for_mean(table: "pd.DataFrame") -> str:
    """A sentence if the border hides too much for any mean length to be trusted."""
    cut = int(table["cut_by_border"].sum())
    if cut < max(_POPULATION, len(table) / 2):
        return ""
    mean = corrected_mean(pieces_of(table))
    if mean.high < _VAGUE * mean.low:
        return ""
    return (
        "The window is too small for the length of these fibers: the border cuts most of them, so "
        "their plain mean length is too low, and too few end inside it to correct that."
    )


def too_small_for_distribution(table: "pd.DataFrame", unit: str) -> str:
    """A sentence if a tenth of the fibers or more are longer than any that is seen whole."""
    if table["cut_by_border"].sum() < _POPULATION:
        return ""
    found = corrected_distribution(pieces_of(table))
    if len(found.length) == 0:
        return "The window is too small for a distribution of lengths: it shows too few whole."
    if math.isnan(found.quantile(0.9)):
        return (
            "The window is too small for the whole distribution of lengths: about "
            f"{1 - found.share[-1]:.0%} of the fibers are longer than "
            f"{found.length[-1]:.3g}{unit}, and it shows too few of those whole."
        )
    return ""
