"""The tensors of an orientation field as shaded ellipsoids, on the structures of its image."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..operators.orientation.field import OrientationField
from .colors import pale_direction_colors

_THINNEST = 0.25
"""The shortest axis, as a share of the longest."""
_RIM = 0.7
"""A block darker than this share of one beside it holds only the rim of a structure."""
_SIDES, _RINGS = 12, 7
_LIGHT = np.array([0.75, -0.5, -0.43])
"""In a plane, toward a lamp above its top left."""
_MOST_FACES = 1_000_000


class Mesh(NamedTuple):
    """Triangles in physical coordinates, with RGB for each vertex."""

    vertices: np.ndarray
    faces: np.ndarray
    colors: np.ndarray


def sites(
    brightness: np.ndarray, least: float, spacing: tuple[float, ...], step: int
) -> np.ndarray:
    """Pixels that reach ``least``, the brightest first, about ``step`` smallest pixels apart."""
    from scipy.ndimage import maximum_filter
    from scipy.spatial import KDTree

    # The brightest of each block stands for it.
    pitch = step * min(spacing)
    sides = np.maximum(1, np.round(pitch / 2 / np.array(spacing))).astype(int)
    sides = np.minimum(sides, brightness.shape)
    padded = np.pad(brightness, [(0, pad) for pad in -np.array(brightness.shape) % sides])
    grid, ndim = padded.shape // sides, len(sides)
    blocks = padded.reshape(np.column_stack([grid, sides]).ravel())
    blocks = blocks.transpose(*range(0, 2 * ndim, 2), *range(1, 2 * ndim, 2)).reshape(*grid, -1)
    peaks = blocks.max(axis=-1)
    shown = (peaks >= least) & (peaks > _RIM * maximum_filter(peaks, 3))
    within = np.transpose(np.unravel_index(blocks.argmax(axis=-1)[shown], tuple(sides)))
    points = (np.argwhere(shown) * sides + within)[np.argsort(-peaks[shown], kind="stable")]

    tree = KDTree(points * spacing)
    is_free = np.ones(len(points), bool)
    kept = []
    for number in range(len(points)):
        if is_free[number]:
            kept.append(number)
            is_free[tree.query_ball_point(tree.data[number], 0.85 * pitch)] = False
    return points[kept]


def ellipsoids(field: OrientationField, points: np.ndarray, length: float) -> Mesh:
    """One of this physical length along the direction at each pixel that has one.

    Axes go as the inverse of the eigenvalues: a line gives a cigar, a sheet a disc, and a blob
    a ball. Those of a plane are seen from above, with the shading in their colors.
    """
    ndim = points.shape[1]
    points = points[field.direction[tuple(points.T)].any(axis=-1)]
    at = tuple(points.T)
    ball, faces = _ball(half=ndim == 2)
    if len(points) * len(faces) > _MOST_FACES:
        raise ValueError(f"this grid gives {len(points):,} ellipsoids; make it wider")
    some = replace(field, anisotropy=field.anisotropy[at], _triangle=field._triangle[:, *at])
    values, axes = np.linalg.eigh(some.tensor.astype(float))
    axes[..., 0] *= np.linalg.det(axes)[:, None]  # A mirror image would be inside out.
    values = np.maximum(values, _THINNEST * values[:, -1:])
    shapes = axes * (values[:, :1] / np.maximum(values, 1e-300))[:, None]
    offsets = length / 2 * np.einsum("pij,vj->pvi", shapes, ball[:, :ndim])
    colors = np.repeat(pale_direction_colors(field.direction[at])[:, None], len(ball), axis=1)
    if ndim == 2:
        lit = ball[:, 2] * _LIGHT[0] + np.einsum("pij,vj,i->pv", axes, ball[:, :2], _LIGHT[1:])
        lit = lit.clip(0, 1)[..., None]
        colors = np.minimum(colors * (0.2 + 0.8 * lit) + 0.4 * lit**16, 1)
    vertices = (points * field.spacing)[:, None] + offsets
    faces = faces + len(ball) * np.arange(len(points))[:, None, None]
    return Mesh(vertices.reshape(-1, ndim), faces.reshape(-1, 3), colors.reshape(-1, 3))


def _ball(*, half: bool) -> tuple[np.ndarray, np.ndarray]:
    """The unit sphere, with its poles on the first axis; or its half with a positive last one."""
    from scipy.spatial import ConvexHull

    down, around = np.meshgrid(
        np.linspace(0, np.pi, _RINGS + 2)[1:-1], np.arange(_SIDES) * 2 * np.pi / _SIDES
    )
    rings = np.stack([np.cos(down), np.sin(down) * np.cos(around), np.sin(down) * np.sin(around)])
    vertices = np.vstack([rings.reshape(3, -1).T, [[1, 0, 0], [-1, 0, 0]]])
    faces = ConvexHull(vertices).simplices
    is_inward = np.linalg.det(vertices[faces]) < 0
    faces[is_inward] = faces[is_inward, ::-1]
    if half:
        used, faces = np.unique(faces[vertices[faces, 2].min(axis=1) > -1e-9], return_inverse=True)
        vertices = vertices[used]
    return vertices, faces.reshape(-1, 3)
