"""Measurements at each point of the lines."""

from typing import TYPE_CHECKING

import numpy as np

from ..bundle import Bundle
from ..geometry import (
    FiberGeometry,
)
from ..polylines import units
from ..profiles import INTENSITY, OWN_COLUMNS, WIDTH, stacked

if TYPE_CHECKING:
    import pandas as pd


def point_radii(fibers: FiberGeometry, bundle: Bundle) -> np.ndarray:
    """The radius at each point of all lines."""
    diameters = fibers.table["diameter"].to_numpy(float)
    return diameters[bundle.owners] / 2 * stacked(fibers.profiles)[:, WIDTH]


def point_values(fibers: FiberGeometry, bundle: Bundle) -> dict[str, np.ndarray]:
    """What the exports give each point."""
    diameters = fibers.table["diameter"].to_numpy(float)
    values = stacked(fibers.profiles, len(fibers.channels))
    names = [f"intensity_{name}" for name in fibers.channels]
    return {
        "radius": point_radii(fibers, bundle),
        "intensity": values[:, INTENSITY],
        **dict(zip(names, values[:, OWN_COLUMNS:].T, strict=True)),
        "curvature": bundle.curvatures(diameters),
    }


def point_table(fibers: FiberGeometry) -> "pd.DataFrame":
    """See `Fibers.point_table`."""
    import pandas as pd

    bundle = Bundle(fibers.centerlines, fibers.spacing)
    keys = [*(fibers.pool.columns if fibers.pool else ()), "id"]
    columns = {
        **{name: fibers.table[name].to_numpy()[bundle.owners] for name in keys},
        "distance": bundle.distances,
        **dict(zip("zyx"[-len(fibers.shape) :], bundle.points.T, strict=True)),
        **point_values(fibers, bundle),
    }
    return pd.DataFrame(columns)


def diameter_histogram(fibers: FiberGeometry, bins: int) -> "pd.DataFrame":
    """See `Fibers.diameter_histogram`."""
    import pandas as pd

    bundle = Bundle(fibers.centerlines, fibers.spacing)
    diameters = 2 * point_radii(fibers, bundle)
    known = np.isfinite(diameters)
    widest = diameters[known].max(initial=0) or min(fibers.spacing)
    lengths, edges = np.histogram(
        diameters[known], bins, (0, widest), weights=bundle.weights[known]
    )
    middles = (edges[:-1] + edges[1:]) / 2
    return pd.DataFrame(
        {"diameter": middles, "low": edges[:-1], "high": edges[1:], "length": lengths}
    )


def fourth_order_tensor(fibers: FiberGeometry) -> np.ndarray:
    """See `Fibers.orientation_tensor4`."""
    ndim = len(fibers.shape)
    bundle = Bundle(fibers.centerlines, fibers.spacing)
    directions = units(bundle.vectors)
    products = (directions[:, :, None] * directions[:, None, :]).reshape(-1, ndim**2)
    total = (products * bundle.steps[:, None]).T @ products
    return total.reshape((ndim,) * 4) / max(bundle.steps.sum(), 1e-300)
