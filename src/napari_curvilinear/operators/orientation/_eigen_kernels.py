"""Closed-form eigenvalues and lowest eigenvector of fields of symmetric matrices.

Fields are flat, one component after another, ``size`` pixels each. Matrices are divided by their
trace first, so no scale overflows. A matrix with no preferred direction gets a zero vector.
"""

from typing import Any

import numpy as np

from ...core.grid import LANES
from ...core.jit import inline, kernel
from ...core.simd import absolute, fma, load_part, maximum, minimum, sqrt, store_part, where

_FLAT = 1e-36
"""A trace below this counts as zero: its inverse would soon overflow a float32."""
_ROUND_2D = 1e-15
_ROUND_3D = 1e-7
"""Eigenvalues closer than these shares of the trace are equal, and there is no direction."""
_SHEET = 1e-6
"""A middle eigenvalue below this share of the trace is rounding noise."""


@inline
def _solve_2x2(a: Any, b: Any, c: Any) -> tuple[Any, Any, Any, Any]:
    """The low and high eigenvalue of [[a, b], [b, c]], and the eigenvector of the low one."""
    half = (a - c) * 0.5
    radius = sqrt(half * half + b * b)
    # Of the two rows that give the vector, take the one in which nothing cancels.
    large = absolute(half) + radius
    u, v = where(half > 0, 0 - b, large), where(half > 0, large, 0 - b)
    norm = sqrt(u * u + v * v)
    mean = (a + c) * 0.5
    defined = norm > _ROUND_2D
    return mean - radius, mean + radius, where(defined, u / norm, 0), where(defined, v / norm, 0)


@inline
def _anisotropy(low: Any, high: Any) -> Any:
    return where(high > 0, (high - low) / (high + low), 0)


@kernel
def solve_2d(tensor: np.ndarray, out: np.ndarray, size: int, first: int, last: int) -> None:
    """From (yy, yx, xx), fill ``out`` with two eigenvalues, the direction and the anisotropy."""
    for p in range(first, last, LANES):
        n = last - p
        a, c = load_part(tensor, p, n), load_part(tensor, 2 * size + p, n)
        trace = a + c
        scale = where(trace > _FLAT, 1 / trace, 0)
        low, high, u, v = _solve_2x2(a * scale, load_part(tensor, size + p, n) * scale, c * scale)
        low = maximum(low, 0)
        fields = (low * trace, high * trace, u, v, _anisotropy(low, high))
        for k in range(len(fields)):
            store_part(out, k * size + p, n, fields[k])


@inline
def _dot(a: Any, b: Any) -> Any:
    return fma(a[0], b[0], fma(a[1], b[1], a[2] * b[2]))


@inline
def _cross(a: Any, b: Any) -> Any:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def _choose(bits: Any, a: Any, b: Any) -> Any:
    return where(bits, a[0], b[0]), where(bits, a[1], b[1]), where(bits, a[2], b[2])


@inline
def _scaled(a: Any, factor: Any) -> Any:
    return a[0] * factor, a[1] * factor, a[2] * factor


@inline
def _product(rows: Any, a: Any) -> Any:
    return _dot(rows[0], a), _dot(rows[1], a), _dot(rows[2], a)


@inline
def _lone_vector(rows: Any) -> tuple[Any, Any]:
    """The eigenvector whose eigenvalue lies farthest from the other two, and where it is defined.

    That eigenvalue is a simple root of the characteristic cubic, so Newton's method finds it to
    full precision even where the other two coincide.
    """
    # Shift and scale the matrix until its characteristic cubic is x**3 - 3 x = determinant.
    mean = (rows[0][0] + rows[1][1] + rows[2][2]) * (1 / 3)
    r0 = (rows[0][0] - mean, rows[0][1], rows[0][2])
    r1 = (rows[1][0], rows[1][1] - mean, rows[1][2])
    r2 = (rows[2][0], rows[2][1], rows[2][2] - mean)
    spread = sqrt((_dot(r0, r0) + _dot(r1, r1) + _dot(r2, r2)) * (1 / 6))
    scale = 1 / spread
    r0, r1, r2 = _scaled(r0, scale), _scaled(r1, scale), _scaled(r2, scale)

    # Start from a straight line through the largest root.
    determinant = _dot(r0, _cross(r1, r2))
    size = minimum(absolute(determinant), 2)
    root = fma(size, 0.134, 1.736)  # Of x**3 - 3 x = size, which lies between sqrt(3) and 2.
    for _ in range(3):
        root = root - ((root * root - 3) * root - size) / (3 * root * root - 3)
    root = where(determinant < 0, 0 - root, root)

    # The vector is across all rows of the matrix less the root. The longest product is the surest.
    r0 = (r0[0] - root, r0[1], r0[2])
    r1 = (r1[0], r1[1] - root, r1[2])
    r2 = (r2[0], r2[1], r2[2] - root)
    best = _cross(r0, r1)
    for other in (_cross(r0, r2), _cross(r1, r2)):
        best = _choose(_dot(other, other) > _dot(best, best), other, best)
    defined = spread > _ROUND_3D
    best = where(defined, best[0], 0), where(defined, best[1], 0), where(defined, best[2], 1)
    return _scaled(best, 1 / sqrt(_dot(best, best))), defined


@kernel
def solve_3d(tensor: np.ndarray, out: np.ndarray, size: int, first: int, last: int) -> None:
    """From (zz, zy, zx, yy, yx, xx), fill ``out`` as `solve_2d` does."""
    for p in range(first, last, LANES):
        n = last - p
        zz, zy = load_part(tensor, p, n), load_part(tensor, size + p, n)
        zx, yy = load_part(tensor, 2 * size + p, n), load_part(tensor, 3 * size + p, n)
        yx, xx = load_part(tensor, 4 * size + p, n), load_part(tensor, 5 * size + p, n)
        trace = zz + yy + xx
        scale = where(trace > _FLAT, 1 / trace, 0)
        rows = (
            _scaled((zz, zy, zx), scale),
            _scaled((zy, yy, yx), scale),
            _scaled((zx, yx, xx), scale),
        )
        w, defined = _lone_vector(rows)
        lone = maximum(_dot(w, _product(rows, w)), 0)

        # The other two come from the 2x2 matrix in the plane across w.
        zero = trace * 0
        u = _choose(absolute(w[0]) > absolute(w[1]), (0 - w[2], zero, w[0]), (zero, w[2], 0 - w[1]))
        u = _scaled(u, 1 / sqrt(_dot(u, u)))
        v = _cross(w, u)
        turned = _product(rows, u)
        low, high, s, t = _solve_2x2(_dot(u, turned), _dot(v, turned), _dot(v, _product(rows, v)))
        low, high = maximum(low, 0), maximum(high, 0)
        s = where(s * s + t * t > 0, s, 1)  # In a perfect sheet any direction within it will do.
        in_plane = (s * u[0] + t * v[0], s * u[1] + t * v[1], s * u[2] + t * v[2])
        direction = _choose(defined, _choose(lone < low, w, in_plane), (zero, zero, zero))

        l0, l1, l2 = minimum(lone, low), maximum(low, minimum(lone, high)), maximum(lone, high)
        # Where both small eigenvalues are rounding noise, as in a sheet, so is their ratio.
        anisotropy = where(l1 > _SHEET, _anisotropy(l0, l1), 0)
        fields = (l0 * trace, l1 * trace, l2 * trace, *direction, anisotropy)
        for k in range(len(fields)):
            store_part(out, k * size + p, n, fields[k])
