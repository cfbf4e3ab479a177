"""A simulated angiogram of a vessel tree."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..fibers import polylines

_SHAPE = 112, 200, 264
_TIPS, _TIP_RADIUS = 170, 1.3
_TISSUE_POINTS = 40
"""For each tip."""
_ADVANCE = 0.42
"""The share of the way to the middle of its tissue that a vessel goes before it forks."""
_WINDING, _WAVELENGTH = 4.0, 55.0
"""In voxels."""
_BACKGROUND, _CONTRAST, _BLUR, _NOISE = 20, 190, 0.7, 4


class VesselTree(NamedTuple):
    """An image, and the branches that it was drawn from."""

    image: np.ndarray
    branches: list[np.ndarray]
    """For each point, its z, y, x and radius."""


def vessel_tree(seed: int = 0) -> VesselTree:
    """A trunk that forks until it supplies a dome of tissue, with radii by Murray's law."""
    from scipy.ndimage import gaussian_filter

    rng = np.random.default_rng(seed)
    size = np.array(_SHAPE)
    directions = polylines.units(rng.normal(size=(_TIPS * _TISSUE_POINTS, 3)))
    directions[:, 1] = -np.abs(directions[:, 1])
    depths = rng.uniform(0.15, 1, (len(directions), 1)) ** (1 / 3)
    tissue = size * ([0.5, 0.85, 0.5] + directions * depths * [0.52, 0.88, 0.52])
    root = np.append(size * [0.5, 1, 0.5], _radius(tissue))
    branches = list(_grow(root, np.array([0, -1, 0]), tissue, rng))

    # All of space is bent, so that vessels wind and still keep apart.
    waves = polylines.units(rng.normal(size=(6, 3))) * 2 * np.pi / _WAVELENGTH
    swings = _WINDING * np.cross(polylines.units(waves), rng.normal(size=(6, 3))) / 3
    cover = np.zeros(_SHAPE, np.float32)
    for branch in branches:
        branch[:, :3] += np.sin(branch[:, :3] @ waves.T) @ swings
        for point in branch:
            add_ball(cover, point[:3], point[3])
    image = _BACKGROUND + _CONTRAST * gaussian_filter(cover, _BLUR)
    image += _NOISE * rng.standard_normal(_SHAPE, np.float32)
    return VesselTree(np.clip(np.rint(image), 0, 255).astype(np.uint8), branches)


def _radius(tissue: np.ndarray) -> float:
    return _TIP_RADIUS * max(len(tissue) / _TISSUE_POINTS, 1) ** (1 / 3)


def _grow(
    start: np.ndarray, heading: np.ndarray, tissue: np.ndarray, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """The branch that leaves a fork for some tissue, and all beyond it."""
    is_last = len(tissue) < 1.5 * _TISSUE_POINTS
    middle = tissue.mean(axis=0)
    way = (middle - start[:3]) * (1 if is_last else _ADVANCE)
    length = np.linalg.norm(way)
    t = np.linspace(0, 1, 2 + int(1.5 * length))[:, None]
    points = start[:3] + t * way + 0.4 * t * (1 - t) ** 2 * (length * heading - way)
    radius = _radius(tissue)
    branch = np.hstack([points, radius + 0.4 * (start[3] - radius) * (1 - t) ** 4])
    yield branch
    if not is_last:
        heading = way / length
        offsets = (tissue - middle) @ (np.eye(3) - np.outer(heading, heading))
        across = offsets @ np.linalg.eigh(offsets.T @ offsets)[1][:, -1]
        across *= np.sign(across[0])  # Libraries differ in the sign of an eigenvector.
        is_left = across < np.quantile(across, rng.uniform(0.3, 0.7))
        for part in tissue[is_left], tissue[~is_left]:
            yield from _grow(branch[-1], heading, part, rng)


def add_ball(cover: np.ndarray, center: np.ndarray, radius: float) -> None:
    low = np.clip(center - radius - 1, 0, cover.shape).astype(int)
    high = np.clip(center + radius + 2, 0, cover.shape).astype(int)
    box = tuple(map(slice, low, high))
    squares = sum((grid - at) ** 2 for grid, at in zip(np.ogrid[box], center, strict=True))
    np.maximum(cover[box], np.clip(radius + 0.5 - np.sqrt(squares), 0, 1), out=cover[box])
