"""The Plots and Export tabs of the fiber widget."""

import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

from napari.components import ViewerModel
from qtpy.QtWidgets import QFileDialog, QPlainTextEdit

from ..._runtime.parameters import About
from ..._runtime.work import Work
from ...batch.fiber_report import Parts, write_parts, write_report
from ...plots import fibers as plots
from ...traces.fibers import Fibers
from ..framework.controls.parts import Form, button, combo, note, offer, page, row
from ..framework.controls.plot import Plot
from ..framework.controls.settings import Settings
from ..framework.jobs import EXPECTED_ERRORS, JobBar

_FORMATS = {
    ".csv": "Table",
    ".fibers": "Everything, to reopen here",
    ".tif": "Label image",
    ".vtp": "Lines for ParaView",
    ".vtk": "Lines, legacy VTK",
    ".graphml": "Graph",
    ".swc": "Trees",
}


@dataclass(frozen=True)
class _Choice:
    plot: Annotated[
        Literal["lengths", "angles", "pole_figure", "tensor_profile"],
        About(
            "Angles and the pole figure count length, not fibers. The tensor profile shows how "
            "much of the length runs along each axis, slab by slab."
        ),
    ] = "lengths"


class Plots:
    """One plot at a time, drawn only while it can be seen."""

    def __init__(self, viewer: ViewerModel, fail: Callable[[Exception], None]) -> None:
        self.settings = Settings()
        self.canvas = Plot(viewer, 250)
        self._fail = fail
        self.settings.add(_Choice)
        self.axis = self.settings.form.add("Along", combo(), "The axis to cut into slabs.")
        self.settings.add(Fibers.tensor_profile, ["bins"], labels={"bins": "Slabs"})
        self.native = page(self.settings.form, self.canvas)
        self._shown: tuple[Fibers, str, float] | None = None
        self.settings.changed.connect(self.draw)
        self.axis.changed.connect(self.draw, max_args=0)

    def show(self, fibers: Fibers, unit: str, longest: float) -> None:
        """Plot other fibers; ``longest`` is the end of the length axis."""
        self._shown = (fibers, unit, longest)
        ndim = len(fibers.shape)
        offer(self.axis, [("zyx"[axis], axis) for axis in range(-ndim, 0)], self.axis.value)
        self.draw()

    def draw(self) -> None:
        """Bring the plot up to date."""
        kind = self.settings["plot"].value
        self.settings.form.set_row(self.axis, shown=kind == "tensor_profile")
        self.settings.show(bins=kind == "tensor_profile")
        if self._shown is None or not self.native.isVisible():
            return
        fibers, unit, longest = self._shown
        try:
            slabs = {"axis": self.axis.value, **self.settings.of(Fibers.tensor_profile)}
        except EXPECTED_ERRORS as error:
            self._fail(error)
            return
        artists: dict[str, Any] = {
            "lengths": partial(plots.draw_lengths, unit=unit, longest=longest),
            "angles": plots.draw_angles,
            "pole_figure": plots.draw_pole_figure,
            "tensor_profile": partial(plots.draw_profile, unit=unit, **slabs),
        }
        self.canvas.show_figure(partial(artists[kind], fibers=fibers))


class Exports:
    """Saves the fibers that pass the filter, and lists the files written."""

    def __init__(self, jobs: JobBar, plots: Plots, fail: Callable[[Exception], None]) -> None:
        self._jobs = jobs
        self._plots = plots
        self._fail = fail
        self._name = ""
        self._parts: Callable[[], Parts] = list
        self.format = combo([(f"{text} ({end})", end) for end, text in _FORMATS.items()])
        self._form = Form()
        self._form.add(None, row(self.format, button("Save…", "Choose a file.", self._save)))
        self._form.add(
            None, button("Save report…", "Choose where to make the folder.", self._save_report)
        )
        self._hint = note()
        self.written = QPlainTextEdit()
        self.written.setReadOnly(True)
        self.written.setPlaceholderText("The files written are listed here.")
        self.native = page(self._hint, self._form, self.written, stretch=False)

    def show(self, name: str, parts: Callable[[], Parts], *, preview: bool) -> None:
        """Offer other fibers, under the name of their image."""
        self._name = re.sub(r"[^\w-]+", "_", name).strip("_")[:100] or "image"
        self._parts = parts
        self._form.setEnabled(not preview)
        self._hint.setText(
            "This is a preview of a part. Press Run before saving."
            if preview
            else "Saves the rows of the table, in physical coordinates. A report is a new folder "
            "with the table, the summary, the tensor profile, the plots and a .fibers file."
        )

    def _save(self) -> None:
        end = self.format.value
        name = self._name + "_fibers" * (end != ".fibers") + end
        chosen, _ = QFileDialog.getSaveFileName(
            self.native, "Save", name, f"{_FORMATS[end]} (*{end})"
        )
        if chosen:
            parts = self._parts()
            named = chosen.lower().endswith((*_FORMATS, ".tiff"))
            path = Path(chosen if named else chosen + end)
            # The dialog asked about replacing the chosen name only.
            asked = named and (len(parts) == 1 or path.suffix.lower() == ".csv")
            self._write(partial(write_parts, parts, path, overwrite=asked))

    def _save_report(self) -> None:
        try:
            slabs = self._plots.settings.of(Fibers.tensor_profile)
        except EXPECTED_ERRORS as error:
            self._fail(error)
            return
        if chosen := QFileDialog.getExistingDirectory(self.native, "Make a report folder in"):
            names = (f"{self._name}_report" + f"_{n}" * (n > 1) for n in itertools.count(1))
            folder = next(path for name in names if not (path := Path(chosen, name)).exists())
            self._write(partial(write_report, self._parts(), folder, **slabs))

    def _write(self, write: Callable[[Work], list[Path]]) -> None:
        def done(files: list[Path]) -> None:
            self.written.appendPlainText(f"In {files[0].parent}:")
            self.written.appendPlainText("\n".join(f"  {file.name}" for file in files))
            self._jobs.say(f"Saved {len(files)} files." if files[1:] else f"Saved {files[0].name}.")

        if self._jobs.busy:
            self._fail(ValueError("nothing was saved: wait for the running job, or cancel it"))
        else:
            self._jobs.submit(write, done)
