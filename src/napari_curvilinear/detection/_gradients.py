"""Backpropagation through the network, with any number of axes."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..core.grid import round_up
from ..core.work import Work
from . import _gradient_kernels as kernels
from ._layers import Memory, Planes


class Tape:
    """The layers of one pass through the network, to be gone through backward."""

    def __init__(self, weights: Mapping[str, np.ndarray], memory: Memory) -> None:
        self.memory = memory
        self.steps: list[Callable[[], None]] = []
        self.layers = {id(values): name.rpartition(".")[0] for name, values in weights.items()}
        """A layer is known by its array of biases."""
        self.gradients: dict[str, np.ndarray] = {}

    def backward(self, result: "Taped", gradient: np.ndarray) -> dict[str, np.ndarray]:
        """The gradients of the weights by name, from that of the pixels of the last layer."""
        result.gradient = gradient
        while self.steps:
            self.steps.pop()()
        return self.gradients


class Taped:
    """Stands in for `Planes`, and notes for each layer how a gradient goes back through it."""

    def __init__(self, planes: Planes, tape: Tape, *, is_input: bool = False) -> None:
        self._planes = planes
        self._tape = tape
        self._is_input = is_input
        self.shape = planes.shape
        self.pixels = planes.pixels
        self.gradient: Any = None

    def _add(self, gradient: np.ndarray) -> None:
        self.gradient = gradient if self.gradient is None else self.gradient + gradient

    def _of(self, values: np.ndarray) -> Planes:
        return Planes.of(values, self._tape.memory)

    def convolved(
        self, weights: np.ndarray, biases: np.ndarray, work: Work, floor: float = 0.0
    ) -> "Taped":
        tape = self._tape
        out = Taped(self._planes.convolved(weights, biases, work, floor), tape)
        is_active = out.pixels > floor
        name = tape.layers[id(biases)]

        def back() -> None:
            gradient = out.gradient * is_active
            tape.gradients[f"{name}.bias"] = gradient.reshape(len(biases), -1).sum(axis=1)
            tape.gradients[f"{name}.weight"] = weight_gradient(
                self.pixels, gradient, weights.shape[2:]
            )
            if not self._is_input:
                turned = np.flip(weights, tuple(range(2, weights.ndim))).swapaxes(0, 1)
                zeros = np.zeros(len(turned), np.float32)
                self._add(self._of(gradient).convolved(turned, zeros, work, -np.inf).pixels)

        tape.steps.append(back)
        return out

    # Halving and doubling are each other's transpose, up to a factor, which differs at the border.

    def halved(self, shape: Sequence[int], work: Work) -> "Taped":
        out = Taped(self._planes.halved(shape, work), self._tape)

        def back() -> None:
            zeros = self._of(np.broadcast_to(np.float32(0), self.pixels.shape))
            doubled = zeros.add_doubled(self._of(out.gradient), work).pixels
            self._add(doubled * _factors(self.shape, out.shape))

        self._tape.steps.append(back)
        return out

    def add_doubled(self, coarse: "Taped", work: Work) -> "Taped":
        out = Taped(self._planes.add_doubled(coarse._planes, work), self._tape)

        def back() -> None:
            self._add(out.gradient)
            scaled = self._of(out.gradient / _factors(self.shape, coarse.shape))
            coarse._add(scaled.halved(coarse.shape, work).pixels)

        self._tape.steps.append(back)
        return out


@functools.lru_cache(16)
def _factors(fine: tuple[int, ...], coarse: tuple[int, ...]) -> np.ndarray:
    """At each fine pixel, its weights in halving over those in doubling."""
    along = [
        np.ones(n) if n == other else np.r_[0.375, [0.5] * (n - 2), 0.375]
        for n, other in zip(fine, coarse, strict=True)
    ]
    return functools.reduce(np.multiply.outer, along).astype(np.float32)


def weight_gradient(source: np.ndarray, gradient: np.ndarray, taps: tuple[int, ...]) -> np.ndarray:
    """Of a convolution with zeros around its source. Both arrays have their planes first."""
    inputs, *shape = source.shape
    outputs = len(gradient)
    sides = np.add(shape, taps) - 1
    padded = np.zeros((inputs, *sides), np.float32)
    padded[:, *(slice(k // 2, k // 2 + n) for k, n in zip(taps, shape, strict=True))] = source

    # With the planes last, one vector holds the gradients that the taps of a row meet.
    columns = taps[-1] * outputs
    width = round_up(columns)
    flat = np.zeros(padded[0].size * outputs + width, np.float32)
    placed = flat[:-width].reshape(*sides, outputs)
    placed[*map(slice, shape[:-1]), taps[-1] - 1 :] = np.moveaxis(gradient, 0, -1)

    rows = np.indices((inputs, *taps[:-1], 1)).reshape(padded.ndim, -1)
    starts = np.dot(padded.strides, rows) // padded.itemsize
    filled = np.resize(starts, len(starts) + -len(starts) % kernels.GROUP)
    sums = np.zeros((len(filled), width), np.float32)
    count = padded.size - int(starts[-1])
    kernels.correlate(padded.reshape(-1), filled, flat, outputs, count, sums.reshape(-1))
    by_tap = sums[: len(starts), :columns].reshape(inputs, *taps, outputs)
    return np.moveaxis(by_tap[..., ::-1, :], -1, 0)
