"""Small images for tests."""

import numpy as np
from hypothesis import strategies as st
from scipy import ndimage

seeds = st.integers(0, 2**32 - 1)


def shapes(low=1, high_2d=12, high_3d=6):
    return st.one_of(
        st.tuples(*[st.integers(low, high_2d)] * 2), st.tuples(*[st.integers(low, high_3d)] * 3)
    )


def noise(shape, seed=0, levels=None):
    """Random floats from 0 to 1, or uint8 with that many gray levels."""
    rng = np.random.default_rng(seed)
    return rng.random(shape) if levels is None else rng.integers(0, levels, shape, np.uint8)


def distance_to_line(shape, direction, spacing=1.0, through=None):
    """Physical distances across and along a line, by default through the middle of the image."""
    through = (np.array(shape) - 1) / 2 if through is None else through
    points = (np.moveaxis(np.indices(shape), 0, -1) - through) * spacing
    unit = np.array(direction) / np.linalg.norm(direction)
    along = points @ unit
    return np.linalg.norm(points - along[..., None] * unit, axis=-1), along


def ridge(shape, direction, width=1.5, spacing=1.0):
    """A line with a Gaussian profile."""
    return np.exp(-0.5 * (distance_to_line(shape, direction, spacing)[0] / width) ** 2)


def heading(degrees):
    """The (y, x) direction of an angle as displayed."""
    return -np.sin(np.radians(degrees)), np.cos(np.radians(degrees))


def vessel_picture(rows=(40, 90), seed=0):
    """A red field with dark vessels: one down the middle, and one along each of the rows."""
    y, x = np.indices((130, 130))
    distances = [abs(x - 65), *(abs(y - row) for row in rows)]
    shade = 1 - 0.5 * np.exp(-(np.min(distances, axis=0) ** 2) / 6)
    grain = np.random.default_rng(seed).normal(0, 2, (130, 130, 3))
    return (shade[..., None] * [200, 120, 60] + grain).astype(np.uint8)


_Y, _X = np.indices((150, 150))
DISC = np.hypot(_Y - 75, _X - 75) < 70


def disc_picture(shift=0):
    """Dark lines that cross on a bright disc, with nothing around it."""
    distance = np.min(
        [abs(_X - 70 - 0.2 * _Y - shift), abs(_Y - 50), abs(_Y - 100 + shift)], axis=0
    )
    grain = np.random.default_rng(shift).normal(0, 3, DISC.shape)
    return ((180 - 100 * np.exp(-(distance**2) / 6) + grain) * DISC).astype(np.uint8)


def tubes_pictured(radius, spacing, side=96):
    """An image of three slanted tubes that are blurred by a pixel, and their true mask."""
    shape = [round(side / size) for size in spacing]
    truth = np.zeros(shape, bool)
    for share, direction in (0.2, (1, 1, 9)), (0.5, (-2, 1, 7)), (0.8, (0, 1, 8)):
        through = np.multiply(shape, [0.5, share, 0.5][-len(shape) :])
        truth |= distance_to_line(shape, direction[-len(shape) :], spacing, through)[0] < radius
    blurred = ndimage.gaussian_filter(truth * 1.0, np.divide(1, spacing))
    return blurred + np.random.default_rng(0).normal(0.2, 0.1, shape), truth
