"""Moving the network's weights down a gradient, so that they stay tied across the mirrorings."""

import numpy as np

from ._network import Weights

_RATE = 0.004
_MOMENTUM, _MEMORY = 0.9, 0.99
_PULL = 0.015
"""The share of its way from the start that a weight gives up in a step. It keeps what the network
knew, where the examples do not speak against that."""
_NEWTON_SCHULZ = 3.4445, -4.775, 2.0315


class Descent:
    """Kernels move by Muon (Jordan et al. 2024), and the biases and the last layer by Adam."""

    def __init__(self, start: Weights) -> None:
        self.weights = dict(start)
        self._start = start
        # The weights that a mirroring takes to each other are those that are equal.
        self._orbits = {
            name: np.unique(values.ravel(), return_inverse=True, return_counts=True)[1:]
            for name, values in start.items()
        }
        self._means = {name: np.zeros_like(values) for name, values in start.items()}
        self._squares = {name: np.zeros_like(values) for name, values in start.items()}
        self._count = 0

    def step(self, gradients: Weights, pace: float) -> None:
        """``pace`` is the share of a full step."""
        self._count += 1
        for name, given in gradients.items():
            gradient, mean = self._tied(name, given), self._means[name]
            mean += (1 - _MOMENTUM) * (gradient - mean)
            if gradient.ndim > 1 and not name.startswith("last"):
                move = self._tied(name, _orthogonal(gradient + _MOMENTUM * (mean - gradient)))
            else:
                square = self._squares[name]
                square += (1 - _MEMORY) * (gradient * gradient - square)
                spread = np.sqrt(square / (1 - _MEMORY**self._count)) + 1e-9
                move = 0.7 * mean / (1 - _MOMENTUM**self._count) / spread
            now = self.weights[name]
            self.weights[name] = now - pace * (_RATE * move + _PULL * (now - self._start[name]))

    def _tied(self, name: str, values: np.ndarray) -> np.ndarray:
        orbits, counts = self._orbits[name]
        means = (np.bincount(orbits, values.ravel()) / counts).astype(np.float32)
        return means[orbits].reshape(values.shape)


def _orthogonal(kernel: np.ndarray) -> np.ndarray:
    """With all singular values brought near to one."""
    matrix = kernel.reshape(len(kernel), -1)
    matrix = matrix / (np.abs(matrix).max() + np.float32(1e-30))
    matrix /= np.sqrt(np.sum(matrix * matrix)) + np.float32(1e-9)
    a, b, c = _NEWTON_SCHULZ
    for _ in range(5):
        square = matrix @ matrix.T
        matrix = a * matrix + (b * square + c * square @ square) @ matrix
    return matrix.reshape(kernel.shape)
