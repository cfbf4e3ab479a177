"""The bilateral filter and the hysteresis threshold, as defined."""

import numpy as np
from scipy import ndimage
from scipy.spatial.distance import cdist


def bilateral(image, sigma, range_sigma, spacing):
    places = np.argwhere(np.ones(image.shape)) * spacing
    distances, values = cdist(places, places) / sigma, image.ravel().astype(float)
    differences = (values[:, None] - values) / range_sigma
    weights = np.exp(-(distances**2 + differences**2) / 2) * (distances <= 2 + 1e-12)
    return (weights @ values / weights.sum(axis=1)).reshape(image.shape)


def hysteresis(image, low, high):
    return ndimage.binary_propagation(image >= high, np.ones((3,) * image.ndim), image >= low)
