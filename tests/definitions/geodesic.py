"""Geodesic attribute filters, stated threshold by threshold."""

from itertools import pairwise

import numpy as np
from scipy import ndimage
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

TIE = 1e-9


def greatest(values):
    return np.flatnonzero(values >= values.max() - TIE)


def attributes(component, spacing=1.0, exact=False):
    """Diameter, elongation and tortuosity of one connected set, from all its pairwise distances."""
    points = np.argwhere(component)
    are_neighbors = cdist(points, points, "chebyshev") == 1
    points = points * spacing
    straight = cdist(points, points)
    geodesic = shortest_path(np.where(are_neighbors, straight, 0))
    starts = greatest(np.linalg.norm(points - points.mean(axis=0), axis=1))
    ends = sorted({end for start in starts for end in greatest(geodesic[start])})
    ends = slice(None) if exact else ends
    length = geodesic[ends].max()
    chord = straight[ends][geodesic[ends] >= length - TIE].min()
    ball = np.pi * length**2 / 4 if component.ndim == 2 else np.pi * length**3 / 6
    return {
        "diameter": length,
        "elongation": ball / len(points) / np.prod(np.broadcast_to(spacing, component.ndim)),
        "tortuosity": length / chord if chord else 1.0,
    }


def components(binary):
    labels, count = ndimage.label(binary, np.ones((3,) * binary.ndim))
    return [labels == label for label in range(1, count + 1)]


def geodesic_filter(image, attribute, threshold, rule="direct", bright=True, mask=None):
    image = np.asarray(image, float)
    if not bright:
        return -geodesic_filter(-image, attribute, threshold, rule, True, mask)
    levels = np.unique(image)
    inside = np.ones(image.shape, bool) if mask is None else mask
    judged = [
        (level, level - below, part, attributes(part)[attribute] >= threshold - TIE)
        for below, level in pairwise(levels)
        for part in components((image >= level) & inside)
    ]
    result = np.full(image.shape, levels[0])
    for level, contrast, part, passes in judged:
        if rule == "min":
            passes = all(ok for at, _, other, ok in judged if at <= level and other[part].any())
        elif rule == "max":
            passes = any(ok for at, _, other, ok in judged if at >= level and other[part].any())
        if passes:
            result[part] = result[part] + contrast if rule == "subtractive" else level
    return result
