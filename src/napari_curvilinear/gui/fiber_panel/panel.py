"""The parts of the fiber graph, put together around one model."""

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFrame, QScrollArea, QSizePolicy, QTabWidget, QWidget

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
from .tabs.view import ViewTab

_LEAST_HEIGHT = 220


class FiberPanel:
    """`tabs`, of which all but the first are off without a result, and the `summary` below."""

    def __init__(self, model: Model, trace_page: QWidget) -> None:
        self._model = model
        # First, so that a part hears of its tab when that is in front.
        model.tab_changed.connect(self._open_tab)
        model.switched.connect(self._enable_tabs)

        self.summary = Summary(model)
        self.view = ViewTab(model)
        self.painter = Painter(model)
        self.table = FiberTable(model)
        self.editor = Editor(model)
        self.tools = Tools(model, self.painter, self.editor)
        self.review = Review(model, self.editor, self.tools)
        self.plots = PlotsTab(model)
        self.measures = MeasureTab(model, self.editor)
        self.exports = ExportTab(model, self.plots, self.measures)
        self.edit = EditTab(model, self.editor, self.tools, self.review, self.exports)
        self.keys = Keys(model, self.editor, self.tools, self.review)
        self.table.installEventFilter(self.keys)

        self._pages = {
            "Trace": _scrolling(trace_page),
            "Edit": _scrolling(self.edit.native),
            "View": _scrolling(self.view.native),
            "Table": self.table,
            "Plots": _scrolling(self.plots.native),
            "Measure": _scrolling(self.measures.native),
            "Export": _scrolling(self.exports.native),
        }
        self.tabs = QTabWidget()
        self.tabs.setStyleSheet("QTabBar::tab { padding: 3px 3px; min-width: 0; }")
        self.tabs.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Ignored)
        self.tabs.setMinimumHeight(_LEAST_HEIGHT)
        for title, page in self._pages.items():
            self.tabs.addTab(page, title)
        self.tabs.currentChanged.connect(self._tab_clicked)
        model.show(None)

    @property
    def busy(self) -> bool:
        """Whether some layer or figure is about to change."""
        parts = self._model, self.painter, self.view, self.editor, self.edit.closeup, self.measures
        return any(part.busy for part in parts)

    def _tab_clicked(self, index: int) -> None:
        self._model.open_tab(list(self._pages)[index])

    def _open_tab(self) -> None:
        self.tabs.setCurrentWidget(self._pages[self._model.tab])

    def _enable_tabs(self) -> None:
        for index in range(1, self.tabs.count()):
            self.tabs.setTabEnabled(index, self._model.overlay is not None)


def _scrolling(page: QWidget) -> QScrollArea:
    """Each tab scrolls by itself, so that the tabs' titles and the summary stay in view."""
    area = QScrollArea()
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setWidget(page)
    return area
