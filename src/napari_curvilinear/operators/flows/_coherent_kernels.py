"""One round of dilation along a direction field, in either scheme.

Images are flat and padded, with a stride for each axis and a vector to spare at the end.
``starts`` holds the first pixel of each row to do, and ``out`` those rows without padding.
Positions count from the pixel being computed and round alike to either side, so neither a crop
nor a flip changes a bit.
"""

from typing import Any, NamedTuple

import numpy as np

from ...core.grid import LANES
from ...core.jit import borrowing, inline, kernel
from ...core.simd import (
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


class _Cell(NamedTuple):
    """The two pixels between which positions lie along one axis, as vectors."""

    near: Any
    """The offset of the one nearer to the start."""
    step: Any
    """The offset from there to the other."""
    weight: Any
    """The share of the other."""


@inline
def _cell(position: Any, stride: int) -> _Cell:
    near = truncate(position)
    rest = position - near
    side = where(rest > 0, 1, where(rest < 0, -1, near * 0))
    return _Cell(whole(near) * stride, whole(side) * stride, absolute(rest))


@inline
def _between(a: Any, b: Any, weight: Any) -> Any:
    return a + (b - a) * weight


@borrowing
def _bilinear(image: np.ndarray, p: int, at: Any, y: _Cell, x: _Cell) -> Any:
    near = _between(gather(image, p, at), gather(image, p, at + x.step), x.weight)
    at = at + y.step
    far = _between(gather(image, p, at), gather(image, p, at + x.step), x.weight)
    return _between(near, far, y.weight)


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
    solid = len(strides) == 3
    size = len(image)
    width = len(out) // len(starts)
    zs, ys, xs = field, field[len(field) - 2 * size :], field[len(field) - size :]
    lanes = np.arange(LANES).astype(np.int32)
    zero = full_like(image, 0)
    for row in range(len(starts)):
        for column in range(0, width, LANES):
            p = starts[row] + column
            best = load(image, p)
            for way in range(1, -2, -2):
                z = y = x = dz = zero
                dy, dx = load(ys, p) * way, load(xs, p) * way
                if solid:
                    dz = load(zs, p) * way
                for move in moves:
                    # Read the direction half a move ahead, which keeps a curve on its course.
                    at = load(lanes, 0) + whole(nearest(x + dx * 0.5))
                    at = at + whole(nearest(y + dy * 0.5)) * strides[-2]
                    vz = zero
                    if solid:
                        at = at + whole(nearest(z + dz * 0.5)) * strides[0]
                        vz = gather(zs, p, at)
                    vy, vx = gather(ys, p, at), gather(xs, p, at)

                    # Directions have no sign, so take the one that goes on. An ended lane stands.
                    cosine = vy * dy + vx * dx + vz * dz
                    going = absolute(cosine) > SHARPEST_TURN
                    if not going:
                        break
                    sign = where(going, where(cosine > 0, 1, zero - 1), 0)
                    dz, dy, dx = vz * sign, vy * sign, vx * sign
                    z, y, x = z + dz * move, y + dy * move, x + dx * move

                    # Take the image's value there.
                    across = _cell(y, strides[-2])
                    along = _cell(x, 1)
                    at = load(lanes, 0) + across.near + along.near
                    if solid:
                        plane = _cell(z, strides[0])
                        near = _bilinear(image, p, at + plane.near, across, along)
                        far = _bilinear(image, p, at + plane.near + plane.step, across, along)
                        best = maximum(best, _between(near, far, plane.weight))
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
            p = starts[row] + column
            q = row * width + column
            here = load(image, p)
            # A dilation sees only the slope up to the higher neighbor along each axis.
            square = full_like(image, 0)
            for stride in strides:
                rise = maximum(maximum(load(image, p - stride), load(image, p + stride)) - here, 0)
                square = square + rise * rise
            speed = load_part(out, q, width - column) * time
            store_part(out, q, width - column, here + speed * sqrt(square))
