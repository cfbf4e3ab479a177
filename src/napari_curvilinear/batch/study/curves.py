"""The curves of many images on common places."""

from collections.abc import Sequence

import numpy as np

from .extract import ANGLE_EDGES

ACROSS = {
    "sholl": "radius",
    "diameter": "diameter",
    "length": "length",
    "orientation": "azimuth",
    "elevation": "elevation",
}
"""What each curve runs along."""
_BINS = 30


def on_common_places(name: str, curves: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The places, and a row for each curve: of crossings, or of the share in each bin."""
    end = max(places[-1] for places, _ in curves)
    if name == "sholl":
        step = max(places[0] for places, _ in curves)
        radii = step * np.arange(1, round(end / step) + 1)
        return radii, np.array([np.interp(radii, x, y, right=0) for x, y in curves])
    edges = ANGLE_EDGES if name in ("orientation", "elevation") else np.linspace(0, end, _BINS + 1)
    shares = [np.interp(edges, x, y, left=0) for x, y in curves]
    return (edges[:-1] + edges[1:]) / 2, np.diff(shares)
