"""The study widget: run on many images, review them, and compare their groups."""

import weakref
from collections.abc import Callable
from pathlib import Path

from napari.viewer import Viewer
from qtpy.compat import isalive
from qtpy.QtCore import QEvent, QSize
from qtpy.QtWidgets import QFileDialog, QTabWidget, QVBoxLayout

from ..io.names import readable
from .fibers import FiberGraph
from .framework.controls.parts import Form, button, later, note, scrolling
from .framework.docks import bring_up, join_tabs
from .framework.lifetime import Panel
from .framework.opengl import guard_removals
from .framework.versions import require_napari
from .study_panel.comparing import CompareTab
from .study_panel.model import StudyModel
from .study_panel.review import ReviewTab
from .study_panel.running import RunTab
from .study_panel.showing import Shown

_INTRO = "Choose a new folder for the results of a run, or one that holds some."


class StudyWidget(Panel):
    """All that it shows is read from the folder of the results, so a restart loses nothing."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__()
        require_napari()
        self.viewer = napari_viewer
        self._placed = False
        self._graph: Callable[[], FiberGraph | None] = lambda: None
        self.model = model = StudyModel(self)
        self._form = Form()
        self._form.add("Results", button("Choose…", _INTRO, self._choose))
        self.overview, self.status = note(_INTRO), note()
        self.running = RunTab(model, napari_viewer)
        self.review = ReviewTab(model, napari_viewer, self._mend, self._learn)
        self.comparing = CompareTab(model, napari_viewer)
        self.tabs = QTabWidget()
        self.tabs.addTab(scrolling(self.running.native), "Run")
        self.tabs.addTab(scrolling(self.review.native), "Review")
        self.tabs.addTab(scrolling(self.comparing.native), "Compare")
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 4, 4, 4)
        for part in self._form, self.overview, self.tabs, self.status:
            layout.addWidget(part, int(part is self.tabs))
        self.setMinimumWidth(340)
        self.tabs.currentChanged.connect(self._tab_opened)
        model.changed.connect(self._describe)
        model.said.connect(self._say)

    @property
    def busy(self) -> bool:
        """Whether a job is running."""
        parts = self.model, self.running.runner, self.review, self.comparing
        return any(part.busy for part in parts)

    def _say(self, words: str) -> None:
        self.status.setText(readable(words))

    def _choose(self) -> None:
        if chosen := QFileDialog.getExistingDirectory(self, "The folder of the results"):
            self.model.open(Path(chosen))
            self.running.folder_chosen(Path(chosen))

    def _describe(self) -> None:
        folder, study = self.model.folder, self.model.study
        assert folder is not None
        lines = ["No traced images yet."] if study is None else repr(study).splitlines()
        if len(lines) > 5:
            lines = [f"{len(lines) - 1} groups", lines[-1]]
        self.overview.setText("\n".join([readable(folder.name), *lines]))
        if self.tabs.currentIndex() == 1:
            self.review.begin()
        if (graph := self._graph()) is not None and isalive(graph):
            graph.panel.edit.update()  # Its edits are saved now.

    def _tab_opened(self, index: int) -> None:
        if index == 1:
            self.review.begin()
        self.comparing.draw()

    def _mend(self, shown: Shown) -> None:
        graph = bring_up(self.viewer, FiberGraph, "Fiber graph")
        if shown.image is not None and shown.image in self.viewer.layers:
            graph.source.choice.layer = shown.image
        self._graph = weakref.ref(graph)
        graph.chooser.show(shown.lines)
        graph.model.open_tab("Edit")

    def _learn(self) -> None:
        self.review.save_edits()
        self.tabs.setCurrentIndex(0)
        self.running.learn()

    def sizeHint(self) -> QSize:
        return QSize(360, 700)

    def event(self, event: QEvent) -> bool:
        kind = event.type()
        if kind == QEvent.Type.Show:
            guard_removals(self, self.viewer)
            if not self._placed:  # Only once, so that the user's own arrangement lasts.
                self._placed = True
                later(self, lambda: join_tabs(self, Panel))
        elif kind == QEvent.Type.Close or (kind == QEvent.Type.ParentChange and not self.parent()):
            self.review.save_edits()
            self.running.stop()
        return super().event(event)
