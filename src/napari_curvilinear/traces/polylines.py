"""Polylines as (m, n) arrays of physical coordinates."""

from collections.abc import Sequence

import numpy as np


def arc(line: np.ndarray) -> np.ndarray:
    """The distance along the line to each point."""
    return np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(line, axis=0), axis=1))])


def at(line: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """The points at some distances along the line."""
    along = arc(line)
    return np.stack([np.interp(distances, along, column) for column in line.T], axis=1)


def respace(line: np.ndarray, step: float) -> np.ndarray:
    """The same line with equal steps of about ``step``, and at least two points."""
    total = arc(line)[-1]
    return at(line, np.linspace(0, total, max(2, round(total / step) + 1)))


def smooth(line: np.ndarray, sigma: float) -> np.ndarray:
    """Average over ``sigma`` points. The ends stay, and curves do not shrink.

    Summed pixel steps are up to 8% too long, so lengths are measured on a smoothed line.
    """
    reach = min(int(3 * sigma), len(line) - 1)
    if reach < 1 or len(line) < 3:
        return line
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)

    def blurred(points: np.ndarray) -> np.ndarray:
        before, after = points[reach:0:-1], points[-2 : -reach - 2 : -1]
        padded = np.concatenate([2 * points[0] - before, points, 2 * points[-1] - after])
        return np.stack([np.convolve(c, taps / taps.sum(), "valid") for c in padded.T], axis=1)

    once = blurred(line)
    result = once + blurred(line - once)
    result[[0, -1]] = line[[0, -1]]
    return result


def runs(flags: np.ndarray) -> list[list[int]]:
    """The start and stop of each run of true values."""
    edges = np.diff(np.concatenate([[0], flags, [0]]).astype(np.int8))
    return np.flatnonzero(edges).reshape(-1, 2).tolist()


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
