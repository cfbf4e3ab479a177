"""The table of a set of centerlines. Every column that geometry decides is derived here."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..operators.orientation import angles
from ..operators.orientation.statistics import tensor_columns
from .line_set import LineSet
from .polylines import units
from .profiles import (
    BASIS,
    CAUSE,
    DOUBT,
    FLATNESS,
    OWN_COLUMNS,
    WIDTH,
    Basis,
    Cause,
    Profile,
    stacked,
)
from .window import Window

if TYPE_CHECKING:
    import pandas as pd

NODES = ["start_node", "end_node"]
_HEADING_POINTS = 10
_MOST_RIM = 0.1
"""Of a line's length. One that grazes the border could go on in it for any distance."""
_MOST_UNREAD = 0.1
"""The share of a line on which a further channel may be unknown, such as a gap that was joined."""


def end_columns(ndim: int) -> list[str]:
    """The names of the coordinates of the start, then of the end."""
    return [f"{side}_{axis}" for side in ("start", "end") for axis in "zyx"[-ndim:]]


def columns_of(table: "pd.DataFrame | Mapping[str, np.ndarray]", names: list[str]) -> np.ndarray:
    """(rows, names). pandas takes several times as long to select them at once."""
    return np.stack([np.asarray(table[name]) for name in names], axis=1)


def summed_tensors(vectors: np.ndarray, groups: np.ndarray, count: int) -> np.ndarray:
    """For each group of segments, the sum of their directions' outer products, by length."""
    ndim = vectors.shape[1]
    lengths = np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
    weighted = vectors / np.maximum(lengths, 1e-300)[:, None]
    sums = np.zeros((count, ndim, ndim))
    for i, j in tensor_columns(ndim).values():
        sums[:, i, j] = sums[:, j, i] = np.bincount(groups, weighted[:, i] * vectors[:, j], count)
    return sums


def physical_ends(centerlines: Sequence[np.ndarray], spacing: Sequence[float]) -> np.ndarray:
    """(lines, 2, ndim): the first and the last point of each line."""
    ends = np.array([(line[0], line[-1]) for line in centerlines], float)
    return ends.reshape(len(centerlines), 2, len(spacing)) * spacing


def nodes_by_position(ends: np.ndarray) -> np.ndarray:
    """(lines, 2): numbers from 1, which the ends at one place share."""
    numbers: dict[tuple[float, ...], int] = {}
    places = map(tuple, ends.reshape(-1, ends.shape[-1]).tolist())
    nodes = [numbers.setdefault(place, len(numbers) + 1) for place in places]
    return np.array(nodes, np.int64).reshape(-1, 2)


def mean_sections(values: np.ndarray, ndim: int) -> np.ndarray:
    """Of the step after each point, the line's own cross-section, if the width changes evenly."""
    widths = values[:, WIDTH]
    following = np.roll(widths, -1)
    is_own = values[:, BASIS] != Basis.IN_TRUNK
    shares = 0.5 * is_own + 0.5 * np.roll(is_own, -1)
    if ndim == 2:
        return shares * (widths + following) / 2
    return shares * (widths**2 + widths * following + following**2) / 3


def ellipse_axes(diameters: np.ndarray, flatness: np.ndarray) -> dict[str, np.ndarray]:
    """Of ellipses with the areas of some circles."""
    return {"width": diameters * np.sqrt(flatness), "thickness": diameters / np.sqrt(flatness)}


def _perimeters(flatness: np.ndarray) -> np.ndarray:
    """Of ellipses with the area of a circle of diameter 1, by Ramanujan's approximation."""
    sums = 3 * (flatness + 1) - np.sqrt((3 * flatness + 1) * (flatness + 3))
    return math.pi / 2 * sums / np.sqrt(flatness)


def section_of(diameters: np.ndarray, ndim: int) -> np.ndarray:
    """The area of a circle; in 2D, the width of a strip."""
    return diameters if ndim == 2 else math.pi / 4 * diameters**2


def confidences(doubts: np.ndarray, firsts: np.ndarray) -> np.ndarray:
    """Of the lines that begin at some points: every doubt takes its share. NaN if none is known."""
    is_known = np.logical_or.reduceat(~np.isnan(doubts), firsts)
    return np.where(is_known, np.multiply.reduceat(1 - np.nan_to_num(doubts), firsts), np.nan)


def _rims(line_set: LineSet, values: np.ndarray, window: Window) -> np.ndarray:
    """For each line, its length in the outer half of the outermost pixels.

    A traced line stops at their centers, but the size of the window counts them whole.
    """
    rims = np.zeros(len(line_set))
    last = np.subtract(window.shape, 1)
    for ends, inward in (line_set.firsts, 1), (line_set.lasts, -1):
        inner = np.clip(ends + inward * _HEADING_POINTS, line_set.firsts, line_set.lasts)
        headings = units(line_set.points[ends] - line_set.points[inner])
        pixels = line_set.points[ends] / window.spacing
        is_leaving = np.where(headings > 0, pixels >= last - 0.5, pixels <= 0.5) & (headings != 0)
        # In pixels per unit of length, how fast it goes out.
        paces = (is_leaving * np.abs(headings) / window.spacing).max(axis=1)
        is_cut = (paces > 0) & (values[ends, CAUSE] == Cause.BORDER)
        rims[is_cut] += np.minimum(0.5 / paces[is_cut], _MOST_RIM * line_set.lengths[is_cut])
    return rims


def derive_table(
    profiles: Sequence[Profile], given: "pd.DataFrame", window: Window, channels: Sequence[str]
) -> "pd.DataFrame":
    """The full table, from a row for each line of what its points cannot say.

    That is its id, diameter, mean intensity and nodes, whether it was edited, and any other
    column that it brings. Each row depends on its own line alone.
    """
    import pandas as pd

    columns = derive_columns(profiles, given, window, channels)
    # A whole table keeps the order that its owner gave it.
    order = given.columns if columns.keys() <= set(given) else dict.fromkeys([*columns, *given])
    whole = {name: columns[name] if name in columns else given[name] for name in order}
    return pd.DataFrame(whole, index=given.index)


def derive_columns(
    profiles: Sequence[Profile],
    given: "pd.DataFrame | Mapping[str, np.ndarray]",
    window: Window,
    channels: Sequence[str],
) -> dict[str, np.ndarray]:
    """Those of `derive_table` that every table has."""
    ndim = len(window.shape)
    count = len(profiles)
    line_set = LineSet([profile.line for profile in profiles], window.spacing)
    values = stacked(profiles, len(channels))
    sums = summed_tensors(line_set.vectors, line_set.owners, count)
    lengths = np.trace(sums, axis1=1, axis2=2)
    tensors = sums / np.maximum(lengths, 1e-300)[:, None, None]
    directions = np.linalg.eigh(tensors)[1][..., -1].round(12)
    ends = np.stack([line_set.points[line_set.firsts], line_set.points[line_set.lasts]], axis=1)
    spans = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)

    def column(name: str, default: np.ndarray) -> np.ndarray:
        return np.asarray(given[name]) if name in given else default

    def over_steps(factors: np.ndarray) -> np.ndarray:
        """Each line's length, with a factor for each of its steps."""
        return lengths * (
            line_set.sums(line_set.steps * factors) / np.maximum(line_set.lengths, 1e-300)
        )

    diameters = column("diameter", np.full(count, np.nan))
    space = len(window.axes)
    rims = _rims(line_set, values, window)
    sections = mean_sections(values, space)
    volumes = section_of(diameters, space) * (over_steps(sections) + rims)
    mantles = diameters * over_steps(mean_sections(values, 2) * _perimeters(values[:, FLATNESS]))
    axes = ellipse_axes(values[:, WIDTH], values[:, FLATNESS])
    is_cut = window.near_border(ends, diameters[:, None] / 2)
    inner = window.inner_shares(line_set.points, line_set.vectors, diameters[line_set.owners] / 2)
    nodes = columns_of(given, NODES) if set(NODES) <= set(given) else nodes_by_position(ends)
    columns = {
        "id": column("id", np.arange(1, count + 1)),
        "length": lengths,
        "end_to_end": spans,
        "tortuosity": lengths / np.where(spans > 1e-9 * lengths, spans, np.nan),
        "diameter": diameters,
        "azimuth": angles.azimuth(directions),
        "elevation": angles.elevation(directions),
        **dict(zip(end_columns(ndim), ends.reshape(count, 2 * ndim).T, strict=True)),
        "mean_intensity": column("mean_intensity", np.full(count, np.nan)),
        "cut_by_border": is_cut.any(axis=1),
        "volume_fraction": volumes / window.size,
        **dict(zip(NODES, nodes.T, strict=True)),
        **{name: tensors[:, i, j] for name, (i, j) in tensor_columns(ndim).items()},
        "volume": volumes,
        "surface": 2 * lengths if space == 2 else mantles,
        "mean_curvature": line_set.means(line_set.curvatures(diameters)),
        "cut_ends": is_cut.sum(axis=1, dtype=np.int64),
        "inner_length": over_steps(inner),
        "confidence": confidences(values[:, DOUBT], line_set.firsts),
        "edited": column("edited", np.zeros(count, bool)),
        "mean_width": diameters * line_set.means(axes["width"]),
        "mean_thickness": diameters
        * line_set.means(axes["thickness"])
        * (1 if space == 3 else np.nan),
    }
    for name, intensities in zip(channels, values[:, OWN_COLUMNS:].T, strict=True):
        # An edit has no other channel to read, and the mean of a part is not that of the line.
        is_known = ~(line_set.means(np.isnan(intensities)) > _MOST_UNREAD)
        columns[f"mean_intensity_{name}"] = np.where(is_known, line_set.means(intensities), np.nan)
    return columns
