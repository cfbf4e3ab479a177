"""Path operators as sets of pixels: every path is listed, at every threshold."""

import itertools

import numpy as np
from scipy import ndimage


def steps(direction):
    every = itertools.product((-1, 0, 1), repeat=len(direction))
    return [
        c
        for c in every
        if all(abs(a - d) <= 1 for a, d in zip(c, direction, strict=True) if d)
        and any(a == d for a, d in zip(c, direction, strict=True) if d)
    ]


def all_paths(domain, direction, length, constrained=False):
    """Every path of `length` pixels inside a boolean domain, as an array (paths, length, ndim)."""
    paths = np.argwhere(domain)[:, None]
    inside = np.pad(domain, 1)
    moves = np.array(steps(direction))
    for _ in range(length - 1):
        ends = (paths[:, -1, None] + moves).reshape(-1, 1, domain.ndim)
        paths = np.concatenate([paths.repeat(len(moves), axis=0), ends], axis=1)
        paths = paths[inside[tuple(paths[:, -1].T + 1)]]
    if constrained:
        aside = (np.diff(paths, axis=1) != direction).any(axis=2)
        paths = paths[~(aside[:, 1:] & aside[:, :-1]).any(axis=1)]
    return paths


def values_on(image, paths):
    return image[tuple(np.moveaxis(paths, -1, 0))]


def union(shape, paths):
    covered = np.zeros(shape, bool)
    covered[tuple(paths.reshape(-1, len(shape)).T)] = True
    return covered


def opening(
    image, length, directions, *, gap=0, missing=0, fill_gaps=False, constrained=False, mask=None
):
    domain = np.ones(image.shape, bool) if mask is None else mask
    result = np.full_like(image, image.min())
    for direction in directions:
        paths = all_paths(domain, direction, length, constrained)
        bridges = [all_paths(domain, direction, k + 2) for k in range(1, gap + 1)]
        for level in np.unique(image):
            present = (image >= level) & domain
            usable = present.copy()
            for candidates in bridges:  # Equations 4.1 to 4.4.
                on = values_on(present, candidates)
                noise = on[:, 0] & on[:, -1] & ~on[:, 1:-1].any(axis=1)
                usable |= union(image.shape, candidates[noise])
            kept = union(image.shape, paths[(~values_on(usable, paths)).sum(axis=1) <= missing])
            kept &= usable if fill_gaps else present
            result[kept] = np.maximum(result[kept], level)
    return result


def reconstruction(marker, mask):
    result = np.full_like(marker, marker.min())
    for level in np.unique([marker, mask]):
        seeds = (marker >= level) & (mask >= level)
        result[ndimage.binary_propagation(seeds, np.ones((3,) * mask.ndim), mask >= level)] = level
    return result
