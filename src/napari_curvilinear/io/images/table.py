"""All formats, and which of them a file or folder is in, told without any format's library."""

import importlib
import os
import pkgutil
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from . import formats
from .format import Format


def _discover() -> list[Format]:
    """The ``FORMAT`` of each module in or below `formats` whose name has no leading underscore."""
    modules = pkgutil.walk_packages(formats.__path__, f"{formats.__name__}.")
    names = sorted(module.name for module in modules if not module.ispkg)
    return [
        importlib.import_module(name).FORMAT
        for name in names
        if not name.rpartition(".")[2].startswith("_")
    ]


def _by_extension(records: Sequence[Format]) -> dict[str, Format]:
    table = {}
    for record in records:
        for ending in record.reads:
            if ending in table:
                raise ValueError(f"two image formats claim the extension {ending}")
            table[ending] = record
    return table


FORMATS = _discover()
READERS = _by_extension(FORMATS)
"""The format of each extension."""
WRITERS = {ending: record.write for record in FORMATS if record.write for ending in record.writes}
"""The function that writes each extension."""
_LONGEST_FIRST = sorted(READERS, key=len, reverse=True)


def extension(path: str | os.PathLike[str]) -> str:
    """The image extension of a name, in lower case; empty if it has none."""
    name = Path(path).name.lower()
    return next((ending for ending in _LONGEST_FIRST if name.endswith(ending)), "")


def natural_key(path: Path) -> tuple[list[str | int], str]:
    """Sorts 2.tif before 10.tif."""
    parts = re.split(r"(\d+)", path.name.casefold())
    return [int(part) if number % 2 else part for number, part in enumerate(parts)], path.name


def visible_files(folder: Path) -> list[Path]:
    """The files of a folder in natural order, without the hidden ones."""
    with os.scandir(folder) as entries:
        files = [Path(e.path) for e in entries if e.is_file() and not e.name.startswith(".")]
    return sorted(files, key=natural_key)


def is_store(path: Path) -> bool:
    """Whether a folder is an image such as we write: one of Zarr."""
    kind = _store_format(path)
    return kind is not None and kind.write is not None


def format_of(path: Path) -> Format | None:
    """The format that reads a file or folder as one image. A folder of slices has none."""
    named = READERS.get(extension(path))
    if path.is_dir():
        if named is not None and named.recognizes_folder:
            return named  # Even if it is damaged: its reader can say best what is missing.
        return _store_format(path) or _series_format(visible_files(path))
    if named is not None or not path.is_file():
        return named
    for record in FORMATS:
        if record.recognizes_file and record.recognizes_file(path):
            return record
    return None


def holds_slices(path: Path) -> bool:
    """Whether this is a folder of image files that no format reads as a whole."""
    return path.is_dir() and format_of(path) is None and any(map(extension, visible_files(path)))


def _store_format(folder: Path) -> Format | None:
    for record in FORMATS:
        if record.recognizes_folder and record.recognizes_folder(folder):
            return record
    return None


def _series_format(files: Sequence[Path]) -> Format | None:
    """The format that puts files together itself, if its files outnumber the other images."""
    counts = Counter(READERS[ending] for ending in map(extension, files) if ending)
    unnamed = [file for file in files if not extension(file)]
    for record in FORMATS:
        if record.describe_files is None:
            continue
        others = counts.total() - counts[record]
        if counts[record] > others:
            return record
        # Opening every file would be slow, so one speaks for all that have no extension.
        recognizes = record.recognizes_file
        if recognizes and len(unnamed) > others and any(map(recognizes, unnamed)):
            return record
    return None
