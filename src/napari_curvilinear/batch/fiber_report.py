"""Files and reports of the fibers of a scan, which may be several frames or slices."""

import contextlib
import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ..core.axes import SPACE
from ..core.places import joined, place_columns, place_tag
from ..core.scan import Scan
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
from ..report.pages.data import ReportData
from .measures.grids import grid_files
from .measures.tables import Background, Measured, measure
from .results.edits import TRACED, is_edited, keep_copy, traced_files, write_as_traced
from .results.overview import OVERVIEW, overview_of, summary_table
from .results.record import Record

if TYPE_CHECKING:
    import pandas as pd

Parts = Sequence[tuple[dict[str, int], Fibers]]
"""The fibers of each of a scan's `pieces`, after the piece's place."""

_Writer = Callable[[Path, Work], object]
_ALWAYS = "fibers.csv", "summary.csv", "report.html", OVERVIEW
_BINS = 20


def pooled(parts: Parts) -> Fibers:
    """All parts as one, with columns for their places. Ids and nodes start anew in each part."""
    return pooling.pooled([(place_columns(place), fibers) for place, fibers in parts])


def _rows(fibers: Fibers) -> "pd.DataFrame":
    return with_world(fibers, fibers.table)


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


def _write_bytes(data: bytes, path: Path, work: Work) -> None:
    path.write_bytes(data)


def _write_one(fibers: Fibers, path: Path, work: Work) -> None:
    write_fibers(fibers, path, **work.options)


def _write_labels(fibers: Fibers, path: Path, work: Work) -> None:
    geometry = None if fibers.original is None else fibers.original.geometry
    labels = fibers.labels(**work.options)
    if labels.max() < 2**16:
        labels = labels.astype("uint16")  # ImageJ and PNG have no 32-bit integers.
    scan = Scan(labels, SPACE[-labels.ndim :], fibers.spacing, fibers.unit, geometry)
    write_image(scan, path, **work.options)


def is_fiber_file(path: Path) -> bool:
    """Whether a name is that of one file of fibers or labels, and not of a report folder."""
    ending = extension(path)
    if path.is_dir() and not ending.endswith(".zarr"):
        return False
    return path.suffix.lower() in FIBER_WRITERS or ending in WRITERS


def _fiber_writers(parts: Parts, path: Path, record: Record | None = None) -> dict[Path, _Writer]:
    if path.suffix.lower() == ".csv":
        return {path: _table_writer(parts, _rows)}
    writers: dict[Path, _Writer] = {}
    ending = extension(path) if extension(path) in WRITERS else path.suffix
    stem = path.name[: len(path.name) - len(ending)]
    for place, fibers in parts:
        tag = place_tag(place)
        own = path.with_name(stem + tag + path.name[len(stem) :]) if len(parts) > 1 else path
        if ending in WRITERS and fibers.original is not None:
            writers[own] = partial(_write_labels, fibers)
        elif record is not None and ending.lower() == ".fibers":
            writers[own] = partial(write_as_traced, fibers, record)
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
            write(draft, share)
    return list(writers)


def write_parts(
    parts: Parts,
    path: str | os.PathLike[str],
    work: Work,
    *,
    overwrite: bool = False,
    record: Record | None = None,
) -> list[Path]:
    """Like `write_fibers`: one CSV for all parts, or else a file each, named after its place.

    For fibers that know their scan, the name of any image format gives the labels, in its place.
    A ``record`` says that the fibers come straight from an image file.
    """
    return _write_all(_fiber_writers(parts, Path(path), record), overwrite, work)


def check_report_folder(folder: Path, overwrite: bool) -> None:
    """Raise if a report could not be written there, as far as that shows before it is made."""
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"cannot write a report into {folder}: it is a file")
    for path in [folder / name for name in _ALWAYS] if folder.is_dir() else [folder]:
        check_target(path, overwrite)


def _table_writers(measured: Measured, folder: Path, bins: int) -> dict[Path, _Writer]:
    from ..report.fibers import orientation_peaks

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
    writers = {folder / f"{name}.csv": _table_writer(parts, make) for name, make in tables.items()}
    for name, table in measured.tables.items():
        writers[folder / f"{name}.csv"] = partial(_write_table, table, unit)
    if grids := measured.each.get("tensor_grid"):
        for path, grid in grid_files(grids, folder / "tensor_grid.vtk").items():
            writers[path] = partial(_write_grid, grid, unit)
    return writers


class _Report(NamedTuple):
    """One that is measured and drawn, and not yet written."""

    data: ReportData
    summary: "pd.DataFrame"
    writers: dict[Path, _Writer]
    """With the page last."""
    traced: list[Path]
    """The .fibers files among them."""


def _prepared(
    parts: Parts, folder: Path, known: Background, bins: int, record: Record | None, work: Work
) -> _Report:
    from .reports.pages import page_files

    measured = measure(parts, known.measures, known.inputs, work, forgiving=known.forgiving)
    data = ReportData(
        parts=[(place_columns(place), fibers) for place, fibers in measured.parts],
        unit=unit_name(parts[0][1]),
        name=known.name,
        tables=measured.tables,
        measures=known.measures.chosen,
        remarks=known.remarks,
    )
    summary = summary_table(measured.parts)
    traced = _fiber_writers(measured.parts, folder / TRACED, record=record)
    writers: dict[Path, _Writer] = {
        folder / "fibers.csv": _table_writer(measured.parts, _rows),
        folder / "summary.csv": partial(_write_table, summary, data.unit),
        **_table_writers(measured.in_world(), folder, bins),
        **traced,
    }
    places = [place for place, _ in parts]
    others = [path.name for path in writers]
    for name, file in page_files(data, places, known.inputs, others, bins, work).items():
        writers[folder / name] = partial(_write_bytes, file)
    return _Report(data, summary, writers, list(traced))


def write_report(
    parts: Parts,
    folder: str | os.PathLike[str],
    work: Work,
    *,
    bins: int = _BINS,
    overwrite: bool = False,
    background: Background | None = None,
    record: Record | None = None,
) -> list[Path]:
    """Write a page, tables, plots and .fibers files into a folder, and return them.

    The folder is made if need be, and other files in it stay. A .fibers file with work done by hand
    is copied before it is replaced. ``bins`` is the number of slabs in the tensor's profile along
    each axis. The plots pool all parts. A ``record`` is as in `write_parts`.
    """
    folder = Path(folder)
    check_report_folder(folder, overwrite)
    report = _prepared(parts, folder, background or Background(), bins, record, work)
    copies = []
    if folder.is_dir():
        former = traced_files(folder) if overwrite else []
        left_over = [file for file in former if file not in report.traced]
        copies = [keep_copy(file) for file in former if file in left_over or is_edited(file)]
        _write_all(report.writers, overwrite, work)
        for file in left_over:  # They would pass for more images of this report.
            file.unlink()
        overview_of(folder, report.data, report.summary, record).save(folder)
    else:
        with atomic(folder) as draft:
            draft.mkdir()
            _write_all({draft / p.name: write for p, write in report.writers.items()}, False, work)
            overview_of(draft, report.data, report.summary, record).save(draft)
    *files, page = report.writers
    return [*files, folder / OVERVIEW, *copies, page]


def rewrite_report(parts: Parts, folder: Path, known: Background, work: Work) -> list[Path]:
    """Replace all that a report derives from its .fibers files, which hold ``parts``."""
    report = _prepared(parts, folder, known, _BINS, None, work)
    derived = {path: write for path, write in report.writers.items() if path not in report.traced}
    return _write_all(derived, True, work)
