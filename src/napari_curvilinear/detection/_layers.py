"""The layers of a convolutional network, with two or three axes and zeros beyond the border."""

import math
import threading
import weakref
from collections.abc import Sequence
from functools import cache, partial

import numpy as np

from ..core.grid import LANES, round_up
from ..core.work import Work
from . import _layer_kernels as kernels

_GRAIN = 2**19
"""Values in one task."""
_CACHED = 2**16
"""Values that stay in a core's cache."""
_POINTS = 0, 1, -1, 2, -2
"""With infinity, where Winograd's polynomials are evaluated."""


class Memory:
    """Hands out arrays, and takes them back when they are dropped: new pages are slow to touch."""

    def __init__(self) -> None:
        self._free: list[np.ndarray] = []
        self._lock = threading.Lock()

    def array(self, size: int) -> np.ndarray:
        """Flat, float32, and not set."""
        with self._lock:  # Others only append, and a finalizer must not wait.
            fitting = [(len(b), n) for n, b in enumerate(self._free) if size <= len(b) <= 3 * size]
            buffer = self._free.pop(min(fitting)[1]) if fitting else np.empty(size, np.float32)
        array = np.frombuffer(buffer.data, np.float32, size)  # Its views keep it alive.
        weakref.finalize(array, self._free.append, buffer)
        return array


class Planes:
    """Float32 channels of one shape, not set yet. A slab is a row, or in a volume a slice.

    A slab is flat, and as long as whole vectors. It has zeros between its rows and at its end.
    """

    def __init__(self, count: int, shape: Sequence[int], memory: Memory) -> None:
        slabs, *rows, columns = self.shape = tuple(shape)
        self._memory = memory
        self._pitch = columns + len(rows)
        size = round_up(math.prod(rows) * self._pitch)
        # The last row too is read in whole vectors.
        self._slabs = memory.array(count * slabs * size + LANES)[:-LANES].reshape(
            count, slabs, size
        )
        self.pixels = self._pixels_of(self._slabs)

    def _pixels_of(self, slabs: np.ndarray) -> np.ndarray:
        _, *rows, columns = self.shape
        used = slabs[..., : math.prod(rows) * self._pitch]
        return used.reshape(*slabs.shape[:-1], *rows, self._pitch)[..., :columns]

    @classmethod
    def of(cls, values: np.ndarray, memory: Memory | None = None) -> "Planes":
        """A copy of an array that has its channels first."""
        planes = cls(len(values), values.shape[1:], memory or Memory())
        planes._slabs[:] = 0
        planes.pixels[:] = values
        return planes

    def convolved(
        self, weights: np.ndarray, biases: np.ndarray, work: Work, floor: float = 0.0
    ) -> "Planes":
        """The weights have their output first, and then their input. No result is below a floor."""
        count, inputs, side, *within = weights.shape
        spread, transform, gather = _winograd(side)
        steps = np.indices(within).reshape(len(within), -1).T - side // 2
        steps = steps @ [self._pitch, 1][-len(within) :]
        size, halo = self._slabs.shape[-1], int(steps.max())
        pieces = math.ceil(size / max(_CACHED // (len(spread) * inputs), 4 * halo, LANES))
        piece = round_up(math.ceil(size / pieces))
        # An odd number of cache lines keeps the same pixel of all planes from evicting each other.
        pitch = 16 * ((piece + 2 * halo) // 16 + 1 | 1)

        filled = np.resize(weights, (count + -count % kernels.GROUP, *weights.shape[1:]))
        mixed = np.tensordot(transform, filled, (1, 2))
        mixed = mixed.reshape(len(spread), -1, kernels.GROUP, inputs * len(steps)).swapaxes(2, 3)
        offsets = np.add.outer(pitch * np.arange(inputs), halo + steps).ravel()
        is_pixel = np.zeros(size, np.float32)
        self._pixels_of(is_pixel)[:] = 1
        given = mixed.astype(np.float32, "C"), np.array(biases, np.float32), float(floor), offsets
        layer = kernels.Convolution(spread, gather, *given, pitch, halo, piece, is_pixel)

        out = Planes(count, self.shape, self._memory)
        jobs = math.ceil(self.shape[0] / len(gather)) * math.ceil(size / piece)
        grain = _GRAIN // (max(count, inputs) * len(gather) * piece)
        work.ranges(partial(kernels.convolve, self._slabs, layer, out._slabs), 0, jobs, grain)
        return out

    def halved(self, shape: Sequence[int], work: Work) -> "Planes":
        """Shrunk behind a binomial filter. The first axis may keep its length."""
        out = Planes(len(self.pixels), shape, self._memory)
        out._slabs[:] = 0
        return out._add_resampled(self, work)

    def add_doubled(self, coarse: "Planes", work: Work) -> "Planes":
        """In place, the linear interpolation of planes that were halved."""
        return self._add_resampled(coarse, work)

    def _add_resampled(self, source: "Planes", work: Work) -> "Planes":
        targets, starts, weights = np.zeros(1, np.intp), np.zeros((1, 1), np.intp), np.ones((1, 1))
        for axis, length in enumerate(self.shape[:-1]):
            step, own = (p.pixels.strides[1 + axis] // 4 for p in (source, self))
            places, shares = _taps(source.shape[axis], length)
            targets = np.add.outer(targets, own * np.arange(length)).ravel()
            starts = (starts[:, None, :, None] + step * places[:, None]).reshape(len(targets), -1)
            weights = np.kron(weights, shares)
        columns = source.shape[-1]
        way = kernels.Resampling(
            targets, starts, weights.astype(np.float32), columns, self.shape[-1] < columns
        )
        grain = _GRAIN // (len(self.pixels) * columns)
        work.ranges(
            partial(kernels.resample, source._slabs, way, self._slabs), 0, len(targets), grain
        )
        return self


def _taps(given: int, wanted: int) -> tuple[np.ndarray, np.ndarray]:
    """For each place along a halved, doubled or unchanged axis: where it reads, and the weights."""
    places = np.arange(wanted)[:, None]
    if wanted == given:
        return places, np.ones(places.shape)
    if wanted > given:
        return np.clip(np.add(places, [-1, 1]) // 2, 0, given - 1), abs(
            (places + 1) % 2 - [0.75, 0.25]
        )
    places = 2 * places + np.arange(-1, 3)
    inside = np.clip(places, 0, given - 1)
    return inside, (inside == places) * np.array([1, 3, 3, 1]) / 8


@cache
def _winograd(side: int) -> tuple[np.ndarray, ...]:
    """What mixes the slabs, the taps across them, and the products (Lavin and Gray 2016)."""

    def powers(count: int) -> np.ndarray:
        return np.vstack([np.vander(_POINTS, count, increasing=True), np.eye(count)[-1]])

    count = len(_POINTS) + 1
    matrices = np.linalg.inv(powers(count)).T.round(12), powers(side), powers(count + 1 - side).T
    return tuple(np.ones((1, 1), "f4") if side == 1 else m.astype("f4", "C") for m in matrices)
