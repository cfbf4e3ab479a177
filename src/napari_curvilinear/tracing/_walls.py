"""Where the wall of a hollow fiber ends."""

import numpy as np

from ..fibers import polylines
from ..fibers.sampling import Sampler, across_directions

_STEPS = np.linspace(-1, 1, 41)
"""Along a fiber from its traced end, in diameters."""
_RADII = np.linspace(0.25, 0.5, 6)
"""Where a wall is looked for, in diameters."""
_USUAL = -0.25
"""The steps before this one give the wall's usual level."""


def to_wall_ends(
    line: np.ndarray, diameter: float, height: float, read: Sampler, sign: int, limits: np.ndarray
) -> np.ndarray:
    """A physical line, drawn on at both ends as far as the wall around it keeps half its height.

    A bore is open at its ends, so it is filled, and traced, only up to a radius before them.
    ``limits`` is the far corner of the image.
    """
    if not (diameter > 0 and height > 0) or np.array_equal(line[0], line[-1]):
        return line
    for _ in range(2):  # Each end has its turn as the last point.
        behind = polylines.at(line[::-1], np.array([diameter]))[0]
        outward = polylines.units(line[-1] - behind)
        centers = line[-1] + diameter * _STEPS[:, None] * outward
        rings = diameter * _RADII[:, None, None] * across_directions(outward)

        # The median over the sides ignores a neighbor that touches.
        levels = np.median(sign * read(centers[:, None, None] + rings), axis=2)
        is_usual = _STEPS < _USUAL
        wall = levels[:, levels[is_usual].mean(axis=0).argmax()]
        goes_on = wall > np.median(wall[is_usual]) - height / 2
        goes_on &= np.all((centers >= 0) & (centers <= limits), axis=1)
        ahead = _STEPS > 0
        count = int(np.argmin(np.append(goes_on[ahead], False)))
        line = np.concatenate([line, centers[ahead][:count]])[::-1]
    return line
