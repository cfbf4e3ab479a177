"""Drawn cells with straight neurites."""

import numpy as np
from scipy import ndimage

REACH = 80
"""From the center to the tips."""
FIVE = 0.3 + np.arange(5) * 2 * np.pi / 5


def rod(shape, start, end, radius, base=0, spacing=1):
    """It narrows from the radius ``base``, if that is larger."""
    offsets = np.moveaxis(np.indices(shape), 0, -1) * spacing - start
    way = np.subtract(end, start)
    along = np.clip(offsets @ way / max(way @ way, 1), 0, 1)
    radii = radius + max(base - radius, 0) * (1 - along) ** 2
    return np.linalg.norm(offsets - along[..., None] * way, axis=-1) < radii


def cell(shape, center, radius, turns=FIVE, reach=REACH, width=2.2, base=0, spacing=1):
    mask = rod(shape, center, center, radius, spacing=spacing)
    for turn in turns:
        tip = center + reach * np.array([0, np.sin(turn), np.cos(turn)])[-len(shape) :]
        mask |= rod(shape, center, tip, width, base, spacing)
    return mask


def photo(scene, blur=1):
    noise = np.random.default_rng(0).normal(20, 4, scene.shape)
    return np.float32(ndimage.gaussian_filter(scene * 100.0, blur) + noise)
