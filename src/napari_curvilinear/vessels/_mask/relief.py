"""Another filter's response, as its mask is made from it.

Lengths are in reaches: a pixel more than half the width of the main vessels, as the response
itself shows it.
"""

from typing import NamedTuple

import numpy as np

from ...core.blocks import Box
from .levels import ResponseLevels


class Relief(NamedTuple):
    """A response, with what was measured on it."""

    heights: np.ndarray
    """Above the background."""
    inside: np.ndarray | None
    levels: ResponseLevels
    reach: float
    """In pixels."""
    reaches: np.ndarray
    """Along each axis; zero along a coarse one."""
    box: Box
    shape: tuple[int, ...]
    """Where the heights lie in the image, and its shape."""
