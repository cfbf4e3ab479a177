"""Eigenvalues of the Hessian, as evidence of a line."""

import itertools
from collections.abc import Sequence

import numpy as np

from .._runtime.work import Work
from ..filters._linear import smooth
from ..orientation._tensor import decompose


def curvatures(image: np.ndarray, sigma: float, spacing: Sequence[float], work: Work) -> np.ndarray:
    """The eigenvalues of minus ``sigma ** 2`` times the Hessian, ascending along the first axis.

    On a bright line the first is near zero and the rest are positive.
    """
    smoothing, differencing, solving = work.split(1, 2, 1)
    padded = np.pad(smooth(image, [sigma / size for size in spacing], smoothing), 1, "edge")
    pairs = list(itertools.combinations_with_replacement(range(image.ndim), 2))
    matrix, unit = np.empty((len(pairs), *image.shape), image.dtype), np.eye(image.ndim, dtype=int)

    def moved(step: np.ndarray) -> np.ndarray:
        return padded[
            tuple(slice(1 + s, 1 + s + n) for s, n in zip(step, image.shape, strict=True))
        ]

    def fill(k: int, _: Work) -> None:
        (i, j), out = pairs[k], matrix[k]
        a, b = unit[i], unit[j]
        if i == j:
            np.subtract(2 * moved(0 * a), moved(a) + moved(-a), out)
        else:
            np.subtract(moved(a - b) + moved(b - a), moved(a + b) + moved(-a - b), out)
        out *= sigma**2 / (spacing[i] * spacing[j] * (1 if i == j else 4))

    differencing.map(fill, range(len(pairs)))
    # The solver wants no negative eigenvalue, and none is below minus this.
    shift = np.sqrt(2 * np.einsum("k...,k...->...", matrix, matrix))
    for k, (i, j) in enumerate(pairs):
        if i == j:
            matrix[k] += shift
    return decompose(matrix, solving)[: image.ndim] - shift
