"""Files of the fibers of a scan, which may be several frames or slices."""

import contextlib
import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ..core.atomic import atomic
from ..core.axes import SPACE
from ..core.places import joined, place_columns, place_tag
from ..core.scan import Scan
from ..core.work import Work
from ..fibers import pooling
from ..fibers.fibers import Fibers
from ..io.fibers.files import WRITERS as FIBER_WRITERS
from ..io.fibers.files import write_fibers
from ..io.fibers.text import unit_name
from ..io.fibers.world import with_world
from ..io.images.files import write_image
from ..io.images.table import WRITERS, extension
from ..io.tables import write_table
from .results.edits import exclusion_in, is_traced, traced_files, with_exclusion, write_as_traced
from .results.record import Record

if TYPE_CHECKING:
    import pandas as pd

Parts = Sequence[tuple[dict[str, int], Fibers]]
"""The fibers of each of a scan's `pieces`, after the piece's place."""

Writer = Callable[[Path, Work], object]


def pooled(parts: Parts) -> Fibers:
    """All parts as one, with columns for their places. Ids and nodes start anew in each part."""
    return pooling.pooled([(place_columns(place), fibers) for place, fibers in parts])


def fiber_rows(fibers: Fibers) -> "pd.DataFrame":
    return with_world(fibers, fibers.table)


def table_writer(parts: Parts, table_of: Callable[[Fibers], "pd.DataFrame"]) -> Writer:
    unit = unit_name(parts[0][1])

    def write(path: Path, work: Work) -> None:
        write_with_unit(joined([(at, table_of(fibers)) for at, fibers in parts]), unit, path, work)

    return write


def write_with_unit(table: "pd.DataFrame", unit: str, path: Path, work: Work) -> None:
    write_table(table.assign(unit=unit), path)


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


def fiber_writers(parts: Parts, path: Path, record: Record | None = None) -> dict[Path, Writer]:
    if path.suffix.lower() == ".csv":
        return {path: table_writer(parts, fiber_rows)}
    if is_traced(path) and (former := traced_files(path.parent)):
        reason = exclusion_in(former)  # It is of the image, whichever lines that has.
        parts = [(place, with_exclusion(fibers, reason)) for place, fibers in parts]
    writers: dict[Path, Writer] = {}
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
    return list(fiber_writers(parts, path))


def write_all(writers: dict[Path, Writer], overwrite: bool, work: Work) -> list[Path]:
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
    return write_all(fiber_writers(parts, Path(path), record), overwrite, work)
