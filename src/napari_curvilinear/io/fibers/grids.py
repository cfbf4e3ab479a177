"""A grid of orientation tensors, as CSV or for ParaView and simulation programs."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...core.atomic import atomic
from ...operators.orientation.statistics import tensor_columns
from ..tables import write_table
from .text import SOFTWARE, printable
from .vtk import write_block, write_fields
from .world import WORLD

if TYPE_CHECKING:
    import pandas as pd


def write_grid(
    table: "pd.DataFrame",
    path: str | os.PathLike[str],
    unit: str = "units",
    *,
    overwrite: bool = False,
) -> None:
    """Write a `tensor_grid` as .csv, or as .vtk with a point at the center of each cell.

    In a .vtk file the tensor is in x, y, z order, and is zero in a cell without lines. If the
    table has columns in the world, the points and the tensor are those.
    """
    suffix = Path(path).suffix.lower()
    if suffix == ".csv":
        write_table(table.assign(unit=unit), path, overwrite=overwrite)
        return
    if suffix != ".vtk":
        raise ValueError(f"cannot write {path}: its name must end in .csv or .vtk")
    axes = [axis for axis in "zyx" if axis in table]
    table = table.sort_values(axes)
    centers = [
        np.unique(table[axis]).astype(float) if axis in axes else np.zeros(1) for axis in "xyz"
    ]
    counts = [len(each) for each in centers]
    if len(table) != np.prod(counts):
        raise ValueError("a .vtk file holds one whole grid; give a row for each of its cells")
    prefix = WORLD if f"{WORLD}x" in table else ""
    tensors = np.zeros((len(table), 3, 3))
    entries = tensor_columns(len(axes))
    for name, indices in entries.items():
        i, j = ("xyz".index(axes[index]) for index in indices)
        tensors[:, i, j] = tensors[:, j, i] = np.nan_to_num(table[prefix + name].to_numpy(float))
    written = [start + name for start in {"", prefix} for name in (*axes, *entries)]
    others = table.drop(columns=written).select_dtypes("number")

    with atomic(path, overwrite=overwrite) as draft, draft.open("wb") as file:
        title = f"Orientation from {SOFTWARE}, unit: {printable(unit)[:40]}"
        file.write(f"# vtk DataFile Version 4.2\n{title}\nBINARY\n".encode())
        kind = "STRUCTURED_GRID" if prefix else "RECTILINEAR_GRID"
        file.write("DATASET {}\nDIMENSIONS {} {} {}\n".format(kind, *counts).encode())
        if prefix:  # The grid may be turned or mirrored, so each point is listed.
            points = table.reindex(columns=[WORLD + axis for axis in "xyz"], fill_value=0)
            write_block(file, f"POINTS {len(table)} double", points.to_numpy(float))
        else:
            for axis, each in zip("XYZ", centers, strict=True):
                write_block(file, f"{axis}_COORDINATES {len(each)} double", each)
        file.write(f"POINT_DATA {len(table)}\n".encode())
        write_block(file, "TENSORS orientation double", tensors)
        write_fields(file, {printable(n): column.to_numpy(float) for n, column in others.items()})
