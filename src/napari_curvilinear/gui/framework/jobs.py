"""Jobs that run off the viewer's thread, and the bar that starts, shows and cancels them."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from magicgui.widgets import CheckBox, PushButton
from qtpy.compat import isalive
from qtpy.QtCore import QObject, Qt, QTimer
from qtpy.QtWidgets import QApplication, QHBoxLayout, QProgressBar, QVBoxLayout, QWidget

from ...core import work
from ...core.memory import TooLargeError, memory_limit
from ...core.work import Work
from .controls.parts import note

COMPILING = "Compiling for this computer. This takes a few seconds, the first time only…"
EXPECTED_ERRORS = (ValueError, TypeError, MemoryError, OSError)

_INVITING = "QPushButton:enabled { background-color: #2b6fe0; color: white; }"
_PATIENCE = 0.25
"""Seconds that a preview may go on once a newer one waits, so a dragged slider shows frames."""


@contextmanager
def reporting(fail: Callable[[Exception], None]) -> Iterator[None]:
    """Leave the block at an error that the user can mend, and pass that to ``fail``."""
    try:
        yield
    except EXPECTED_ERRORS as error:
        fail(error)


class _Canceled(Exception):
    pass


class RefusedJobError(TooLargeError):
    """A job was refused for lack of memory. `run_anyway` starts it again without that check."""

    def __init__(self, message: str, run_anyway: Callable[[], None]) -> None:
        super().__init__(message)
        self.run_anyway = run_anyway


def _without_memory_limit(task: Callable[[Work], Any], share: Work) -> Any:
    with memory_limit(math.inf):
        return task(share)


class _Job:
    """A task and its outcome. The thread touches nothing else, so it may outlive its widget."""

    def __init__(
        self,
        runner: QObject,
        task: Callable[[Work], Any],
        done: Callable[[Any], None],
        *,
        preview: bool,
    ) -> None:
        self._runner = runner
        self.task = task
        self.done = done
        self.preview = preview
        self.fraction = 0.0
        self.started = 0.0
        self.canceled = threading.Event()
        self.finished = threading.Event()
        self.result: Any = None
        self.error: Exception | None = None

    def start(self) -> None:
        self.started = time.perf_counter()
        threading.Thread(target=self._run, name="curvilinear-job", daemon=True).start()

    def _advance(self, fraction: float) -> None:
        if self.canceled.is_set() or not isalive(self._runner):
            raise _Canceled
        self.fraction = fraction

    def _run(self) -> None:
        try:
            self.result = self.task(Work(self._advance))
        except Exception as error:
            self.error = error
        self.finished.set()


class Runner(QObject):
    """Runs one job at a time off the viewer's thread, and drops stale results."""

    def __init__(
        self,
        owner: QObject,
        on_error: Callable[[Exception], None],
        on_progress: Callable[[float | None], None] = lambda _: None,
    ) -> None:
        """``on_progress`` gets 0 at the start, the fraction of a slow job, and None at the end."""
        super().__init__(owner)
        self._on_error = on_error
        self._on_progress = on_progress
        self._current: _Job | None = None
        self._waiting: _Job | None = None
        self._timer = QTimer(self)
        self._timer.setInterval(3)
        self._timer.timeout.connect(self._poll)
        QApplication.instance().aboutToQuit.connect(self.cancel)

    @property
    def busy(self) -> bool:
        """Whether a job is running."""
        return self._current is not None

    @property
    def running_in_full(self) -> bool:
        """Whether the running job is one that no preview may interrupt."""
        return self._current is not None and not self._current.preview

    def submit(
        self, task: Callable[[Work], Any], done: Callable[[Any], None], *, preview: bool = False
    ) -> None:
        """Run ``task`` on a thread, then ``done`` with its result here, unless it is superseded.

        A preview never interrupts a full run, but follows it.
        """
        job = _Job(self, task, done, preview=preview)
        if preview and self._current:
            self._waiting = job
        else:
            self._start(job)

    def hurry(self, seconds: float) -> None:
        """Wait a moment for the job, so that a quick one is done before the next paint."""
        if self._current is not None and self._current.finished.wait(seconds):
            self._poll()

    def cancel(self) -> None:
        """Drop the job. Its thread stops at its next report of progress."""
        if self._current is not None:
            self._current.canceled.set()
        self._current = None
        self._waiting = None
        self._timer.stop()
        self._on_progress(None)

    def _start(self, job: _Job) -> None:
        self.cancel()
        self._current = job
        self._on_progress(0.0)
        self._timer.start()
        job.start()

    def _poll(self) -> None:
        job = self._current
        waiting = self._waiting
        if job is None:
            return
        late = time.perf_counter() - job.started > _PATIENCE
        if not job.finished.is_set():
            if late and waiting and job.preview and not work.compilations:
                self._start(waiting)
            elif late:
                self._on_progress(max(job.fraction, 1e-9))
            return
        self.cancel()
        if waiting:
            self._start(waiting)
        if job.error is None:
            job.done(job.result)
        elif not (waiting and job.preview):
            self._report(job, job.error)

    def _report(self, job: _Job, error: Exception) -> None:
        if isinstance(error, TooLargeError):
            task = partial(_without_memory_limit, job.task)
            error = RefusedJobError(str(error), partial(self.submit, task, job.done))
        self._on_error(error)


class JobBar(Runner):
    """A runner with its `panel`: Run, Cancel, the live preview switch, progress and status."""

    def __init__(self, owner: QObject, on_error: Callable[[Exception], None]) -> None:
        super().__init__(owner, on_error, self._show_progress)
        self.live = CheckBox(value=True, text="Live preview")
        self.live.tooltip = "Update as you change a setting; on a large image, the visible part."
        self.run_button = PushButton(text="Run", tooltip="Process the whole image.")
        self.cancel_button = PushButton(text="Cancel", tooltip="Stop, and change no layer.")
        self.cancel_button.changed.connect(self._cancel_clicked)
        self.status = note()
        self.status.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._progress = QProgressBar()
        self._progress.setTextVisible(False)
        self._progress.setFixedHeight(5)

        self.buttons = QHBoxLayout()
        for control in (self.live, self.run_button, self.cancel_button):
            self.buttons.addWidget(control.native)
        self.run_button.native.setStyleSheet(_INVITING)
        for part in self._progress, self.cancel_button.native:  # So that Run keeps its place.
            policy = part.sizePolicy()
            policy.setRetainSizeWhenHidden(True)
            part.setSizePolicy(policy)
        self.panel = QWidget()
        layout = QVBoxLayout(self.panel)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.status)
        layout.addWidget(self._progress)
        layout.addLayout(self.buttons)
        self._show_progress(None)

    def say(self, text: str, *, problem: bool = False) -> None:
        """Show a line of status."""
        self.status.setText(text[:1].upper() + text[1:] if not problem else f"⚠ {text}")

    def _cancel_clicked(self) -> None:
        self.cancel()
        self.say("Canceled.")

    def _show_progress(self, fraction: float | None) -> None:
        self.cancel_button.native.setVisible(fraction is not None)
        self._progress.setVisible(fraction is not None)
        self._progress.setValue(round(100 * (fraction or 0)))
        if fraction:
            self.say(COMPILING if work.compilations else f"Working… {fraction:.0%}")
