"""Measurements at each point of the lines."""

from typing import TYPE_CHECKING

import numpy as np

from ..geometry import (
    FiberGeometry,
)
from ..line_set import LineSet
from ..polylines import units
from ..profiles import BASIS, FLATNESS, INTENSITY, OWN_COLUMNS, WIDTH, Basis, stacked
from ..table import ellipse_axes, section_of
from .beads import are_on_beads

if TYPE_CHECKING:
    import pandas as pd


def point_values(fibers: FiberGeometry, line_set: LineSet) -> dict[str, np.ndarray]:
    """What the exports give each point."""
    diameters = fibers.table["diameter"].to_numpy(float)
    values = stacked(fibers.profiles, len(fibers.channels))
    names = [f"intensity_{name}" for name in fibers.channels]
    sizes = diameters[line_set.owners] * values[:, WIDTH]
    sections = {}
    if len(fibers.window.axes) == 3:
        sections = {"area": section_of(sizes, 3), **ellipse_axes(sizes, values[:, FLATNESS])}
    return {
        "radius": sizes / 2,
        "intensity": values[:, INTENSITY],
        **dict(zip(names, values[:, OWN_COLUMNS:].T, strict=True)),
        "curvature": line_set.curvatures(diameters),
        **sections,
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
    """The diameter at each point where it was measured, but for beads, and the length there."""
    line_set = LineSet(fibers.centerlines, fibers.spacing)
    values = stacked(fibers.profiles)
    diameters = fibers.table["diameter"].to_numpy(float)[line_set.owners] * values[:, WIDTH]
    known = np.isfinite(diameters) & ~are_on_beads(fibers, line_set)
    if (is_measured := known & (values[:, BASIS] == Basis.MEASURED)).any():
        known = is_measured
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
