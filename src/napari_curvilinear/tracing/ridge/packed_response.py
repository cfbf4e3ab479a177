"""The response of a close packing, in which the usual one shows the voids and not the fibers.

A finer filter tells such fibers apart, but lets much more noise through. Fibers can only be so
dense if they lie side by side, so the noise is averaged away along their common direction.
"""

from functools import partial

import numpy as np
from scipy import ndimage

from ...analysis.lines.ridge_stats import RidgeStats
from ...analysis.roi import Roi
from ...core.work import Work
from .._response import band_pass, gain_of
from ..settings import Settings
from . import _smoothing_kernels as kernels

_PACKED = 0.55
"""The density of lines, which is about 0.35 at 22% by volume and 0.8 at 60%."""
_FINE, _COARSE = 0.21, 0.28
"""In diameters, with the scanner's blur. Anything finer would hollow out the core of a fiber."""
_USUAL_BLUR = 0.8
"""The sigma that a scanner is taken to have, in pixels."""
_FINEST, _LEAST_RATIO = 0.5, 1.5
"""A Gaussian of fewer pixels is none. The coarse one is at least so many times as wide."""
_CELL = 1.5
"""The size, in diameters, of the cells that each have one direction."""
_POOLING = 0.7
"""The sigma, in cells, over which they share their evidence."""
_STEP = 0.75
"""In diameters. The smoothing reaches three steps each way."""
_ALIGNED, _MIXED = 0.25, 0.5
"""The squared gradient along a cell's direction, over the least across it. Between these the
smoothing shrinks to nothing, as it must where two plies meet."""


def is_packed_volume(stats: RidgeStats, settings: Settings) -> bool:
    """Whether the fibers of a volume touch on all sides."""
    return len(settings.spacing) == 3 and stats.density > _PACKED


def packed_response(usual: np.ndarray, roi: Roi, settings: Settings, work: Work) -> np.ndarray:
    """A sharper response than the ``usual`` one, which gives the direction."""
    pixels = settings.diameter / np.array(settings.spacing)
    cell = tuple(max(1, round(_CELL * count)) for count in pixels.tolist())
    steps = _STEP * pixels * _directions(usual, settings.spacing, cell, work)

    fine, coarse = (
        np.sqrt(np.maximum((share * pixels) ** 2 - _USUAL_BLUR**2, 0)) for share in (_FINE, _COARSE)
    )
    fine = np.maximum(fine, _FINEST)
    coarse = np.maximum(coarse, _LEAST_RATIO * fine)
    gain = gain_of(3, _FINE, _COARSE)
    sharp = band_pass(roi.pixels, fine, coarse, gain, settings.bright, work)
    response = np.empty_like(sharp)
    work.ranges(partial(kernels.smooth_along, sharp, cell, steps, response), 0, len(sharp), 4)
    if roi.inside is not None:
        response *= roi.inside
    return response


def _directions(
    response: np.ndarray, spacing: tuple[float, ...], cell: tuple[int, ...], work: Work
) -> np.ndarray:
    """The physical direction in each cell: a unit vector, or shorter if its fibers differ."""
    counts = [-(-size // side) for size, side in zip(response.shape, cell, strict=True)]
    tensors = np.zeros((*counts, 3, 3))
    scale = tuple(1 / size for size in spacing)
    work.ranges(partial(kernels.sum_tensors, response, scale, cell, tensors), 0, counts[0], 1)
    tensors = ndimage.gaussian_filter(tensors, _POOLING, axes=(0, 1, 2))
    values, vectors = np.linalg.eigh(tensors)
    disorder = values[..., 0] / np.maximum(values[..., 1], 1e-300)
    return vectors[..., 0] * np.interp(disorder, [_ALIGNED, _MIXED], [1, 0])[..., None]
