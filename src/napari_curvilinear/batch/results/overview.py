"""The figures of a report for the summary and the index, kept beside its .fibers files.

They only spare reading those files, and count only as long as the files have the same bytes.
"""

import dataclasses
import json
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...core.atomic import atomic
from ...core.axes import Place
from ...core.places import place_columns
from ...core.version import __version__
from ...fibers.columns import key_figures
from ...fibers.fibers import Fibers
from ...io.fibers.files import read_fibers
from ...io.fibers.text import unit_name
from ...report.pages.data import ReportData, summary_row
from ..study.extract import extract_of
from .edits import exclusion_in, is_edited, place_of, record_of, traced_files
from .record import Record, digest
from .stamps import checksum_of

if TYPE_CHECKING:
    import pandas as pd

OVERVIEW = "overview.json"
_VERSION = 3
"""Version 3 adds what a study needs."""


@dataclass(frozen=True)
class Overview:
    """Of one report folder."""

    checksums: dict[str, str]
    """Of each .fibers file, by its name."""
    edited: bool
    record: Record | None
    """That in the files, with the steps, and with the image where a run last saw it."""
    own_record: str
    """The digest of that in the files."""
    table: str
    """The summary of each image, as CSV."""
    index_row: dict[str, Any]
    software_version: str = __version__
    excluded: str = ""
    """The reason, if it is."""
    for_study: dict[str, Any] | None = None

    def save(self, folder: Path) -> None:
        """Only once the report's other files agree with it."""
        document = {"version": _VERSION, **vars(self)}
        document["record"] = self.record and self.record.as_dict()
        write_json(document, folder / OVERVIEW)


def write_json(document: dict[str, Any], path: Path) -> None:
    """Replace a file, whole or not at all."""
    with atomic(path, overwrite=True) as draft:
        draft.write_text(json.dumps(document, indent=1), encoding="utf-8")


def saved_overview(folder: Path) -> Overview | None:
    """None if it is missing, damaged or of another version."""
    try:
        saved = json.loads((folder / OVERVIEW).read_bytes())
        if saved.pop("version") in (2, _VERSION):
            return Overview(**saved | {"record": Record.from_dict(saved["record"])})
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        pass
    return None


def read_parts(folder: Path) -> list[tuple[Place, Fibers]]:
    """The result of a report, from its .fibers files."""
    parts = [(place_of(file), read_fibers(file)) for file in traced_files(folder)]
    if len({tuple(place) for place, _ in parts}) > 1:
        raise ValueError(f"{folder} holds .fibers files of two reports; delete those of one")
    return parts


def summary_table(data: ReportData) -> "pd.DataFrame":
    """A row for each image."""
    import pandas as pd

    pairs = zip(data.parts, data.summaries, strict=True)
    rows = [place | summary_row(fibers, own, data.unit) for (place, fibers), own in pairs]
    table = pd.DataFrame(rows)
    table.insert(table.columns.get_loc("mean_intensity"), "unit", data.unit)
    return table


def overview_of(
    folder: Path, data: ReportData, table: "pd.DataFrame", record: Record | None = None
) -> Overview:
    """For the files of a folder, which hold ``data``. A ``record`` says they are new."""
    files = traced_files(folder)
    own = record_of(data.parts[0][1]) if record is None else dataclasses.replace(record, steps=[])
    own_digest = "" if own is None else digest(own.as_dict())
    earlier = saved_overview(folder)
    if record is None and earlier is not None and earlier.record is not None:
        if earlier.own_record == own_digest:
            record = earlier.record
        elif own is None:  # The image was traced anew, in some other way.
            record = dataclasses.replace(earlier.record, recipe="", steps=[])
    index_row = {
        "unit": data.unit,
        "ndim": data.ndim,
        "images": len(data.parts),
        "per": data.per,
        "figures": {name: data.summary[name] for name in key_figures(data.whole)},
        "warnings": data.warnings,
    }
    checksums = {file.name: checksum_of(file) for file in files}
    edited = any(map(is_edited, files))
    record = record or own
    return Overview(
        checksums=checksums,
        edited=edited,
        record=record,
        own_record=own_digest,
        table=table.to_csv(index=False),
        index_row=index_row,
        excluded=exclusion_in(files),
        for_study=extract_of(data, record.steps if record else []),
    )


def current_overview(folder: Path, saved: Overview | None) -> tuple[Overview, bool]:
    """That of the .fibers files as they are, and whether the report's other files lag behind."""
    checksums = {file.name: checksum_of(file) for file in traced_files(folder)}
    is_same = saved is not None and saved.checksums == checksums
    if saved is not None and is_same and saved.for_study and saved.software_version == __version__:
        return saved, False
    parts = read_parts(folder)
    data = ReportData([(place_columns(at), each) for at, each in parts], unit_name(parts[0][1]))
    overview = overview_of(folder, data, summary_table(data))
    return overview, overview.edited if saved is None else not is_same
