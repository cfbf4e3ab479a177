"""Where the pixels of a scan, and what is traced in them, lie in the world."""

import dataclasses

import numpy as np

from ..core.scan import Geometry, Scan
from ..fibers.fibers import Fibers


def to_world(scan: Scan) -> np.ndarray:
    """The 4 × 4 matrix from Z, Y and X indices to the world's z, y and x."""
    geometry = scan.geometry or Geometry()
    sizes = np.array([1.0, *scan.spacing][-3:])
    matrix = np.eye(4)
    matrix[:3, :3] = (np.array(geometry.directions) * sizes[:, None]).T[::-1]
    matrix[:3, 3] = geometry.origin[::-1]
    return matrix


def slice_geometry(scan: Scan, place: dict[str, int]) -> Geometry | None:
    """The geometry of one of a scan's pieces, which may be a slice some way into it."""
    if scan.geometry is None or "Z" not in place:
        return scan.geometry
    shift = place["Z"] * scan.spacing[0] * np.array(scan.geometry.directions[0])
    origin = tuple((scan.geometry.origin + shift).tolist())
    return dataclasses.replace(scan.geometry, origin=origin)


def in_world(fibers: Fibers, scan: Scan, place: dict[str, int]) -> Fibers:
    """Fibers with the unit and the position of the piece of a scan that they were traced in."""
    fibers = dataclasses.replace(fibers, unit=scan.unit)
    geometry = slice_geometry(scan, place)
    if geometry is None:
        return fibers
    matrix = to_world(dataclasses.replace(scan, geometry=geometry))
    space = "LPS" if geometry.is_anatomical else "stage"
    if len(fibers.shape) == 3:
        return fibers.placed(matrix, space=space)
    if np.allclose(matrix[0, 1:3], 0, atol=1e-6 * min(scan.spacing)):
        return fibers.placed(matrix[1:, 1:], space=space)
    return fibers  # Two coordinates cannot say where a tilted plane lies.
