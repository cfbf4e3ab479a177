"""`polylines.smooth` and `polylines.respace`, compiled: a network has thousands of short lines."""

import numpy as np

from ..._runtime.jit import borrowing, kernel


@borrowing
def _add_blurred(values: np.ndarray, sigma: float, taps: np.ndarray, out: np.ndarray) -> None:
    """Add a Gaussian of the values, which are mirrored through each end, to ``out``."""
    last = len(values) - 1
    reach = min(int(3 * sigma), last)
    weight = -1.0
    for k in range(reach + 1):
        taps[k] = np.exp(-0.5 * (k / sigma) ** 2)
        weight += 2 * taps[k]
    for i in range(last + 1):
        total = values[i]
        for k in range(1, reach + 1):
            before = values[i - k] if i >= k else 2 * values[0] - values[k - i]
            after = values[i + k] if i + k <= last else 2 * values[last] - values[2 * last - i - k]
            total += taps[k] * (before + after)
        out[i] += total / weight


@kernel
def smoothed(line: np.ndarray, sigmas: np.ndarray) -> np.ndarray:
    """Each axis averaged over its sigma, in points. The ends stay, and curves do not shrink."""
    count = len(line)
    result = line.copy()
    taps = np.empty(count)
    rest = np.empty(count)
    for axis in range(line.shape[1]):
        column = np.zeros(count)
        # The second pass gives back what the first took from a curve.
        for _ in range(2):
            for i in range(count):
                rest[i] = line[i, axis] - column[i]
            _add_blurred(rest, sigmas[axis], taps, column)
        for i in range(1, count - 1):
            result[i, axis] = column[i]
    return result


@kernel
def respaced(line: np.ndarray, step: float, first_cut: float, last_cut: float) -> np.ndarray:
    """The line less a length at each end, in equal steps of about ``step``; two points or more."""
    arc = np.zeros(len(line))
    for i in range(1, len(line)):
        square = 0.0
        for axis in range(line.shape[1]):
            square += (line[i, axis] - line[i - 1, axis]) ** 2
        arc[i] = arc[i - 1] + np.sqrt(square)
    length = arc[-1] - first_cut - last_cut
    count = max(2, round(length / step) + 1)
    result = np.empty((count, line.shape[1]))
    i = 1
    for point in range(count):
        distance = first_cut + length * (point / (count - 1))
        while i < len(line) - 1 and arc[i] < distance:
            i += 1
        share = min(1.0, (distance - arc[i - 1]) / max(arc[i] - arc[i - 1], 1e-300))
        for axis in range(line.shape[1]):
            result[point, axis] = (1 - share) * line[i - 1, axis] + share * line[i, axis]
    return result
