"""Any table of measures, with units in its titles. A click on a title sorts it."""

from typing import TYPE_CHECKING

import numpy as np
from psygnal import Signal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QAbstractItemView, QSizePolicy, QTableView

from ....fibers.columns import title_of, unit_of
from ..tabs.table import ColumnModel

if TYPE_CHECKING:
    import pandas as pd


class MeasureTable(QTableView):
    """It formats only the cells in view."""

    chosen = Signal(dict)
    """The user clicked a row, given by the names of its columns."""

    def __init__(self) -> None:
        super().__init__()
        self._model = ColumnModel(self)
        self._names: list[str] = []
        self.setModel(self._model)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setMinimumHeight(90)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        header = self.horizontalHeader()
        header.setHighlightSections(False)
        header.setResizeContentsPrecision(20)
        header.setSortIndicatorShown(True)
        header.sortIndicatorChanged.connect(self._sort)
        self.selectionModel().selectionChanged.connect(self._selection_changed)

    def show_table(self, table: "pd.DataFrame", unit: str, ndim: int) -> None:
        """List a table in its own order, or sorted as before if its columns are the same."""
        is_other = list(table) != self._names
        self._names = list(table)
        units = [unit_of(name, unit, ndim) for name in self._names]
        model = self._model
        model.beginResetModel()
        model.titles = [
            title_of(name, ndim) + f"\n({own})" * bool(own)
            for name, own in zip(self._names, units, strict=True)
        ]
        model.columns = [table[name].to_numpy() for name in self._names]
        model.rows = np.arange(len(table))
        model.endResetModel()
        header = self.horizontalHeader()
        if is_other:
            header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
            self.resizeColumnsToContents()
        self._sort(header.sortIndicatorSection(), header.sortIndicatorOrder())

    def _sort(self, section: int, order: Qt.SortOrder) -> None:
        import pandas as pd

        model = self._model
        if 0 <= section < len(model.columns):
            rising = order == Qt.SortOrder.AscendingOrder
            values = pd.Series(model.columns[section]).sort_values(ascending=rising, kind="stable")
            model.beginResetModel()
            model.rows = values.index.to_numpy()
            model.endResetModel()

    def _selection_changed(self, *_: object) -> None:
        model = self._model
        for index in self.selectionModel().selectedRows():
            values = [column[model.rows[index.row()]] for column in model.columns]
            self.chosen.emit(dict(zip(self._names, values, strict=True)))
