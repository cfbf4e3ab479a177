"""The diameters of branches that are thicker than the volume is deep."""

from collections.abc import Sequence

import numpy as np

from ....traces import polylines
from ....traces.sampling import as_volume, sample
from ...settings import Settings
from .._graph import unit

_STATIONS = 12
_LYING = 0.5
"""The sine of the steepest slope at which a branch lies in the stack, and does not cross it."""


def visible_diameters(
    image: np.ndarray,
    mask: np.ndarray,
    settings: Settings,
    lines: Sequence[np.ndarray],
    widths: np.ndarray,
) -> np.ndarray:
    """Of each physical line that fills the volume's depth, a circle as large as its section.

    It is NaN for the others. The rays that measure a diameter never leave such a branch.
    """
    diameters = np.full(len(lines), np.nan)
    if mask.ndim == 2:
        return diameters
    spacing = np.array(settings.spacing)
    axis = int(np.argmin(mask.shape * spacing))
    if not (mask.take(0, axis) & mask.take(-1, axis)).any():
        return diameters
    is_filled = np.asarray(mask.all(axis))
    volume, scale = as_volume(image, settings.spacing)
    normal = np.eye(3)[axis]
    depths = np.arange(mask.shape[axis])[:, None] * spacing[axis] * normal
    step = np.delete(spacing, axis).min() / 4

    for number, (line, width) in enumerate(zip(lines, widths, strict=True)):
        picks = ((np.arange(_STATIONS) + 0.5) / _STATIONS * len(line)).astype(int)
        pixels = np.clip(np.rint(line[picks] / spacing), 0, np.subtract(mask.shape, 1))
        if is_filled[tuple(np.delete(pixels, axis, axis=1).astype(np.intp).T)].mean() <= 0.5:
            continue
        tangents = polylines.tangents(line)[picks]
        if np.median(np.abs(tangents[:, axis])) > _LYING:
            continue

        # The median section, by slice, side and distance from the line.
        distances = np.arange(step / 2, 2 * max(width, settings.diameter), step)
        across = unit(np.cross(tangents, normal))[:, None, None, None]
        centers = (line[picks] * (1 - normal))[:, None] + depths
        points = centers[:, :, None, None] + np.stack([distances, -distances])[..., None] * across
        section = np.median(sample(volume, scale, points), axis=0) * (1 if settings.bright else -1)
        half = (section[..., 0].max() + section.mean(axis=(0, 1)).min()) / 2
        count = np.logical_and.accumulate(section > half, axis=-1).sum()
        if count:
            diameters[number] = np.sqrt(4 / np.pi * count * step * spacing[axis])
    return diameters
