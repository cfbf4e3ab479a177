"""What a mask is made from: the rule, and the response as the rule sees it.

Lengths are in reaches: a pixel more than half the width of the main vessels, as the response
itself shows it. See docs/vessels.md for the images that the constants were tuned on.
"""

from typing import NamedTuple

import numpy as np

from ...core.blocks import Box
from .levels import ResponseLevels


class Rule(NamedTuple):
    """The constants of the threshold."""

    noise: float
    """A vessel has its full width until it fades to so many deviations of the background."""
    share: float
    """Or to this share of the strongest vessels in its neighborhood."""
    edge: float
    """Its edge is at this share of the highest response within `edge_radius`."""
    edge_radius: float
    shortest: float
    """A strong piece is at least this long."""
    faint_length: float
    """And one that barely passes the threshold, this long."""


RULE = Rule(noise=3.5, share=0.12, edge=0.3, edge_radius=1.5, shortest=3, faint_length=12)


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
