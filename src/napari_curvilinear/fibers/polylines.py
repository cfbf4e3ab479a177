"""Polylines as (m, n) arrays of physical coordinates."""

from collections.abc import Sequence

import numpy as np


def arc(line: np.ndarray) -> np.ndarray:
    """The distance along the line to each point."""
    distances = np.zeros(max(1, len(line)))
    steps = line[1:] - line[:-1]
    np.sqrt((steps * steps).sum(axis=1)).cumsum(out=distances[1:])
    return distances


def at(line: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """The points at some distances along the line."""
    return _at(line, arc(line), distances)


def _at(line: np.ndarray, along: np.ndarray, distances: np.ndarray) -> np.ndarray:
    return np.stack([np.interp(distances, along, column) for column in line.T], axis=1)


def respace(line: np.ndarray, step: float) -> np.ndarray:
    """The same line with equal steps of about ``step``, and at least two points."""
    along = arc(line)
    return _at(line, along, np.linspace(0, along[-1], max(2, round(along[-1] / step) + 1)))


def smooth(line: np.ndarray, sigma: float) -> np.ndarray:
    """Average over ``sigma`` points. The ends stay, and curves do not shrink.

    Summed pixel steps are up to 8% too long, so lengths are measured on a smoothed line.
    """
    return smooth_all([line], sigma)[0]


def smooth_all(lines: Sequence[np.ndarray], sigma: float) -> list[np.ndarray]:
    """`smooth` of one or more lines."""
    from .smoothing import Lines, smoothed

    if 3 * sigma < 1:  # No neighbor is within reach.
        return list(lines)
    points = np.ascontiguousarray(np.concatenate(lines), np.float64)
    joined = Lines(points, np.array([len(line) for line in lines], np.intp))
    return smoothed(joined, np.full((len(lines), points.shape[1]), float(sigma))).each()


def runs(flags: np.ndarray) -> list[list[int]]:
    """The start and stop of each run of true values."""
    padded = np.zeros(len(flags) + 2, bool)
    padded[1:-1] = flags
    return (padded[1:] != padded[:-1]).nonzero()[0].reshape(-1, 2).tolist()


def tangents(line: np.ndarray) -> np.ndarray:
    """The unit direction at each of two or more points."""
    steps = np.gradient(line, axis=0)
    return steps / np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1e-300)


def segments(lines: Sequence[np.ndarray], ndim: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The start, the vector and the line number of every segment of some lines."""
    points = np.concatenate([np.empty((0, ndim)), *lines])
    owners = np.repeat(np.arange(len(lines)), [len(line) for line in lines]).astype(np.intp)
    within = owners[:-1] == owners[1:]
    return points[:-1][within], np.diff(points, axis=0)[within], owners[:-1][within]


def subdivided(line: np.ndarray, longest: float) -> tuple[np.ndarray, np.ndarray]:
    """The same line with no step over ``longest``, and each point's fractional index before."""
    counts = np.ceil(np.linalg.norm(np.diff(line, axis=0), axis=1) / longest).clip(1).astype(int)
    steps = np.repeat(1 / counts, counts)
    indices = np.concatenate([[0], np.cumsum(steps)])
    indices[np.cumsum(counts)] = np.arange(1, len(line))  # Old points stay exactly where they are.
    return between(line, indices), indices


def between(values: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """The rows of an array at fractional indices."""
    low = np.floor(indices).astype(np.intp)
    shares = (indices - low)[:, None]
    high = np.minimum(low + 1, len(values) - 1)
    return np.where(shares > 0, values[low] + shares * (values[high] - values[low]), values[low])


def nearest(line: np.ndarray, point: np.ndarray) -> tuple[float, float]:
    """The fractional index of the place on a line that is nearest to a point, and its distance."""
    if len(line) == 1:
        return 0.0, float(np.linalg.norm(line[0] - point))
    vectors = np.diff(line, axis=0)
    offsets = point - line[:-1]
    shares = (offsets * vectors).sum(axis=1) / np.maximum((vectors**2).sum(axis=1), 1e-300)
    shares = np.clip(shares, 0, 1)
    distances = norms(offsets - shares[:, None] * vectors)
    best = int(distances.argmin())
    return best + float(shares[best]), float(distances[best])


def norms(vectors: np.ndarray) -> np.ndarray:
    """The lengths of vectors along the last axis."""
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def units(vectors: np.ndarray) -> np.ndarray:
    """Vectors of length 1, or 0, along the last axis."""
    return vectors / np.maximum(norms(vectors), 1e-300)[..., None]


def degrees_between(directions: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The angles between unit vectors, from 0 to 180."""
    return np.degrees(np.arccos(np.clip((directions * others).sum(axis=-1), -1, 1)))
