"""The tab that compares the groups of a study."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from napari.components import ViewerModel
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog

from ...batch.results.summary import INDEX
from ...batch.study.cohort import choices_of, draw_on, ndim_of
from ...batch.study.study import Study
from ...core.atomic import atomic
from ...core.doubts import collected_doubts
from ...core.work import Work
from ...fibers.columns import title_of
from ...io.tables import write_table
from ...report.groups import CURVE_TITLES, in_words
from ...report.pages.figures import Plot as Drawing
from ...report.pages.figures import drawn
from ..framework.controls.parts import (
    Form,
    button,
    caution,
    combo,
    listed,
    note,
    offer,
    open_outside,
    page,
    row,
)
from ..framework.controls.plot import Plot
from ..framework.jobs import Runner, reporting
from .model import StudyModel, after_writes

if TYPE_CHECKING:
    import pandas as pd

_SHEETS = "Sheets (*.csv *.xlsx *.tsv *.txt);;All files (*)"
_SAVED = "The comparison (*.csv);;The plot (*.svg *.png)"


class CompareTab:
    """It draws only while it is in front."""

    def __init__(self, model: StudyModel, viewer: ViewerModel) -> None:
        self._model = model
        self._runner = Runner(model, model.fail)
        self.comparison: pd.DataFrame | None = None
        self._is_new = True
        self._form = form = Form()
        self.figure = form.add("Figure", combo(), "Any column of the summary, or a pooled curve.")
        self.reference = form.add(
            "Against", combo(), "The group that the others are compared with."
        )
        self._no_sheet = button("Subfolders", "Do without the sheet.", partial(self._use, None))
        sheet = button("Sheet…", "A table with the columns file, group and subject.", self._choose)
        form.add("Groups by", row(sheet, self._no_sheet))
        self.plot = Plot(viewer, 220)
        self.words, self.warnings = note(), caution()
        self.words.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._outputs = row(
            button("Save…", "Save the comparison, or the plot.", self._save),
            button("Index page", "Open one page of it all, to hand on.", self._open_index),
        )
        self.native = page(form, self.plot, self.words, self.warnings, self._outputs.native)
        for box in self.figure, self.reference:
            box.changed.connect(self.draw, max_args=0)
        model.traced.connect(self._start_anew)
        model.changed.connect(self._offer)

    @property
    def busy(self) -> bool:
        """Whether a file is being written."""
        return self._runner.busy

    def _start_anew(self) -> None:
        self._is_new = True

    def _offer(self) -> None:
        if (study := self._model.study) is not None:
            figure, reference = self.figure.value, self.reference.value
            choices = choices_of(study)
            if self._is_new:
                figure, reference = [*choices.figures, "length_density"][0], choices.reference
                self._is_new = False
            figures = [(title_of(name, ndim_of(study)), name) for name in study.figures]
            offer(self.figure, [(CURVE_TITLES[n], n) for n in study.curves] + figures, figure)
            offer(self.reference, [("each other", ""), *((n, n) for n in study.groups)], reference)
        self._no_sheet.enabled = study is None or bool(choices_of(study).sheet)
        self.draw()

    def draw(self) -> None:
        """Show the chosen figure or curve."""
        study, name = self._model.study, self.figure.value
        self.comparison = None
        self._outputs.enabled = study is not None
        self.warnings.setText("" if study is None else listed(study.warnings))
        self.words.setText("")
        if study is None or not self.native.isVisible():
            self.plot.show_figure(None)
            return
        try:
            self.plot.show_figure(partial(draw_on, study, name))
            if name in study.curves:
                self.words.setText("The mean over subjects, in a band of one standard error.")
                return
            with collected_doubts():
                self.comparison = study.compare(name, reference=self.reference.value or None)
            self.words.setText("\n\n".join(in_words(self.comparison)))
        except ValueError as error:
            self.words.setText(f"{str(error)[0].upper()}{str(error)[1:]}.")

    def _choose(self) -> None:
        chosen, _ = QFileDialog.getOpenFileName(self.native, "A sheet of groups", "", _SHEETS)
        if chosen:
            self._use(Path(chosen))

    def _use(self, sheet: Path | None) -> None:
        with reporting(self._model.fail):
            if self._model.folder is None:
                raise ValueError("choose the folder of the results first")
            self._model.write(partial(_keep_sheet, self._model.folder, sheet))

    def _save(self) -> None:
        study, name = self._model.study, self.figure.value
        chosen, _ = QFileDialog.getSaveFileName(self.native, "Save", f"{name}.csv", _SAVED)
        if chosen and study is not None:
            save = partial(_write, study, name, self.reference.value or None, Path(chosen))
            self._runner.submit(save, lambda _: self._model.said.emit(f"Saved {chosen}"))

    def _open_index(self) -> None:
        study, name = self._model.study, self.figure.value
        if study is not None and self._model.folder is not None:
            figures = [] if name in study.curves else [name]
            write = partial(_index, self._model.folder, figures, self.reference.value or None)
            self._runner.submit(write, open_outside)


def _keep_sheet(folder: Path, sheet: Path | None) -> None:
    """One that does not fit the images is refused."""
    with collected_doubts():
        choices_of(Study(folder, sheet or False)).save(folder)


def _write(study: Study, name: str, reference: str | None, path: Path, work: Work) -> None:
    ending = path.suffix.lower()
    if ending in (".svg", ".png"):
        picture = drawn(Drawing(name, "", partial(draw_on, study, name)))
        with atomic(path, overwrite=True) as draft:
            draft.write_bytes(picture.svg if ending == ".svg" else picture.png)
    elif name in study.curves:
        write_table(study.pool(name), path, overwrite=True)
    else:
        with collected_doubts():
            table = study.compare(name, reference=reference)
        write_table(table.drop(columns="interval"), path, overwrite=True)


def _index(folder: Path, figures: list[str], reference: str | None, work: Work) -> Path:
    after_writes()
    with collected_doubts():
        files = Study(folder).save(*figures, reference=reference)
    return folder / INDEX if folder / INDEX in files else folder
