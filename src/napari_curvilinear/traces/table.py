"""The table of a set of centerlines. Every column that geometry decides is derived here."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._runtime.region import Region
from ..orientation import angles
from . import polylines

if TYPE_CHECKING:
    import pandas as pd

_EDGE_REACH = 3
"""A line may stop this many pixels short of a specimen's edge, which is known only so well."""


@dataclass(frozen=True)
class Window:
    """What was looked at."""

    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    region: Region | None = None

    @property
    def axes(self) -> list[int]:
        """The axes that are space. A volume of one plane is a flat image."""
        if len(self.shape) == 3 and 1 in self.shape:
            return [axis for axis in range(3) if axis != self.shape.index(1)]
        return list(range(len(self.shape)))

    @property
    def size(self) -> float:
        """The physical area or volume."""
        pixels = math.prod(self.shape) if self.region is None else self.region.pixel_count
        return pixels * math.prod(self.spacing[axis] for axis in self.axes)

    def near_border(self, points: np.ndarray, radii: np.ndarray) -> np.ndarray:
        """Whether physical points are within their radius, or a pixel, of the window's border."""
        spacing = np.array(self.spacing)
        margins = np.fmax(radii[..., None], spacing) / spacing + 1e-9
        pixels = points / spacing
        box = [slice(0, n) for n in self.shape] if self.region is None else self.region.box
        first = np.array([side.start for side in box])
        last = np.array([side.stop - 1 for side in box])
        near = ((pixels <= first + margins) | (pixels >= last - margins))[..., self.axes].any(-1)
        if self.region is not None and not self.region.is_box:
            for axis, sign in itertools.product(self.axes, (-1, 1)):
                step = sign * np.eye(len(self.shape))[axis] * (margins + _EDGE_REACH)
                near |= ~self.region.holds(np.clip(pixels + step, first, last))
        return near


def tensor_columns(ndim: int) -> dict[str, tuple[int, int]]:
    """The names of the entries of an orientation tensor, with their indices."""
    names = "zyx"[-ndim:]
    pairs = itertools.combinations_with_replacement(range(ndim), 2)
    return {f"tensor_{names[i]}{names[j]}": (i, j) for i, j in pairs}


def end_columns(ndim: int) -> list[str]:
    """The names of the coordinates of the start, then of the end."""
    return [f"{side}_{axis}" for side in ("start", "end") for axis in "zyx"[-ndim:]]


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


def derive_table(
    centerlines: Sequence[np.ndarray], given: "pd.DataFrame", window: Window
) -> "pd.DataFrame":
    """The full table, from a row for each line of what its points cannot say.

    That is its id, diameter, mean intensity and nodes, and any column of the user's own.
    """
    import pandas as pd

    ndim = len(window.shape)
    count = len(centerlines)
    _, vectors, owners = polylines.segments(centerlines, ndim)
    sums = summed_tensors(vectors * window.spacing, owners, count)
    lengths = np.trace(sums, axis1=1, axis2=2)
    tensors = sums / np.maximum(lengths, 1e-300)[:, None, None]
    directions = np.linalg.eigh(tensors)[1][..., -1].round(12)
    ends = physical_ends(centerlines, window.spacing)
    spans = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)

    def column(name: str, default: np.ndarray) -> np.ndarray:
        return given[name].to_numpy() if name in given else default

    numbers = np.arange(1, count + 1)
    diameters = column("diameter", np.full(count, np.nan))
    sections = diameters if len(window.axes) == 2 else math.pi / 4 * diameters**2
    columns = {
        "id": column("id", numbers),
        "length": lengths,
        "end_to_end": spans,
        "tortuosity": lengths / np.where(spans > 1e-9 * lengths, spans, np.nan),
        "diameter": diameters,
        "azimuth": angles.azimuth(directions),
        "elevation": angles.elevation(directions),
        **dict(zip(end_columns(ndim), ends.reshape(count, 2 * ndim).T, strict=True)),
        "mean_intensity": column("mean_intensity", np.full(count, np.nan)),
        "cut_by_border": window.near_border(ends, diameters[:, None] / 2).any(axis=1),
        "volume_fraction": sections * lengths / window.size,
        "start_node": column("start_node", 2 * numbers - 1),
        "end_node": column("end_node", 2 * numbers),
        **{name: tensors[:, i, j] for name, (i, j) in tensor_columns(ndim).items()},
    }
    table = given.assign(**columns)
    # A whole table keeps the order that its owner gave it.
    if not columns.keys() <= set(given):
        table = table[[*columns, *(name for name in given if name not in columns)]]
    return pd.DataFrame(table)
