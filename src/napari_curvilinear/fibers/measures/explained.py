"""How much of an image's foreground a result accounts for."""

import math

import numpy as np

from ..geometry import FiberGeometry
from ..polylines import norms

_FEWEST = 20
"""Fewer pixels tell no share."""
_LOW = 0.6
_SOMA = 1.5
"""Within so many of its radii, a soma accounts for the image."""


def are_left_over(fibers: FiberGeometry) -> np.ndarray:
    """For each pixel of the ``foreground``, whether no line and no soma accounts for it."""
    if (sample := fibers.foreground) is None:
        return np.empty(0, bool)
    is_left = ~np.isin(sample.ids, fibers.table["id"].to_numpy())
    for soma in fibers.cell_bodies:
        distances = norms((sample.pixels - soma.center) * fibers.spacing)
        is_left &= distances > _SOMA * soma.radius(fibers.spacing)
    return is_left


def explained(fibers: FiberGeometry) -> float:
    """The share of those pixels that are accounted for."""
    return share_explained(are_left_over(fibers))


def share_explained(is_left: np.ndarray) -> float:
    """That share among some of `are_left_over`."""
    return 1 - float(is_left.mean()) if len(is_left) >= _FEWEST else math.nan


def too_little_explained(fibers: FiberGeometry) -> str:
    """A sentence, if much is left over."""
    if not (share := explained(fibers)) < _LOW:
        return ""
    return (
        f"The lines account for only {share:.0%} of what stands out in the image. What is left "
        "over may be lines of another width, or other things."
    )
