"""Measurements at each point of the lines."""

from typing import TYPE_CHECKING

import numpy as np

from ..geometry import (
    FiberGeometry,
)
from ..line_set import LineSet
from ..polylines import units
from ..profiles import INTENSITY, OWN_COLUMNS, WIDTH, stacked

if TYPE_CHECKING:
    import pandas as pd


def point_radii(fibers: FiberGeometry, line_set: LineSet) -> np.ndarray:
    """The radius at each point of all lines."""
    diameters = fibers.table["diameter"].to_numpy(float)
    return diameters[line_set.owners] / 2 * stacked(fibers.profiles)[:, WIDTH]


def point_values(fibers: FiberGeometry, line_set: LineSet) -> dict[str, np.ndarray]:
    """What the exports give each point."""
    diameters = fibers.table["diameter"].to_numpy(float)
    values = stacked(fibers.profiles, len(fibers.channels))
    names = [f"intensity_{name}" for name in fibers.channels]
    return {
        "radius": point_radii(fibers, line_set),
        "intensity": values[:, INTENSITY],
        **dict(zip(names, values[:, OWN_COLUMNS:].T, strict=True)),
        "curvature": line_set.curvatures(diameters),
    }


def point_table(fibers: FiberGeometry) -> "pd.DataFrame":
    """See `Fibers.point_table`."""
    import pandas as pd

    line_set = LineSet(fibers.centerlines, fibers.spacing)
    keys = [*(fibers.pool.columns if fibers.pool else ()), "id"]
    columns = {
        **{name: fibers.table[name].to_numpy()[line_set.owners] for name in keys},
        "distance": line_set.distances,
        **dict(zip("zyx"[-len(fibers.shape) :], line_set.points.T, strict=True)),
        **point_values(fibers, line_set),
    }
    return pd.DataFrame(columns)


def measured_diameters(fibers: FiberGeometry) -> tuple[np.ndarray, np.ndarray]:
    """The diameter at each point that has one, and the length that the point stands for."""
    line_set = LineSet(fibers.centerlines, fibers.spacing)
    diameters = 2 * point_radii(fibers, line_set)
    known = np.isfinite(diameters)
    return diameters[known], line_set.weights[known]


def diameter_histogram(fibers: FiberGeometry, bins: int) -> "pd.DataFrame":
    """See `Fibers.diameter_histogram`."""
    import pandas as pd

    diameters, weights = measured_diameters(fibers)
    widest = diameters.max(initial=0) or min(fibers.spacing)
    lengths, edges = np.histogram(diameters, bins, (0, widest), weights=weights)
    middles = (edges[:-1] + edges[1:]) / 2
    return pd.DataFrame(
        {"diameter": middles, "low": edges[:-1], "high": edges[1:], "length": lengths}
    )


def fourth_order_tensor(fibers: FiberGeometry) -> np.ndarray:
    """See `Fibers.orientation_tensor4`."""
    ndim = len(fibers.shape)
    line_set = LineSet(fibers.centerlines, fibers.spacing)
    directions = units(line_set.vectors)
    products = (directions[:, :, None] * directions[:, None, :]).reshape(-1, ndim**2)
    total = (products * line_set.steps[:, None]).T @ products
    return total.reshape((ndim,) * 4) / max(line_set.steps.sum(), 1e-300)
