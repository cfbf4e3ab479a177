"""Between a file's matrix of steps in the patient, and a scan's spacing and `Geometry`."""

import numpy as np
from numpy.typing import ArrayLike

from ...core.scan import Geometry, Scan


@np.errstate(all="ignore")
def placed(origin: ArrayLike, steps: ArrayLike) -> tuple[dict[str, float], Geometry]:
    """Voxel size and geometry from the step along X, Y and perhaps Z: a row each, in 2D or 3D."""
    given = np.array(steps, float)[:3, :3]
    start = np.array(origin, float)[:3]
    rows = np.zeros((3, 3))
    rows[: len(given), : given.shape[1]] = given
    sizes = np.linalg.norm(rows, axis=1)
    normal = np.cross(rows[0], rows[1])
    if not (np.isfinite([*sizes, *start, *normal]).all() and normal.any()):
        raise ValueError(f"its orientation is not valid: the steps are {given.tolist()}")
    if not sizes[2]:
        rows[2] = normal
    units = rows / np.linalg.norm(rows, axis=1, keepdims=True) + 0.0
    directions = tuple(map(tuple, units[::-1].tolist()))
    start = np.pad(start, (0, 3 - len(start))) + 0.0
    return dict(zip("XYZ", sizes.tolist(), strict=True)), Geometry(
        tuple(start.tolist()), directions
    )


def placement(scan: Scan) -> tuple[np.ndarray, np.ndarray]:
    """A scan's origin, and its steps along X, Y and Z as rows."""
    geometry = scan.geometry or Geometry()
    sizes = np.array([*scan.spacing[::-1], 1.0][:3])
    return np.array(geometry.origin), np.array(geometry.directions)[::-1] * sizes[:, None]
