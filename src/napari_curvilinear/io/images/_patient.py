"""Between a file's matrix of steps in the patient, and a scan's spacing and `Geometry`."""

import numpy as np
from numpy.typing import ArrayLike

from ...core.scan import Geometry, Scan


def placed(origin: ArrayLike, steps: ArrayLike) -> tuple[dict[str, float], Geometry]:
    """Voxel size and geometry from the step along X, Y and perhaps Z: a row each, in 2D or 3D."""
    given = np.array(steps, float)[:3, :3]
    start = np.array(origin, float)[:3]
    rows = np.zeros((3, 3))
    rows[: len(given), : given.shape[1]] = given
    sizes = np.linalg.norm(rows, axis=1)
    if not (np.isfinite(sizes).all() and np.isfinite(start).all() and sizes[:2].all()):
        raise ValueError(f"its orientation is not valid: the steps are {given.tolist()}")
    if not sizes[2]:
        normal = np.cross(rows[0], rows[1])
        rows[2] = normal / np.linalg.norm(normal)
        sizes[2] = 1
    directions = tuple(map(tuple, (rows / sizes[:, None] + 0.0)[::-1].tolist()))
    start = np.pad(start, (0, 3 - len(start))) + 0.0
    return dict(zip("XYZ", sizes.tolist(), strict=True)), Geometry(
        tuple(start.tolist()), directions
    )


def placement(scan: Scan) -> tuple[np.ndarray, np.ndarray]:
    """A scan's origin, and its steps along X, Y and Z as rows."""
    geometry = scan.geometry or Geometry()
    sizes = np.array([*scan.spacing[::-1], 1.0][:3])
    return np.array(geometry.origin), np.array(geometry.directions)[::-1] * sizes[:, None]
