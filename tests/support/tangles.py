"""Masks of many tubes that cross."""

import numpy as np
from scipy import ndimage


def tangle(shape, share, radius=2.0, seed=0):
    """Gently bent tubes, of 0.7 to 1.4 times a radius, until a share of the image is set."""
    random = np.random.default_rng(seed)
    mask = np.zeros(shape, bool)
    while np.count_nonzero(mask) < share * mask.size:
        headings = random.normal(size=len(shape))
        headings = headings / np.linalg.norm(headings)
        headings = headings + np.cumsum(random.normal(0, 0.05, (100, len(shape))), axis=0)
        steps = headings / np.linalg.norm(headings, axis=1, keepdims=True)
        line = np.cumsum(steps, axis=0)
        line += random.uniform(0, shape) - line[50]

        size = radius * random.uniform(0.7, 1.4)
        reach = int(size) + 1
        around = np.indices((2 * reach + 1,) * len(shape)).reshape(len(shape), -1).T - reach
        pixels = np.rint(line).astype(int)[:, None] + around
        pixels = pixels[np.linalg.norm(pixels - line[:, None], axis=2) <= size]
        mask[tuple(pixels[((pixels >= 0) & (pixels < shape)).all(axis=1)].T)] = True
    return mask


def vessel_scan(shape, share, radius=2.5, seed=0):
    """A blurred and noisy uint8 picture of a tangle, and the tangle."""
    mask = tangle(shape, share, radius, seed)
    image = 50 + ndimage.gaussian_filter(np.float32(100) * mask, 1)
    image += 10 * np.random.default_rng(seed).standard_normal(shape, np.float32)
    return np.clip(image, 0, 255).astype(np.uint8), mask


def stained(mask, blur=1.0, noise=6.0, seed=0):
    """An 8-bit image of a mask, whose lines fade here and there to almost nothing."""
    random = np.random.default_rng(seed)
    stain = np.abs(ndimage.gaussian_filter(random.normal(size=mask.shape), 8))
    lines = ndimage.gaussian_filter(mask * np.minimum(0.2 + 0.5 * stain / stain.mean(), 1), blur)
    return np.clip(30 + 180 * lines + random.normal(0, noise, mask.shape), 0, 255).astype(np.uint8)
