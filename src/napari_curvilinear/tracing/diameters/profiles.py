"""The cross-section of a blurred fiber, as a table."""

import functools
from typing import Any

import numpy as np
from scipy import special

TAIL = 3.5
"""A fiber's image reaches this many sigmas of blur beyond its radius."""
_DISTANCES, _BLURS = 129, 48
_NUDGE = 0.01
"""The step of a finite difference."""


@functools.lru_cache(maxsize=4)
def profile_table(ndim: int, bore: float) -> np.ndarray:
    """(blur, distance, 4): the profile, and its slopes by log radius, log blur and ``bore``.

    Distances from 0 to 1 and blurs from 0 to ``1 / TAIL`` are in units of the fiber's reach.
    ``bore`` is the inner over the outer diameter. A solid fiber is 1 on its axis.
    """
    distance = np.linspace(0, 1, _DISTANCES)
    blur = np.clip(np.linspace(0, 1, _BLURS), 0.01, 0.99)[:, None] / TAIL
    radius = 1 - TAIL * blur

    def profile(radius: np.ndarray, blur: np.ndarray, bore: float) -> np.ndarray:
        values = solid_profile(ndim, distance, radius, blur)
        on_axis = values[:, :1]
        if bore:
            # A thinner wall is made brighter, so that the height depends little on the bore.
            values = (values - solid_profile(ndim, distance, bore * radius, blur)) / (1 - bore)
        return values / on_axis

    values = profile(radius, blur, bore)
    nudged = [
        profile(radius * np.exp(_NUDGE), blur, bore),
        profile(radius, blur * np.exp(_NUDGE), bore),
        profile(radius, blur, bore + _NUDGE) if bore else values,
    ]
    return np.stack([values, *((other - values) / _NUDGE for other in nudged)], axis=-1)


def axis_height(ndim: int, radii: np.ndarray, blur: float) -> tuple[np.ndarray, np.ndarray]:
    """The log share of its contrast that blur leaves a solid fiber; its slope by log radius."""
    here, nudged = (
        np.log(solid_profile(ndim, 0.0, radii * np.exp(step), blur)) for step in (0, _NUDGE)
    )
    return here, (nudged - here) / _NUDGE


def solid_profile(ndim: int, distance: Any, radius: Any, blur: Any) -> np.ndarray:
    """A band or a disc of height 1 under a Gaussian blur."""
    if ndim == 2:
        return special.ndtr((radius - distance) / blur) - special.ndtr((-radius - distance) / blur)
    return special.chndtr((radius / blur) ** 2, 2, (distance / blur) ** 2)
