"""The tensor grids of a scan's images, as files."""

import contextlib
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ...core.atomic import atomic
from ...core.axes import Place
from ...core.places import joined, paths_for
from ...io.fibers.grids import write_grid

if TYPE_CHECKING:
    import pandas as pd

Grids = Sequence[tuple[Place, "pd.DataFrame"]]


def grid_files(grids: Grids, path: Path) -> dict[Path, "pd.DataFrame"]:
    """One CSV for all images, or else a file each, named after its place."""
    if path.suffix.lower() == ".csv":
        return {path: joined(grids)}
    paths = paths_for([place for place, _ in grids], path)
    return {own: grid for own, (_, grid) in zip(paths, grids, strict=True)}


def write_grids(grids: Grids, path: Path, unit: str) -> list[Path]:
    """Write the `grid_files`, all or none, after a dialog has confirmed ``path`` and no other."""
    if path.suffix.lower() not in (".csv", ".vtk"):
        raise ValueError(f"cannot write {path}: its name must end in .csv or .vtk")
    files = grid_files(grids, path)
    with contextlib.ExitStack() as stack:
        for own, grid in files.items():
            write_grid(grid, stack.enter_context(atomic(own, overwrite=own == path)), unit)
    return list(files)
