"""Positions and tensors along the axes of the world, for an image that has a place there."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...fibers.fibers import Fibers
from ...operators.orientation.statistics import tensor_columns

if TYPE_CHECKING:
    import pandas as pd

WORLD = "world_"
"""What the names of such columns begin with."""


def with_world(fibers: Fibers, table: "pd.DataFrame") -> "pd.DataFrame":
    """A table of some fibers, whose positions and tensors are also given in the world."""
    return placed_table(table, fibers.affine, fibers.spacing)


def placed_table(table: "pd.DataFrame", affine: Any, spacing: Sequence[float]) -> "pd.DataFrame":
    """The same for any table. ``affine`` is as in `Fibers.placed`, or None for no place."""
    if affine is None:
        return table
    matrix = np.array(affine)
    turn = matrix[:-1, :-1] / spacing
    axes = "zyx"[-len(spacing) :]
    added: dict[str, np.ndarray] = {}
    for prefix in "", "start_", "end_":
        names = [prefix + axis for axis in axes]
        if set(names) <= set(table):
            points = table[names].to_numpy(float) @ turn.T + matrix[:-1, -1]
            added |= {WORLD + name: column for name, column in zip(names, points.T, strict=True)}

    entries = tensor_columns(len(axes))
    if set(entries) <= set(table):
        tensors = np.empty((len(table), len(axes), len(axes)))
        for name, (i, j) in entries.items():
            tensors[:, i, j] = tensors[:, j, i] = table[name].to_numpy(float)
        turned = turn @ tensors @ turn.T
        # A shear would change the trace.
        traces = np.trace(turned, axis1=1, axis2=2)
        turned /= np.where(traces > 0, traces, 1)[:, None, None]
        added |= {WORLD + name: turned[:, i, j] for name, (i, j) in entries.items()}
    return table.assign(**added)
