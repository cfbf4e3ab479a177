"""A file as it was once, so that it is known again after a move, a copy or a touch."""

import functools
import os
import re
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ...io.images.table import READERS, extension

_MOST_BYTES = 2**32
"""A larger image is not read only to know it again. Its size and its date decide."""
_HEADER_BYTES = 2**13
_FILE_NAME = re.compile(rb"[=:]\s*([^\0\r\n=:]{1,200}\.\w+)\s*$", re.MULTILINE)


@dataclass(frozen=True)
class Stamp:
    """Of a file or a folder, with the other files that hold its pixels."""

    path: str
    """From the folder of the result, so that both can move together."""
    size: int
    date: int
    checksum: str | None = None

    @classmethod
    def of(cls, path: Path, folder: Path, members: Sequence[Path] = ()) -> "Stamp":
        """As it is now, seen from a folder."""
        files = _files_of(path, members)
        size, date = _size_and_date(files)
        checksum = _checksum(files, size, date) if size <= _MOST_BYTES else None
        return cls(relative(path, folder), size, date, checksum)

    def found_from(self, folder: Path) -> Path:
        """Where it was."""
        return Path(os.path.normpath(folder.resolve() / self.path))

    def renewed(self, path: Path, folder: Path, members: Sequence[Path] = ()) -> "Stamp":
        """The stamp of a file that may be this one. It is read only if its date is another."""
        now = _size_and_date(_files_of(path, members))
        if (
            self.checksum
            and now == (self.size, self.date)
            and self.found_from(folder) == path.resolve()
        ):
            return self
        return Stamp.of(path, folder, members)

    def has_contents_of(self, other: "Stamp") -> bool:
        """By the bytes where both are known, and else by the date."""
        if self.checksum and other.checksum:
            return (self.size, self.checksum) == (other.size, other.checksum)
        return self.date == other.date and self.size == other.size


def relative(path: Path, folder: Path) -> str:
    """The way from a folder to a path, which reads the same on every system."""
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # They are on two drives.
        return path.resolve().as_posix()


def checksum_of(path: Path) -> str:
    """Of the bytes of one file."""
    return _checksum.__wrapped__((path,), 0, 0)


def _files_of(path: Path, members: Sequence[Path]) -> tuple[Path, ...]:
    if path.is_dir():
        return tuple(sorted(file for file in path.resolve().rglob("*") if file.is_file()))
    files = [path, *members]
    if (kind := READERS.get(extension(path))) and kind.companions:
        with path.open("rb") as header:
            named = map(os.fsdecode, _FILE_NAME.findall(header.read(_HEADER_BYTES)))
        beside = [*map(path.parent.joinpath, named), *map(path.with_suffix, kind.companions)]
        files += filter(os.path.isfile, beside)
    return tuple(dict.fromkeys(file.resolve() for file in files))


def _size_and_date(files: Sequence[Path]) -> tuple[int, int]:
    states = [file.stat() for file in files]
    return sum(s.st_size for s in states), max((s.st_mtime_ns for s in states), default=0)


@functools.lru_cache(8)
def _checksum(files: tuple[Path, ...], size: int, date: int) -> str:
    """The size and the date are for the cache."""
    crc = 0
    for path in files:
        with path.open("rb") as file:
            while piece := file.read(2**20):
                crc = zlib.crc32(piece, crc)
    return f"{crc:08x}"
