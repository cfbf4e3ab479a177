"""How an image blurs a line, and the true radius that lies behind an edge at half height.

Blur moves the edge of a cylinder inward, by 6% at a diameter of six sigmas, and at under three
sigmas outward.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

TAIL = 4.0
"""A line's image reaches this many sigmas of blur beyond its radius."""
CORE = 0.25
"""A core is the mean of the axis and, twice, of the ring at this share of the radius."""
UNRESOLVED = 1.15
"""A cylinder with a radius of fewer sigmas of blur is a bell curve to within 1% of its height."""
_MASK_BLUR = 0.4
"""That of the interpolation between pixels."""


class Optics(NamedTuple):
    """What all lines of an image share. By default, that of a mask."""

    blur: float = _MASK_BLUR
    """The sigma, in pixels along each axis."""
    bore: float = 0.0
    """Of hollow lines, the inner diameter over the outer."""
    is_resolved: bool = False
    """Whether the typical line is wide enough for its diameter to be told from the blur."""
    contrast: float = 0.0
    """If close neighbors hide the background, that of the typical line."""
    is_drawn_out: bool = False
    """Whether sections are long along z whichever way their lines run, which is blur."""


def solid_profile(ndim: int, distance: Any, radius: Any, blur: Any) -> np.ndarray:
    """A band or a disc of height 1 under a Gaussian blur."""
    from scipy import special

    if ndim == 2:
        return special.ndtr((radius - distance) / blur) - special.ndtr((-radius - distance) / blur)
    return special.chndtr((radius / blur) ** 2, 2, (distance / blur) ** 2)


@functools.cache
def profile_table(ndim: int) -> np.ndarray:
    """`solid_profile` by blur / (radius + blur), and by sigmas from the edge within `TAIL`."""
    radius = 1 / np.linspace(0, 1, 49).clip(0.02, 0.999)[:, None] - 1
    return solid_profile(ndim, radius + np.linspace(-TAIL, TAIL, 65), radius, 1.0)


@functools.lru_cache(maxsize=8)
def _half_heights(ndim: int, bore: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """In sigmas, the edges at half height of some lines; their radii over those; their peaks."""
    radii = np.geomspace(UNRESOLVED, 40, 32)[:, None]

    def profile(distances: np.ndarray) -> np.ndarray:
        outer, inner = (solid_profile(ndim, distances, share * radii, 1) for share in (1, bore))
        return outer - inner

    distances = radii + np.linspace(2, -2, 21)
    peaks = profile(radii * [0, CORE, CORE]).mean(axis=1)
    if bore:
        peaks = profile(radii * np.linspace(0, 1, 24)).max(axis=1)
    rising = np.maximum.accumulate(profile(distances), axis=1)
    edges = np.array(list(map(np.interp, peaks / 2, rising, distances)))
    return edges, radii[:, 0] / edges, peaks


def true_radii(edges: np.ndarray, sigmas: np.ndarray | float, ndim: int, bore: float) -> np.ndarray:
    """For edges at half height. Lines that are not resolved shrink as the last that are."""
    return edges * np.interp(edges / sigmas, *_half_heights(ndim, bore)[:2])


def unblurred_sizes(
    edges: np.ndarray, sigma: float, ndim: int, bore: float
) -> tuple[np.ndarray, np.ndarray]:
    """`true_radii`, and the share of their contrast that blur leaves to such lines."""
    known, _, peaks = _half_heights(ndim, bore)
    return true_radii(edges, sigma, ndim, bore), np.interp(edges / sigma, known, peaks)


def is_resolved(edge: float, sigma: float, ndim: int) -> bool:
    """Whether an edge at half height tells a radius."""
    return bool(edge / sigma > _half_heights(ndim, 0.0)[0][0])
