"""What the tabs of a study share: its folder, and the study as its files have it."""

import importlib
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from pathlib import Path

from psygnal import Signal
from qtpy.QtCore import QObject

from ...batch.results.summary import summarize_folder
from ...batch.study.study import Study
from ...core.doubts import collected_doubts
from ...core.work import Work
from ..framework.jobs import EXPECTED_ERRORS, Runner

_writer = ThreadPoolExecutor(1, "curvilinear-study")
"""It saves the user's work in order. Nothing cancels it, and Python waits for it at exit."""


class StudyModel(QObject):
    """Every change goes to the files first, and the study is then read from them again."""

    changed = Signal()
    traced = Signal()
    """There is another folder, or its images were traced anew. `changed` follows."""
    said = Signal(str)

    def __init__(self, owner: QObject) -> None:
        super().__init__(owner)
        self.folder: Path | None = None
        self.study: Study | None = None
        self._is_new = False
        self._writes: list[Future[object]] = []
        self._reader = Runner(self, self._unreadable)
        self._summarizer = Runner(self, self.fail)

    @property
    def busy(self) -> bool:
        """Whether the study or its summary is about to change."""
        return self._reader.busy or self._summarizer.busy

    def open(self, folder: Path) -> None:
        """Turn to a folder, which need not hold results yet."""
        self.folder = folder
        self.reopen()

    def reopen(self) -> None:
        """After images were traced."""
        self._is_new = True
        self.refresh()

    def write(self, save: Callable[[], object]) -> None:
        """Save something off the viewer's thread, and follow it."""
        self._writes.append(_writer.submit(save))
        self.refresh()

    def refresh(self) -> None:
        """Read the files again."""
        self._summarizer.cancel()
        if self.folder is not None:
            self._reader.submit(partial(_read, self.folder), self._take)

    def fail(self, error: Exception) -> None:
        """Tell of an error."""
        self.said.emit(f"⚠ {error}")
        if not isinstance(error, EXPECTED_ERRORS):
            raise error

    def _unreadable(self, error: Exception) -> None:
        self._take(None)
        self.fail(error)

    def _take(self, study: Study | None) -> None:
        self.study = study
        self.said.emit("")
        if self._is_new:
            self._is_new = False
            self.traced.emit()
        self.changed.emit()
        if study is not None and self.folder is not None:
            self._summarizer.submit(partial(_summarize, self.folder), lambda _: None)
        writes, self._writes = self._writes, []
        for error in filter(None, (write.exception() for write in writes)):
            self.said.emit(f"⚠ This was not saved: {error}")


def after_writes() -> None:
    """Wait until all that the user has done is in the files. Call it on a worker."""
    _writer.submit(int).result()


def _read(folder: Path, work: Work) -> Study | None:
    after_writes()
    importlib.import_module("scipy.stats")  # It would hold up the viewer at the first comparison.
    if not any(folder.glob("*/traced*.fibers")):
        return None
    with collected_doubts():
        return Study(folder)


def _summarize(folder: Path, work: Work) -> None:
    with collected_doubts():  # The tabs show them.
        summarize_folder(folder, work)
