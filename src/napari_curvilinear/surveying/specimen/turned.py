"""The frame of a picture that was turned, where its background has the value of the fill."""

import itertools

import numpy as np

from .margins import LEAST_SIDE

_SQUARE = np.radians(1.5)
"""The sides of the frame are so nearly at right angles."""
_LEAST_EDGE = 0.15
"""As a share of the picture's shorter side: a shorter edge of the hull is straight by chance."""
_LEAST_FILLED, _MOST_FILLED = 0.2, 0.95
"""The share of the frame that differs from the fill. With more it is one object on a background."""
_SPAN = 0.97
"""A turned picture spans this share of each axis: its file was made to fit it, or cuts it."""
_BAND = 4
"""The pixels along a cut that are compared with the rest."""


def turned_frame(image: np.ndarray) -> np.ndarray | None:
    """The pixels within four straight cuts, one across each corner and all at right angles."""
    if image.ndim != 2 or min(image.shape) < 4 * LEAST_SIDE:
        return None
    corners = image[[0, 0, -1, -1], [0, -1, 0, -1]]
    if np.any(corners != corners[0]):
        return None
    is_used = image != corners[0]
    cuts = _cuts(is_used)
    if cuts is None:
        return None
    angles = np.arctan2(cuts[:, 0], cuts[:, 1])
    if np.abs(np.sin(2 * (angles - angles[0]))).max() > 2 * _SQUARE:
        return None
    y, x = np.ogrid[: len(image), : image.shape[1]]
    depths = [-(a * y + b * x + offset) for a, b, offset in cuts]
    inside = np.min(depths, axis=0) >= -1e-6
    if min(inside.any(axis=0).mean(), inside.any(axis=1).mean()) < _SPAN:
        return None

    # A picture runs up to its cuts all along them, where a cross only touches its hull.
    filled = is_used[inside].mean()
    at_cuts = min(is_used[inside & (depth < _BAND)].mean() for depth in depths)
    is_picture = _LEAST_FILLED <= filled <= _MOST_FILLED and at_cuts > filled / 2
    return inside if is_picture else None


def _cuts(is_used: np.ndarray) -> np.ndarray | None:
    """Of the hull's edges that face each corner, the longest: its outward normal and offset."""
    from scipy.spatial import ConvexHull, QhullError

    rows = np.flatnonzero(is_used.any(axis=1))
    firsts = is_used[rows].argmax(axis=1)
    lasts = is_used.shape[1] - 1 - is_used[rows, ::-1].argmax(axis=1)
    points = np.column_stack([np.tile(rows, 2), np.concatenate([firsts, lasts])])
    try:
        hull = ConvexHull(points)
    except (QhullError, ValueError):  # There is no pixel, or all lie on a line.
        return None
    lengths = np.linalg.norm(np.subtract(*points[hull.simplices.T]), axis=1)
    cuts = []
    for way in itertools.product((-1, 1), repeat=2):
        facing = lengths * np.all(hull.equations[:, :2] * way > _SQUARE, axis=1)
        if facing.max() < _LEAST_EDGE * min(is_used.shape):
            return None
        cuts.append(hull.equations[facing.argmax()])
    return np.array(cuts)
