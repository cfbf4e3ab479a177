"""The little geometry that the steps of linking share."""

import numpy as np

TINY = 1e-300
"""Stands in for a divisor of zero."""
ARM = 4
"""Points on each side over which a turn is measured: two diameters."""
GRAZING = 0.3
"""The sine of the angle to a face of the image below which a fiber runs along it."""


def angles(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The angle between two vectors, row by row, in radians."""
    sizes = np.maximum(np.linalg.norm(a, axis=-1) * np.linalg.norm(b, axis=-1), TINY)
    return np.arccos(np.clip(np.sum(a * b, axis=-1) / sizes, -1, 1))


def bridge(
    a: np.ndarray, out_a: np.ndarray, b: np.ndarray, out_b: np.ndarray, count: int
) -> np.ndarray:
    """Points strictly between ends ``a`` and ``b``, on the parabola that turns as they do.

    ``out_a`` and ``out_b`` are the unit directions in which the lines leave through those ends.
    With rows of ends, the result has ``count`` points for each row.
    """
    share = np.linspace(0, 1, count + 2)[1:-1, None]
    straight = a[..., None, :] * (1 - share) + b[..., None, :] * share
    # Ends that face each other squarely cancel here, and the bridge stays straight.
    bulge = (out_a + out_b) / 2 * np.linalg.norm(b - a, axis=-1, keepdims=True)
    return straight + bulge[..., None, :] * share * (1 - share)


def leading(flags: np.ndarray) -> int:
    """The number of true values before the first false one."""
    return int(np.argmin(np.append(flags, False)))
