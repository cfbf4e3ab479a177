"""The outline of a pixel's window and cone in the co-circularity graph."""

import itertools

import numpy as np


def marker(point: np.ndarray, size: float, *, diagonal: bool = False) -> np.ndarray:
    """The segments of a + or an × at a point."""
    arms = np.eye(len(point))
    if diagonal:
        arms[-2:, -2:] = [[0.7, 0.7], [0.7, -0.7]]
    return point + size * np.stack([-arms, arms], axis=1)


def window(point: np.ndarray, radius: int) -> np.ndarray:
    """The edges of the square or cube of pixels within ``radius``."""
    corners = np.array(list(itertools.product([-1, 1], repeat=len(point))))
    pairs = [(a, b) for a, b in itertools.combinations(corners, 2) if np.sum(a != b) == 1]
    edges = np.array(pairs)
    if len(point) == 3:  # A slice through the point shows only the lines in its plane.
        edges = np.concatenate([edges, edges[(edges[..., 0] == 1).all(axis=1)] * [0, 1, 1]])
    return point + (radius + 0.5) * edges


def cone(
    point: np.ndarray, direction: np.ndarray, angle: float, radius: int, spacing: tuple[float, ...]
) -> np.ndarray:
    """Lines along the surface of the double cone, as far as the window; none for no direction."""
    if not direction.any():
        return np.empty((0, 2, len(point)))
    across = np.linalg.svd(direction[None].astype(float))[2][1:]
    turn = np.linspace(0, 2 * np.pi, 2 if len(point) == 2 else 8, endpoint=False)
    around = np.stack([np.cos(turn), np.sin(turn)], axis=1)[:, : len(across)] @ across
    rays = (direction * np.cos(np.radians(angle)) + around * np.sin(np.radians(angle))) / spacing
    rays *= (radius + 0.5) / np.abs(rays).max(axis=1, keepdims=True)
    return point + np.stack([-rays, rays], axis=1)
