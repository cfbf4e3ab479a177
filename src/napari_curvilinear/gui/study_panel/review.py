"""The tab that steps through the images of a study."""

from collections.abc import Callable
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import Any

from magicgui.widgets import LineEdit
from napari.components import ViewerModel
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem

from ...batch.results.redrawing import up_to_date
from ...batch.results.saved import SavedResult, saved_result
from ...batch.study.cohort import results_of
from ...batch.study.study import set_exclusion
from ...core.doubts import collected_doubts
from ...core.work import Work
from ...report.pages.index import PAGE
from ..framework.controls.parts import button, caution, listed, open_outside, page, row
from ..framework.jobs import Runner
from .model import StudyModel, after_writes
from .showing import Loaded, Shown, load

_NAME = Qt.ItemDataRole.UserRole
_SAVE_INTERVAL = 200
"""Milliseconds between two looks for edits."""


class ReviewTab:
    """The order of its list stays until the images are traced anew."""

    def __init__(
        self,
        model: StudyModel,
        viewer: ViewerModel,
        mend: Callable[[Shown], None],
        learn: Callable[[], None],
    ) -> None:
        self._model = model
        self._viewer = viewer
        self._mend = mend
        self._rows: dict[str, dict[str, Any]] = {}
        """Those of the study's review, by the names of their results."""
        self.shown: Shown | None = None
        self._loader = Runner(model, model.fail)
        self._drawer = Runner(model, model.fail)
        self._watch = QTimer(model)
        self._watch.timeout.connect(self.save_edits)
        self._watch.start(_SAVE_INTERVAL)

        self.list = QTreeWidget()
        self.list.setHeaderLabels(["Image", "Group", "State"])
        self.list.setRootIsDecorated(False)
        self.list.setUniformRowHeights(True)
        self.list.header().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.list.currentItemChanged.connect(self._chosen)
        self.why = caution()
        self.reason = LineEdit()
        self.reason.native.setPlaceholderText("Why it is excluded")
        self._exclude = button("Exclude", "Leave it out of all comparisons.", self._toggle)
        self._of_image = row(
            button("Mend", "Open the tools. Each edit is saved at once.", self._open_tools),
            button("Report", "Draw its plots, and open its page.", self._open_report),
        )
        self._steps = row(
            button("Previous", "Show the image above.", partial(self._step, -1)),
            button("Next", "Show the image below.", partial(self._step, 1)),
        )
        self._exclusion = row(self.reason, self._exclude)
        self._learn = button(
            "Learn and run the rest again",
            "Teach the detector on all lines of the corrected images, and trace the others anew. "
            "Corrections and exclusions stay.",
            learn,
        )
        rows = self._steps, self._of_image, self._exclusion, self._learn
        self.native = page(*(each.native for each in rows), self.why, self.list, stretch=False)
        model.traced.connect(self._start_anew)
        model.changed.connect(self._fill)
        self._describe()

    @property
    def busy(self) -> bool:
        """Whether an image is being read, or its report drawn."""
        return self._loader.busy or self._drawer.busy

    @property
    def _name(self) -> str | None:
        item = self.list.currentItem()
        return None if item is None else item.data(0, _NAME)

    @property
    def _result(self) -> SavedResult | None:
        study = self._model.study
        return None if study is None else results_of(study).get(self._name or "")

    def save_edits(self) -> None:
        """Those of the image in view, if there are new ones."""
        if self.shown is not None and (save := self.shown.unsaved()):
            self._model.write(save)

    def _start_anew(self) -> None:
        self.list.clear()
        self._show(None)

    def _fill(self) -> None:
        study = self._model.study
        if study is None:
            self._describe()
            return
        self._rows = study.review().set_index("result").to_dict("index")
        items = map(self.list.topLevelItem, range(self.list.topLevelItemCount()))
        known = {item.data(0, _NAME): item for item in items}
        for name in known.keys() - self._rows.keys():
            self.list.takeTopLevelItem(self.list.indexOfTopLevelItem(known[name]))
        for name, each in self._rows.items():
            item = known[name] if name in known else QTreeWidgetItem(self.list)
            item.setData(0, _NAME, name)
            states = ["corrected"] * (each["edited"] is True) + ["excluded"] * each["excluded"]
            state = ", ".join(states) or "⚠ look at it" * bool(each["why"])
            for column, text in enumerate(
                [PureWindowsPath(each["file"]).name, each["group"], state]
            ):
                item.setText(column, text)
        self._describe()

    def _describe(self) -> None:
        each = self._rows.get(self._name or "") if self._model.study else None
        self._steps.enabled = self._learn.enabled = self._model.study is not None
        self._of_image.enabled = self._exclusion.enabled = each is not None
        self.why.setText(listed(each["why"]) if each else "")
        is_excluded = bool(each and each["excluded"])
        self._exclude.text = "Include" if is_excluded else "Exclude"
        self.reason.native.setReadOnly(is_excluded)
        if each and is_excluded:
            self.reason.value = each["reason"]

    def _step(self, by: int) -> None:
        number = self.list.indexOfTopLevelItem(self.list.currentItem()) + by
        if 0 <= number < self.list.topLevelItemCount():
            self.list.setCurrentItem(self.list.topLevelItem(number))

    def begin(self) -> None:
        """Show the first image, unless one is chosen."""
        if self._name is None:
            self._step(1)

    def _chosen(self, *_: object) -> None:
        self.reason.value = ""
        self._describe()
        self._show(None)
        if (result := self._result) is not None and result.is_report:
            self._loader.submit(partial(load, result), self._show)

    def _show(self, loaded: Loaded | None) -> None:
        self._loader.cancel()
        self.save_edits()
        if self.shown is not None:
            self.shown.remove()
        self.shown = None if loaded is None else Shown(self._viewer, loaded)
        if loaded is not None and loaded.doubt:
            self._model.said.emit(f"⚠ {loaded.doubt}")

    def _open_tools(self) -> None:
        if self.shown is not None and self.shown.lines in self._viewer.layers:
            self._mend(self.shown)
        else:
            self._chosen()  # Its layers were deleted.

    def _toggle(self) -> None:
        result = self._result
        if result is None:
            return
        is_excluded = self._rows[self._name or ""]["excluded"]
        reason = "" if is_excluded else self.reason.value.strip()
        if is_excluded or reason:
            self.save_edits()
            self._model.write(partial(set_exclusion, result, reason))
        else:
            self._model.said.emit("⚠ Say why it is excluded; the table and the index state it.")
            self.reason.native.setFocus()

    def _open_report(self) -> None:
        if (result := self._result) is not None:
            self.save_edits()
            self._drawer.submit(partial(_drawn, result), open_outside)


def _drawn(result: SavedResult, work: Work) -> Path:
    after_writes()
    with collected_doubts():
        up_to_date(saved_result(result.path) or result, work, figures=True)
    return result.path / PAGE if result.is_report else result.path
