"""One round of dilation along a direction field, in either scheme.

Images are flat and padded, with a stride for each axis and a vector to spare at the end.
``starts`` holds the first pixel of each row to do, and ``out`` those rows without padding.
Positions count from the pixel being computed and round alike to either side, so neither a crop
nor a flip changes a bit.
"""

from typing import Any

import numpy as np

from .._runtime.grid import LANES
from .._runtime.jit import borrowing, inline, kernel
from .._runtime.simd import (
    absolute,
    full_like,
    gather,
    load,
    load_part,
    maximum,
    nearest,
    sqrt,
    store_part,
    truncate,
    where,
    whole,
)

SHARPEST_TURN = 0.5
"""The cosine of the turn at which a streamline ends."""


@inline
def _cell(position: Any, stride: int) -> tuple[Any, Any, Any]:
    """The offset of the pixel on the near side, the step to the far one, and its weight."""
    near = truncate(position)
    rest = position - near
    side = where(rest > 0, 1, where(rest < 0, -1, near * 0))
    return whole(near) * stride, whole(side) * stride, absolute(rest)


@inline
def _between(a: Any, b: Any, weight: Any) -> Any:
    return a + (b - a) * weight


@borrowing
def _bilinear(image: np.ndarray, p: int, at: Any, y: Any, x: Any) -> Any:
    near = _between(gather(image, p, at), gather(image, p, at + x[1]), x[2])
    at = at + y[1]
    far = _between(gather(image, p, at), gather(image, p, at + x[1]), x[2])
    return _between(near, far, y[2])


@kernel
def follow_streamlines(
    image: np.ndarray,
    field: np.ndarray,
    strides: tuple[int, ...],
    moves: np.ndarray,
    starts: np.ndarray,
    out: np.ndarray,
) -> None:
    """The maximum over the points that ``moves`` reach from each pixel, both ways.

    ``field`` holds one padded image per component, zero outside. Each move takes the direction
    of the pixel nearest its expected middle.
    """
    solid, size, width = len(strides) == 3, len(image), len(out) // len(starts)
    zs, ys, xs = field, field[len(field) - 2 * size :], field[len(field) - size :]
    lanes, zero = np.arange(LANES).astype(np.int32), full_like(image, 0)
    for row in range(len(starts)):
        for column in range(0, width, LANES):
            p = starts[row] + column
            best = load(image, p)
            for way in range(2):
                z = y = x = dz = zero
                dy, dx = load(ys, p) * (1 - 2 * way), load(xs, p) * (1 - 2 * way)
                if solid:
                    dz = load(zs, p) * (1 - 2 * way)
                for move in moves:
                    at = load(lanes, 0) + whole(nearest(x + dx * 0.5))
                    at = at + whole(nearest(y + dy * 0.5)) * strides[-2]
                    vz = zero
                    if solid:
                        at = at + whole(nearest(z + dz * 0.5)) * strides[0]
                        vz = gather(zs, p, at)
                    vy, vx = gather(ys, p, at), gather(xs, p, at)
                    cosine = vy * dy + vx * dx + vz * dz
                    going = absolute(cosine) > SHARPEST_TURN
                    if not going:
                        break
                    sign = where(going, where(cosine > 0, 1, zero - 1), 0)
                    dz, dy, dx = vz * sign, vy * sign, vx * sign
                    z, y, x = z + dz * move, y + dy * move, x + dx * move

                    across, along = _cell(y, strides[-2]), _cell(x, 1)
                    at = load(lanes, 0) + across[0] + along[0]
                    if solid:
                        plane, step, weight = _cell(z, strides[0])
                        near = _bilinear(image, p, at + plane, across, along)
                        far = _bilinear(image, p, at + plane + step, across, along)
                        best = maximum(best, _between(near, far, weight))
                    else:
                        best = maximum(best, _bilinear(image, p, at, across, along))
            store_part(out, row * width + column, width - column, best)


@kernel
def speed_factor(
    field: np.ndarray, slopes: tuple[np.ndarray, ...], exponent: int, first: int, last: int
) -> None:
    """Replace the first slope by a power of the cosine between field and slopes; none is padded."""
    for p in range(first, last, LANES):
        along = square = full_like(field, 0)
        for axis in range(len(slopes)):
            slope = load_part(slopes[axis], p, last - p)
            along = along + slope * load_part(field, axis * len(slopes[0]) + p, last - p)
            square = square + slope * slope
        cosine = where(square > 1e-36, absolute(along) / sqrt(square), 0)
        cosine = where(cosine < 1, cosine, 1)
        speed = full_like(field, 1)
        for _ in range(exponent):
            speed = speed * cosine
        store_part(slopes[0], p, last - p, speed)


@kernel
def move_upwind(
    image: np.ndarray, strides: tuple[int, ...], time: float, starts: np.ndarray, out: np.ndarray
) -> None:
    """One step of the Rouy-Tourin scheme. ``out`` comes in holding the speed factor."""
    width = len(out) // len(starts)
    for row in range(len(starts)):
        for column in range(0, width, LANES):
            p, q = starts[row] + column, row * width + column
            here, square = load(image, p), full_like(image, 0)
            for stride in strides:
                rise = maximum(maximum(load(image, p - stride), load(image, p + stride)) - here, 0)
                square = square + rise * rise
            speed = load_part(out, q, width - column) * time
            store_part(out, q, width - column, here + speed * sqrt(square))
