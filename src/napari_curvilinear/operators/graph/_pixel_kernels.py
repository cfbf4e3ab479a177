"""Kernels of the co-circularity graph, on a padded `Grid`.

Edges are one bit per pixel and offset of the half window: bit i of ``bits[w, k]`` joins pixel
``64 w + i`` to the pixel ``offsets[k]`` farther on. Weights are not stored; they are recomputed
from the directions, whose components lie one after another, each as long as the grid.
"""

from typing import Any, NamedTuple

import numpy as np

from ...core.grid import LANES
from ...core.jit import borrowing, kernel
from ...core.simd import absolute, fma, load, log, maximum, minimum, store, where_stored

NEAR_END, FAR_END, EITHER_END, BOTH_ENDS = range(4)
"""Where an edge must lie inside the cone."""


class Edges(NamedTuple):
    """The edges of one scale, and what they are found and weighed by."""

    bits: np.ndarray
    field: np.ndarray
    """The directions."""
    offsets: np.ndarray
    units: np.ndarray
    """The physical unit vector of each offset."""


class Limits(NamedTuple):
    """When two pixels are joined."""

    ends: np.ndarray
    """For each offset, where the cone is tested."""
    cone: float
    """The least cosine between a direction and the edge."""
    tolerance: float
    """The least cosine between one direction and the mirror image of the other."""


@borrowing
def _cosines(field: np.ndarray, size: int, p: int, q: int, unit: Any) -> tuple[Any, Any, Any]:
    """The cosines of the directions at p and q with the chord, and of one with the other's mirror.

    Swapping p and q gives the same mirror cosine to the last bit.
    """
    a, b = load(field, p), load(field, q)
    at_p, at_q = a * unit[0], b * unit[0]
    between = a * b
    for axis in range(1, 3):  # A constant range is unrolled.
        if axis < len(unit):
            a, b = load(field, axis * size + p), load(field, axis * size + q)
            at_p, at_q = fma(a, unit[axis], at_p), fma(b, unit[axis], at_q)
            between = fma(a, b, between)
    return at_p, at_q, absolute(fma(at_p * at_q, -2, between))


@kernel
def connect(edges: Edges, limits: Limits, first: int, last: int) -> None:
    """Add the edges that leave a range of pixels."""
    bits, field, offsets, units = edges
    ends, cone, tolerance = limits
    size = len(bits) * LANES
    for p in range(first, last, LANES):
        for k in range(len(offsets)):
            near, far, mirror = _cosines(field, size, p, p + offsets[k], units[k])
            in_near_cone = absolute(near) >= cone
            in_far_cone = absolute(far) >= cone
            if ends[k] == EITHER_END:
                inside = in_near_cone | in_far_cone
            elif ends[k] == BOTH_ENDS:
                inside = in_near_cone & in_far_cone
            else:
                inside = in_near_cone if ends[k] == NEAR_END else in_far_cone
            bits[p // LANES, k] |= inside & (mirror >= tolerance)


@borrowing
def _arriving(bits: np.ndarray, p: int, k: int) -> np.uint64:
    """The bits of offset k for the 64 pixels from p on, where p need not start a word."""
    word = np.uint64(p) >> np.uint64(6)
    shift = np.uint64(p & 63)
    # The next word moves up by 64 - shift in two parts, because a shift by 64 is undefined.
    following = bits[word + np.uint64(1), k] << np.uint64(1)
    return (bits[word, k] >> shift) | (following << (np.uint64(63) - shift))


@kernel
def dilate_flat(
    bits: np.ndarray,
    offsets: np.ndarray,
    least: np.ndarray,
    source: np.ndarray,
    out: np.ndarray,
    first: int,
    last: int,
) -> bool:
    """Raise ``least`` to the highest neighbor in ``source``; return whether a pixel rose."""
    changed = np.uint64(0)
    for p in range(first, last, LANES):
        best = load(least, p)
        for k in range(len(offsets)):
            offset = offsets[k]
            # Each edge is stored once, at its earlier pixel.
            leaving = bits[p // LANES, k]
            arriving = _arriving(bits, p - offset, k)
            if leaving:
                best = where_stored(leaving, maximum(load(source, p + offset), best), best)
            if arriving:
                best = where_stored(arriving, maximum(load(source, p - offset), best), best)
        changed |= best > load(least, p)
        store(out, p, best)
    return changed != 0


@kernel
def dilate_weighted(
    edges: Edges, scale: float, source: np.ndarray, out: np.ndarray, first: int, last: int
) -> None:
    """Let the edges that leave a range of pixels raise both their ends, so each is weighed once.

    ``out`` begins at the pixel ``first``, and goes on past the range as far as the edges do.
    """
    bits, field, offsets, units = edges
    for p in range(first, last, LANES):
        near = load(out, p - first)
        for k in range(len(offsets)):
            lanes = bits[p // LANES, k]
            if not lanes:
                continue
            q = p + offsets[k]
            far = load(out, q - first)
            mirror = minimum(_cosines(field, len(source), p, q, units[k])[2], 1)
            # The logarithm is dear, so a bound comes first: log(c) is at most c - 1.
            near_may_rise = fma(mirror - 1, scale, load(source, q)) > near
            far_may_rise = fma(mirror - 1, scale, load(source, p)) > far
            if lanes & (near_may_rise | far_may_rise):
                weight = where_stored(lanes, log(mirror), -np.inf)
                near = maximum(fma(weight, scale, load(source, q)), near)
                store(out, q - first, maximum(fma(weight, scale, load(source, p)), far))
        # Short edges have raised some of these pixels meanwhile.
        store(out, p - first, maximum(near, load(out, p - first)))
