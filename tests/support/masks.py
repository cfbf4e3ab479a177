"""Drawn masks of tubes."""

import numpy as np

from tests.support.images import distance_to_line


def rod(shape, direction, length, diameter, spacing=1.0, through=None):
    """A cylinder with flat ends, by default around the middle of the image."""
    across, along = distance_to_line(shape, direction, spacing, through)
    return (across <= diameter / 2) & (np.abs(along) <= length / 2)


def letter_h():
    """Two bars 80 long and 5 wide, a bridge 3 long between them, and a spur 4 long."""
    mask = np.zeros((100, 50), bool)
    mask[10:90, 15:20] = mask[10:90, 23:28] = mask[48:53, 20:23] = mask[25:28, 11:15] = True
    return mask


def loop_spur_and_pixel():
    """A ring of radius 20 and width 5 with a spur, and a lone pixel."""
    mask = np.abs(np.hypot(*(np.indices((64, 64)) - 32)) - 20) <= 2.5
    mask[31:34, 54:58] = mask[2, 2] = True
    return mask
