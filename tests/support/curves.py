"""Images of one fiber along a given curve."""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

STEPS = np.linspace(0, 1, 1500)
_TURNS = (2 * STEPS - 1) * 4.6
CURVES = {
    "crimp": ((50, 200), np.c_[25 + 10 * np.sin(6 * np.pi * STEPS), 10 + 180 * STEPS]),
    "ring": ((60, 60), 30 + 14 * np.c_[np.sin(2 * np.pi * STEPS), np.cos(2 * np.pi * STEPS)]),
    "curl": ((80, 170), np.c_[40 + 22 * np.cos(_TURNS), 85 + 8 * _TURNS - 22 * np.sin(_TURNS)]),
}
"""Shapes and lines for a diameter of 4. The crimp has a period of 15 diameters."""


def curve(name, ndim):
    """A shape and a line; in 3D the line lies in the middle plane."""
    shape, line = CURVES[name]
    return (shape, line) if ndim == 2 else ((17, *shape), np.c_[np.full(len(line), 8), line])


def along_face(depth):
    """A shape and a line for a diameter of 6, at some depth below the first plane."""
    return (24, 40, 100), np.c_[np.full(len(STEPS), depth), 15 + 10 * STEPS, 99 * STEPS]


def drawn(shape, line, diameter, seed=0):
    """With contrast 60, blur 0.8 and noise 10. The ends are round."""
    pixels = np.moveaxis(np.indices(shape), 0, -1)
    distances, _ = KDTree(line).query(pixels, distance_upper_bound=diameter)
    cover = np.clip(diameter / 2 + 0.5 - distances, 0, 1)
    noise = np.random.default_rng(seed).normal(0, 10, shape)
    return 100 + 60 * ndimage.gaussian_filter(cover, 0.8, mode="nearest") + noise
