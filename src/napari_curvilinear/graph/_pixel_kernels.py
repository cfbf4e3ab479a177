"""Kernels of the co-circularity graph, on a padded `Grid`.

Edges are one bit per pixel and offset of the half window: bit i of ``bits[w, k]`` joins pixel
``64 w + i`` to the pixel ``offsets[k]`` farther on. Weights are not stored; they are recomputed
from the directions, whose components lie one after another, each as long as the grid.
"""

from typing import Any, NamedTuple

import numpy as np

from .._runtime.grid import LANES
from .._runtime.jit import borrowing, kernel
from .._runtime.simd import absolute, fma, load, log, maximum, minimum, store, where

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
    for axis in range(1, len(unit)):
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
    source: np.ndarray,
    out: np.ndarray,
    first: int,
    last: int,
) -> bool:
    """One step without weights; return whether a pixel changed."""
    changed = np.uint64(0)
    for p in range(first, last, LANES):
        own = load(source, p)
        ahead = behind = own
        for k in range(len(offsets)):
            offset = offsets[k]
            # Each edge is stored once, at its earlier pixel.
            leaving = bits[p // LANES, k]
            arriving = _arriving(bits, p - offset, k)
            if leaving | arriving:
                ahead = where(leaving, maximum(load(source, p + offset), ahead), ahead)
                behind = where(arriving, maximum(load(source, p - offset), behind), behind)
        best = maximum(ahead, behind)
        changed |= best > own
        store(out, p, best)
    return changed != 0


@kernel
def dilate_weighted(
    edges: Edges, scale: float, source: np.ndarray, out: np.ndarray, first: int, last: int
) -> bool:
    """Raise ``out`` by one step with weights; return whether it then exceeds ``source``."""
    bits, field, offsets, units = edges
    size = len(source)
    changed = np.uint64(0)
    for p in range(first, last, LANES):
        own = load(source, p)
        best = maximum(own, load(out, p))
        for k in range(len(offsets)):
            for side in range(2):
                if side == 0:
                    q = p + offsets[k]
                    lanes = bits[p // LANES, k]
                else:
                    q = p - offsets[k]
                    lanes = _arriving(bits, q, k)
                if not lanes:
                    continue
                # The logarithm is dear, so two cheap bounds come first. Weights are costs.
                value = load(source, q)
                lanes &= value > best
                if not lanes:
                    continue
                # And log(c) is at most c - 1.
                mirror = minimum(_cosines(field, size, p, q, units[k])[2], 1)
                lanes &= fma(mirror - 1, scale, value) > best
                if lanes:
                    best = where(lanes, maximum(fma(log(mirror), scale, value), best), best)
        changed |= best > own
        store(out, p, best)
    return changed != 0
