"""What all widgets share: a source, settings, a worker, a live preview and result layers."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

from napari.viewer import Viewer
from psygnal import Signal
from qtpy.QtCore import QEvent, QSize, Qt
from qtpy.QtWidgets import QFileDialog, QFrame, QScrollArea, QVBoxLayout, QWidget

from ...analysis.findings import Survey
from ...core.checks import MissingValuesError
from ...core.memory import TooLargeError
from ...core.steps import Step
from ...core.work import Work
from . import streaming
from .controls.parts import button, later, note, timer
from .controls.settings import Settings
from .docks import join_tabs
from .jobs import EXPECTED_ERRORS, JobBar, RefusedJobError, Runner
from .layers import visible_box
from .lifetime import Listener, Panel
from .opengl import guard_removals
from .results.outputs import Outcome
from .results.records import hand_edits
from .results.result_layers import PREVIEW, Results
from .source.panel import SourcePanel
from .source.region_panel import RegionPanel
from .source.source import Source
from .specimen import Surveyor, outline
from .versions import camera_of, require_napari
from .warming import WarmUp

Task = Callable[[Work], Outcome]


class OperatorWidget(Panel):
    """A subclass adds its controls in `build` and turns them into a task in `task`."""

    intro: ClassVar[str]
    """One or two sentences that tell a newcomer what to do."""
    next_step: ClassVar[str] = ""
    """What takes their place once there is a result, if they would be out of date."""
    mixes_channels: ClassVar[bool] = True
    """Whether the widget can use all colors of an RGB image at once."""
    counts_pixels: ClassVar[bool] = True
    """Whether some setting counts pixels, whatever their size."""
    surveys: ClassVar[bool] = False
    """Whether its operator finds the specimen, or takes a mask, by itself."""
    starts_from_survey: ClassVar[bool] = True
    """Otherwise, whether its region and settings follow a survey of each source."""
    warms: ClassVar[tuple[str, ...]] = ()
    """The operators to compile while the user is still looking at the settings."""
    preview_pixels: ClassVar[float] = 2.2e6
    """Up to this size a preview is the whole result."""
    least_width: ClassVar[int] = 330
    closed = Signal()
    surveyed = Signal()
    """The settings were fitted to a new source."""
    finished = Signal()
    """A result was shown."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__()
        require_napari()
        self.viewer = napari_viewer
        self.results = Results(napari_viewer)
        self.settings = Settings()
        self.jobs = JobBar(self, self.fail)
        self._side_runners: list[Runner] = []
        self.source = SourcePanel(
            napari_viewer, mixes_channels=self.mixes_channels, counts_pixels=self.counts_pixels
        )
        self.regions = RegionPanel(napari_viewer, self.source, finds_specimen=self.surveys)
        self.survey = Surveyor(self, self._survey_done)
        self.warm_up = WarmUp(self, self.warms)
        self._waiting: Callable[[], None] | None = None
        """Starts the job that needs the survey first."""
        self._previewed: Source | None = None
        self._closed = False
        self._stream_button = button(
            "Run block by block to disk…", "For an image that is larger than memory.", self._stream
        )
        self._anyway_button = button(
            "Run anyway",
            "Skip the check. If memory does run out, the system may slow down or end napari, so "
            "save your work first.",
            self._run_anyway,
        )
        self._refused: Callable[[], None] | None = None
        """Starts the job that was refused for lack of memory."""
        self._throttle = timer(self, self._preview)
        self._placed = False

        content = QWidget()
        self.column = QVBoxLayout(content)
        self.column.setContentsMargins(0, 0, 4, 0)
        settings = self.settings
        self.hint = note(self.intro)
        for part in self.hint, self.source, self.regions, settings.form, settings.advanced:
            self.column.addWidget(part)
        self.build()
        if not self.settings.has_advanced:
            self.settings.advanced.hide()
        self.column.addStretch(1)
        scroll = QScrollArea()
        scroll.setWidgetResizable(True)
        scroll.setFrameShape(QFrame.Shape.NoFrame)
        scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        scroll.setWidget(content)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 4, 4, 4)
        layout.addWidget(scroll, 1)
        layout.addWidget(self._stream_button.native)
        layout.addWidget(self._anyway_button.native)
        layout.addWidget(self.jobs.panel)
        self._withdraw_offers()
        self.setMinimumWidth(self.least_width)

        self.jobs.run_button.changed.connect(self.run, max_args=0)
        self.jobs.live.changed.connect(self._live_toggled)
        self.settings.changed.connect(self._settings_changed)
        self.source.switched.connect(self.source_switched)
        self.source.changed.connect(self._source_changed)
        self.source.failed.connect(self.fail)
        self.regions.chosen.connect(self._settings_changed)
        self.regions.edited.connect(self._region_edited)
        self.regions.outline_wanted.connect(self._show_outline)
        camera = camera_of(napari_viewer).events
        self._view_listener = Listener(
            self, self._view_changed, camera.center, camera.zoom, napari_viewer.dims.events.point
        )
        self.source_switched()

    # What subclasses provide

    def build(self) -> None:
        """Add the controls."""
        raise NotImplementedError

    def task(self, source: Source) -> Task:
        """Read the controls now, and return the work to do on another thread."""
        raise NotImplementedError

    def steps(self, source: Source) -> list[Step]:
        """The steps of the main result, for a run block by block; none if there is no such run."""
        return []

    def read(self) -> Source:
        """The input of a job."""
        return replace(self.source.read(), part=self.regions.read())

    def halo(self, source: Source) -> int:
        """The pixels around a preview that affect it."""
        return 0

    def starting_values(self, source: Source, found: Survey) -> dict[str, Any]:
        """Settings that suit a source, with lengths in pixels. The polarity is seen to."""
        return {}

    def adapt(self, source: Source | None) -> None:
        """Show the controls that suit the source and the other settings."""

    def present(self, source: Source, outcome: Outcome) -> None:
        """Show what a job found besides its layers."""

    # Running

    def run(self) -> None:
        """Process the whole source."""
        self._throttle.stop()
        self.source.revision += 1  # An array changed in place announces nothing.
        self._start(preview=False)

    def refresh(self, delay: int = 20) -> None:
        """Preview soon, if live preview is on."""
        wanted = self.jobs.live.value and self.source.layer is not None and not self._closed
        if wanted and not self._throttle.isActive():
            self._throttle.start(delay)

    @property
    def busy(self) -> bool:
        """Whether a job is running or about to."""
        runners = self.survey.runner, *self._side_runners
        return self.jobs.busy or self._throttle.isActive() or any(each.busy for each in runners)

    def side_runner(self) -> Runner:
        """For jobs beside the widget's own, such as the answer to a click. They stop with it."""
        self._side_runners.append(Runner(self, self.fail))
        return self._side_runners[-1]

    @property
    def is_closed(self) -> bool:
        """Whether the panel was closed, and not docked again."""
        return self._closed

    def _preview(self) -> None:
        self._start(preview=True)

    def _start(self, *, preview: bool) -> None:
        self.warm_up.stop()
        self._withdraw_offers()
        if self.survey.runner.busy:
            if not preview or self._waiting is None:
                self._waiting = partial(self._start, preview=preview)
            return
        try:
            source = self.read()
            if preview and source.size > self.preview_pixels:
                low, high = visible_box(self.viewer, self.source.layer)
                source = source.within(low, high, self.halo(source), self.preview_pixels)
            else:
                source = self._with_edits(source)
            task = self.task(source)
        except EXPECTED_ERRORS as error:
            self.fail(error)
            return

        def timed(work: Work) -> tuple[Outcome, float]:
            started = time.perf_counter()
            outcome = task(work)
            return outcome, time.perf_counter() - started

        self.jobs.submit(timed, lambda result: self._finish(source, *result), preview=preview)

    def _survey_done(self) -> None:
        waiting, self._waiting = self._waiting, None
        self._adapt()
        if waiting is not None:
            waiting()
        self.surveyed.emit()

    def _show_outline(self) -> None:
        try:
            source = self.source.read()
        except EXPECTED_ERRORS as error:
            self.fail(error)
            return

        def done(outcome: Outcome) -> None:
            self.results.show(self.source.layer, source, outcome.outputs, "specimen")
            self.jobs.say(outcome.message)

        self._throttle.stop()
        self.jobs.submit(partial(outline, source), done)

    def _with_edits(self, source: Source) -> Source:
        """Note what was edited by hand. That reads the whole layer, so `read` leaves it out."""
        edited = (*hand_edits(self.source.layer), *source.edited)
        part = source.part
        if part is not None and part.marked:
            edited = (*edited, f"limited to {part.name}")  # No step can repeat that either.
        return replace(source, edited=edited)

    def _finish(self, source: Source, outcome: Outcome, seconds: float) -> None:
        layer = self.source.layer
        if source.box:
            self._previewed = source
            spared = self.results.show(layer, source, outcome.outputs, PREVIEW)
            kind = "Rough preview" if source.rough else "Preview"
            ending = f"{kind} of the part in view; Run does it all."
        else:
            self._previewed = None
            spared = self.results.clear(None, PREVIEW)
            spared += self.results.show(layer, source, outcome.outputs)
            ending = f"Done in {seconds:.2f} s."
        self.hint.setText(self.next_step or self.intro)
        self.present(source, outcome)
        self.results.uncover(layer)
        if spared:
            ending += f" Left as you changed it: {', '.join(spared)}."
        self.jobs.say(f"{outcome.message} {ending}".strip())
        self.finished.emit()

    def fail(self, error: Exception) -> None:
        """Explain an error in the status line. One that is our own fault also goes to napari."""
        text = str(error) or type(error).__name__
        if isinstance(error, MissingValuesError):
            self.source.offer_fill()
            text = f"{text.partition(';')[0]}. Tick 'Fill NaN pixels' above to go on."
        if isinstance(error, RefusedJobError):
            self._refused = error.run_anyway
            self._anyway_button.show()
        if isinstance(error, TooLargeError) and self.source.layer is not None:
            text = f"{text.partition(';')[0]}. {self._offer_streaming()}"
        self.jobs.say(text, problem=True)
        if not isinstance(error, EXPECTED_ERRORS):
            raise error

    def _offer_streaming(self) -> str:
        try:
            source = self.read()
            if not streaming.check(source, self.steps(source)):
                return "Use a crop or a coarser level."
        except EXPECTED_ERRORS as error:
            return f"Use a crop or a coarser level; {error}."
        self._stream_button.show()
        return "It can run block by block and go straight to disk."

    def _stream(self) -> None:
        try:
            source = self._with_edits(self.read())
            layer = self.source.require_layer()
            streaming.start(self.viewer, self.jobs, self.results, layer, source, self.steps(source))
        except EXPECTED_ERRORS as error:
            self.fail(error)
        if self.jobs.busy:
            self._withdraw_offers()

    def _run_anyway(self) -> None:
        refused = self._refused
        self._withdraw_offers()
        if refused is not None:
            self.jobs.say("")
            refused()

    def withdraw_refused(self) -> None:
        """Stop offering to run a refused job anyway, because it is out of date."""
        self._refused = None
        self._anyway_button.hide()

    def _withdraw_offers(self) -> None:
        self.withdraw_refused()
        self._stream_button.hide()

    def save(self, caption: str, name: str, filters: str, write: Callable[[Path], Any]) -> None:
        """Ask where to save, then write there on the worker. The dialog confirms overwriting."""
        chosen, _ = QFileDialog.getSaveFileName(self, caption, name, filters)
        if chosen:
            self.jobs.submit(
                lambda _: write(Path(chosen)), lambda _: self.jobs.say(f"Saved {chosen}")
            )

    # Following the viewer

    def stop(self) -> None:
        """Drop the job and any preview that was due."""
        self._throttle.stop()
        self.warm_up.stop()
        self._waiting = None
        self._withdraw_offers()
        if self.jobs.busy:
            self.jobs.cancel()
        for runner in self._side_runners:
            runner.cancel()
            self.jobs.say("Stopped.")

    def source_switched(self) -> None:
        """Another layer was chosen, or the layer is gone."""
        self.stop()
        self.survey.forget()
        self._previewed = None
        # This may run while napari is removing a layer, which is no time to remove another.
        later(self, self._drop_preview)
        if self.source.layer is not None:
            self.settings.turn_to(self.source.layer.unique_id)
            self.hint.setText(self.intro)
        self._adapt()
        if self.source.layer is not None and not self._closed:
            self.warm_up.plan(self.source.read())

    def _drop_preview(self) -> None:
        if self._previewed is None:
            self.results.clear(None, PREVIEW)

    def _source_changed(self) -> None:
        self.stop()
        self.survey.forget()
        self.results.follow(self.source.layer)
        self._adapt()
        if not self._closed and (self.results.any(self.source.layer) or self.source.fill.value):
            self.refresh()

    def _settings_changed(self) -> None:
        self.withdraw_refused()
        self._adapt()
        self.refresh()

    def _region_edited(self) -> None:
        self.withdraw_refused()
        self.refresh(100)

    def _adapt(self) -> None:
        source = None if self.source.layer is None else self.source.read()
        if source is not None:
            self.settings.set_pixel_size(min(source.spacing), source.unit)
        self.jobs.run_button.enabled = source is not None
        if source is None:
            self.jobs.say("Open an image, or try File > Open Sample > Curvilinear.")
        elif self.jobs.status.text().startswith("Open an image"):
            self.jobs.say("")
        if source is not None and self.starts_from_survey and not self.surveys:
            before = self.settings.edited, self.settings.value_or_none("bright")
            self.survey.start(source, partial(self._take_up_survey, source, *before))
        self.adapt(source)

    def _take_up_survey(
        self, source: Source, was_edited: bool, bright: Any, found: Survey, has_surround: bool
    ) -> None:
        """Settings that the user has tuned for this image stay as they are."""
        self.regions.suggest(has_surround)
        if not was_edited and self.settings.value_or_none("bright") == bright:
            self.settings.set_quietly({"bright": found.bright})
        self.settings.suggest(self.starting_values(source, found))

    def _live_toggled(self, live: bool) -> None:
        if live:
            self.refresh()
        else:
            self._previewed = None
            self._drop_preview()

    def _view_changed(self) -> None:
        if self._previewed is not None and self.isVisible() and not self.jobs.running_in_full:
            self.refresh(200)

    def sizeHint(self) -> QSize:
        return QSize(340, 700)

    def event(self, event: QEvent) -> bool:
        kind = event.type()
        if kind == QEvent.Type.Show:
            self._closed = False
            guard_removals(self, self.viewer)
            if not self._placed:  # Only once, so that the user's own arrangement lasts.
                self._placed = True
                later(self, lambda: join_tabs(self, Panel))
        elif kind == QEvent.Type.Close or (kind == QEvent.Type.ParentChange and not self.parent()):
            self._closed = True
            self.stop()
            self.survey.forget()
            self._previewed = None
            self._drop_preview()
            self.closed.emit()
        return super().event(event)
