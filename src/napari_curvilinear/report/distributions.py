"""Plots of the tables that `Fibers` gives: lengths, diameters, Sholl's counts, grids and series."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ..fibers.fibers import Fibers
from .glyphs import crosses

if TYPE_CHECKING:
    import pandas as pd

_BLUE = "#4c8df6"
_MOST_STEPS = 400
"""A curve of more steps than this looks no finer, and only makes its SVG large."""


def _labeled(axes: Axes, across: str, up: str) -> Axes:
    """Labels may hold a unit or a name of the user's, which is never mathematics."""
    axes.set_xlabel(across, parse_math=False)
    axes.set_ylabel(up, parse_math=False)
    return axes


def _thinned(count: int) -> np.ndarray:
    return np.unique(np.linspace(0, count - 1, min(count, _MOST_STEPS)).round().astype(int))


def draw_length_distribution(figure: Figure, fibers: Fibers, unit: str) -> None:
    """The share of fibers up to each length: corrected, with its band, and as they are seen."""
    axes = _labeled(figure.subplots(), f"length ({unit})", "cumulative (%)")
    seen = np.sort(fibers.table["length"].to_numpy())
    shown = _thinned(len(seen))
    shares = 100 * (shown + 1) / max(len(seen), 1)
    axes.step([0, *seen[shown]], [0, *shares], "--", where="post", color="gray", label="as seen")

    table = fibers.length_distribution()
    table = table.iloc[_thinned(len(table))]
    lengths = table["length"].to_numpy()
    share, low, high = 100 * table[["share", "low", "high"]].to_numpy().T
    axes.step([0, *lengths], [0, *share], where="post", color=_BLUE, label="corrected")
    if fibers.pool is None:  # The images of a series show the same fibers again.
        band: dict[str, Any] = {"color": _BLUE, "alpha": 0.3, "linewidth": 0}
        axes.fill_between(lengths, low, high, step="post", label="95% interval", **band)
    axes.set(xlim=(0, None), ylim=(0, 102))
    figure.legend(loc="outside upper center", ncols=3, frameon=False, columnspacing=1)


def draw_diameters(figure: Figure, fibers: Fibers, unit: str) -> None:
    """The share of the total length at each local diameter."""
    table = fibers.diameter_histogram()
    axes = _labeled(figure.subplots(), f"local diameter ({unit})", "length (%)")
    shares = 100 * table["length"].to_numpy() / (table["length"].sum() or 1)
    axes.stairs(shares, [0, *table["high"]], fill=True, color=_BLUE)
    axes.set(xlim=(0, None), ylim=(0, None))


def draw_counts(
    figure: Figure,
    values: np.ndarray,
    across: str,
    counted: str,
    highest: float | None = None,
    lowest: float = 0,
) -> None:
    """A histogram from ``lowest`` to ``highest``, or to the greatest value."""
    values = values[np.isfinite(values)]
    bins = 18 if highest else int(np.clip(2 * len(values) ** 0.5, 10, 40))
    highest = highest or values.max(initial=0) or 1
    counts, edges = np.histogram(values, bins, (lowest, highest))
    axes = _labeled(figure.subplots(), across, counted)
    axes.stairs(counts, edges, fill=True, color=_BLUE)
    axes.set(xlim=(lowest, highest), ylim=(0, 1.1 * max(counts.max(), 1)))
    axes.locator_params(axis="y", integer=True)


def draw_pores(figure: Figure, table: "pd.DataFrame", unit: str) -> None:
    """The diameters of the pores that the border does not cut."""
    whole = table["diameter"].to_numpy(float)[~table["cut_by_border"].to_numpy(bool)]
    draw_counts(figure, whole, f"diameter of pore ({unit})", "whole pores")


def draw_branch_angles(figure: Figure, table: "pd.DataFrame", unit: str) -> None:
    """The angles between branches that meet."""
    values = table["angle"].to_numpy(float)
    draw_counts(figure, values, "angle between two branches (°)", "pairs", highest=180)
    figure.axes[0].set_xticks(range(0, 181, 30))


def draw_boundary(figure: Figure, table: "pd.DataFrame", unit: str) -> None:
    """Each line's angle to the nearest boundary, over its distance from it."""
    axes = _labeled(figure.subplots(), f"distance from the boundary ({unit})", "angle to it (°)")
    many = len(table) > 10 * _MOST_STEPS
    style: dict[str, Any] = {
        "color": _BLUE,
        "alpha": 0.2 if many else 0.7,
        "rasterized": many,
        "clip_on": False,
    }
    axes.plot(table["distance"], table["angle"], ".", markeredgewidth=0, **style)
    axes.set(xlim=(0, None), ylim=(0, 90), yticks=range(0, 91, 30))


def draw_sholl(figure: Figure, table: "pd.DataFrame", unit: str) -> None:
    """Crossings by radius; a curve for each cell, and each image of a series."""
    axes = _labeled(figure.subplots(), f"distance from the center ({unit})", "crossings")
    radii = table["radius"].to_numpy(float)
    starts = np.flatnonzero(np.diff(radii) <= 0) + 1
    for rows in np.split(np.arange(len(radii)), starts):
        style: dict[str, Any] = {"alpha": 0.5} if len(starts) else {"marker": "."}
        axes.plot(radii[rows], table["crossings"].to_numpy()[rows], color=_BLUE, **style)
    axes.set(xlim=(0, None), ylim=(0, None))
    axes.locator_params(axis="y", integer=True)


TABLE_PLOTS = {
    "sholl": (
        draw_sholl,
        "Sholl analysis: how often the lines cross each distance from the center.",
    ),
    "branch_angles": (
        draw_branch_angles,
        "Angles between each two branches that meet at a junction.",
    ),
    "pores": (draw_pores, "Sizes of the pores that the border does not cut."),
    "boundary": (
        draw_boundary,
        "Each line where it comes closest to a boundary: 0° is along it, and 90° across.",
    ),
}
"""For the measures that have a plot of their table alone: what draws it, and its caption."""


def cell_of(grid: "pd.DataFrame", spacing: tuple[float, ...]) -> np.ndarray:
    """The sides of the cells of a `tensor_grid`, whose first begins at the image's corner."""
    return 2 * grid[list("zyx"[-len(spacing) :])].min().to_numpy() + spacing


def draw_grid(figure: Figure, grid: "pd.DataFrame", fibers: Fibers, unit: str) -> None:
    """The tensors' axes over the volume fraction; of a volume, the middle layer of cells."""
    spacing = np.array(fibers.spacing)
    cell = cell_of(grid, fibers.spacing)
    axes = _labeled(figure.subplots(), f"x ({unit})", f"y ({unit})")
    if "z" in grid:
        depths = np.unique(grid["z"])
        depth = depths[(len(depths) - 1) // 2]
        grid = grid[grid["z"] == depth]
        axes.set_title(f"cells at z = {depth:.4g} {unit}", fontsize="medium", parse_math=False)

    fractions = 100 * grid["volume_fraction"].to_numpy().reshape(grid["y"].nunique(), -1)
    top, left = -spacing[-2:] / 2
    bottom, right = fractions.shape * cell[-2:] - spacing[-2:] / 2
    picture = axes.imshow(fractions, "gray", vmin=0, extent=(left, right, bottom, top), alpha=0.6)
    figure.colorbar(picture, label="volume fraction (%)" if "z" in grid else "area fraction (%)")
    segments, colors = crosses(grid, cell.tolist(), fibers.spacing, fibers.shape)
    flat = (segments * spacing)[..., :-3:-1]
    axes.add_collection(LineCollection(list(flat), colors=colors, rasterized=len(flat) > 5000))
    height, width = (np.array(fibers.shape) - 0.5)[-2:] * spacing[-2:]
    axes.set(xlim=(left, width), ylim=(height, top))


def draw_series(
    figure: Figure, table: "pd.DataFrame", along: str, labels: Mapping[str, str]
) -> None:
    """Some columns over the images of a series, one below the other."""
    rows = figure.subplots(len(labels), sharex=True, squeeze=False)[:, 0]
    for axes, (name, label) in zip(rows, labels.items(), strict=True):
        axes.plot(table[along], table[name], ".-" if table[along].is_unique else ".", color=_BLUE)
        axes.set_title(label, loc="left", fontsize="medium", parse_math=False)
    rows[-1].set_xlabel(along)
    rows[-1].locator_params(axis="x", integer=True)
