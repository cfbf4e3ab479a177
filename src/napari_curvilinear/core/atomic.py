"""Writes that leave either the whole file or nothing."""

import os
import secrets
import shutil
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
def scratch_folder(beside: Path) -> Iterator[Path]:
    """A hidden folder next to a path, which is deleted afterward.

    It has the permissions of any new folder. One from `tempfile` is its owner's alone, and on
    Windows a file made in it stays so wherever it is moved.
    """
    folder = beside.parent / f".{secrets.token_hex(6)}.partial"
    try:
        folder.mkdir()
    except OSError as error:
        raise type(error)(f"cannot write {beside}: {error.strerror}") from None
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def atomic(path: str | os.PathLike[str], *, overwrite: bool = False) -> Iterator[Path]:
    """Give a hidden path to write a file or folder to, and move that to ``path`` on success."""
    target = Path(path)
    check_target(target, overwrite)
    with scratch_folder(target) as folder:
        draft = folder / target.name
        old = folder / f"{target.name}.old"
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
