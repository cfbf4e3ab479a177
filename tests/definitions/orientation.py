"""The structure tensor, as the paper's appendix states it."""

import numpy as np
from scipy import ndimage


def gaussian(image, sigmas, truncate):
    for axis, sigma in enumerate(sigmas):
        if sigma > 0:
            reach = int(np.ceil(truncate * sigma))
            taps = np.exp(-(np.arange(-reach, reach + 1) ** 2) / (2 * sigma**2))
            total = ndimage.correlate1d(np.ones_like(image), taps, axis, mode="constant")
            image = ndimage.correlate1d(image, taps, axis, mode="constant") / total
    return image


def structure_tensor(image, sigma, derivative_sigma=0.0, spacing=None):
    spacing = np.ones(image.ndim) if spacing is None else np.array(spacing)
    gradient = np.gradient(image.astype(float), *spacing)
    gradient = [gaussian(g, derivative_sigma / spacing, 3) for g in gradient]
    rows = [[gaussian(a * b, sigma / spacing, 2) for b in gradient] for a in gradient]
    return np.moveaxis(np.array(rows), (0, 1), (-2, -1))


def isotropic_tensor(image, sigma, derivative_sigma, spacing):
    """Every component of the gradient has the same variance of blur along every axis."""
    least = max(derivative_sigma, 0.8 * spacing.min(), 0.6 * spacing.max())
    common = least**2 + (1 / 3 + 1 / 12) * spacing.max() ** 2
    gradient = []
    for axis, slope in enumerate(np.gradient(image.astype(float), *spacing)):
        had = 1 / 12 + (np.arange(image.ndim) == axis) / 3
        gradient.append(gaussian(slope, np.sqrt(common / spacing**2 - had), 3))
    rows = [[gaussian(a * b, sigma / spacing, 2) for b in gradient] for a in gradient]
    return np.moveaxis(np.array(rows), (0, 1), (-2, -1))
