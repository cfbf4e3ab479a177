"""Angles of directions, in degrees. A direction and its opposite have the same angles."""

import numpy as np


def forward(direction: np.ndarray) -> np.ndarray:
    """The sign that points each vector right, or else up the screen, or else into the stack."""
    sign = np.sign(direction[..., -1])
    sign = np.where(sign == 0, -np.sign(direction[..., -2]), sign)
    return np.where(sign == 0, np.sign(direction[..., 0]), sign)


def azimuth(direction: np.ndarray) -> np.ndarray:
    """The angle in the yx plane, from -90 to 90, counter-clockwise from horizontal as displayed."""
    rise = 0 - direction[..., -2] * forward(direction)
    return np.degrees(np.arctan2(rise, np.abs(direction[..., -1])))


def elevation(direction: np.ndarray) -> np.ndarray:
    """The angle out of the yx plane, from -90 to 90, positive if z grows along the azimuth."""
    if direction.shape[-1] == 2:
        return np.zeros(direction.shape[:-1], direction.dtype)
    run = np.hypot(direction[..., 1], direction[..., 2])
    return np.degrees(np.arctan2(direction[..., 0] * forward(direction), run)) + 0
