"""Reading an image at physical positions. Kernels see 2D images as volumes of one plane."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._runtime.jit import borrowing, inline, kernel


def lifted(points: np.ndarray) -> np.ndarray:
    """Points with a z of 0 if they have none."""
    padded = np.zeros((*points.shape[:-1], 3))
    padded[..., 3 - points.shape[-1] :] = points
    return padded


def across_directions(along: np.ndarray) -> np.ndarray:
    """Unit vectors across each direction: two in 2D, eight in 3D. The second half is opposite."""
    if along.shape[-1] == 2:
        return along[..., None, ::-1] * np.array([[1, -1], [-1, 1]])
    u = np.cross(along, np.eye(3)[np.abs(along).argmin(axis=-1)])
    u /= np.maximum(np.linalg.norm(u, axis=-1, keepdims=True), 1e-300)
    turns = np.arange(8)[:, None] * np.pi / 4
    return u[..., None, :] * np.cos(turns) + np.cross(along, u)[..., None, :] * np.sin(turns)


def as_volume(image: np.ndarray, spacing: Sequence[float]) -> tuple[np.ndarray, Any]:
    """A 3D array for `value_at`, and its pixels per unit of length along each axis."""
    dtype = image.dtype if image.dtype in (np.uint8, np.uint16) else np.float32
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
    for i in range(len(out)):
        out[i] = value_at(volume, scale, (points[i, 0], points[i, 1], points[i, 2]))


def sample(volume: np.ndarray, scale: Any, points: np.ndarray) -> np.ndarray:
    """`value_at` for an array of 2D or 3D points."""
    flat = points.reshape(-1, points.shape[-1])
    out = np.empty(len(flat))
    _fill(volume, scale, lifted(flat), out)
    return out.reshape(points.shape[:-1])
