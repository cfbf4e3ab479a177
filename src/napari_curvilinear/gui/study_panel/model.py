"""What the tabs of a study share: its folder, and the study as its files have it."""

import importlib
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from pathlib import Path

from psygnal import Signal
from qtpy.QtCore import QObject, QTimer

from ...batch.results.summary import SUMMARY, summarize_folder
from ...batch.study.study import Study
from ...core.doubts import collected_doubts
from ...core.work import Work
from ..framework.jobs import EXPECTED_ERRORS, Runner

_LOOK_INTERVAL = 1000
"""Milliseconds between two looks for what others have changed."""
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
        self._summary_date: int | None = None
        self._watch = QTimer(self)
        self._watch.timeout.connect(self._follow_others)
        self._watch.start(_LOOK_INTERVAL)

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
        """Read the files again, and bring their summary up to date."""
        self._summarizer.cancel()
        self._note_summary()
        self._read_again(summarize=True)

    def _read_again(self, *, summarize: bool) -> None:
        if self.folder is not None:
            self._reader.submit(partial(_read, self.folder), partial(self._take, summarize))

    def _follow_others(self) -> None:
        """A command, or the fiber graph's Save, writes the summary when it changes a result."""
        if not self.busy and self._date_of_summary() != self._summary_date:
            self._note_summary()
            self._read_again(summarize=False)

    def _date_of_summary(self) -> int | None:
        try:
            return None if self.folder is None else (self.folder / SUMMARY).stat().st_mtime_ns
        except OSError:
            return None

    def _note_summary(self, _: object = None) -> None:
        self._summary_date = self._date_of_summary()

    def fail(self, error: Exception) -> None:
        """Tell of an error."""
        self.said.emit(f"⚠ {error}")
        if not isinstance(error, EXPECTED_ERRORS):
            raise error

    def _unreadable(self, error: Exception) -> None:
        self._take(False, None)
        self.fail(error)

    def _take(self, summarize: bool, study: Study | None) -> None:
        self.study = study
        self.said.emit("")
        if self._is_new:
            self._is_new = False
            self.traced.emit()
        self.changed.emit()
        if summarize and study is not None and self.folder is not None:
            self._summarizer.submit(partial(_summarize, self.folder), self._note_summary)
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
