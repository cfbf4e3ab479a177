"""The inner loops of `_layers`. The axes of planes are the plane, the slab, and its places."""

from typing import NamedTuple

import numpy as np

from ..core.grid import LANES
from ..core.jit import borrowing, kernel
from ..core.simd import fma, full_like, load, maximum, store

GROUP = 4
"""Output planes that are summed at once, so that each load serves them all."""


class Convolution(NamedTuple):
    """Winograd's: a few slabs are mixed, each mix is convolved alone, and these are mixed again."""

    spread: np.ndarray
    gather: np.ndarray
    """The matrices of the two mixes."""
    weights: np.ndarray
    """By mix, group, tap, and plane within the group."""
    biases: np.ndarray
    floor: float
    offsets: np.ndarray
    """Of the taps in a mix, whose planes are `pitch` apart and begin with a `halo`."""
    pitch: int
    halo: int
    piece: int
    """The places that are mixed at once."""
    is_pixel: np.ndarray
    """One or zero, for each place in a slab."""


@kernel
def convolve(
    source: np.ndarray, layer: Convolution, out: np.ndarray, first: int, last: int
) -> None:
    """Fill some pieces, which are counted through all slabs."""
    inputs, slabs, size = source.shape
    at_once, count = layer.gather.shape
    given, results = source.reshape(-1), out.reshape(-1)
    weights, offsets, gather = layer.weights, layer.offsets, layer.gather
    groups, pieces = weights.shape[1], (size + layer.piece - 1) // layer.piece
    mixes = np.empty(count * inputs * layer.pitch, np.float32)
    sums = np.empty(count * groups * GROUP * LANES, np.float32)
    for job in range(first, last):
        top, start = job // pieces * at_once, job % pieces * layer.piece
        stop = min(start + layer.piece, size)
        for plane in range(inputs):
            corner = top - (count - at_once) // 2
            _mix(given, source.shape, plane, corner, start, stop, layer, mixes)
        for at in range(start, stop, LANES):
            for mix in range(count):
                origin = mix * inputs * layer.pitch + at - start
                for group in range(groups):
                    a = b = c = d = full_like(given, 0)
                    for tap in range(len(offsets)):
                        values = load(mixes, origin + offsets[tap])
                        a = fma(values, weights[mix, group, tap, 0], a)
                        b = fma(values, weights[mix, group, tap, 1], b)
                        c = fma(values, weights[mix, group, tap, 2], c)
                        d = fma(values, weights[mix, group, tap, 3], d)
                    place = (group * GROUP * count + mix) * LANES
                    store(sums, place, a)
                    store(sums, place + count * LANES, b)
                    store(sums, place + 2 * count * LANES, c)
                    store(sums, place + 3 * count * LANES, d)
            is_pixel = load(layer.is_pixel, at)
            for plane in range(len(out)):
                for slab in range(min(at_once, slabs - top)):
                    a = full_like(given, layer.biases[plane])
                    for mix in range(count):
                        a = fma(load(sums, (plane * count + mix) * LANES), gather[slab, mix], a)
                    place = (plane * slabs + top + slab) * size + at
                    store(results, place, maximum(a, layer.floor) * is_pixel)


@borrowing
def _mix(
    given: np.ndarray,
    shape: tuple[int, ...],
    plane: int,
    corner: int,
    start: int,
    stop: int,
    layer: Convolution,
    mixes: np.ndarray,
) -> None:
    """The slabs of a plane from the corner on, with zeros around them."""
    inputs, slabs, size = shape
    spread = layer.spread
    low, high = max(start - layer.halo, 0), min(stop + layer.halo, size)
    for mix in range(len(spread)):
        origin = (mix * inputs + plane) * layer.pitch + layer.halo - start
        for at in range(start - layer.halo, low):
            mixes[origin + at] = 0
        for at in range(high, stop + layer.halo):
            mixes[origin + at] = 0
        for step in range(low, high, LANES):
            at, total = min(step, high - LANES), full_like(given, 0)
            for n in range(max(0, -corner), min(len(spread), slabs - corner)):
                if spread[mix, n]:
                    values = load(given, (plane * slabs + corner + n) * size + at)
                    total = fma(values, spread[mix, n], total)
            store(mixes, origin + at, total)


class Resampling(NamedTuple):
    """Each row is a weighted sum of rows, which is then halved or doubled."""

    targets: np.ndarray
    """Where each row starts in a flat plane."""
    starts: np.ndarray
    weights: np.ndarray
    """By row and tap."""
    columns: int
    """Of the source."""
    is_halving: bool


@kernel
def resample(source: np.ndarray, way: Resampling, out: np.ndarray, first: int, last: int) -> None:
    """Add to some rows. Halving has the filter [1, 3, 3, 1] / 8, and doubling is linear."""
    given, results, columns = source.reshape(-1), out.reshape(-1), way.columns
    sums = np.zeros(columns + 2 + LANES, np.float32)
    three, eighth, quarter = np.float32(3), np.float32(1 / 8), np.float32(1 / 4)
    for plane in range(len(out)):
        origin = plane * source[0].size
        for row in range(first, last):
            for at in range(0, columns, LANES):
                total = full_like(given, 0)
                for tap in range(way.starts.shape[1]):
                    values = load(given, origin + way.starts[row, tap] + at)
                    total = fma(values, way.weights[row, tap], total)
                store(sums, 1 + at, total)
            line = results[plane * out[0].size + way.targets[row] :]
            if way.is_halving:
                sums[columns + 1] = 0
                for x in range(columns // 2):
                    inner = sums[2 * x + 1] + sums[2 * x + 2]
                    line[x] += eighth * ((sums[2 * x] + sums[2 * x + 3]) + three * inner)
            else:
                sums[0], sums[columns + 1] = sums[1], sums[columns]
                for x in range(columns):
                    line[2 * x] += quarter * (three * sums[x + 1] + sums[x])
                    line[2 * x + 1] += quarter * (three * sums[x + 1] + sums[x + 2])
