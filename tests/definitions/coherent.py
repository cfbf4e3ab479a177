"""Coherent dilation in both schemes, in vectorized NumPy and SciPy."""

import numpy as np
from scipy import ndimage

from tests.definitions.orientation import gaussian


def slopes(image, along, across):
    axes = range(image.ndim)
    sigmas = [[along if b == a else across for b in axes] for a in axes]
    return [gaussian(np.gradient(image, axis=a), sigmas[a], 3) for a in axes]


def direction(gradient, rho):
    """The structure tensor's lowest eigenvector, components first."""
    n = len(gradient)
    tensor = np.zeros((*gradient[0].shape, n, n), gradient[0].dtype)
    for i, j in zip(*np.tril_indices(n), strict=True):
        tensor[..., i, j] = gaussian(gradient[i] * gradient[j], [rho] * n, 3)
    if n == 2:
        angle = np.arctan2(2 * tensor[..., 1, 0], tensor[..., 0, 0] - tensor[..., 1, 1]) / 2
        vectors = np.stack([-np.sin(angle), np.cos(angle)])
    else:
        vectors = np.moveaxis(np.linalg.eigh(tensor)[1][..., 0], -1, 0)
    return vectors * (np.trace(tensor, axis1=-2, axis2=-1) > 0)


def portions(time, size):
    return [min(size, time - done) for done in np.arange(0, time, size).tolist()]


def streamline(image, time, rho=4.0, renew=False, derivative_sigma=None):
    sigma = max(rho / 6, 0.8) if derivative_sigma is None else derivative_sigma
    field = None
    for length in portions(time, 8):
        if field is None or renew:
            field = direction(slopes(image, sigma, np.sqrt(sigma**2 + 1 / 3)), rho)
            padded = np.pad(field, [(0, 0)] + [(2, 2)] * image.ndim)
        best = image
        for heading in field, -field:
            place = np.indices(image.shape, image.dtype)
            for move in portions(length, 1):
                ahead = padded[:, *np.rint(place + heading / 2).astype(int) + 2]
                cosine = (ahead * heading).sum(axis=0)
                heading = ahead * np.sign(cosine) * (np.abs(cosine) > 0.5)
                place = place + move * heading
                seen = ndimage.map_coordinates(image, place, order=1, mode="nearest")
                best = np.maximum(best, seen)
        image = best
    return image


def rouy_tourin(image, time, rho=4.0, renew=True, exponent=4, derivative_sigma=0.5):
    """Equations 8 to 11 of the paper."""
    axes, field = range(image.ndim), None
    for step in portions(time, 0.5):
        gradient = slopes(image, derivative_sigma, derivative_sigma)
        if field is None or renew:
            field = direction(gradient, rho)
        for a in axes:
            for b in set(axes) - {a}:
                weights = ndimage.correlate1d(np.ones_like(image), [1, 2, 1], b, mode="constant")
                total = ndimage.correlate1d(gradient[a], [1, 2, 1], b, mode="constant")
                gradient[a] = total / weights
        norm = np.linalg.norm(gradient, axis=0)
        cosine = np.abs((field * gradient).sum(axis=0)) / np.where(norm > 0, norm, 1)
        rises = [ndimage.maximum_filter1d(image, 3, a) - image for a in axes]
        image = image + cosine**exponent * step * np.linalg.norm(rises, axis=0)
    return image


SCHEMES = {"streamline": streamline, "rouy-tourin": rouy_tourin}
