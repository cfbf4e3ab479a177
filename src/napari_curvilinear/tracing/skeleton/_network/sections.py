"""The diameters of branches that are thicker than the volume is deep."""

from collections.abc import Sequence

import numpy as np

from ....core.work import Work
from ....fibers import polylines
from ....fibers.sampling import sampler
from ...settings import Settings
from .._graph import unit

_STATIONS = 12
_BATCH = 4
_LYING = 0.5
"""The sine of the steepest slope at which a branch lies in the stack, and does not cross it."""


def visible_diameters(
    image: np.ndarray,
    mask: np.ndarray,
    settings: Settings,
    lines: Sequence[np.ndarray],
    widths: np.ndarray,
    work: Work,
) -> np.ndarray:
    """Of each physical line that fills the volume's depth, a circle as large as its section.

    It is NaN for the others. The rays that measure a diameter never leave such a branch.
    """
    diameters = np.full(len(lines), np.nan)
    if mask.ndim == 2 or len(lines) == 0:
        return diameters
    spacing = np.array(settings.spacing)
    axis = int(np.argmin(mask.shape * spacing))
    counts = np.array([len(line) for line in lines])
    stations = ((np.arange(_STATIONS) + 0.5) / _STATIONS * counts[:, None]).astype(int)
    places = np.concatenate(lines)[(np.cumsum(counts) - counts)[:, None] + stations]
    pixels = np.clip(np.rint(places / spacing), 0, np.subtract(mask.shape, 1)).astype(np.intp)
    filling = np.flatnonzero(_fill_depth(mask, pixels, axis).mean(axis=1) > 0.5)
    if len(filling) == 0:
        return diameters
    read = sampler(image, settings.spacing)
    normal = np.eye(3)[axis]
    depths = np.arange(mask.shape[axis])[:, None] * spacing[axis] * normal
    step = np.delete(spacing, axis).min() / 4

    def section_points(number: int) -> np.ndarray:
        """By station, slice, side and distance from the line; none if it crosses the stack."""
        line = lines[number]
        picks = stations[number]
        tangents = polylines.tangents(line)[picks]
        distances = np.arange(step / 2, 2 * max(widths[number], settings.diameter), step)
        if np.median(np.abs(tangents[:, axis])) > _LYING:
            distances = distances[:0]
        across = unit(np.cross(tangents, normal))[:, None, None, None]
        centers = (line[picks] * (1 - normal))[:, None] + depths
        return centers[:, :, None, None] + np.stack([distances, -distances])[..., None] * across

    def batch(numbers: np.ndarray) -> np.ndarray:
        each = [section_points(number) for number in filling[numbers]]
        values = read(np.concatenate([points.reshape(-1, 3) for points in each]))
        values *= 1 if settings.bright else -1
        parts = np.split(values, np.cumsum([points.size // 3 for points in each])[:-1])
        sections = [part.reshape(p.shape[:-1]) for part, p in zip(parts, each, strict=True)]
        return np.array([_above_half(section) for section in sections])

    parts, order = read.in_batches(batch, places[filling, _STATIONS // 2], _BATCH, work)
    areas = np.concatenate(parts)[order] * step * spacing[axis]
    diameters[filling] = np.where(areas > 0, np.sqrt(4 / np.pi * areas), np.nan)
    return diameters


def _above_half(sections: np.ndarray) -> int:
    """How many points of a line's median section lie within its outline at half height."""
    if sections.size == 0:
        return 0
    section = np.median(sections, axis=0)
    half = (section[..., 0].max() + section.mean(axis=(0, 1)).min()) / 2
    return int(np.logical_and.accumulate(section > half, axis=-1).sum())


def _fill_depth(mask: np.ndarray, pixels: np.ndarray, axis: int) -> np.ndarray:
    """Whether the mask is set all along an axis through each pixel."""
    is_filled = np.ones(pixels.shape[:-1], bool)
    for depth in range(mask.shape[axis]):
        left = pixels[is_filled]
        if len(left) == 0:
            break
        left[:, axis] = depth
        is_filled[is_filled.copy()] = mask[tuple(left.T)]
    return is_filled
