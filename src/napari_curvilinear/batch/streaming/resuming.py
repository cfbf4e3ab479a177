"""What a run in blocks keeps on disk, so that the same run can go on after an interruption.

Nothing that is found there is trusted: a block counts only if its pixels have their checksum.
"""

import contextlib
import json
import secrets
import shutil
import sys
import warnings
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.atomic import atomic, scratch_folder
from ...core.axes import Place
from ...core.blocks import Box, Unread
from ...core.doubts import Doubt
from ...core.work import Work
from ...io.images.files import read_image

IMAGE = "image.zarr"
"""In the folder of a step, beside the folder of its marks."""
_REQUEST, _FINISHED = "request.txt", "finished.json"


class Request(NamedTuple):
    """What a run was asked for."""

    output: str
    """The name. There is at most one unfinished run for it."""
    key: str
    """All that decides the result."""


class Mark(NamedTuple):
    """That a block was written. It is the name of an empty file, which appears in one step."""

    layout: str
    box: Box
    checksum: int

    @classmethod
    def read(cls, name: str) -> "Mark":
        """From its `name`."""
        layout, *spans, checksum = name.split("_")
        box = tuple(slice(*map(int, span.split("-"))) for span in spans)
        return cls(layout, box, int(checksum))

    @property
    def name(self) -> str:
        """Of its file."""
        spans = (f"{side.start}-{side.stop}" for side in self.box)
        return "_".join([self.layout, *spans, str(self.checksum)])


def intact(image: Path, marks: Sequence[Mark], work: Work) -> list[Mark]:
    """Those whose blocks are in a store as they were written."""

    def is_intact(mark: Mark, share: Work) -> bool:
        try:
            pixels = Unread(read_image(image, lazy=True).data[mark.box]).read(share)
        except (OSError, ValueError, RuntimeError):  # A chunk that was cut short.
            share.check()  # If that was a cancel, it comes again.
            return False
        return zlib.crc32(np.ascontiguousarray(pixels).data) == mark.checksum

    return [mark for mark, holds in zip(marks, work.map(is_intact, marks), strict=True) if holds]


def place_name(place: Place) -> str:
    """That of the folder for one image's marks."""
    return "-".join(map(str, ["at", *place.values()]))


def marks_of(step: Path) -> list[Path]:
    """The files in the folder of a step that each stand for a finished block."""
    return sorted(step.glob("marks*/*/[!.]*"))


def note_finished(folder: Path, doubts: Sequence[Sequence[Doubt]]) -> None:
    """Record the first steps as done, each with its doubts. Only the last one's store is needed."""
    state = {
        "doubts": [[(doubt, dict(doubt.place)) for doubt in some] for some in doubts],
        "marks": [file.name for file in marks_of(folder / str(len(doubts) - 1))],
    }
    with atomic(folder / _FINISHED, overwrite=True) as draft:
        draft.write_text(json.dumps(state), "utf-8")


def finished_steps(folder: Path, work: Work) -> list[list[Doubt]]:
    """The doubts of each step that is done. There are none if the last one's store is damaged."""
    try:
        state = json.loads((folder / _FINISHED).read_text("utf-8"))
    except (OSError, ValueError):
        return []
    marks = [Mark.read(name) for name in state["marks"]]
    if not marks or intact(folder / str(len(state["doubts"]) - 1) / IMAGE, marks, work) != marks:
        return []
    return [[Doubt(text).at(place) for text, place in some] for some in state["doubts"]]


@contextlib.contextmanager
def steps_folder(parent: Path, request: Request | None) -> Iterator[Path]:
    """A hidden folder for the steps of a run. With a request, it outlasts an interruption."""
    if request is None:
        with scratch_folder(parent / "results") as folder:
            yield folder
        return
    folder = _claimed(parent, request)
    try:
        with _held(folder):
            yield folder
            if not (folder / _REQUEST).exists():  # Zarr reads zeros where chunks are gone.
                raise FileNotFoundError(f"{folder} was deleted, or another run took it over")
    except BaseException as error:
        # Bad input would only fail again.
        if isinstance(error, ValueError) or not any(map(marks_of, folder.glob("[0-9]*"))):
            shutil.rmtree(folder, ignore_errors=True)
        else:
            kept = f"the finished blocks are kept in {folder}; run the same again to resume"
            warnings.warn(kept, stacklevel=1)
        raise
    shutil.rmtree(folder, ignore_errors=True)


def _claimed(parent: Path, request: Request) -> Path:
    """The folder that the same request left, or else a new one.

    It gets a new name, so that no straggler of the former run writes into it.
    """
    stem = f".{zlib.crc32(ascii(request.output).encode()):08x}"
    folder = parent / f"{stem}-{secrets.token_hex(4)}.partial"
    key = request.key.encode()
    for former in parent.glob(f"{stem}-*.partial"):
        with contextlib.suppress(OSError):  # Its run is still going.
            with _held(former):
                pass
            former.rename(folder)
            if (folder / _REQUEST).read_bytes() == key:
                return folder
            shutil.rmtree(folder)
    try:
        folder.mkdir()
    except OSError as error:
        raise type(error)(f"cannot write {parent / request.output}: {error.strerror}") from None
    (folder / _REQUEST).write_bytes(key)
    return folder


@contextlib.contextmanager
def _held(folder: Path) -> Iterator[None]:
    """Keep other runs from a folder. On Windows, one with an open file cannot be renamed."""
    with (folder / _REQUEST).open("r+b") as file:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise
            except OSError:  # Some shared disks have no locks.
                pass
        yield
