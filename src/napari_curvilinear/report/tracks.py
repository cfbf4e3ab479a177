"""Plots of tracks: a figure over time, the speeds of the ends, and a kymograph."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ..fibers.columns import title_of, unit_of
from ..tracking.kymograph import Kymograph
from .colors import id_colors, is_numeric
from .distributions import draw_counts

if TYPE_CHECKING:
    import pandas as pd

_FAINT = 0.15
"""The opacity of the other tracks, beside chosen ones."""


def label_of(name: str, unit: str, ndim: int, time_unit: str) -> str:
    """A column's title with its unit."""
    own = unit_of(name, unit, ndim, time_unit)
    return title_of(name, ndim) + f" ({own})" * bool(own)


def draw_over_time(
    axes: Axes,
    table: "pd.DataFrame",
    column: str,
    label: str,
    time_unit: str,
    chosen: np.ndarray | None = None,
) -> None:
    """A curve for each track, in its color. ``chosen`` marks the rows of those that stand out."""
    if column not in table or not is_numeric(table[column]):
        names = ", ".join(name for name in table if is_numeric(table[name]))
        raise ValueError(f"column is {column!r}; choose from {names}")
    points = table[["time", column]].to_numpy(float)
    tracks = table["track"].to_numpy()
    opacities = np.ones(len(table)) if chosen is None else np.where(chosen, 1, _FAINT)
    colors = np.column_stack([id_colors(tracks), opacities])
    # The rows of several channels follow each other, and each begins again in time.
    steps = np.flatnonzero((np.diff(tracks) == 0) & (np.diff(points[:, 0]) > 0))
    segments = np.stack([points[steps], points[steps + 1]], axis=1)
    is_large = len(table) > 5000
    axes.add_collection(
        LineCollection(list(segments), colors=colors[steps], linewidths=1, rasterized=is_large)
    )
    axes.scatter(points[:, 0], points[:, 1], s=4, c=colors, linewidths=0, rasterized=is_large)
    axes.set_xlabel(f"Time ({time_unit})")
    axes.set_ylabel(label, parse_math=False)


def draw_speeds(figure: Figure, table: "pd.DataFrame", unit: str, time_unit: str) -> None:
    """A histogram of the ends' speeds, from a row for each track."""
    speeds = table[["start_speed", "end_speed"]].to_numpy(float).ravel()
    fastest = np.nanmax(np.abs(speeds), initial=0) or 1
    label = f"Speed of an end ({unit}/{time_unit}); negative if it shrinks"
    draw_counts(figure, speeds, label, "ends", fastest, lowest=-fastest)


def draw_kymograph(axes: Axes, kymograph: Kymograph, unit: str, time_unit: str) -> None:
    """Time runs down, and the track's start is on the left."""
    image, distances, times = kymograph
    axes.pcolormesh(distances, times, image, cmap="gray", shading="nearest", rasterized=True)
    axes.invert_yaxis()
    axes.set_xlabel(f"Kymograph, from start to end ({unit})", parse_math=False)
    axes.set_ylabel(f"Time ({time_unit})")
