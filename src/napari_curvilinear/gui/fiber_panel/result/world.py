"""Where the parts of a result lie in the world, which is where the exports put their points."""

from typing import Any, NamedTuple

import numpy as np
from napari.utils.transforms import CompositeAffine

from ....batch.world import to_world
from ....core.scan import SPACE, Geometry, Scan
from ...framework.source.source import Source


class World(NamedTuple):
    """As in `Fibers.placed`."""

    affine: np.ndarray | None
    space: str = ""


def world_of(source: Source, place: dict[str, int], where: dict[str, Any], geometry: Any) -> World:
    """That of one part of a layer with this placement: napari's world, or else the patient's."""
    moves = {name: np.array(where[name]) for name in ("scale", "translate", "rotate", "shear")}
    layer = np.array(where["affine"]) @ CompositeAffine(**moves).affine_matrix

    # Follow the part's first pixel, and a step along each of its axes, into z, y and x.
    ndim = len(source.space)
    positions = source.to_layer(np.vstack([np.zeros(ndim), np.eye(ndim)]), place)
    in_viewer = positions @ layer[:-1, :-1].T + layer[:-1, -1]
    points = np.zeros((ndim + 1, 3))
    for axis, letter in enumerate(source.axes):
        if letter in SPACE:
            points[:, SPACE.index(letter)] = in_viewer[:, axis]
    steps = points[1:] - points[0]
    steps *= (source.spacing / np.linalg.norm(steps, axis=1))[:, None]  # Axes may differ in unit.
    matrix = np.vstack([np.column_stack([steps.T, points[0]]), np.eye(ndim + 1)[-1]])

    is_anatomical = isinstance(geometry, Geometry) and geometry.is_anatomical
    if is_anatomical:
        matrix = to_world(Scan(np.zeros((1, 1, 1)), SPACE, geometry=geometry)) @ matrix
    if ndim == 2:
        if not np.allclose(matrix[0, :2], 0, atol=1e-6 * min(source.spacing)):
            return World(None)  # Two coordinates cannot say where a tilted plane lies.
        matrix = matrix[1:]
    if is_anatomical:
        return World(matrix, "LPS")
    offsets = (matrix - np.diag([*source.spacing, 1])) / min(source.spacing)
    return World(None) if np.allclose(offsets, 0, atol=1e-6) else World(matrix, "stage")
