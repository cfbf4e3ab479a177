"""The results in the folder of a run, as the files have them now.

A report's .fibers files hold its record. An image or a table cannot, so theirs are files in
`RECORDS`. No file is shared between results, so several runs may work in one folder.
"""

import json
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from ...core.doubts import warn_of
from ...io.images.table import extension, natural_key
from ...io.names import readable
from ..errors import one_line
from ..recipes.recipe import Recipe
from .edits import traced_files
from .overview import Overview, current_overview, saved_overview, write_json
from .record import Record, digest
from .stamps import Stamp, relative

RECORDS = "curvilinear-run"
JOURNAL = "curvilinear-run.json"
"""Version 1 of the records: one file for all. It is only read."""
VERSION = 3
"""Version 3 adds the folders around an image."""


@dataclass(frozen=True)
class SavedResult:
    """The result of one image: a report folder, a table or an image."""

    path: Path
    record: Record
    table: str | None = None
    """Its rows of the summary, as CSV."""
    overview: Overview | None = None
    """Of a report whose .fibers files are there, and can be read."""
    is_stale: bool = False
    """Whether a report's tables and page lag behind its .fibers files."""
    is_report: bool = False
    written: Stamp | None = None
    """Of a table or an image, as it was made."""
    error: str = ""
    """Why a report's .fibers files cannot be read."""
    is_recorded: bool = True
    """False if its record or its figures are not yet saved in today's form."""

    @property
    def suffix(self) -> str:
        """Empty for a report."""
        return "" if self.is_report else extension(self.path) or self.path.suffix

    @property
    def folder(self) -> Path:
        """That which holds its files, and from which its record finds the image."""
        return self.path if self.is_report else self.path.parent

    @cached_property
    def image(self) -> Path:
        """Where its image was last seen."""
        return self.record.image.found_from(self.folder)

    @property
    def is_edited(self) -> bool:
        """Whether a report holds work done by hand."""
        return self.overview is not None and self.overview.edited

    @property
    def was_changed(self) -> bool:
        """Whether a table or an image is no longer as it was made, as after painting on a mask."""
        if self.written is None:
            return False
        return not self.written.has_contents_of(self.written.renewed(self.path, self.folder))

    @property
    def exists(self) -> bool:
        """False once the user has deleted it, which leaves its record."""
        return bool(self.overview or self.error) if self.is_report else self.path.exists()

    def save_record(self) -> None:
        """Of a stale report it waits until that is brought up to date."""
        if not self.is_report:
            written = self.written and asdict(self.written)
            entry = {"record": self.record.as_dict(), "table": self.table, "written": written}
            write_json({"version": VERSION, **entry}, record_file(self.path))
        elif self.overview is not None and not self.is_stale:
            replace(self.overview, record=self.record).save(self.path)


def is_run_folder(folder: Path) -> bool:
    """Whether a run has written here."""
    return (folder / RECORDS).is_dir() or (folder / JOURNAL).exists()


def record_file(output: Path) -> Path:
    """That of a table or an image."""
    return output.parent / RECORDS / f"{output.name}.json"


def saved_results(folder: Path) -> list[SavedResult]:
    """All that have a record, by the folders and the names of their images. It changes no file."""
    journal = _journal(folder)
    names = {*journal, *(file.stem for file in (folder / RECORDS).glob("*.json"))}
    names |= {path.name for path in folder.iterdir() if path.is_dir()}
    paths = sorted((folder / name for name in names), key=natural_key)
    found = (saved_result(path, journal.get(path.name)) for path in paths)
    return sorted(filter(None, found), key=_by_image)


def _by_image(result: SavedResult) -> tuple[Any, ...]:
    *folders, name = (natural_key(Path(p)) for p in (*result.record.folders, result.record.file))
    return folders, name


def saved_result(path: Path, entry: dict[str, Any] | None = None) -> SavedResult | None:
    """The result of that name, if it has a record, or else an ``entry`` in a journal."""
    if (document := _document(record_file(path))) and (
        record := Record.from_dict(document.get("record"))
    ):
        written = document["written"] and Stamp(**document["written"])
        return SavedResult(path, record, document["table"], written=written)
    if entry is not None and entry["suffix"]:
        record = _record_of_entry(entry, path.parent)
        return (
            SavedResult(path, record, _table_in(path), is_recorded=False) if path.exists() else None
        )
    return _saved_report(path, entry) if path.is_dir() else None


def _saved_report(folder: Path, entry: dict[str, Any] | None) -> SavedResult | None:
    saved = saved_overview(folder)
    overview, is_stale, error = None, False, ""
    try:
        if traced_files(folder):
            overview, is_stale = current_overview(folder, saved)
    except (ValueError, OSError) as cause:
        error = one_line(cause)
    known = overview or saved
    record = (known and known.record) or (entry and _record_of_entry(entry, folder))
    if not record:
        if error:
            warn_of([f"{folder} is left out of the summary: {error}"])
        return None
    table = None if overview is None else overview.table
    return SavedResult(
        folder,
        record,
        table,
        overview,
        is_stale,
        is_report=True,
        error=error,
        is_recorded=overview is saved,
    )


def one_for_each_image(results: list[SavedResult]) -> list[SavedResult]:
    """Of a result and its copies, the corrected one; of several such, the latest."""

    def rank(result: SavedResult) -> tuple[bool, bool, float]:
        files = traced_files(result.path) if result.is_edited else []
        latest = max((file.stat().st_mtime for file in files), default=0)
        return result.exists, result.is_edited, latest

    chosen: dict[Any, SavedResult] = {}
    names = set()
    for result in sorted(results, key=rank, reverse=True):
        keys: list[Any] = [(result.image, result.record.series, result.suffix)]
        if result.overview and result.overview.own_record:
            keys.append(result.overview.own_record)
        if (other := next((chosen[key] for key in keys if key in chosen), None)) is None:
            chosen |= dict.fromkeys(keys, result)
            names.add(result.path.name)
        elif result.table is not None:
            warn_of([f"{result.path} is of the same image as {other.path}, which counts instead."])
    return [result for result in results if result.path.name in names]


def _document(path: Path) -> dict[str, Any] | None:
    """None while another run is still writing it."""
    try:
        document = dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return None
    if document.get("version") not in (2, VERSION):
        raise ValueError(f"{path} is from a later release; upgrade, or use a new folder")
    return document


def _journal(folder: Path) -> dict[str, dict[str, Any]]:
    path = folder / JOURNAL
    try:
        return dict(json.loads(path.read_bytes())["outputs"]) if path.exists() else {}
    except (ValueError, KeyError, TypeError):
        raise ValueError(f"{path} is damaged; use a new folder") from None


def _record_of_entry(entry: dict[str, Any], folder: Path) -> Record:
    def stamp(path: str, size: int, date: int) -> Stamp:
        return Stamp(relative(Path(path), folder), size, date)

    steps = json.loads(json.dumps(Recipe(entry["steps"]).steps))
    reading = dict(entry["reading"])
    return Record(
        file=readable(entry["input"]),
        image=stamp(entry["input"], *entry["stamp"]),
        recipe=digest(steps),
        series=reading.pop("series", 0),
        reading=reading,
        labels=[stamp(*label) for label in entry.get("labels", ())],
        steps=steps,
    )


def _table_in(path: Path) -> str | None:
    """The text of a table that is still as we write it."""
    if path.suffix != ".csv":
        return None
    text = path.read_bytes().decode("utf-8-sig", "replace")
    return (
        text
        if text.partition("\n")[0].rstrip().endswith(",unit") and "\ufffd" not in text
        else None
    )
