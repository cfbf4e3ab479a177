"""The response of a flat mesh, such as a cell's microtubules or the ridges of a fingerprint.

Its faint lines lie so close that they are all there is between the strong ones, and are measured as
noise. But noise has no direction. Where it seems to have one, the response is averaged along that,
which joins up beaded lines, and the threshold can be much lower.
"""

import numpy as np
from scipy import ndimage

from ...analysis.lines.field import Field
from ...analysis.lines.ridge_stats import RidgeStats
from ...core.work import Work
from ...fibers.sampling import sample
from ..settings import Settings
from . import _smoothing_kernels as kernels

_AS_NOISE = 0.6, 1.5
"""The root mean square of a place that passes for noise, in deviations of that."""
_ORIENTED = 0.3
"""The coherence above which such a place is made of lines. Noise has 0.05 to 0.15."""
_DENSE, _BEADED = 0.21, 0.03
"""The share of the image that must be so. Crisp crossing fibers make up to 0.13, at their sides."""
_STEADY = 0.83
"""Lines are beaded if they keep less of their response on their weaker side. Whole fibers keep 0.9
or more, unless the noise hides them; cytoskeleton and collagen keep 0.7 to 0.8."""
_DETECTION_SIGMA, _SMOOTHING_SIGMA = 3.0, 1.5
"""The sigmas, in diameters, over which the direction is pooled to tell a mesh, and to follow it."""
_STEP = 0.6
"""In diameters. The smoothing reaches three steps each way."""
_CHANCE, _CLEAR, _LEAST_GAIN = 0.15, 0.35, 0.5
"""Averaging draws lines even in noise. So from the second coherence down to the first, the response
shrinks to the third share."""
_SPECK_POINTS, _EVEN = 12, 0.75
"""A trace so short is a speck if its median usual response is below this share of the mean."""


def is_mesh(response: np.ndarray, stats: RidgeStats, settings: Settings) -> bool:
    """Whether what passes for the noise of a 2D response is itself made of lines."""
    if settings.is_mesh is not None:
        return settings.is_mesh
    steadiness = stats.typical(stats.lines.strengths / stats.lines.levels)
    if response.ndim != 2 or steadiness is None:
        return False
    cell = _cell(settings)
    squares = _cell_means(np.square(response, dtype=np.float64), cell)
    levels = np.sqrt(ndimage.gaussian_filter(squares, _DETECTION_SIGMA))
    is_faint = (levels > _AS_NOISE[0] * stats.noise) & (levels < _AS_NOISE[1] * stats.noise)
    if not is_faint.any():
        return False
    # A direction that is the same everywhere may be that of the scanner's noise.
    orientation = _orientation(response, settings, _DETECTION_SIGMA)[is_faint]
    share = np.count_nonzero(np.abs(orientation - orientation.mean()) > _ORIENTED) / is_faint.size
    # Beaded lines gain most from the averaging, so less evidence will do for them.
    return bool(share > (_BEADED if steadiness < _STEADY else _DENSE))


def mesh_response(
    usual: np.ndarray, inside: np.ndarray | None, settings: Settings, work: Work
) -> np.ndarray:
    """The ``usual`` response, averaged along the lines of the mesh."""
    cell = _cell(settings)
    orientation = _orientation(usual, settings, _SMOOTHING_SIGMA)
    across = np.angle(orientation) / 2
    directions = np.stack([np.zeros(across.shape), np.cos(across), -np.sin(across)], axis=-1)
    steps = _STEP * settings.diameter * directions[None] / (1, *settings.spacing)
    response = np.empty_like(usual)
    kernels.smooth_along(usual[None], (1, *cell), steps, response[None], 0, 1)
    gains = np.interp(np.abs(orientation), [_CHANCE, _CLEAR], [_LEAST_GAIN, 1]).astype(np.float32)
    response *= gains.repeat(cell[0], 0).repeat(cell[1], 1)[: len(usual), : usual.shape[1]]
    if inside is not None:
        response *= inside
    return response


def without_specks(traces: list[np.ndarray], usual: Field) -> list[np.ndarray]:
    """The traces, without those that are only a speck which the averaging has drawn out."""

    def is_speck(trace: np.ndarray) -> bool:
        values = sample(usual.volume, usual.scale, trace)
        return len(trace) <= _SPECK_POINTS and np.median(values) < _EVEN * values.mean()

    return [trace for trace in traces if not is_speck(trace)]


def _cell(settings: Settings) -> tuple[int, ...]:
    """The pixels along each axis that share one direction: about a diameter."""
    return tuple(max(1, round(settings.diameter / size)) for size in settings.spacing)


def _cell_means(values: np.ndarray, cell: tuple[int, ...]) -> np.ndarray:
    for axis, side in enumerate(cell):
        starts = np.arange(0, values.shape[axis], side)
        counts = np.diff(starts, append=values.shape[axis])
        values = np.add.reduceat(values, starts, axis) / np.expand_dims(counts, 1 - axis)
    return values


def _orientation(response: np.ndarray, settings: Settings, pooling: float) -> np.ndarray:
    """For each cell, the coherence times the phase of twice the gradient's angle from x."""
    cell = _cell(settings)
    pixel = min(settings.spacing)
    scaled = response / max(float(np.abs(response).max()), 1e-37)
    dy, dx = np.gradient(scaled, *(size / pixel for size in settings.spacing))
    sigmas = pooling * settings.diameter / np.multiply(cell, settings.spacing)
    xx, xy, yy = (
        ndimage.gaussian_filter(_cell_means(a * b, cell), sigmas)
        for a, b in ((dx, dx), (dx, dy), (dy, dy))
    )
    return (xx - yy + 2j * xy) / np.maximum(xx + yy, 1e-300)
