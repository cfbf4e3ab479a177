"""Whether a .fibers file holds work done by hand, which no rerun may lose."""

import contextlib
import dataclasses
import itertools
import re
import shutil
import zipfile
from collections.abc import Sequence
from pathlib import Path

from ...core.atomic import atomic
from ...core.axes import Place
from ...core.work import Work
from ...fibers.fibers import Fibers
from ...io.fibers.archive import read_source
from ...io.fibers.files import read_fibers, write_fibers
from ...io.images.table import natural_key
from .record import Record
from .stamps import checksum_of

TRACED = "traced.fibers"
EARLIER = "earlier"
"""The folder for what a rerun would otherwise have destroyed."""

_RECORD, _EXCLUDED = "run", "excluded"
"""Keys in `Fibers.source`."""
_AS_TRACED = b"as traced"
"""The archive's comment. Whatever saves the file again drops it, so any edit shows."""
_LETTERS = {"frame": "T", "channel": "C", "slice": "Z"}
_TAG = rf"_({'|'.join(_LETTERS)}|[a-u])(\d+)"
_NAME = re.compile(rf"traced({_TAG})*\.fibers")


def is_traced(path: Path) -> bool:
    """Whether a name is that of a report's .fibers file."""
    return bool(_NAME.fullmatch(path.name))


def traced_files(folder: Path) -> list[Path]:
    """The .fibers files of a report, one for each of its images."""
    return sorted(filter(is_traced, folder.glob("traced*.fibers")), key=natural_key)


def place_of(file: Path) -> Place:
    """Which image of a scan one of the `traced_files` is of."""
    tags = re.findall(_TAG, file.stem)
    return {_LETTERS.get(word, word.upper()): int(index) for word, index in tags}


def write_as_traced(fibers: Fibers, record: Record, path: Path, work: Work) -> None:
    """Write fibers that come straight from an image file, to a draft."""
    source = fibers.source | {_RECORD: dataclasses.replace(record, steps=[]).as_dict()}
    _write(dataclasses.replace(fibers, source=source), path, work, as_traced=True)


def _write(fibers: Fibers, path: Path, work: Work, *, as_traced: bool) -> None:
    write_fibers(fibers, path, **work.options)
    if as_traced:
        with zipfile.ZipFile(path, "a") as archive:
            archive.comment = _AS_TRACED


def rewrite(file: Path, fibers: Fibers, work: Work, *, as_traced: bool) -> None:
    """Replace a file, whole or not at all."""
    with atomic(file, overwrite=True) as draft:
        _write(fibers, draft, work, as_traced=as_traced)


def exclusion_in(files: Sequence[Path]) -> str:
    """Why the image of some files is left out of its study; empty if it is not."""
    for file in files:
        with contextlib.suppress(OSError, ValueError):  # A damaged file may be replaced.
            if reason := read_source(file).get(_EXCLUDED):
                return str(reason)
    return ""


def save_correction(file: Path, fibers: Fibers, checksum: str, *, as_traced: bool) -> str:
    """Replace a report's file that had a checksum when it was read, and give the new one."""
    if file.exists() and checksum_of(file) != checksum and is_edited(file):
        keep_copy(file)  # It was corrected elsewhere meanwhile.
    fibers = with_exclusion(fibers, exclusion_in(traced_files(file.parent)))
    rewrite(file, fibers, Work(), as_traced=as_traced)
    return checksum_of(file)


def with_exclusion(fibers: Fibers, reason: str) -> Fibers:
    """Without a reason, they count in their study."""
    if fibers.source.get(_EXCLUDED, "") == reason:
        return fibers
    others = {key: value for key, value in fibers.source.items() if key != _EXCLUDED}
    return dataclasses.replace(fibers, source=others | ({_EXCLUDED: reason} if reason else {}))


def record_of(fibers: Fibers) -> Record | None:
    """That which `write_as_traced` gave them. It outlasts edits."""
    return Record.from_dict(fibers.source.get(_RECORD))


def is_edited(file: Path, fibers: Fibers | None = None) -> bool:
    """Whether a file may hold work done by hand. ``fibers`` are its contents, if they are read."""
    try:
        with zipfile.ZipFile(file) as archive:
            if archive.comment == _AS_TRACED:
                return False
        fibers = read_fibers(file) if fibers is None else fibers
    except (ValueError, zipfile.BadZipFile):
        return True  # It may be of a later release.
    was_saved_by_hand = _RECORD in fibers.source or "layer" in fibers.source
    has_marks = fibers.table["edited"].any() or fibers.last_id > len(fibers)
    return was_saved_by_hand or bool(has_marks)


def check_unedited(target: Path) -> None:
    """Raise if tracing to a report folder or a file would replace work done by hand."""
    files = traced_files(target)
    if target.suffix.lower() == ".fibers" and target.parent.is_dir():
        name = re.compile(rf"{re.escape(target.stem)}({_TAG})*")
        files += [f for f in target.parent.glob(f"*{target.suffix}") if name.fullmatch(f.stem)]
    if edited := next((file for file in files if file.is_file() and is_edited(file)), None):
        raise FileExistsError(
            f"{edited} was edited or saved by hand, so it is not replaced; choose another name, or "
            "delete it to give up the edits"
        )


def keep_copy(path: Path) -> Path:
    """Copy a file or a store into the folder `EARLIER` beside it, under a new number."""
    folder = path.parent / EARLIER
    folder.mkdir(exist_ok=True)
    copies = (folder / f"{number}_{path.name}" for number in itertools.count(1))
    copy = next(each for each in copies if not each.exists())
    (shutil.copytree if path.is_dir() else shutil.copy2)(path, copy)
    return copy
