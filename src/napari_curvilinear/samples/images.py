"""Sample images that need no download."""

from typing import Annotated

import numpy as np

from ..core.parameters import About, checked

Seed = Annotated[int, About("The same seed gives the same image.", low=0)]

_CONTOUR_WIDTH = 3.0
_STEP = 0.25
"""The distance between the points that stand for a contour, in pixels."""


def retina() -> np.ndarray:
    """The fundus photograph that ships with scikit-image: (1411, 1411, 3), uint8, RGB.

    By Mikael Häggström, in the public domain (CC0).

    See Also
    --------
    enhance_vessels, segment_vessels

    Examples
    --------
    >>> retina().shape
    (1411, 1411, 3)
    """
    from skimage import data

    return data.retina()


@checked
def broken_contours(
    size: Annotated[int, About("The side of the image.", low=64, high=4096, unit="px")] = 256,
    seed: Seed = 0,
) -> np.ndarray:
    """Bright circles, arcs, lines and a spiral, 3 pixels wide, with gaps of 3 to 8 pixels.

    Returns
    -------
    (size, size) ndarray of uint8

    See Also
    --------
    coherent_closing, cocircular_filter : Close the gaps.

    Examples
    --------
    >>> broken_contours(64).shape
    (64, 64)
    """
    from scipy.spatial import KDTree

    rng = np.random.default_rng(seed)
    contours = [_evenly_spaced(size * contour) for contour in _contours()]
    ink = np.concatenate([_dashes(len(contour), rng) for contour in contours])
    pixels = np.moveaxis(np.indices((size, size)), 0, -1)
    tree = KDTree(np.concatenate(contours))
    distance, nearest = tree.query(pixels, distance_upper_bound=_CONTOUR_WIDTH)
    # A pixel takes the ink of the nearest point, so that gaps have square ends.
    cover = np.clip(_CONTOUR_WIDTH / 2 + 0.5 - distance, 0, 1) * np.append(ink, 0)[nearest]
    image = 25 + 200 * cover + rng.normal(0, 4, cover.shape)
    return np.clip(np.rint(image), 0, 255).astype(np.uint8)


def _contours() -> list[np.ndarray]:
    """Curves of (row, column) points in the unit square."""
    along = np.linspace(0, 1, 1000)

    def arc(center: tuple[float, float], radius: float | np.ndarray, turns: float) -> np.ndarray:
        angle = 2 * np.pi * turns * along
        return center + (radius * np.array([-np.sin(angle), np.cos(angle)])).T

    return [
        arc((0.26, 0.26), 0.20, 1),
        arc((0.26, 0.26), 0.11, 1),
        arc((0.72, 0.72), 0.07 + 0.17 * along, 2),
        *(arc((0.42, 0.55), radius, 0.25) for radius in (0.18, 0.28, 0.38)),
        np.array([(0.54, 0.06), (0.54, 0.44)]),
        np.array([(0.63, 0.06), (0.95, 0.06)]),
        np.array([(0.62, 0.20), (0.72, 0.44)]),
        np.array([(0.69, 0.16), (0.94, 0.41)]),
        np.array([(0.79, 0.14), (0.96, 0.21)]),
    ]


def _evenly_spaced(contour: np.ndarray) -> np.ndarray:
    along = np.append(0, np.cumsum(np.linalg.norm(np.diff(contour, axis=0), axis=1)))
    stops = np.arange(0, along[-1], _STEP)
    return np.column_stack([np.interp(stops, along, axis) for axis in contour.T])


def _dashes(count: int, rng: "np.random.Generator") -> np.ndarray:
    """The ink, from 0 to 1, at each of a contour's points. No gap is near an end."""
    along = _STEP * np.arange(count)
    ink = np.ones(count)
    middle = rng.uniform(16, 28)
    while middle < along[-1] - 16:
        ink *= np.clip(np.abs(along - middle) - rng.uniform(3, 8) / 2 + 0.5, 0, 1)
        middle += rng.uniform(26, 42)
    return ink
