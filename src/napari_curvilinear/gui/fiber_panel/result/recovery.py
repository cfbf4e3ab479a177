"""Unsaved edits, kept on disk until they are saved: a folder a result, and a file a part.

The files are written on a thread that Python waits for before it exits, so they need neither the
widget nor the viewer to last.
"""

import os
import secrets
import shutil
import threading
from collections.abc import Callable
from pathlib import Path

import platformdirs
import psutil

from ....batch.fiber_files import Parts
from ....fibers.fibers import Fibers
from ....io.fibers.files import read_fibers, write_fibers

_PAUSE = 0.7
"""Seconds from an edit to the writing, so that it does not hold up the drawing."""
_NAME = "name.txt"
_disk = threading.RLock()

Stamp = Callable[[dict[str, int], Fibers], Fibers]
"""Makes the part at a place say where it is from."""


def home() -> Path:
    """The folder that holds them all."""
    chosen = os.environ.get("CURVILINEAR_RECOVERY")
    return Path(chosen or platformdirs.user_data_path("napari-curvilinear", False) / "unsaved")


def _new_folder(parent: Path) -> Path:
    return parent / f"{os.getpid()}-{secrets.token_hex(4)}"


class Backup:
    """The recovery folder of one result, which exists while that differs from what was saved."""

    def __init__(self, saved: Parts | None, folder: Path | None = None) -> None:
        self.saved = saved
        """The state that was traced, read or last saved."""
        self.folder = folder
        self.error = ""
        """Why the last writing failed."""
        self._wanted: tuple[Parts, Stamp, str] | None = None
        self._flushed: object = None
        self._written: dict[int, Fibers] = {}

    def follow(self, parts: Parts, stamp: Stamp, name: str) -> None:
        """Bring the folder up to date, soon."""
        self._wanted = wanted = parts, stamp, name
        self.folder = self.folder or _new_folder(home())
        timer = threading.Timer(_PAUSE, self._flush_unless_superseded, [wanted])
        timer.name = "curvilinear-recovery"
        timer.daemon = False
        timer.start()

    def _flush_unless_superseded(self, wanted: object) -> None:
        if self._wanted is wanted and self._flushed is not wanted:
            self.flush()

    def note_saved(self, parts: Parts) -> None:
        """These parts are in a file of the user's now."""
        with _disk:
            self.saved = parts
            if self._wanted is None:
                self._remove()
            self.flush()

    def flush(self) -> None:
        """Bring the folder up to date now."""
        with _disk:
            if self._wanted is None:
                return
            parts, stamp, name = self._flushed = self._wanted
            try:
                if parts is self.saved:
                    self._remove()
                else:
                    self._write(parts, stamp, name)
                self.error = ""
            except (OSError, TypeError) as error:
                self.error = str(error)

    def _remove(self) -> None:
        if self.folder is not None:
            discard(self.folder)
        self._written.clear()

    def _write(self, parts: Parts, stamp: Stamp, name: str) -> None:
        assert self.folder is not None
        self.folder.mkdir(parents=True, exist_ok=True)
        (self.folder / _NAME).write_text(name, encoding="utf-8")
        for number, (place, fibers) in enumerate(parts):
            path = self.folder / f"{number:06}.fibers"
            if self._written.get(number) is not fibers or not path.exists():
                write_fibers(stamp(place, fibers), path, overwrite=True)
                self._written[number] = fibers


def abandoned(in_use: set[Path | None]) -> list[Path]:
    """The folders that belong to no layer here and to no other running viewer, newest first."""
    found = {}
    try:
        for folder in home().glob("*-*"):
            owner = folder.name.partition("-")[0]
            is_others = owner.isdigit() and _is_other_viewer(int(owner), folder)
            if folder not in in_use and not is_others and any(folder.glob("*.fibers")):
                found[folder] = folder.stat().st_mtime
    except OSError:  # Another viewer is tidying up, or the folder cannot be read.
        pass
    return sorted(found, key=found.__getitem__, reverse=True)


def _is_other_viewer(pid: int, folder: Path) -> bool:
    """A process that is younger than the folder has only inherited the number."""
    try:
        return pid != os.getpid() and psutil.Process(pid).create_time() <= folder.stat().st_mtime
    except psutil.Error:
        return False


def name_of(folder: Path) -> str:
    """The name that the layer had."""
    try:
        return (folder / _NAME).read_text(encoding="utf-8", errors="replace")
    except OSError:
        return "fibers"


def read(folder: Path) -> list[Fibers]:
    """The parts in a folder."""
    return [read_fibers(path) for path in sorted(folder.glob("*.fibers"))]


def claimed(folder: Path) -> Path:
    """The folder under a name that tells other viewers that it is in use here."""
    with _disk:
        folder = folder.rename(_new_folder(folder.parent))
        folder.touch()
    return folder


def discard(folder: Path) -> None:
    """Delete a folder."""
    with _disk:
        shutil.rmtree(folder, ignore_errors=True)
