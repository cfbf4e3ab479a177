"""Plots of traced fibers, and their colors."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ..fibers.fibers import Fibers
from ..fibers.polylines import segments, units
from ..operators.orientation import angles, statistics
from ..operators.orientation.peaks import binned_directions, peak_table
from .colors import angle_colors, length_colors
from .orientation import draw_histogram
from .overlay import OUTLINED

if TYPE_CHECKING:
    import pandas as pd

_AXIS_COLORS = {"x": "#e8554e", "y": "#3fae49", "z": "#4c8df6"}
_ANGLE_BINS = 36
_POLE_CELLS = 41
_POLE_BLUR = np.radians(7)
_LEAST_ORDER = 0.1
"""The step between eigenvalues of the orientation tensor from which a specimen has an axis."""
_NEARLY = np.cos(np.radians(15))


def _directions(fibers: Fibers) -> tuple[np.ndarray, np.ndarray]:
    """The physical direction and length of every step, so that a curved fiber counts rightly."""
    vectors = segments(fibers.centerlines, len(fibers.shape))[1] * fibers.spacing
    lengths = np.linalg.norm(vectors, axis=1)
    return vectors / np.maximum(lengths, 1e-300)[:, None], lengths


def orientation_peaks(fibers: Fibers) -> "pd.DataFrame":
    """The peaks of the directions by length, as `OrientationField.peaks` gives them."""
    return peak_table(binned_directions(*_directions(fibers)))


def draw_lengths(figure: Figure, fibers: Fibers, unit: str, longest: float | None = None) -> None:
    """A histogram of lengths, in the colors of `length_colors`, with cut fibers hatched."""
    lengths = fibers.table["length"].to_numpy()
    cut = fibers.table["cut_by_border"].to_numpy()
    longest = longest or lengths.max(initial=0) or 1
    edges = np.linspace(0, longest, int(np.clip(2 * len(lengths) ** 0.5, 10, 50)) + 1)
    whole, partial = (np.histogram(lengths[part], edges)[0] for part in (~cut, cut))
    middles = (edges[:-1] + edges[1:]) / 2
    width = edges[1]
    colors = length_colors(middles, longest)
    axes = figure.subplots()
    axes.bar(middles, whole, width, color=colors)
    if cut.any():
        label = "cut by the border"
        axes.bar(middles, partial, width, whole, color=colors, alpha=0.5, hatch="////", label=label)
        figure.legend(loc="outside upper right", frameon=False)
    axes.set_xlabel(f"length ({unit})", parse_math=False)
    axes.set(ylabel="count", xlim=(0, longest), ylim=(0, 1.1 * max(1, (whole + partial).max())))
    axes.locator_params(axis="y", integer=True)


def draw_angles(figure: Figure, fibers: Fibers) -> None:
    """The share of the total length at each angle: in 3D, azimuth and elevation."""
    directions, lengths = _directions(fibers)
    histogram = statistics.histogram_of(statistics.binned_weights(directions, lengths, _ANGLE_BINS))
    if len(fibers.shape) == 2:
        draw_histogram(figure, histogram)
        return
    names = "azimuth in the xy plane (°)", "elevation out of the xy plane (°)"
    for axes, name, other in zip(figure.subplots(2), names, (1, 0), strict=True):
        shares = 100 * histogram.fractions.sum(axis=other)
        axes.stairs(shares, histogram.edges, fill=True, color=_AXIS_COLORS["z"])
        axes.set(xlabel=name, ylabel="length (%)", xlim=(-90, 90), ylim=(0, None))
        axes.set_xticks(range(-90, 91, 45))


def specimen_axis(fibers: Fibers) -> np.ndarray:
    """That about which the directions are most nearly symmetric, as a unit vector in z, y and x.

    It is the normal of a sheet or of layers, and the direction of a bundle. It is an axis of the
    image if one is close, and z for directions at random.
    """
    values, vectors = np.linalg.eigh(fibers.orientation_tensor)
    steps = np.diff(values)
    if steps.max() < _LEAST_ORDER:
        return np.eye(3)[0]
    axis = vectors[:, 2 * steps.argmax()]
    nearest = np.abs(axis).argmax()
    return np.eye(3)[nearest] if abs(axis[nearest]) > _NEARLY else axis * np.sign(axis[nearest])


def as_axis(axis: ArrayLike) -> np.ndarray:
    """A direction in z, y and x as a unit vector."""
    vector = np.asarray(axis, float)
    if vector.shape != (3,) or not np.isfinite(vector).all() or not vector.any():
        raise ValueError("the axis must be three numbers, z, y and x, that are not all 0")
    return units(vector / np.abs(vector).max())


def _pole_frame(axis: ArrayLike) -> np.ndarray:
    """Rows for the center, down and right. Right is nearest to x or, about x, to z."""
    center = as_axis(axis)
    right = np.eye(3)[0 if np.abs(center).argmax() == 2 else 2]
    right = units(right - (right @ center) * center)
    return np.array([center, np.cross(right, center), right])


def _on_disc(directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Unit vectors in a `_pole_frame`, turned to its side, and Lambert's projection of them."""
    directions = directions * np.where(directions[:, :1] < -1e-9, -1, 1)
    return directions, directions[:, 1:] / np.sqrt(1 + directions[:, :1].clip(0))


def pole_density(fibers: Fibers, axis: ArrayLike = (1, 0, 0)) -> np.ndarray:
    """Length by direction on an equal-area disc, in multiples of what random directions give.

    ``axis`` is the center. About z, y and x run along the rows and columns. Outside it is NaN.
    """
    directions, lengths = _directions(fibers)
    # Gather the steps by cell of the disc, so that the blur has few directions to compare.
    directions, flat = _on_disc(directions @ _pole_frame(axis).T)
    edges = np.linspace(-1 - 1e-9, 1 + 1e-9, _POLE_CELLS + 1)
    bins = (np.searchsorted(edges, flat) - 1) @ [_POLE_CELLS, 1]
    sums = np.stack([np.bincount(bins, lengths * part) for part in directions.T], axis=1)
    weights = np.linalg.norm(sums, axis=1)
    found = sums[weights > 0] / weights[weights > 0, None]

    # The direction at the middle of each cell, by the inverse of Lambert's projection.
    middles = (edges[:-1] + edges[1:]) / 2
    cells = np.stack(np.meshgrid(middles, middles, indexing="ij"), axis=-1).reshape(-1, 2)
    squares = (cells**2).sum(axis=1, keepdims=True)
    poles = np.hstack([1 - squares, cells * np.sqrt(2 - squares)])
    # Blurring on the sphere joins opposite sides of the rim, which are one direction.
    sharpness = 0.5 / _POLE_BLUR**2
    blur = np.exp(sharpness * ((poles @ found.T) ** 2 - 1))
    uniform = np.exp(sharpness * (((np.arange(4096) + 0.5) / 4096) ** 2 - 1)).mean()
    density = blur @ weights[weights > 0] / (weights.sum() or 1) / uniform
    inside = np.sqrt(squares[:, 0]) <= 1 + 3.5 / _POLE_CELLS
    return np.where(inside, density, np.nan).reshape(_POLE_CELLS, _POLE_CELLS)


def draw_pole_figure(figure: Figure, fibers: Fibers, axis: ArrayLike | None = None) -> None:
    """Directions as seen along an axis, by default the specimen's; in 2D, a rose of them."""
    from matplotlib.patches import Circle

    if len(fibers.shape) == 2:
        _draw_rose(figure, fibers)
        return
    axis = specimen_axis(fibers) if axis is None else as_axis(axis)
    density = pole_density(fibers, axis)
    axes = figure.subplots()
    top = max(1, np.nanmax(density))
    picture = axes.imshow(
        density, "magma", extent=(-1, 1, 1, -1), vmin=0, vmax=top, interpolation="bilinear"
    )
    picture.set_clip_path(Circle((0, 0), 1, transform=axes.transData))
    for elevation in np.radians([0, 30, 60]):
        radius = np.sqrt(1 - np.sin(elevation))
        axes.add_patch(Circle((0, 0), radius, fill=False, color="gray", linewidth=0.5))
    names = [
        f"\N{MINUS SIGN}{n}" if part < -1e-9 else n for n, part in zip("zyx", axis, strict=True)
    ]
    for name, place in zip(names, _on_disc(_pole_frame(axis).T)[1], strict=True):
        is_on_rim = place @ place > 0.9
        y, x = 1.09 * units(place) if is_on_rim else place
        style: dict[str, Any] = {} if is_on_rim else {"color": "cyan", "path_effects": OUTLINED}
        axes.text(x, y, name, ha="center", va="center", **style)
    along = "z, y, x = " + ", ".join(f"{part:z.2f}" for part in axis)
    along = along if np.count_nonzero(axis) > 1 else "zyx"[np.abs(axis).argmax()]
    axes.set_title(f"seen along {along}", fontsize="medium")
    axes.set(xlim=(-1.16, 1.16), ylim=(1.16, -1.16))
    axes.set_axis_off()
    figure.colorbar(picture, label="times as common as at random", shrink=0.8)


def _draw_rose(figure: Figure, fibers: Fibers) -> None:
    directions, lengths = _directions(fibers)
    totals, edges = np.histogram(
        angles.azimuth(directions), _ANGLE_BINS, (-90, 90), weights=lengths
    )
    middles = (edges[:-1] + edges[1:]) / 2
    axes = figure.add_subplot(projection="polar")
    for side in (0, 180):
        axes.bar(
            np.radians(middles + side), totals, np.pi / _ANGLE_BINS, color=angle_colors(middles)
        )
    axes.set_xticks(np.radians([0, 45, 90, 270, 315]), ["0°", "45°", "90°", "-90°", "-45°"])
    axes.set_yticks([])
    axes.grid(alpha=0.3)


def draw_profile(figure: Figure, fibers: Fibers, unit: str, axis: int, bins: int) -> None:
    """The diagonal of the orientation tensor in slabs along an axis."""
    names = "zyx"[-len(fibers.shape) :]
    profile = fibers.tensor_profile(axis, bins)
    axes = figure.subplots()
    for name in names:
        shares = profile[f"tensor_{name}{name}"]
        axes.plot(profile["position"], shares, ".-", color=_AXIS_COLORS[name], label=name * 2)
    axes.set_xlabel(f"{names[axis]} ({unit})", parse_math=False)
    axes.set(ylabel="orientation tensor", ylim=(-0.02, 1.02))
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
