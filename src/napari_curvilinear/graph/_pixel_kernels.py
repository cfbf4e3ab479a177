"""Kernels of the co-circularity graph, on a padded `Grid`.

Edges are one bit per pixel and offset of the half window: bit i of ``bits[w, k]`` joins pixel
``64 w + i`` to the pixel ``offsets[k]`` farther on. Weights are not stored; they are recomputed
from the directions, whose components lie one after another, each as long as the grid.
"""

from typing import Any

import numpy as np

from .._runtime.grid import LANES
from .._runtime.jit import borrowing, kernel
from .._runtime.simd import absolute, fma, load, log, maximum, minimum, store, where


@borrowing
def _cosines(field: np.ndarray, size: int, p: int, q: int, unit: Any) -> tuple[Any, Any, Any]:
    """The cosines of the directions at p and q with the chord, and of one with the other's mirror.

    Swapping p and q gives the same mirror cosine to the last bit.
    """
    a, b = load(field, p), load(field, q)
    at_p, at_q, between = a * unit[0], b * unit[0], a * b
    for axis in range(1, len(unit)):
        a, b = load(field, axis * size + p), load(field, axis * size + q)
        at_p, at_q = fma(a, unit[axis], at_p), fma(b, unit[axis], at_q)
        between = fma(a, b, between)
    return at_p, at_q, absolute(fma(at_p * at_q, -2, between))


@kernel
def connect(
    bits: np.ndarray,
    field: np.ndarray,
    offsets: np.ndarray,
    units: np.ndarray,
    tested: np.ndarray,
    both: bool,
    cone: float,
    tolerance: float,
    first: int,
    last: int,
) -> None:
    """Add the edges that leave a range of pixels; ``cone`` and ``tolerance`` are cosines.

    ``tested[k]`` is 1 to test the cone at the near end alone, 2 at the far end, 3 at both.
    """
    size = len(bits) * LANES
    for p in range(first, last, LANES):
        for k in range(len(offsets)):
            near, far, mirror = _cosines(field, size, p, p + offsets[k], units[k])
            ahead, behind = absolute(near) >= cone, absolute(far) >= cone
            if tested[k] == 3:
                inside = ahead & behind if both else ahead | behind
            else:
                inside = ahead if tested[k] == 1 else behind
            bits[p // LANES, k] |= inside & (mirror >= tolerance)


@borrowing
def _arriving(bits: np.ndarray, p: int, k: int) -> np.uint64:
    """The bits of offset k for the 64 pixels from p on, where p need not start a word."""
    word, shift = np.uint64(p) >> np.uint64(6), np.uint64(p & 63)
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
            leaving, arriving = bits[p // LANES, k], _arriving(bits, p - offset, k)
            if leaving | arriving:
                ahead = where(leaving, maximum(load(source, p + offset), ahead), ahead)
                behind = where(arriving, maximum(load(source, p - offset), behind), behind)
        best = maximum(ahead, behind)
        changed |= best > own
        store(out, p, best)
    return changed != 0


@kernel
def dilate_weighted(
    bits: np.ndarray,
    field: np.ndarray,
    offsets: np.ndarray,
    units: np.ndarray,
    scale: float,
    source: np.ndarray,
    out: np.ndarray,
    first: int,
    last: int,
) -> bool:
    """Raise ``out`` by one step with weights; return whether it then exceeds ``source``."""
    size = len(source)
    changed = np.uint64(0)
    for p in range(first, last, LANES):
        own = load(source, p)
        best = maximum(own, load(out, p))
        for k in range(len(offsets)):
            for side in range(2):
                q = p - offsets[k] if side else p + offsets[k]
                edges = _arriving(bits, q, k) if side else bits[p // LANES, k]
                if edges:
                    value = load(source, q)
                    edges &= value > best  # Weights are costs, so only these can win.
                    if edges:
                        mirror = minimum(_cosines(field, size, p, q, units[k])[2], 1)
                        edges &= fma(mirror - 1, scale, value) > best  # As log(c) <= c - 1.
                        if edges:
                            best = where(edges, maximum(fma(log(mirror), scale, value), best), best)
        changed |= best > own
        store(out, p, best)
    return changed != 0
