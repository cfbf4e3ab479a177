"""The frame of a picture that was turned, which left wedges of one value in its corners."""

import itertools

import numpy as np

from .margins import LEAST_SIDE

_SQUARE = np.radians(1.5)
"""The sides of the frame are so nearly at right angles."""
_LEAST_TURN = np.radians(0.3)
_LEAST_EDGE = 0.15
"""As a share of the picture's shorter side: a shorter edge of the hull is straight by chance."""
_LEAST_FILLED, _MOST_FILLED = 0.2, 0.95
"""The share of the frame that differs from the fill. With more it may be one object."""
_LARGEST_OBJECT = 0.75
"""The share of the image beyond which it is not. The wedges of fill are then too thin to flood."""
_SPAN = 0.97
"""A turned picture spans this share of each axis: its file was made to fit it, or cuts it."""
_BAND = 4
"""The pixels along a cut that are compared with the rest."""


def turned_frame(image: np.ndarray) -> np.ndarray | None:
    """The pixels within four straight cuts, one across each corner and all at right angles."""
    if min(image.shape) < 4 * LEAST_SIDE:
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

    def behind(cut: np.ndarray, depth: float) -> np.ndarray:
        a, b, offset = cut
        return b * x <= -(a * y + offset + depth)

    inside = np.all([behind(cut, -1e-6) for cut in cuts], axis=0)
    if min(inside.any(axis=0).mean(), inside.any(axis=1).mean()) < _SPAN:
        return None

    # A picture runs up to its cuts all along them, where a cross only touches its hull.
    filled = is_used[inside].mean()
    at_cuts = min(is_used[inside & ~behind(cut, _BAND)].mean() for cut in cuts)
    is_object = filled > _MOST_FILLED and inside.mean() < _LARGEST_OBJECT
    return inside if filled >= _LEAST_FILLED and at_cuts > filled / 2 and not is_object else None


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
        facing = lengths * np.all(hull.equations[:, :2] * way > _LEAST_TURN, axis=1)
        if facing.max() < _LEAST_EDGE * min(is_used.shape):
            return None
        cuts.append(hull.equations[facing.argmax()])
    return np.array(cuts)
