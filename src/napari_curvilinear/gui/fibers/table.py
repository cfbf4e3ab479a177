"""A sortable table that formats only the cells in view."""

from typing import TYPE_CHECKING, Any

import numpy as np
from psygnal import Signal
from qtpy.QtCore import QAbstractTableModel, QModelIndex, Qt
from qtpy.QtWidgets import QAbstractItemView, QTableView

if TYPE_CHECKING:
    import pandas as pd

_ROOT = QModelIndex()
_ENDS = [f"{side}_{axis}" for side in ("start", "end") for axis in "zyx"]
_LENGTHS = ["length", "end_to_end", "diameter", *_ENDS]


def cell_text(value: Any) -> str:
    """A value to four digits or so."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        return (
            ""
            if np.isnan(value)
            else f"{value:.0f}"
            if abs(float(value)) >= 1e3
            else f"{value:.4g}"
        )
    return str(value)


class _Model(QAbstractTableModel):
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
    """The user selected this row, or None."""

    def __init__(self) -> None:
        super().__init__()
        self._model = _Model(self)
        self.setModel(self._model)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        header = self.horizontalHeader()
        header.setResizeContentsPrecision(20)
        header.setSortIndicatorShown(True)
        header.setSortIndicator(0, Qt.SortOrder.AscendingOrder)
        header.sortIndicatorChanged.connect(self._sort)
        self.selectionModel().selectionChanged.connect(self._selection_changed)

    def set_table(self, table: "pd.DataFrame", unit: str) -> None:
        """Take new columns; `list_rows` then shows them."""
        units = dict.fromkeys(_LENGTHS, f"\n({unit})") | {"azimuth": "\n(°)", "elevation": "\n(°)"}
        self._model.beginResetModel()
        self._model.titles = [str(name).replace("_", " ") + units.get(name, "") for name in table]
        self._model.columns = [column.to_numpy() for _, column in table.items()]
        self._model.rows = np.arange(len(table))
        self._model.endResetModel()
        self.resizeColumnsToContents()

    def list_rows(self, rows: np.ndarray) -> None:
        """Show only these rows, sorted as the header says, and keep the selection if it is one."""
        import pandas as pd

        header = self.horizontalHeader()
        selected = self.selected
        rows = np.sort(rows)
        if 0 <= (section := header.sortIndicatorSection()) < len(self._model.columns):
            rising = header.sortIndicatorOrder() == Qt.SortOrder.AscendingOrder
            values = pd.Series(self._model.columns[section][rows], rows)
            rows = values.sort_values(ascending=rising, kind="stable").index.to_numpy()
        self._model.beginResetModel()
        self._model.rows = rows
        self._model.endResetModel()
        self.select(selected)

    @property
    def selected(self) -> int | None:
        """The selected row."""
        ranges = self.selectionModel().selection()
        return int(self._model.rows[ranges[0].top()]) if len(ranges) else None

    def select(self, row: int | None) -> None:
        """Select a row and scroll to it, without announcing it."""
        places = np.flatnonzero(self._model.rows == row)
        with self.chosen.blocked():
            self.clearSelection()
            if len(places):
                self.selectRow(int(places[0]))
                self.scrollTo(self.currentIndex(), QAbstractItemView.ScrollHint.PositionAtCenter)

    def _sort(self, *_: object) -> None:
        self.list_rows(self._model.rows)

    def _selection_changed(self, *_: object) -> None:
        self.chosen.emit(self.selected)
