"""The orientation tensor and the volume fraction in the cells of a grid, or in slabs."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...core.memory import require_memory
from ...operators.orientation.statistics import tensor_columns
from ..geometry import (
    FiberGeometry,
)
from ..line_set import LineSet
from ..polylines import units
from ..profiles import stacked
from ..table import mean_sections, section_of, summed_tensors
from ..window import Window
from .cutting import LONGEST_STEP, stretches_of

if TYPE_CHECKING:
    import pandas as pd

_BYTES_PER_CELL = 400


def grid_table(fibers: FiberGeometry, cell: Sequence[float]) -> "pd.DataFrame":
    """See `Fibers.tensor_grid`. The first cell begins at the outer corner of the first pixel."""
    import pandas as pd

    ndim = len(fibers.shape)
    sides = np.divide(cell, fibers.spacing)
    counts = np.ceil(np.divide(fibers.shape, sides) - 1e-9).clip(1)
    require_memory(_BYTES_PER_CELL * counts.prod(), f"a grid of {counts.prod():.3g} cells")
    grid = tuple(counts.astype(int).tolist())

    def cell_at(points: np.ndarray) -> np.ndarray:
        places = np.floor((points + 0.5) / sides).astype(np.intp)
        return np.ravel_multi_index(tuple(places.T), grid, mode="clip")

    line_set = LineSet(fibers.centerlines, fibers.spacing)
    steps, lengths, cells = _shared_steps(fibers, line_set, cell_at, min(*sides / 2, LONGEST_STEP))

    space = len(fibers.window.axes)
    diameters = np.nan_to_num(fibers.table["diameter"].to_numpy(float))[line_set.owners]
    sections = section_of(diameters, space) * mean_sections(stacked(fibers.profiles), space)
    # A row's volume also has its part of the outermost pixels, beyond its ends.
    within = line_set.sums(line_set.steps * sections)
    sections *= (fibers.table["volume"].fillna(0).to_numpy() / np.maximum(within, 1e-300))[
        line_set.owners
    ]
    volumes = np.bincount(cells, lengths * sections[steps], math.prod(grid))
    sums = summed_tensors(units(line_set.vectors[steps]) * lengths[:, None], cells, len(volumes))
    totals, entries = _lengths_and_tensors(sums)
    sizes = _sizes(fibers.window, sides, grid).ravel()
    centers = ((np.indices(grid).reshape(ndim, -1).T + 0.5) * sides - 0.5) * fibers.spacing
    columns = {
        **dict(zip("zyx"[-ndim:], centers.T, strict=True)),
        "region_size": sizes,
        "length": totals,
        "volume_fraction": volumes / np.where(sizes > 0, sizes, np.nan),
        **entries,
    }
    return pd.DataFrame(columns)


def profile_table(fibers: FiberGeometry, axis: int, bins: int) -> "pd.DataFrame":
    """See `Fibers.tensor_profile`."""
    import pandas as pd

    ndim = len(fibers.shape)
    if not -ndim <= axis < ndim:
        raise ValueError(f"axis is {axis}, but the image has {ndim} axes")
    width = fibers.shape[axis] / bins

    def slab_at(points: np.ndarray) -> np.ndarray:
        return np.clip((points[:, axis] + 0.5) // width, 0, bins - 1).astype(np.intp)

    line_set = LineSet(fibers.centerlines, fibers.spacing)
    steps, parts, slabs = _shared_steps(fibers, line_set, slab_at, min(width / 2, LONGEST_STEP))
    sums = summed_tensors(units(line_set.vectors[steps]) * parts[:, None], slabs, bins)
    lengths, entries = _lengths_and_tensors(sums)
    positions = ((np.arange(bins) + 0.5) * width - 0.5) * fibers.spacing[axis]
    return pd.DataFrame({"position": positions, "length": lengths, **entries})


def _shared_steps(
    fibers: FiberGeometry,
    line_set: LineSet,
    cell_at: Callable[[np.ndarray], np.ndarray],
    longest_step: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Share each step of the lines out among the cells that it passes: step, length and cell."""
    found = stretches_of(fibers.centerlines, len(fibers.shape), cell_at, longest_step)
    spans = (np.ceil(found.lasts) - np.floor(found.firsts)).astype(np.intp)
    stretch = np.repeat(np.arange(len(spans)), spans)
    offsets = found.firsts.astype(np.intp) - np.cumsum(spans) + spans
    steps = np.arange(len(stretch)) + offsets[stretch]
    shares = np.minimum(found.lasts[stretch], steps + 1) - np.maximum(found.firsts[stretch], steps)
    return steps, shares * line_set.steps[steps], found.parts[stretch]


def _lengths_and_tensors(sums: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    lengths = np.trace(sums, axis1=1, axis2=2)
    means = sums / np.where(lengths > 0, lengths, np.nan)[:, None, None]
    return lengths, {name: means[:, i, j] for name, (i, j) in tensor_columns(len(means.T)).items()}


def _sizes(window: Window, sides: np.ndarray, grid: tuple[int, ...]) -> np.ndarray:
    """The physical size of the part of each cell that was looked at."""
    inside = np.ones((1,) * len(grid), bool) if window.region is None else window.region.cells
    overlaps = []
    for box, parts, side, count in zip(window.box, inside.shape, sides, grid, strict=True):
        own = np.linspace(box.start, box.stop, parts + 1)[:, None]
        edges = side * np.arange(count + 1)
        overlaps.append((np.minimum(own[1:], edges[1:]) - np.maximum(own[:-1], edges[:-1])).clip(0))

    sizes = np.zeros(grid)
    for plane, shares in zip(inside, overlaps[0], strict=True):  # A mask as floats may not fit.
        for overlap in overlaps[1:]:
            plane = np.tensordot(plane, overlap, (0, 0))
        touched = np.flatnonzero(shares)
        sizes[touched] += np.multiply.outer(shares[touched], plane)
    return sizes * window.pixel_size
