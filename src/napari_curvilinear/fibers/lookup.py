"""The rows, points and lines that a caller means, checked."""

from collections.abc import Container
from typing import Any

import numpy as np

from . import polylines
from .geometry import FiberGeometry, centers_of, end_points

SPARSE_PIXELS = 1.8
"""A longer step than the diagonal of a voxel is divided, to have a radius at each pixel."""


def as_point(point: Any, ndim: int, name: str = "point") -> np.ndarray:
    """Pixel coordinates in array order."""
    try:
        array = np.array(point, float)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be {ndim} numbers, not {point!r}") from None
    if array.shape != (ndim,) or not np.isfinite(array).all():
        raise ValueError(f"{name} must be {ndim} finite pixel coordinates, not {point!r}")
    return array


def require_inside(points: np.ndarray, shape: tuple[int, ...], name: str) -> None:
    """A point may lie anywhere on the outermost pixels, or a hand's slip beyond."""
    is_outside = ((points < -1) | (points > shape)).any(axis=-1)
    if is_outside.any():
        stray = tuple(points.reshape(-1, len(shape))[is_outside.argmax()].round(1).tolist())
        raise ValueError(
            f"{name} reaches {stray}, outside the image of shape {tuple(shape)}; give pixel "
            "coordinates in array order"
        )


def as_line(line: Any, shape: tuple[int, ...], name: str = "line") -> np.ndarray:
    """Two or more points in the image, at most about a pixel apart."""
    try:
        array = np.array(line, float)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be an array of points, not {type(line).__name__}") from None
    if array.ndim != 2 or array.shape[1] != len(shape):
        raise ValueError(f"{name} has shape {array.shape}; it needs (points, {len(shape)})")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} has NaN or infinity")
    require_inside(array, shape, name)
    steps = polylines.norms(np.diff(array, axis=0))
    if not steps.any():
        raise ValueError(f"{name} has no length; give two or more different points")
    array = array[np.append(True, steps > 0)]
    return array if steps.max() <= SPARSE_PIXELS else polylines.subdivided(array, 1.0)[0]


def rows_of(fibers: FiberGeometry, ids: Any) -> np.ndarray:
    """The rows of one id or of several."""
    if fibers.pool:
        raise ValueError("these fibers are of several images, whose ids repeat; take those of one")
    wanted = np.ravel(ids if np.ndim(ids) or not hasattr(ids, "__iter__") else list(ids))
    if len(wanted) and wanted.dtype.kind not in "iuf":
        cure = "; to choose rows by a condition, use select" * (wanted.dtype == bool)
        raise TypeError(f"an id is a whole number from the table's id column, not {ids!r}{cure}")
    known = fibers.table["id"].to_numpy()
    if len(missing := np.setdiff1d(wanted, known)):
        raise ValueError(f"no row has the id {missing[0]:g}")
    return np.flatnonzero(np.isin(known, wanted))


def row_of(fibers: FiberGeometry, wanted: Any) -> int:
    """The row of one id."""
    if np.ndim(wanted):
        raise TypeError(f"give one id, not {wanted!r}")
    return int(rows_of(fibers, wanted)[0])


def soma_of(fibers: FiberGeometry, cell: Any) -> int:
    """The index of the soma of a cell, which count from 1."""
    if fibers.pool:
        raise ValueError("these fibers are of several images; take the cells of one")
    count = len(fibers.cell_bodies)
    if np.ndim(cell) or cell not in range(1, count + 1):
        raise ValueError(f"there is no cell {cell!r}; the table somata has {count}, counted from 1")
    return int(cell) - 1


def soma_at(fibers: FiberGeometry, point: np.ndarray, margin: float = 0.0) -> int | None:
    """The index of the soma that holds a point, as a ball with a physical margin."""
    radii = [soma.radius(fibers.spacing) + margin for soma in fibers.cell_bodies]
    beyond = polylines.norms((centers_of(fibers) - point) * fibers.spacing) - radii
    return int(beyond.argmin()) if beyond.min(initial=1) <= 0 else None


def place_on(fibers: FiberGeometry, row: int, point: np.ndarray) -> tuple[float, float]:
    """The fractional index of a line's place nearest to a point, and the physical distance."""
    return polylines.nearest(fibers.centerlines[row] * fibers.spacing, point * fibers.spacing)


def nearer_side(fibers: FiberGeometry, row: int, point: np.ndarray) -> int:
    """0 if a line's start is nearer to a point, or 1 for its end."""
    ends = fibers.centerlines[row][[0, -1]]
    return int(polylines.norms((ends - point) * fibers.spacing).argmin())


def least_distances(fibers: FiberGeometry, point: np.ndarray) -> np.ndarray:
    """No line is nearer to a point than this, since it must get there from both of its ends."""
    ways = polylines.norms(end_points(fibers) - point * fibers.spacing).sum(axis=1)
    return np.maximum(ways - fibers.table["length"].to_numpy(), 0) / 2


def nearest_row(
    fibers: FiberGeometry, point: np.ndarray, skip: Container[int] = ()
) -> tuple[int, float, float]:
    """The row of the line nearest to a point, and its `place_on`. The row is -1 without one."""
    bounds = least_distances(fibers, point)
    best = -1, 0.0, np.inf
    for row in np.argsort(bounds, kind="stable").tolist():
        if bounds[row] > best[2]:
            break
        index, distance = place_on(fibers, row, point)
        if distance < best[2] and row not in skip:
            best = row, index, distance
    return best
