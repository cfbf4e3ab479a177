"""The images that failed. Each has a file, so that one run does not erase those of another."""

import json
from pathlib import Path
from typing import NamedTuple

from ...io.images.table import natural_key
from ...io.names import readable
from .overview import write_json
from .record import digest
from .saved import RECORDS, VERSION
from .stamps import relative


class Failure(NamedTuple):
    """Why an image has no result, or not the one that was asked for."""

    file: str
    series: int
    error: str


def _file_for(image: Path, series: int, folder: Path) -> Path:
    return folder / RECORDS / f"{digest([relative(image, folder), series])}.failed"


def note_failure(image: Path, series: int, error: str, folder: Path) -> Failure:
    """It is listed until that image runs, or is gone."""
    failure = Failure(readable(image), series, error)
    document = {"version": VERSION, "path": relative(image, folder), **failure._asdict()}
    write_json(document, _file_for(image, series, folder))
    return failure


def forget_failure(image: Path, series: int, folder: Path) -> None:
    """The image has its result now."""
    _file_for(image, series, folder).unlink(missing_ok=True)


def failures_in(folder: Path) -> list[Failure]:
    """Those of all runs, by name."""
    failures = []
    for file in (folder / RECORDS).glob("*.failed"):
        try:
            saved = json.loads(file.read_bytes())
            if (folder / saved["path"]).exists():
                failures.append(Failure(*(saved[name] for name in Failure._fields)))
        except (OSError, ValueError, KeyError, TypeError):
            continue  # Another run has just mended it.
    return sorted(failures, key=lambda each: (natural_key(Path(each.file)), each.series))
