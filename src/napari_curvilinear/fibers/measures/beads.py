"""The beads on the fibers of a mat, which do not count toward the fibers' diameter."""

from typing import TYPE_CHECKING

import numpy as np

from .. import polylines
from ..geometry import FiberGeometry, is_mat, radii
from ..line_set import LineSet

if TYPE_CHECKING:
    import pandas as pd

_WIDER = 1.7
"""A bead is this many times as wide as its fiber, and as the mat's usual one."""
_NECK = 1.15
"""It ends where the fiber is down to this many times its diameter."""
_LONGEST = 8.0
"""In its own widths. A longer bulge is the flat of a ribbon, or a bundle."""


def bead_runs(fibers: FiberGeometry) -> list[tuple[int, slice]]:
    """The row of each bead, and its points in that row's line."""
    if not is_mat(fibers):
        return []
    table = fibers.table.dropna(subset="diameter")
    if not table["length"].sum() > 0:
        return []
    usual = np.average(table["diameter"], weights=table["length"])
    found = []
    for row, along in enumerate(radii(fibers)):
        own = 2 * np.quantile(along, 0.25)  # A bead may take up most of a short line.
        for start, stop in polylines.runs(2 * along > _NECK * max(own, usual)):
            width = 2 * along[start:stop].max()
            length = polylines.arc(fibers.centerlines[row][start:stop] * fibers.spacing)[-1]
            if width > _WIDER * max(own, usual) and length < _LONGEST * width:
                found.append((row, slice(start, stop)))
    return found


def are_on_beads(fibers: FiberGeometry, line_set: LineSet) -> np.ndarray:
    """For each point of all lines."""
    flags = np.zeros(len(line_set.points), bool)
    for row, points in bead_runs(fibers):
        flags[line_set.firsts[row] :][points] = True
    return flags


def bead_table(fibers: FiberGeometry) -> "pd.DataFrame":
    """See `Fibers.beads`."""
    import pandas as pd

    rows = []
    every = radii(fibers)
    for row, points in bead_runs(fibers):
        line, along = fibers.centerlines[row][points] * fibers.spacing, every[row][points]
        middle = np.average(line, axis=0, weights=along**2)
        rows.append(
            (fibers.table["id"].iloc[row], *middle, 2 * along.max(), polylines.arc(line)[-1])
        )
    return pd.DataFrame(rows, columns=["id", *"zyx"[-len(fibers.shape) :], "diameter", "length"])
