"""The voxels of a scene, and textures on them. Lengths are in pixels of a slice."""

from collections.abc import Sequence

import numpy as np

from ..chance import Chance


def gaussian(outputs: np.ndarray, inputs: np.ndarray, sigma: float) -> np.ndarray:
    """The matrix that blurs values at some places, and reads them at others."""
    squares = ((outputs[:, None] - inputs) / max(sigma, 0.01)) ** 2
    weights = np.exp(np.maximum((squares.min(1, keepdims=True) - squares) / 2, -30))
    return (weights / weights.sum(1, keepdims=True)).astype(np.float32)


def _mixed(values: np.ndarray, matrices: Sequence[np.ndarray]) -> np.ndarray:
    slices, rows, columns = matrices
    values = (slices @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])
    return rows @ values @ columns.T


def soft(distance: np.ndarray, width: float) -> np.ndarray:
    """An edge."""
    return 0.5 + 0.5 * np.tanh(distance / np.float32(width))


class Space:
    """A box of voxels whose slices are so many pixels apart. Only ``depth`` of them are shown."""

    def __init__(self, chance: Chance, shape: tuple[int, ...], thickness: float) -> None:
        self.depth = int(chance.scale(2, min(shape[0], 16))) if chance.odds(0.16) else shape[0]
        self.chance, self.shape, self.thickness = chance, shape, thickness
        self.spacing = np.array([thickness, 1, 1])
        self.size = self.spacing * shape
        steps = zip(shape, self.spacing.tolist(), strict=True)
        self.axes = [step * np.arange(count, dtype=np.float32) for count, step in steps]
        self.grid = np.ix_(*self.axes)

    def zeros(self) -> np.ndarray:
        """An empty image."""
        return np.zeros(self.shape, np.float32)

    def places(self, count: int, margin: float = 0.0) -> np.ndarray:
        """Anywhere in the box, or so far outside it."""
        return self.chance.uniform(-margin, self.size + margin, (count, 3))

    def directions(self, count: int) -> np.ndarray:
        """Any."""
        vectors = self.chance.standard_normal((count, 3))
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)

    def blur(self, image: np.ndarray, lateral: float, axial: float | None = None) -> np.ndarray:
        """By a Gaussian. An image with finer slices gets those of the box."""
        slices = np.arange(len(image)) * (self.size[0] / len(image))
        sigmas = lateral if axial is None else axial, lateral, lateral
        inputs = slices, *self.axes[1:]
        return _mixed(image, list(map(gaussian, self.axes, inputs, sigmas)))

    def white(self) -> np.ndarray:
        """Noise with a deviation of one."""
        return self.chance.standard_normal(self.shape, np.float32)

    def texture(self, lateral: float, axial: float | None = None) -> np.ndarray:
        """Blurred noise with a deviation of one."""
        matrices = []
        sigmas = lateral if axial is None else axial, lateral, lateral
        for places, sigma, step in zip(self.axes, sigmas, self.spacing, strict=True):
            pitch = max(1.3 * sigma, step)
            knots = pitch * np.arange(-2, places[-1] / pitch + 3)
            matrix = gaussian(places, knots, sigma)
            matrices.append(matrix / np.linalg.norm(matrix, axis=1, keepdims=True))
        counts = [matrix.shape[1] for matrix in matrices]
        return _mixed(self.chance.standard_normal(counts, np.float32), matrices)

    def ramp(self) -> np.ndarray:
        """The signed distance from a gently bent surface through the box."""
        chance = self.chance
        normal = np.eye(3)[chance.integers(3)] if chance.odds(0.3) else self.directions(1)[0]
        terms = zip(self.grid, self.places(1)[0].tolist(), normal.tolist(), strict=True)
        flat = sum((axis - middle) * share for axis, middle, share in terms) * chance.sign()
        return flat + self.texture(16) * (chance.uniform(0, 4) * chance.odds(0.7))
