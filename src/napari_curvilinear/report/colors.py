"""The color code of directions."""

import numpy as np

from ..core.work import Work
from ..operators.orientation.angles import azimuth
from ..operators.orientation.field import OrientationField

KEY_3D = "x red, y green, z blue"


def angle_colors(angle: np.ndarray) -> np.ndarray:
    """RGB from 0 to 1 for 2D angles: one turn of the hue circle, with the horizontal red."""
    hue = (np.asarray(angle, np.float32) / 30) % 6
    return np.stack([np.clip(np.abs((hue + k) % 6 - 3) - 1, 0, 1) for k in (0, 4, 2)], axis=-1)


def direction_colors(direction: np.ndarray) -> np.ndarray:
    """RGB from 0 to 1: by angle in 2D, and by the size of the x, y and z components in 3D."""
    if direction.shape[-1] == 2:
        return angle_colors(azimuth(direction))
    z, y, x = np.abs(np.moveaxis(direction, -1, 0))
    peak = np.maximum(np.maximum(x, y), np.maximum(z, 1e-9))
    return np.stack([x / peak, y / peak, z / peak], axis=-1)


def prominence(field: OrientationField) -> np.ndarray:
    """How clearly each pixel is oriented, from 0 to 1, relative to the clearest 5% of the field."""
    contrast = np.sqrt(field.eigenvalues[..., 1] - field.eigenvalues[..., 0])
    sample = contrast.ravel()[:: contrast.size // 200_000 * 2 + 1]
    top = np.percentile(sample[sample > 0], 95) if sample.any() else contrast.max()
    return np.minimum(contrast / (top or 1), 1)


def field_colors(field: OrientationField, work: Work) -> np.ndarray:
    """An 8-bit RGB picture of a field: color for direction, brightness for `prominence`."""
    brightness = 255 * prominence(field)
    picture = np.empty((*brightness.shape, 3), np.uint8)

    def paint(first: int, last: int) -> None:
        slab = slice(first, last)
        picture[slab] = direction_colors(field.direction[slab]) * brightness[slab, ..., None]

    work.ranges(paint, 0, len(picture), 2**16 // brightness[0].size)
    return picture
