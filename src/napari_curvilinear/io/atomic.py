"""Writes that leave either the whole file or nothing."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def check_target(path: Path, overwrite: bool) -> None:
    """Raise unless ``path`` may be written."""
    if not path.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: the folder {path.parent} does not exist")
    if os.path.lexists(path) and not overwrite:
        raise FileExistsError(f"{path} exists; choose another name, or ask to overwrite it")


@contextmanager
def atomic(path: str | os.PathLike[str], *, overwrite: bool = False) -> Iterator[Path]:
    """Give a hidden path to write a file or folder to, and move that to ``path`` on success."""
    target = Path(path)
    check_target(target, overwrite)
    try:
        folder = Path(tempfile.mkdtemp(prefix=".", suffix=".partial", dir=target.parent))
    except OSError as error:
        raise type(error)(f"cannot write {target}: {error.strerror}") from None
    draft, old = folder / target.name, folder / f"{target.name}.old"
    try:
        yield draft
        check_target(target, overwrite)
        if target.is_dir() and not draft.is_dir():
            raise IsADirectoryError(f"cannot write {target}: it is a folder")
        if target.is_dir():  # A folder cannot replace in one move.
            target.rename(old)
        draft.replace(target)
    finally:
        if os.path.lexists(old) and not os.path.lexists(target):
            old.rename(target)
        shutil.rmtree(folder, ignore_errors=True)
