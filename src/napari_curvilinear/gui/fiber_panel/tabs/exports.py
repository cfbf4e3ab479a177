"""The Export tab."""

import itertools
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

from psygnal import Signal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog, QMessageBox, QPlainTextEdit

from ....batch.fiber_files import files_for
from ....batch.reports.writing import write_report
from ....batch.results.summary import follow_report
from ....core.work import Work
from ....fibers.fibers import Fibers
from ...framework.controls.parts import Form, button, combo, note, page, row
from ...framework.jobs import EXPECTED_ERRORS
from ..canvas.overlay import Overlay
from ..measures.tab import MeasureTab
from ..model import Model
from ..result.origin import place_in_words
from ..result.saving import save, stamp_of, stamped
from .pictures import FIGURES, MOVIES, Writing, figure_writing, movie_writing
from .plots import PlotsTab

_FORMATS = {
    ".csv": "Table",
    ".fibers": "Everything, to reopen here",
    ".tif": "Label image",
    ".vtp": "Lines for ParaView",
    ".vtk": "Lines, legacy VTK",
    ".graphml": "Graph",
    ".swc": "Trees",
    ".stl": "Tubes, to print or simulate",
    ".ply": "Tubes with ids and radii",
    ".glb": "Tubes as glTF",
}


class ExportTab:
    """Saves the fibers that pass the filter, and lists the files written."""

    saved = Signal()

    def __init__(self, model: Model, plots: PlotsTab, measures: MeasureTab) -> None:
        self._model = model
        self._jobs = model.widget.jobs
        self._fail = model.widget.fail
        self._plots = plots
        self._measures = measures
        self.format = combo([(f"{text} ({end})", end) for end, text in _FORMATS.items()])
        self._form = Form()
        self._form.add(None, row(self.format, button("Save…", "Choose a file.", self._save)))
        self._form.add(
            None, button("Save report…", "Choose where to make the folder.", self._save_report)
        )
        tip = "The view at the resolution of print, with a scale bar and a color key."
        self._movie = button("Save movie…", "One turn of the 3D view.", self._save_movie)
        self._form.add(None, row(button("Save figure…", tip, self._save_figure), self._movie))
        hint = note(
            "Saves the rows of the table, in physical coordinates. A report is a new folder with a "
            "page for any browser, its tables and plots, and a .fibers file."
        )
        self.written = QPlainTextEdit()
        self.written.setReadOnly(True)
        self.written.hide()
        self.native = page(hint, self._form, self.written)
        model.switched.connect(self._adapt)

    def _adapt(self) -> None:
        overlay = self._model.overlay
        self._movie.native.setVisible(overlay is not None and len(overlay.scene.space) == 3)

    def save_whole(self) -> None:
        """Save every line as .fibers, whatever the filter."""
        self._save(".fibers", whole=True)

    def _save(self, end: str | None = None, *, whole: bool = False) -> None:
        overlay = self._model.overlay
        if overlay is None or (lines := overlay.lines) is None:
            return
        end = end or self.format.value
        name = _file_name(overlay) + "_fibers" * (end != ".fibers") + end
        opened = lines.source.path or ""
        if end == ".fibers" and opened.endswith(end) and len(overlay.scene.parts) == 1:
            name = opened  # A correction counts only under the name that the run gave.
        chosen, _ = QFileDialog.getSaveFileName(
            self.native, "Save", name, f"{_FORMATS[end]} (*{end})"
        )
        if chosen:
            named = chosen.lower().endswith((*_FORMATS, ".tiff", ".gltf"))
            path = Path(chosen if named else chosen + end)
            # The dialog asked about replacing the chosen name only.
            files = files_for(overlay.scene.parts, path)
            taken = [file for file in files if file.exists() and file != Path(chosen)]
            if taken and not self._may_replace(taken):
                self._jobs.say("Nothing was saved.")
                return
            asked = bool(taken) or files == [Path(chosen)]
            stamp = stamp_of(overlay.scene, lines)
            self._write(partial(save, overlay.result, stamp, path, whole=whole, overwrite=asked))

    def _save_figure(self) -> None:
        self._save_view(FIGURES, figure_writing)

    def _save_movie(self) -> None:
        if self._model.widget.viewer.dims.ndisplay == 3:
            self._save_view(MOVIES, movie_writing)
        else:
            self._fail(ValueError("a movie turns the 3D view; switch to that first"))

    def _save_view(self, formats: dict[str, str], take: Callable[..., Writing | None]) -> None:
        overlay = self._model.overlay
        if overlay is None or overlay.lines is None or self._refuses():
            return
        filters = {f"{text} (*{end})": end for end, text in formats.items()}
        # Without its ending, which the chosen filter gives.
        name = f"{_file_name(overlay)}_view"
        chosen, kind = QFileDialog.getSaveFileName(self.native, "Save", name, ";;".join(filters))
        if not chosen:
            return
        if Path(chosen).suffix.lower() == ".mp4" and formats is MOVIES and ".mp4" not in MOVIES:
            self._fail(ValueError("MP4 needs the program ffmpeg; install it, or save a GIF"))
            return
        named = chosen.lower().replace(".tiff", ".tif").endswith(tuple(formats))
        path = Path(chosen if named else chosen + filters.get(kind, next(iter(formats))))
        may_write = named or not path.exists() or self._may_replace([path])
        if may_write and (writing := take(overlay, path, self.native)) is not None:
            self._write(writing)
        else:
            self._jobs.say("Nothing was saved.")

    def _may_replace(self, files: list[Path]) -> bool:
        others = f" and {len(files) - 1} more" * (len(files) > 1)
        box = QMessageBox(QMessageBox.Icon.Question, "Save", "", parent=self.native)
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.setText(f"Replace {files[0].name}{others}?")
        box.setStandardButtons(QMessageBox.StandardButton.Yes | QMessageBox.StandardButton.No)
        box.setDefaultButton(QMessageBox.StandardButton.No)
        answer = box.exec()
        box.deleteLater()
        return answer == QMessageBox.StandardButton.Yes

    def _save_report(self) -> None:
        overlay = self._model.overlay
        if overlay is None or (lines := overlay.lines) is None:
            return
        try:
            slabs = self._plots.settings.of(Fibers.tensor_profile)
            known = self._measures.report_context()
        except EXPECTED_ERRORS as error:
            self._fail(error)
            return
        if not (chosen := QFileDialog.getExistingDirectory(self.native, "Make a report folder in")):
            return
        stem = _file_name(overlay)
        names = (f"{stem}_report" + f"_{n}" * (n > 1) for n in itertools.count(1))
        folder = next(path for name in names if not (path := Path(chosen, name)).exists())
        result = overlay.result
        parts = overlay.parts
        stamp = stamp_of(result.scene, lines)

        def write(work: Work) -> list[Path]:
            files = write_report(stamped(parts, stamp), folder, work, **slabs, context=known)
            if parts is result.scene.parts:
                result.backup.note_saved(parts)
            return files

        self._write(write)

    def _write(self, write: Writing) -> None:
        def job(work: Work) -> tuple[list[Path], list[Path]]:
            files = write(work)
            traced = [file for file in files if file.suffix == ".fibers"]
            return files, follow_report(traced[0], work) if traced else []

        def done(written: tuple[list[Path], list[Path]]) -> None:
            files, gathered = written
            self.written.show()
            self.written.appendPlainText(f"In {files[0].parent}:")
            self.written.appendPlainText("\n".join(f"  {file.name}" for file in files))
            saved = f"Saved {len(files)} files." if files[1:] else f"Saved {files[0].name}."
            self._jobs.say(saved + " The summary follows." * bool(gathered))
            self.saved.emit()

        if not self._refuses():
            self._jobs.submit(job, done)

    def _refuses(self) -> bool:
        if self._jobs.busy:
            self._fail(ValueError("nothing was saved: wait for the running job, or cancel it"))
        return self._jobs.busy


def _file_name(overlay: Overlay) -> str:
    """The image's name with its channel and frame, in letters that any system takes."""
    source = overlay.scene.source
    name = " ".join([source.name[:100], *place_in_words(source.original_place)])
    return re.sub(r"[^\w-]+", "_", name).strip("_") or "image"
