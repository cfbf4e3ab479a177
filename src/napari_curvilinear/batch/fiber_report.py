"""Files and reports of the fibers of a scan, which may be several frames or slices."""

import contextlib
import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ..core.scan import SPACE, Geometry, Scan
from ..core.version import __version__
from ..core.work import Work
from ..fibers import pooling
from ..fibers.fibers import Fibers
from ..io.atomic import atomic, check_target
from ..io.fibers.files import WRITERS as FIBER_WRITERS
from ..io.fibers.files import write_fibers
from ..io.fibers.grids import write_grid
from ..io.fibers.text import unit_name
from ..io.fibers.world import with_world
from ..io.images.files import write_image
from ..io.images.table import WRITERS, extension
from ..io.tables import write_table
from ..operators.orientation.statistics import tensor_entries
from .measures.grids import grid_files
from .measures.tables import Background, Measured, measure
from .places import joined, place_columns, place_tag
from .world import slice_geometry

if TYPE_CHECKING:
    import pandas as pd

Parts = Sequence[tuple[dict[str, int], Fibers]]
"""The fibers of each of a scan's `pieces`, after the piece's place."""

_Writer = Callable[[Path, Work], object]
_ALWAYS = "fibers.csv", "summary.csv", "report.html"


def pooled(parts: Parts) -> Fibers:
    """All parts as one, with columns for their places. Ids and nodes start anew in each part."""
    return pooling.pooled([(place_columns(place), fibers) for place, fibers in parts])


def _rows(fibers: Fibers) -> "pd.DataFrame":
    return with_world(fibers, fibers.table)


def _summary(fibers: Fibers) -> "pd.DataFrame":
    import pandas as pd

    words = {
        "survey": fibers.survey.get("description", ""),
        "warnings": " ".join(fibers.warnings),
        "software_version": __version__,
    }
    return pd.DataFrame([fibers.summary | words])


def _profiles(fibers: Fibers, bins: int) -> "pd.DataFrame":
    import pandas as pd

    names = "zyx"[-len(fibers.shape) :]
    tables = {name: fibers.tensor_profile(axis, bins) for axis, name in enumerate(names)}
    return pd.concat(tables, names=["axis"]).reset_index("axis")


def _fourth_order(fibers: Fibers) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame([tensor_entries(fibers.orientation_tensor4)])


def _table_writer(parts: Parts, table_of: Callable[[Fibers], "pd.DataFrame"]) -> _Writer:
    unit = unit_name(parts[0][1])

    def write(path: Path, work: Work) -> None:
        _write_table(joined([(at, table_of(fibers)) for at, fibers in parts]), unit, path, work)

    return write


def _write_table(table: "pd.DataFrame", unit: str, path: Path, work: Work) -> None:
    write_table(table.assign(unit=unit), path)


def _write_grid(grid: "pd.DataFrame", unit: str, path: Path, work: Work) -> None:
    write_grid(grid, path, unit)


def _write_bytes(contents: bytes, path: Path, work: Work) -> None:
    path.write_bytes(contents)


def _write_one(fibers: Fibers, path: Path, work: Work) -> None:
    write_fibers(fibers, path, **work.options)


def _write_labels(fibers: Fibers, geometry: Geometry | None, path: Path, work: Work) -> None:
    labels = fibers.labels(**work.part(0, 0.8).options)
    if labels.max() < 2**16:
        labels = labels.astype("uint16")  # ImageJ and PNG have no 32-bit integers.
    scan = Scan(labels, SPACE[-labels.ndim :], fibers.spacing, fibers.unit, geometry)
    write_image(scan, path, **work.part(0.8, 1).options)


def is_fiber_file(path: Path) -> bool:
    """Whether a name is that of one file of fibers or labels, and not of a report folder."""
    ending = extension(path)
    if path.is_dir() and not ending.endswith(".zarr"):
        return False
    return path.suffix.lower() in FIBER_WRITERS or ending in WRITERS


def _fiber_writers(parts: Parts, path: Path, source: Scan | None = None) -> dict[Path, _Writer]:
    if path.suffix.lower() == ".csv":
        return {path: _table_writer(parts, _rows)}
    writers: dict[Path, _Writer] = {}
    ending = extension(path) if extension(path) in WRITERS else path.suffix
    stem = path.name[: len(path.name) - len(ending)]
    for place, fibers in parts:
        tag = place_tag(place)
        own = path.with_name(stem + tag + path.name[len(stem) :]) if len(parts) > 1 else path
        if ending in WRITERS and source is not None:
            writers[own] = partial(_write_labels, fibers, slice_geometry(source, place))
        else:
            writers[own] = partial(_write_one, fibers)
    return writers


def files_for(parts: Parts, path: Path) -> list[Path]:
    """The files that `write_parts` would write."""
    return list(_fiber_writers(parts, path))


def _write_all(writers: dict[Path, _Writer], overwrite: bool, work: Work) -> list[Path]:
    """No file takes its place until all are written."""
    with contextlib.ExitStack() as stack:
        drafts = {
            stack.enter_context(atomic(p, overwrite=overwrite)): w for p, w in writers.items()
        }
        for (draft, write), share in work.over(list(drafts.items())):
            share.report(0.0)
            write(draft, share)
    return list(writers)


def write_parts(
    parts: Parts,
    path: str | os.PathLike[str],
    work: Work,
    *,
    overwrite: bool = False,
    source: Scan | None = None,
) -> list[Path]:
    """Like `write_fibers`: one CSV for all parts, or else a file each, named after its place.

    With the scan that was traced as ``source``, the name of any image format gives the labels,
    in that scan's place.
    """
    return _write_all(_fiber_writers(parts, Path(path), source), overwrite, work)


def check_report_folder(folder: Path, overwrite: bool) -> None:
    """Raise if a report could not be written there, as far as that shows before it is made."""
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"cannot write a report into {folder}: it is a file")
    for path in [folder / name for name in _ALWAYS] if folder.is_dir() else [folder]:
        check_target(path, overwrite)


def _data_writers(measured: Measured, folder: Path, bins: int) -> dict[Path, _Writer]:
    from ..report.fibers import orientation_peaks

    parts = measured.parts
    unit = unit_name(parts[0][1])
    tables: dict[str, Callable[[Fibers], pd.DataFrame]] = {
        "fibers": _rows,
        "summary": _summary,
        "tensor_profile": partial(_profiles, bins=bins),
        "tensor4": _fourth_order,
        "peaks": orientation_peaks,
        "diameters": Fibers.diameter_histogram,
    }
    if not any(fibers.is_network for _, fibers in parts):
        tables["length_distribution"] = Fibers.length_distribution
    writers = {folder / f"{name}.csv": _table_writer(parts, make) for name, make in tables.items()}
    for name, table in measured.tables.items():
        writers[folder / f"{name}.csv"] = partial(_write_table, table, unit)
    if grids := measured.each.get("tensor_grid"):
        for path, grid in grid_files(grids, folder / "tensor_grid.vtk").items():
            writers[path] = partial(_write_grid, grid, unit)
    return writers | _fiber_writers(parts, folder / "traced.fibers")


def write_report(
    parts: Parts,
    folder: str | os.PathLike[str],
    work: Work,
    *,
    bins: int = 20,
    overwrite: bool = False,
    background: Background | None = None,
) -> list[Path]:
    """Write a page, tables, plots and .fibers files into a folder, and return them.

    The folder is made if need be, and other files in it stay. ``bins`` is the number of slabs in
    the tensor's profile along each axis. The plots pool all parts.
    """
    from ..report.pages.contents import Contents
    from .reports.pages import page_files

    folder = Path(folder)
    check_report_folder(folder, overwrite)
    known = background or Background()
    measuring, drawing, writing = work.split(1, 3, 1)
    measured = measure(parts, known.measures, known.inputs, measuring, forgiving=known.forgiving)
    contents = Contents(
        parts=[(place_columns(place), fibers) for place, fibers in measured.parts],
        unit=unit_name(parts[0][1]),
        name=known.name,
        tables=measured.tables,
        steps=known.steps,
        measures=known.measures.chosen,
        remarks=known.remarks,
    )
    writers = _data_writers(measured.in_world(), folder, bins)
    places = [place for place, _ in parts]
    others = [path.name for path in writers]
    for name, file in page_files(contents, places, known.inputs, others, bins, drawing).items():
        writers[folder / name] = partial(_write_bytes, file)

    if folder.is_dir():
        return _write_all(writers, overwrite, writing)
    with atomic(folder) as draft:
        draft.mkdir()
        _write_all({draft / path.name: write for path, write in writers.items()}, False, writing)
    return list(writers)
