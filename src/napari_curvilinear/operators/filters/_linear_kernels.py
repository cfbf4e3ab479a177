"""Kernels for separable smoothing and differences.

An array is taken as ``(outer, length, inner)`` and filtered along the middle axis. Each call
fills a range of rows: lines along the last axis when ``inner`` is 1, else runs of ``inner``.
Taps are summed in mirrored pairs, so flipping the input flips the output exactly.
"""

import numpy as np

from ...core.grid import LANES
from ...core.jit import kernel
from ...core.simd import fma, full_like, load, load_part, store_part

_STRIP = 32 * LANES
"""Strips this narrow stay in the cache from row to row."""


@kernel
def smooth_last(
    source: np.ndarray,
    factor: np.ndarray,
    out: np.ndarray,
    line: np.ndarray,
    taps: np.ndarray,
    scale: np.ndarray,
    first: int,
    last: int,
) -> None:
    """Smooth ``source``, times ``factor`` unless that is empty. ``line`` is zeroed scratch."""
    length = len(scale)
    reach = len(taps) - 1
    for row in range(first, last):
        base = row * length
        for x in range(0, length, LANES):
            value = load_part(source, base + x, length - x)
            if len(factor):
                value = value * load_part(factor, base + x, length - x)
            store_part(line, reach + x, LANES, value)
        for x in range(0, length, LANES):
            center = reach + x
            total = load(line, center) * taps[0]
            for k in range(1, reach + 1):
                total = fma(load(line, center - k) + load(line, center + k), taps[k], total)
            store_part(out, base + x, length - x, total * load_part(scale, x, length - x))


@kernel
def smooth_across(
    source: np.ndarray,
    out: np.ndarray,
    inner: int,
    taps: np.ndarray,
    scale: np.ndarray,
    first: int,
    last: int,
) -> None:
    """Smooth along an axis other than the last."""
    length = len(scale)
    for start in range(0, inner, _STRIP):
        for row in range(first, last):
            i = row % length
            for x in range(start, min(start + _STRIP, inner), LANES):
                center = row * inner + x
                count = inner - x
                total = load_part(source, center, count) * taps[0]
                # Most pairs lie inside the array, and so need no test.
                inside = min(len(taps) - 1, i, length - 1 - i)
                if center + inside * inner + LANES > len(source):
                    inside = 0
                for k in range(1, inside + 1):
                    pair = load(source, center - k * inner) + load(source, center + k * inner)
                    total = fma(pair, taps[k], total)
                for k in range(inside + 1, len(taps)):
                    pair = full_like(source, 0)
                    if i >= k:
                        pair = load_part(source, center - k * inner, count)
                    if i + k < length:
                        pair = pair + load_part(source, center + k * inner, count)
                    total = fma(pair, taps[k], total)
                store_part(out, center, count, total * scale[i])


@kernel
def differentiate(
    source: np.ndarray,
    out: np.ndarray,
    length: int,
    inner: int,
    scale: float,
    first: int,
    last: int,
) -> None:
    """Central differences times ``scale``, one-sided at the ends."""
    for row in range(first, last):
        if inner == 1:
            base = row * length
            end = base + length - 1
            for p in range(base + 1, end, LANES):
                step = load_part(source, p + 1, end - p) - load_part(source, p - 1, end - p)
                store_part(out, p, end - p, step * (scale / 2))
            out[base] = (source[base + 1] - source[base]) * scale
            out[end] = (source[end] - source[end - 1]) * scale
        else:
            behind = 1 if row % length > 0 else 0
            ahead = 1 if row % length < length - 1 else 0
            end = (row + 1) * inner
            for p in range(row * inner, end, LANES):
                high = load_part(source, p + ahead * inner, end - p)
                low = load_part(source, p - behind * inner, end - p)
                store_part(out, p, end - p, (high - low) * (scale / (ahead + behind)))
