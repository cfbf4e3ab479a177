"""Sortable tables that format only the cells in view."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from psygnal import Signal
from qtpy.QtCore import QAbstractTableModel, QItemSelection, QItemSelectionModel, QModelIndex, Qt
from qtpy.QtWidgets import QAbstractItemView, QCheckBox, QTableView

from ...fibers.columns import title_of, unit_of, useful_columns
from ...fibers.polylines import runs
from .canvas.overlay import Overlay
from .model import Model

if TYPE_CHECKING:
    import pandas as pd

_ROOT = QModelIndex()
_FIRST_COLUMNS = "frame", "channel", "slice", "id", "length", "diameter"
_MARGINS = 18
"""Screen pixels beside a title, with the arrow of the sorting."""


def cell_text(value: Any) -> str:
    """A value to four digits or so."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, float | np.floating):
        return str(value)
    if np.isnan(value):
        return ""
    return f"{value:.0f}" if abs(float(value)) >= 1e3 else f"{value:.4g}"


def column_titles(names: Iterable[str], unit: str, ndim: int, between: str = " ") -> dict[str, str]:
    """The title of each column with its unit."""
    units = {name: unit_of(str(name), unit, ndim) for name in names}
    return {
        name: title_of(name, ndim) + f"{between}({own})" * bool(own) for name, own in units.items()
    }


class _Columns(QAbstractTableModel):
    """Arrays as the columns of a table."""

    def __init__(self, parent: QTableView) -> None:
        super().__init__(parent)
        self.titles: list[str] = []
        self.columns: list[np.ndarray] = []
        self.rows = np.empty(0, np.intp)
        """The rows of the columns that are listed, in order."""

    def rowCount(self, parent: QModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.rows)

    def columnCount(self, parent: QModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.columns)

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if role == Qt.ItemDataRole.DisplayRole:
            return cell_text(self.columns[index.column()][self.rows[index.row()]])
        if role == Qt.ItemDataRole.TextAlignmentRole:
            return Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        return None

    def headerData(self, section: int, side: Any, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        wanted = side == Qt.Orientation.Horizontal and role == Qt.ItemDataRole.DisplayRole
        return self.titles[section] if wanted and section < len(self.titles) else None


class Table(QTableView):
    """Rows are numbered as in the data frame, however they are sorted and filtered."""

    chosen = Signal(object)
    """The user selected these rows."""
    _first_sorting = -1
    """The column that sorts until the user picks one; -1 keeps the order of the data frame."""

    def __init__(self) -> None:
        super().__init__()
        self._model = _Columns(self)
        self._names: list[str] = []
        self.setModel(self._model)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        header = self.horizontalHeader()
        header.setHighlightSections(False)  # That asks of every row whether it is selected.
        header.setResizeContentsPrecision(20)
        header.setSortIndicatorShown(True)
        header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        header.sortIndicatorChanged.connect(self._sort)
        self.selectionModel().selectionChanged.connect(self._selection_changed)

    def list_rows(self, table: "pd.DataFrame", titles: dict[str, str], rows: np.ndarray) -> None:
        """Show some rows of the columns that have ``titles``, sorted as before."""
        header = self.horizontalHeader()
        sorted_by = dict(enumerate(self._names)).get(header.sortIndicatorSection())
        self._names = names = list(titles)
        section = names.index(sorted_by) if sorted_by in names else self._first_sorting
        has_other_columns = list(titles.values()) != self._model.titles
        self._model.beginResetModel()
        self._model.titles = list(titles.values())
        self._model.columns = [table[name].to_numpy() for name in names]
        self._model.rows = self._in_order(rows, section)
        self._model.endResetModel()
        if has_other_columns:
            header.setSortIndicator(section, header.sortIndicatorOrder())
            self._fit_columns()

    def _fit_columns(self) -> None:
        self.resizeColumnsToContents()

    def _in_order(self, rows: np.ndarray, section: int) -> np.ndarray:
        import pandas as pd

        rows = np.sort(rows)
        if section < 0:
            return rows
        rising = self.horizontalHeader().sortIndicatorOrder() == Qt.SortOrder.AscendingOrder
        values = pd.Series(self._model.columns[section][rows], rows)
        return values.sort_values(ascending=rising, kind="stable").index.to_numpy()

    @property
    def rows(self) -> np.ndarray:
        """The selected rows."""
        spans = self.selectionModel().selection()
        listed = self._model.rows
        chosen = [listed[spans[n].top() : spans[n].bottom() + 1] for n in range(len(spans))]
        return np.unique(np.concatenate([listed[:0], *chosen]))

    def select(self, rows: np.ndarray) -> None:
        """Select rows and scroll to the first, without announcing it."""
        model = self._model
        selection = QItemSelection()
        spans = runs(np.isin(model.rows, rows))
        for start, stop in spans:
            selection.select(model.index(start, 0), model.index(stop - 1, len(model.columns) - 1))
        flags = QItemSelectionModel.SelectionFlag
        with self.chosen.blocked():
            self.selectionModel().select(selection, flags.ClearAndSelect)
            if spans:
                first = model.index(spans[0][0], max(0, self.columnAt(0)))
                self.selectionModel().setCurrentIndex(first, flags.NoUpdate)
                self.scrollTo(first, QAbstractItemView.ScrollHint.PositionAtCenter)

    def _sort(self, section: int, *_: object) -> None:
        if 0 <= section < len(self._names):
            selected = self.rows
            self._model.beginResetModel()
            self._model.rows = self._in_order(self._model.rows, section)
            self._model.endResetModel()
            self.select(selected)

    def _selection_changed(self, *_: object) -> None:
        self.chosen.emit(self.rows)


class FiberTable(Table):
    """The Table tab: the rows that pass the filter, with the model's selection."""

    _first_sorting = 0

    def __init__(self, model: Model) -> None:
        super().__init__()
        self._shared = model
        self.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.all_columns = QCheckBox("All columns")
        self.all_columns.toggled.connect(self._list)
        self._own_columns: set[str] = set()
        """Those that the result had when it came into view."""
        model.switched.connect(self._note_columns)
        model.changed.connect(self._list)
        model.selection_changed.connect(self._follow_selection)
        self.chosen.connect(self._rows_chosen)

    def _note_columns(self) -> None:
        overlay = self._shared.overlay
        self._own_columns = set() if overlay is None else set(overlay.scene.fibers.table)

    def _columns(self, overlay: Overlay) -> list[str]:
        """The few that matter, and those that the user has added, colors by or filters by."""
        names = useful_columns(overlay.scene.fibers)
        if self.all_columns.isChecked():
            return names
        wanted = {*_FIRST_COLUMNS, *set(names) - self._own_columns, overlay.coloring.by}
        wanted |= {"tortuosity"} if overlay.scene.network else {"azimuth", "elevation"}
        wanted -= {"elevation"} if len(overlay.scene.fibers.window.axes) == 2 else set()
        wanted |= {limit.column for limit in overlay.result.view.limits}
        return [name for name in names if name in wanted]

    def _list(self, *_: object) -> None:
        if (overlay := self._shared.overlay) is not None:
            fibers = overlay.scene.fibers
            ndim = len(fibers.window.axes)
            titles = column_titles(self._columns(overlay), overlay.scene.source.unit, ndim, "\n")
            self.list_rows(fibers.table, titles, np.flatnonzero(overlay.keep))
            self.select(overlay.selected)

    def _fit_columns(self) -> None:
        """By their titles. Qt's own fit reads many cells, and leaves room for few columns."""
        metrics = self.horizontalHeader().fontMetrics()
        for section, title in enumerate(self._model.titles):
            texts = [*title.split("\n"), "00000"]
            self.setColumnWidth(section, max(map(metrics.horizontalAdvance, texts)) + _MARGINS)

    def _follow_selection(self) -> None:
        overlay = self._shared.overlay
        if overlay is not None and not np.array_equal(overlay.selected, self.rows):
            self.select(overlay.selected)

    def _rows_chosen(self, rows: np.ndarray) -> None:
        self._shared.select(rows)
        if (overlay := self._shared.overlay) is not None and len(rows) == 1:
            self._shared.go_to(overlay.middle_of(rows[0]))
