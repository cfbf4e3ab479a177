"""What lines of one material tell of each other's sizes.

In noise a thin, bright line can hardly be told from a wider, fainter one. As far as the contrasts
of lines differ no more than the halves of each do, the difference is noise, and so is the part of
the size that goes with it.
"""

import numpy as np

from ..line_set import medians_by
from .edges import Sections
from .optics import Optics, unblurred_sizes
from .outlines import NORMAL_MAD, completed, mean_radii

_FEWEST = 10
_OTHER = 3.0
"""A line whose contrast is so many deviations off is of another material."""


def size_factors(
    sections: Sections, owners: np.ndarray, optics: Optics, spacing: np.ndarray
) -> np.ndarray:
    """For each line, what takes that noise out of its diameter."""
    edges = mean_radii(completed(np.where(sections.edges > 0, sections.edges, np.nan)))
    heights = sections.peaks - sections.backgrounds
    is_known = (edges > 0) & (heights > 0)
    counts = np.bincount(owners, is_known)
    lines = np.flatnonzero(counts > 1)
    factors = np.ones(len(counts))
    if len(lines) < _FEWEST or not optics.is_resolved:
        return factors
    is_known &= counts[owners] > 1
    counts = counts[lines].astype(np.intp)
    halves = np.arange(2 * len(lines)).repeat(np.ravel([counts // 2, -(-counts // 2)], "F"))
    edges, heights = (
        medians_by(halves, each[is_known]).reshape(-1, 2) for each in (edges, heights)
    )
    radii, peaks = unblurred_sizes(edges, optics.blur * spacing.min(), len(spacing), optics.bore)
    contrasts = np.log(heights / peaks)

    weights = counts * radii.prod(axis=1)
    size_errors, errors = (radii, contrasts) @ np.array([0.5, -0.5]) * np.sqrt(weights)
    slope = min(size_errors @ errors / (errors @ errors + 1e-300), 0) / radii.mean(axis=1)
    noise = (NORMAL_MAD * np.median(np.abs(errors))) ** 2 / weights
    deviations = contrasts.mean(axis=1) - np.median(contrasts.mean(axis=1))
    variances = noise + max(np.median((NORMAL_MAD * deviations) ** 2) - np.median(noise), 1e-300)
    variances += np.maximum(deviations**2 - _OTHER**2 * variances, 0)
    factors[lines] = np.exp(-slope * deviations * noise / variances)
    return factors
