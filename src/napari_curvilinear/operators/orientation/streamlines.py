"""Curves that follow an orientation field."""

import itertools

import numpy as np

from ...core.work import Work
from .field import OrientationField

_FADED = 0.03
"""The share of the first seed's strength, a squared contrast, under which there is no structure."""
_SHARPEST_TURN = np.cos(np.radians(30))
"""In one step. More is a crossing, or noise."""


def sheaf(field: OrientationField, pixel: np.ndarray, gap: float) -> np.ndarray:
    """Seeds in pixels: this one, then others across its direction, a physical ``gap`` apart."""
    across = np.linalg.svd(field.direction[tuple(pixel)][None].astype(float))[2][1:]
    turn = np.arange(6)[:, None] * np.pi / 3
    shifts = np.hstack([np.cos(turn), np.sin(turn)]) if len(pixel) == 3 else np.c_[[-1, 1, -2, 2]]
    return np.vstack([pixel, pixel + gap * shifts @ across / field.spacing])


def streamlines(
    field: OrientationField, seeds: np.ndarray, steps: int, work: Work
) -> list[np.ndarray]:
    """For each seed its points in pixels, up to ``steps`` of the smallest pixel to either side.

    A line ends at the border, where the structure fades, and where the direction jumps.
    """
    stride = min(field.spacing) / np.array(field.spacing)
    last = np.array(field.anisotropy.shape) - 1
    start = field.direction[tuple(np.rint(seeds.clip(0, last)).astype(int).T)].astype(float)
    points, headings = np.vstack([seeds, seeds]).astype(float), np.vstack([start, -start])
    faded = _FADED * _sample(field, points[:1], headings[:1])[1]
    trail, counts = [points], np.zeros(len(points), int)
    is_going = np.ones(len(points), bool)
    for _ in range(steps):  # By the midpoint rule.
        work.check()
        here, _ = _sample(field, points, headings)
        onward, strengths = _sample(field, points + here * stride / 2, here)
        points = points + onward * stride
        is_going &= (strengths > faded) & ((onward * headings).sum(axis=1) > _SHARPEST_TURN)
        is_going &= ((points >= -0.5) & (points <= last + 0.5)).all(axis=1)
        if not is_going.any():
            break
        headings = onward
        counts += is_going
        trail.append(points)
    halves = [half[: n + 1] for half, n in zip(np.stack(trail, axis=1), counts, strict=True)]
    pairs = zip(halves[: len(seeds)], halves[len(seeds) :], strict=True)
    return [np.vstack([back[:0:-1], forth]) for forth, back in pairs]


def _sample(
    field: OrientationField, points: np.ndarray, headings: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The direction between pixels, with the sign of each heading, and its strength."""
    corners = np.floor(points)[:, None] + list(itertools.product((0, 1), repeat=points.shape[1]))
    weights = (1 - np.abs(corners - points[:, None])).prod(axis=-1)
    at = tuple(np.moveaxis(corners.clip(0, np.array(field.anisotropy.shape) - 1).astype(int), 2, 0))
    directions, values = field.direction[at], field.eigenvalues[at]
    signs = np.sign(np.einsum("pca,pa->pc", directions, headings))
    mean = np.einsum("pc,pca->pa", weights * signs, directions)
    mean /= np.maximum(np.linalg.norm(mean, axis=1, keepdims=True), 1e-30)
    return mean, (weights * (values[..., 1] - values[..., 0])).sum(axis=1)
