"""The Measure tab. A measure that was taken follows edits and filters, and goes into the report."""

from dataclasses import replace
from functools import partial

import numpy as np
from qtpy.QtCore import QObject
from qtpy.QtWidgets import QAbstractItemView, QSizePolicy

from ....batch.fiber_files import Parts
from ....batch.measures.context import BY_PLANE
from ....batch.measures.tables import ReportContext
from ....core.places import place_columns
from ....core.work import Work
from ...framework.controls.parts import button, caution, listed, note, page, row, timer
from ...framework.controls.plot import Plot
from ...framework.jobs import EXPECTED_ERRORS, Runner, reporting
from ..canvas.overlay import Overlay
from ..editing.editor import Editor
from ..model import Model
from ..result.origin import image_of, place_in_words
from ..result.saving import stamp_of
from ..table import Table, column_titles
from .comparison import ComparisonFold
from .controls import ALWAYS_TAKEN, KINDS, PLOTS, MeasureControls
from .job import MeasureJob, Measurement, with_channel
from .layers import PixelGrid

MARKS = "measure marks"
"""The group of the layers that show the measure in view."""
_DELAY = 100
"""Milliseconds, so that a stroke of the brush is measured once."""
_TABLE_STRETCH = 1000


class MeasureTab(QObject):
    """It computes only while it can be seen."""

    def __init__(self, model: Model, editor: Editor) -> None:
        super().__init__(model)
        self._model = model
        self._editor = editor
        self._widget = widget = model.widget
        self.taken: set[str] = set()
        """The measures that the user has asked for."""
        self.found: Measurement | None = None
        """What is shown. It is never out of date."""
        self._is_due = False
        self._runner = Runner(self, self._failed, self._show_progress)
        self._reading = Runner(self, self._failed, self._show_progress)
        self._waiting = timer(self, self._update)

        self.controls = MeasureControls(widget.viewer)
        self._take = button(
            "Measure", "Take this measure, and keep it for the report.", self._take_it
        )
        self._drop = button(
            "Drop", "Remove its marks, and leave it out of the report.", self._drop_it
        )
        self._save = button("Save…", "Save its table.", self._save_it)
        self._buttons = self.controls.form.add(None, row(self._take, self._drop, self._save))
        self.hint = note()
        self.doubts = caution()
        self.plot = Plot(widget.viewer, 120)
        self.table = Table()
        self.table.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.table.setMinimumHeight(90)
        self.table.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self.comparison = ComparisonFold(model, self._result)
        parts = self.controls.form, self.hint, self.doubts, self.plot, self.table, self.comparison
        self.native = page(*parts)
        self.native.layout().setStretchFactor(self.table, _TABLE_STRETCH)

        self.controls.kind.changed.connect(self._kind_chosen, max_args=0)
        self.controls.changed.connect(self._outdated)
        self.controls.layer_wanted.connect(self._draw)
        self.table.chosen.connect(self._go_to)
        model.settled.connect(self._outdated)
        model.tab_changed.connect(self._tab_changed)
        widget.closed.connect(self._closed)
        self._present(None)

    @property
    def busy(self) -> bool:
        """Whether a measure is being taken, or about to be."""
        runs = self._runner.busy or self._reading.busy or self.comparison.busy
        return runs or self._waiting.isActive()

    @property
    def _name(self) -> str:
        return self.controls.kind.value

    def _result(self) -> tuple[Overlay, PixelGrid]:
        """Raises unless there is one to measure."""
        overlay = self._model.overlay
        parent = self._model.image or self._model.lines
        if overlay is None or parent is None:
            raise ValueError("there are no lines to measure; press Run")
        if overlay.is_preview:
            raise ValueError("this is a preview of a part; press Run before measuring")
        scene = overlay.scene
        return overlay, PixelGrid(parent, overlay.source or scene.source, scene.parts[0][1].shape)

    # The buttons

    def _take_it(self) -> None:
        if self._name == "intensity":
            self._add_channel()
        else:
            self.taken.add(self._name)
            self._outdated()

    def _drop_it(self) -> None:
        self.taken.discard(self._name)
        self._outdated()

    def _save_it(self) -> None:
        found = self.found
        overlay = self._model.overlay
        if found is not None and self._widget.jobs.busy:
            self._widget.fail(
                ValueError("nothing was saved: wait for the running job, or cancel it")
            )
        elif found is not None and overlay is not None and (lines := overlay.lines) is not None:
            write = partial(found.write, stamp_of(overlay.scene, lines))
            self._widget.save("Save the table", f"{found.name}.csv", found.formats, write)

    def _draw(self, name: str) -> None:
        if (parent := self._model.image or self._model.lines) is not None:
            self.taken.add(name)
            self.controls.start_drawing(name, parent)
            self._outdated()

    def _add_channel(self) -> None:
        with reporting(self._failed):
            overlay, grid = self._result()
            name, inputs = self.controls.read_channel(grid)
            parts = overlay.scene.parts
            done = partial(self._channel_read, name, parts)
            self._reading.submit(partial(with_channel, parts, name, inputs), done)

    def _channel_read(self, name: str, before: Parts, after: Parts) -> None:
        if self._model.overlay is not None and self._model.overlay.scene.parts is before:
            self._editor.replace(f"the intensity of {name}", before, after)
        else:
            self._failed(ValueError("the lines changed meanwhile; press Measure again"))

    # Keeping up

    def _outdated(self) -> None:
        """This may run while napari changes its layers, so the work waits."""
        self._runner.cancel()
        self.found = None
        self._save.enabled = False
        self._is_due = True
        self._waiting.start(_DELAY)

    def _kind_chosen(self) -> None:
        self._outdated()
        self._present(None)

    def _tab_changed(self) -> None:
        if self._is_due:
            self._waiting.start(0)

    def _closed(self) -> None:
        self._outdated()
        self._waiting.stop()
        self._reading.cancel()
        self._present(None)

    def _update(self) -> None:
        name = self._name
        if (overlay := self._model.overlay) is not None:
            source = overlay.scene.source
            self.controls.suit(overlay.scene.parts[0][1])
            self.controls.settings.set_pixel_size(min(source.spacing), source.unit)
        self._is_due = self._model.tab != "Measure"
        if self._is_due or overlay is None or not (name in self.taken or name in ALWAYS_TAKEN):
            self._present(None)
            return
        with reporting(self._failed):
            overlay, grid = self._result()
            measures, inputs = self.controls.read([name], grid)
            job = MeasureJob(name, overlay.parts, measures, inputs, grid.source)
            self._runner.submit(job, self._present)

    def _show_progress(self, fraction: float | None) -> None:
        if fraction:
            self.hint.setText(f"Measuring… {fraction:.0%}")

    def _failed(self, error: Exception) -> None:
        self._present(None)
        if not isinstance(error, EXPECTED_ERRORS):
            raise error
        text = str(error)
        self._show_doubts([f"{text[:1].upper()}{text[1:]}."])

    def _show_doubts(self, doubts: list[str]) -> None:
        self.doubts.setText(listed(doubts))
        self.doubts.setVisible(bool(doubts))

    def _present(self, found: Measurement | None) -> None:
        import pandas as pd

        self.found = found
        name = self._name
        self.controls.form.set_row(self._buttons, shown=name in KINDS)
        self._take.enabled = name == "intensity" or name not in ALWAYS_TAKEN
        self._drop.enabled = name in self.taken
        self._save.enabled = found is not None
        self.table.setVisible(found is not None)
        kept = ", ".join(KINDS[each].title for each in self._for_report())
        shown = (
            (PLOTS | KINDS)[name].hint if found is None or not kept else f"In the report: {kept}."
        )
        if found is not None and found.marks and "z" in found.table:
            shown += " To see the marks, click a row or turn to 3D."
        self.hint.setText(shown)
        self._show_doubts([] if found is None else found.doubts)

        lines = self._model.lines
        overlay = self._model.overlay
        results = self._widget.results
        if found is None or lines is None or overlay is None:
            self.table.list_rows(pd.DataFrame(), {}, np.arange(0))
            self.plot.show_figure(None)
            results.clear(None, MARKS)
            return
        ndim = len(found.measured.parts[0][1].window.axes)
        titles = column_titles(found.listed, found.unit, ndim, "\n")
        self.table.list_rows(found.table, titles, np.arange(len(found.table)))
        self.plot.show_figure(found.plot)
        if not any(results.latest(lines, mark.role, MARKS) for mark in found.marks):
            results.clear(None, MARKS)  # Those of another measure, or of another result.
        results.show(lines, overlay.scene.source, found.marks, MARKS)

    # From a row to the canvas

    def _go_to(self, chosen: np.ndarray) -> None:
        """Select the lines that a row names, and bring its place into view."""
        model = self._model
        if self.found is None or model.overlay is None or len(chosen) != 1:
            return
        values = {name: column.iloc[chosen[0]] for name, column in self.found.table.items()}
        source = model.overlay.scene.source
        parts = model.overlay.scene.parts
        part = next(
            n for n, (at, _) in enumerate(parts) if place_columns(at).items() <= values.items()
        )
        place, whole = parts[part]
        start = sum(len(fibers) for _, fibers in parts[:part])
        ids = [values[name] for name in ("id", "other_id") if name in values]
        if "component" in values:
            table = self.found.measured.parts[part][1].rooted().table
            ids = table["id"][table["component"] == values["component"]].tolist()
        rows = np.flatnonzero(whole.table["id"].isin(ids))
        model.select(start + rows)

        axes = source.space.lower()
        if all(axis in values for axis in axes):
            point = np.array([values[axis] for axis in axes]) / source.spacing
            model.go_to(source.to_layer(point, place))
        elif len(rows):
            model.go_to(model.overlay.middle_of(start + rows[0]))
        elif place or axes[0] in values:
            model.go_to(source.to_layer(np.array(whole.shape) / 2, place))

    # The report

    def _for_report(self) -> list[str]:
        return [
            name for name in KINDS if name in self.taken and not self.controls.lacks_layer(name)
        ]

    def report_context(self) -> ReportContext:
        """What a report needs: the image, how it was prepared, and the measures that were taken."""
        overlay, grid = self._result()
        source = grid.source
        measures, inputs = self.controls.read(self._for_report(), grid)
        measures = replace(measures, **self._model.tracking)
        if self._model.image is not None:
            inputs = replace(inputs, image=partial(image_of, source, work=Work()))
        remarks = [BY_PLANE] if source.slicewise else []
        if source.edited:
            remarks.append(f"No setting repeats what was done by hand: {'; '.join(source.edited)}.")
        if not overlay.keep.all():
            share = f"{overlay.keep.sum():,} of {len(overlay.keep):,}"
            terms = overlay.result.view.in_words()
            remarks.append(f"Only {share} lines count, by the filter {terms}.")
        name = ", ".join([source.name, *place_in_words(source.place)])
        return ReportContext(name=name, remarks=remarks, measures=measures, inputs=inputs)
