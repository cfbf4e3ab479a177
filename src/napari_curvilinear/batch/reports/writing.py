"""A report folder: its tables, plots, page and .fibers files, written whole or not at all."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ...core.atomic import atomic, check_target
from ...core.places import place_columns
from ...core.work import Work
from ...fibers.fibers import Fibers
from ...io.fibers.grids import write_grid
from ...io.fibers.text import unit_name
from ...operators.orientation.statistics import tensor_entries
from ...report.pages.data import ReportData
from ..fiber_files import (
    Parts,
    Writer,
    fiber_rows,
    fiber_writers,
    table_writer,
    write_all,
    write_with_unit,
)
from ..measures.grids import grid_files
from ..measures.tables import Measured, ReportContext, measure
from ..results.edits import TRACED, is_edited, keep_copy, traced_files
from ..results.overview import OVERVIEW, overview_of, summary_table
from ..results.record import Record

if TYPE_CHECKING:
    import pandas as pd

_ALWAYS = "fibers.csv", "summary.csv", "report.html", OVERVIEW
_BINS = 20


def _profiles(fibers: Fibers, bins: int) -> "pd.DataFrame":
    import pandas as pd

    names = "zyx"[-len(fibers.shape) :]
    tables = {name: fibers.tensor_profile(axis, bins) for axis, name in enumerate(names)}
    return pd.concat(tables, names=["axis"]).reset_index("axis")


def _fourth_order(fibers: Fibers) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame([tensor_entries(fibers.orientation_tensor4)])


def _write_grid(grid: "pd.DataFrame", unit: str, path: Path, work: Work) -> None:
    write_grid(grid, path, unit)


def _write_bytes(data: bytes, path: Path, work: Work) -> None:
    path.write_bytes(data)


def check_report_folder(folder: Path, overwrite: bool) -> None:
    """Raise if a report could not be written there, as far as that shows before it is made."""
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"cannot write a report into {folder}: it is a file")
    for path in [folder / name for name in _ALWAYS] if folder.is_dir() else [folder]:
        check_target(path, overwrite)


def has_figures(folder: Path) -> bool:
    """Whether a report's plots were drawn."""
    return any(folder.glob("*.svg")) or any(folder.glob("*.png"))


def _table_writers(measured: Measured, folder: Path, bins: int) -> dict[Path, Writer]:
    from ...report.fibers import orientation_peaks

    parts = measured.parts
    unit = unit_name(parts[0][1])
    tables: dict[str, Callable[[Fibers], pd.DataFrame]] = {
        "tensor_profile": partial(_profiles, bins=bins),
        "tensor4": _fourth_order,
        "peaks": orientation_peaks,
        "diameters": Fibers.diameter_histogram,
    }
    if not any(fibers.is_network for _, fibers in parts):
        tables["length_distribution"] = Fibers.length_distribution
    if (folder / "somata.csv").exists():  # Cells that are gone must not stay in it.
        tables["somata"] = lambda fibers: fibers.somata
    writers = {folder / f"{name}.csv": table_writer(parts, make) for name, make in tables.items()}
    for name, table in measured.tables.items():
        writers[folder / f"{name}.csv"] = partial(write_with_unit, table, unit)
    if grids := measured.each.get("tensor_grid"):
        for path, grid in grid_files(grids, folder / "tensor_grid.vtk").items():
            writers[path] = partial(_write_grid, grid, unit)
    return writers


class _Report(NamedTuple):
    """One that is measured and drawn, and not yet written."""

    data: ReportData
    summary: "pd.DataFrame"
    writers: dict[Path, Writer]
    """With the page last."""
    traced: list[Path]
    """The .fibers files among them."""


def _prepared(
    parts: Parts, folder: Path, context: ReportContext, bins: int, record: Record | None, work: Work
) -> _Report:
    from .pages import page_files, quick_page_files

    measured = measure(parts, context.measures, context.inputs, work, forgiving=context.forgiving)
    data = ReportData(
        parts=[(place_columns(place), fibers) for place, fibers in measured.parts],
        unit=unit_name(parts[0][1]),
        name=context.name,
        tables=measured.tables,
        measures=context.measures.chosen,
        remarks=context.remarks,
        tracks=[movie.tracks for movie in measured.movies],
    )
    summary = summary_table(data)
    traced = fiber_writers(measured.parts, folder / TRACED, record=record)
    writers: dict[Path, Writer] = {
        folder / "fibers.csv": table_writer(measured.parts, fiber_rows),
        folder / "summary.csv": partial(write_with_unit, summary, data.unit),
        **_table_writers(measured.in_world(), folder, bins),
        **traced,
    }
    places = [place for place, _ in parts]
    others = [path.name for path in writers]
    if context.figures or has_figures(folder):  # Else those would be of other lines.
        files = page_files(data, places, context.inputs, others, bins, work)
    else:
        files = quick_page_files(data, places, context.inputs, others, work)
    for name, file in files.items():
        writers[folder / name] = partial(_write_bytes, file)
    return _Report(data, summary, writers, list(traced))


def write_report(
    parts: Parts,
    folder: str | os.PathLike[str],
    work: Work,
    *,
    bins: int = _BINS,
    overwrite: bool = False,
    context: ReportContext | None = None,
    record: Record | None = None,
) -> list[Path]:
    """Write a page, tables, plots and .fibers files into a folder, and return them.

    The folder is made if need be, and other files in it stay. A .fibers file with work done by hand
    is copied before it is replaced. ``bins`` is the number of slabs in the tensor's profile along
    each axis. The plots pool all parts. A ``record`` is as in `write_parts`.
    """
    folder = Path(folder)
    check_report_folder(folder, overwrite)
    report = _prepared(parts, folder, context or ReportContext(), bins, record, work)
    copies = []
    if folder.is_dir():
        former = traced_files(folder) if overwrite else []
        left_over = [file for file in former if file not in report.traced]
        copies = [keep_copy(file) for file in former if file in left_over or is_edited(file)]
        write_all(report.writers, overwrite, work)
        for file in left_over:  # They would pass for more images of this report.
            file.unlink()
        overview_of(folder, report.data, report.summary, record).save(folder)
    else:
        with atomic(folder) as draft:
            draft.mkdir()
            write_all({draft / p.name: write for p, write in report.writers.items()}, False, work)
            overview_of(draft, report.data, report.summary, record).save(draft)
    *files, page = report.writers
    return [*files, folder / OVERVIEW, *copies, page]


def rewrite_report(parts: Parts, folder: Path, context: ReportContext, work: Work) -> list[Path]:
    """Replace all that a report derives from its .fibers files, which hold ``parts``."""
    report = _prepared(parts, folder, context, _BINS, None, work)
    derived = {path: write for path, write in report.writers.items() if path not in report.traced}
    return write_all(derived, True, work)
