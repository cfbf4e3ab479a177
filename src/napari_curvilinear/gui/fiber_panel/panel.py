"""The parts of the fiber graph, put together around one model."""

from collections.abc import Callable

from qtpy.QtWidgets import QSizePolicy, QTabWidget, QWidget

from ..framework.controls.parts import page, scrolling
from .canvas.overlay import Overlay
from .editing.editor import Editor
from .editing.keys import Keys
from .editing.review import Review
from .editing.tools import Tools
from .measures.tab import MeasureTab
from .model import Model
from .painter import Painter
from .table import FiberTable
from .tabs.edit import EditTab
from .tabs.exports import ExportTab
from .tabs.plots import PlotsTab
from .tabs.summary import Summary
from .tabs.tracks import TITLE, TrackTab, is_movie
from .tabs.view import ViewTab

_LEAST_HEIGHT = 220


def _always(overlay: Overlay) -> bool:
    return True


def _is_whole(overlay: Overlay) -> bool:
    return not overlay.is_preview


class FiberPanel:
    """`tabs`, each there only while it applies to the result in view, and the `summary` below."""

    def __init__(self, model: Model, controls: list[QWidget]) -> None:
        self._model = model
        # First, so that a part hears of its tab when that is in front.
        model.tab_changed.connect(self._open_tab)
        model.changed.connect(self._show_tabs)

        self.summary = Summary(model)
        self.view = ViewTab(model)
        self.painter = Painter(model)
        self.table = FiberTable(model)
        self.editor = Editor(model)
        self.tools = Tools(model, self.painter, self.editor)
        self.review = Review(model, self.editor, self.tools)
        self.measures = MeasureTab(model, self.editor)
        self.plots = PlotsTab(model, self.measures.controls.kind)
        self.measures.native.layout().insertWidget(1, self.plots.native)
        self.exports = ExportTab(model, self.plots, self.measures)
        self.edit = EditTab(model, self.editor, self.tools, self.review, self.exports)
        self.tracks = TrackTab(model)
        self.keys = Keys(model, self.editor, self.tools, self.review)
        self.table.installEventFilter(self.keys)

        self.tabs = QTabWidget()
        self.tabs.setStyleSheet("QTabBar::tab { padding: 3px 7px; min-width: 0; }")
        self.tabs.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Ignored)
        self.tabs.setMinimumHeight(_LEAST_HEIGHT)
        self._pages: dict[str, tuple[QWidget, Callable[[Overlay], bool]]] = {}
        view, table = self.view, self.table
        self.add_page("Trace", page(*controls, view.native, self.summary.details), _always)
        self.add_page("Edit", self.edit.native)
        self.add_page("Table", page(view.filter, table.all_columns, table, stretch=False), _always)
        self.add_page("Measure", self.measures.native)
        self.add_page(TITLE, self.tracks.native, is_movie)
        self.add_page("Export", self.exports.native)
        self.tabs.currentChanged.connect(self._tab_clicked)
        model.show(None)

    @property
    def busy(self) -> bool:
        """Whether some layer or figure is about to change."""
        parts = self._model, self.painter, self.view, self.editor, self.edit.closeup, self.measures
        return any(part.busy for part in (*parts, self.tracks, self.summary))

    def add_page(
        self, title: str, content: QWidget, applies: Callable[[Overlay], bool] = _is_whole
    ) -> None:
        """Add a tab, which shows while there is a result to which it ``applies``."""
        self._pages[title] = scrolling(content), applies
        self.tabs.addTab(self._pages[title][0], title)
        self._show_tabs()

    def _tab_clicked(self, index: int) -> None:
        self._model.open_tab(self.tabs.tabText(index))

    def _open_tab(self) -> None:
        self.tabs.setCurrentWidget(self._pages[self._model.tab][0])

    def _show_tabs(self) -> None:
        overlay = self._model.overlay
        for index, (title, (_, applies)) in enumerate(self._pages.items()):
            is_shown = index == 0 or (overlay is not None and applies(overlay))
            if title == self._model.tab and not is_shown:
                self._model.open_tab("Trace")
            if is_shown != self.tabs.isTabVisible(index):
                self.tabs.setTabVisible(index, is_shown)
        self.tabs.tabBar().setVisible(overlay is not None)
