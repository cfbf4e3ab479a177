"""Reading an image at physical positions. Kernels see 2D images as volumes of one plane."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..core.jit import borrowing, inline, kernel
from ..core.work import Work

R = TypeVar("R")

_TURNS = np.arange(8) * np.pi / 4
_COSINES, _SINES = np.cos(_TURNS), np.sin(_TURNS)


def lifted(points: np.ndarray) -> np.ndarray:
    """Points with a z of 0 if they have none."""
    padded = np.zeros((*points.shape[:-1], 3))
    padded[..., 3 - points.shape[-1] :] = points
    return padded


def across_directions(along: np.ndarray) -> np.ndarray:
    """Unit vectors across each direction: two in 2D, eight in 3D. The second half is opposite."""
    if along.shape[-1] == 2:
        return along[..., None, ::-1] * np.array([[1, -1], [-1, 1]])
    sides = np.empty((*along.shape[:-1], len(_TURNS), 3))
    _turn_around(_plain(along).reshape(-1, 3), sides.reshape(-1, len(_TURNS), 3))
    return sides


def _plain(values: np.ndarray) -> np.ndarray:
    """In the one form for which the kernels are compiled."""
    return np.require(values, np.float64, ["C", "W"])


@inline
def _cross(a: Any, b: Any) -> tuple[float, float, float]:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def _turn_around(along: np.ndarray, sides: np.ndarray) -> None:
    for i in range(len(along)):
        heading = along[i, 0], along[i, 1], along[i, 2]
        least = 0
        for axis in range(1, 3):
            if abs(heading[axis]) < abs(heading[least]):
                least = axis
        u = _cross(heading, (1.0 * (least == 0), 1.0 * (least == 1), 1.0 * (least == 2)))
        size = max(np.sqrt(u[0] * u[0] + u[1] * u[1] + u[2] * u[2]), 1e-300)
        u = u[0] / size, u[1] / size, u[2] / size
        v = _cross(heading, u)
        for side in range(len(_TURNS)):
            for axis in range(3):
                sides[i, side, axis] = u[axis] * _COSINES[side] + v[axis] * _SINES[side]


def as_volume(image: np.ndarray, spacing: Sequence[float]) -> tuple[np.ndarray, Any]:
    """A 3D array for `value_at`, and its pixels per unit of length along each axis."""
    dtype: Any = image.dtype if image.dtype in (np.uint8, np.uint16) else np.float32
    if image.dtype == bool:
        dtype = np.uint8
    volume = np.require(image, dtype, ["C", "W"]).reshape((1, *image.shape)[-3:])
    return volume, (1.0, *(1 / size for size in spacing))[-3:]


@inline
def _cell(position: float, length: int) -> tuple[int, int, float]:
    position = min(position, length - 1.0) if position > 0 else 0.0  # NaN stays in bounds too.
    low = int(position)
    return low, min(low + 1, length - 1), position - low


@borrowing
def value_at(volume: np.ndarray, scale: Any, point: Any) -> float:
    """Linear interpolation; beyond the border, the value on it."""
    z0, z1, dz = _cell(point[0] * scale[0], volume.shape[0])
    y0, y1, dy = _cell(point[1] * scale[1], volume.shape[1])
    x0, x1, dx = _cell(point[2] * scale[2], volume.shape[2])
    total = 0.0
    for z, weight in ((np.uintp(z0), 1 - dz), (np.uintp(z1), dz)):
        for y, share in ((np.uintp(y0), 1 - dy), (np.uintp(y1), dy)):
            row = volume[z, y, np.uintp(x0)] * (1 - dx) + volume[z, y, np.uintp(x1)] * dx
            total += weight * share * row
    return total


@kernel
def _fill(volume: np.ndarray, scale: Any, points: np.ndarray, out: np.ndarray) -> None:
    y, x = points.shape[1] - 2, points.shape[1] - 1
    for i in range(len(out)):
        out[i] = value_at(volume, scale, (points[i, 0] if y else 0.0, points[i, y], points[i, x]))


def sample(volume: np.ndarray, scale: Any, points: np.ndarray) -> np.ndarray:
    """`value_at` for an array of 2D or 3D points."""
    flat = _plain(points).reshape(-1, points.shape[-1])
    out = np.empty(len(flat))
    _fill(volume, scale, flat, out)
    return out.reshape(points.shape[:-1])


class Rays(NamedTuple):
    """Physical points in rings around some stations."""

    centers: np.ndarray
    """(station, axis)."""
    sides: np.ndarray
    """(station, side, axis): the direction of each ray."""
    radii: np.ndarray
    """(station, ring): how many times that vector each point lies from the center."""

    def points(self) -> np.ndarray:
        """(station, side, ring, axis)."""
        return self.centers[:, None, None] + self.radii[:, None, :, None] * self.sides[:, :, None]


@kernel
def _fill_rays(volume: np.ndarray, scale: Any, rays: Rays, out: np.ndarray) -> None:
    centers, sides, radii = rays
    for i in range(out.shape[0]):
        for side in range(out.shape[1]):
            for ring in range(out.shape[2]):
                z = centers[i, 0] + radii[i, ring] * sides[i, side, 0]
                y = centers[i, 1] + radii[i, ring] * sides[i, side, 1]
                x = centers[i, 2] + radii[i, ring] * sides[i, side, 2]
                out[i, side, ring] = value_at(volume, scale, (z, y, x))


class Sampler(ABC):
    """Interpolates an image at physical points; beyond the border, the value on it."""

    @abstractmethod
    def __call__(self, points: np.ndarray) -> np.ndarray:
        """The values at points that lie along the last axis."""

    def along(self, rays: Rays) -> np.ndarray:
        """The values by station, side and ring."""
        return self(rays.points())

    def in_batches(
        self, task: Callable[[np.ndarray], R], places: np.ndarray, size: int, work: Work
    ) -> tuple[list[R], np.ndarray]:
        """Run a task that reads around some physical places, on the numbers of a few at a time.

        With its results comes the index that sorts their rows, once joined, like the places.
        """
        numbers = np.arange(len(places))
        return work.ranges(lambda a, b: task(numbers[a:b]), 0, len(places), size), numbers


class ArraySampler(Sampler):
    """For an array, which may be the part of an image that begins at a physical ``corner``."""

    def __init__(self, image: np.ndarray, spacing: Sequence[float], corner: Any = 0.0) -> None:
        self._volume, self._scale = as_volume(image, spacing)
        self._corner = corner

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return sample(self._volume, self._scale, points - self._corner)

    def along(self, rays: Rays) -> np.ndarray:
        """The values by station, side and ring. The points are never stored."""
        out = np.empty((*rays.sides.shape[:2], rays.radii.shape[1]))
        rays = Rays(lifted(rays.centers - self._corner), lifted(rays.sides), _plain(rays.radii))
        _fill_rays(self._volume, self._scale, rays, out)
        return out


def sampler(image: Any, spacing: Sequence[float]) -> Sampler:
    """For an array, or for a stand-in of one that has a method ``sampler(spacing)``."""
    return ArraySampler(image, spacing) if isinstance(image, np.ndarray) else image.sampler(spacing)
