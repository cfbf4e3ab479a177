"""The Measure tab. A measure that was taken follows edits and filters, and goes into the report."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from qtpy.QtCore import QObject

from ....batch.measures.tables import Background
from ....batch.places import place_columns
from ...framework.controls.parts import button, caution, listed, note, page, row, timer
from ...framework.controls.plot import Plot
from ...framework.jobs import EXPECTED_ERRORS, Runner
from ..result.saving import stamp_of
from .choices import Choices
from .job import Found, Measuring, with_channel
from .kinds import KINDS, OF_THE_RESULT
from .layers import Traced
from .report import background_of
from .table import MeasureTable

if TYPE_CHECKING:
    from ..explorer import Explorer

TITLE = "Measure"
MARKS = "measure marks"
"""The group of the layers that show the measure in view."""
_DELAY = 100
"""Milliseconds, so that a stroke of the brush is measured once."""


class MeasureTab(QObject):
    """It computes only while it can be seen."""

    def __init__(self, explorer: "Explorer") -> None:
        super().__init__(explorer)
        self._explorer = explorer
        self._widget = widget = explorer.widget
        self.taken: set[str] = set()
        """The measures that the user has asked for."""
        self.found: Found | None = None
        """What is shown. It is never out of date."""
        self._is_due = False
        self._runner = Runner(self, self._failed, self._show_progress)
        self._reading = Runner(self, self._failed, self._show_progress)
        self._waiting = timer(self, self._update)

        self.choices = Choices(widget.viewer)
        self._take = button(
            "Measure", "Take this measure, and keep it for the report.", self._take_it
        )
        self._drop = button(
            "Drop", "Remove its marks, and leave it out of the report.", self._drop_it
        )
        self._save = button("Save…", "Save its table.", self._save_it)
        self.choices.form.add(None, row(self._take, self._drop, self._save))
        self.hint = note()
        self.doubts = caution()
        self.plot = Plot(widget.viewer, 120)
        self.table = MeasureTable()
        self.native = page(
            self.choices.form, self.hint, self.doubts, self.plot, self.table, stretch=False
        )
        explorer.add_tab(self.native, TITLE)

        self.choices.kind.changed.connect(self._outdated, max_args=0)
        self.choices.changed.connect(self._outdated)
        self.choices.layer_wanted.connect(self._draw)
        self.table.chosen.connect(self._go_to)
        explorer.changed.connect(self._outdated)
        explorer.tabs.currentChanged.connect(self._tab_changed)
        widget.closed.connect(self._closed)
        self._present(None)

    @property
    def busy(self) -> bool:
        """Whether a measure is being taken, or about to be."""
        return self._runner.busy or self._reading.busy or self._waiting.isActive()

    @property
    def _name(self) -> str:
        return self.choices.kind.value

    def _traced(self) -> Traced:
        explorer = self._explorer
        parent = explorer.image_layer or explorer.lines_layer
        if parent is None or explorer.source is None:
            raise ValueError("there are no lines to measure; press Run")
        if explorer.is_preview:
            raise ValueError("this is a preview of a part; press Run before measuring")
        return Traced(parent, explorer.source, tuple(explorer.all_parts[0][1].shape))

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
        overlay = self._explorer.overlay
        if found is not None and self._widget.jobs.busy:
            self._widget.fail(
                ValueError("nothing was saved: wait for the running job, or cancel it")
            )
        elif found is not None and overlay is not None and (lines := overlay.lines) is not None:
            write = partial(found.write, stamp_of(overlay.scene, lines))
            self._widget.save("Save the table", f"{found.name}.csv", found.formats, write)

    def _draw(self, name: str) -> None:
        if (parent := self._explorer.image_layer or self._explorer.lines_layer) is not None:
            self.taken.add(name)
            self.choices.start_drawing(name, parent)
            self._outdated()

    def _add_channel(self) -> None:
        try:
            name, inputs = self.choices.read_channel(self._traced())
        except EXPECTED_ERRORS as error:
            self._failed(error)
            return
        parts = self._explorer.all_parts

        def done(changed: dict[int, Any]) -> None:
            if self._explorer.all_parts is parts:
                self._explorer.commit(f"the intensity of {name}", changed)
            else:
                self._failed(ValueError("the lines changed meanwhile; press Measure again"))

        self._reading.submit(partial(with_channel, parts, name, inputs), done)

    # Keeping up

    def _outdated(self) -> None:
        """This may run while napari changes its layers, so the work waits."""
        self._runner.cancel()
        self.found = None
        self._save.enabled = False
        self._is_due = True
        self._waiting.start(_DELAY)

    def _tab_changed(self, _: int) -> None:
        if self._is_due:
            self._waiting.start(0)

    def _closed(self) -> None:
        self._outdated()
        self._waiting.stop()
        self._reading.cancel()
        self._present(None)

    def _update(self) -> None:
        name = self._name
        source = self._explorer.source
        if source is not None:
            self.choices.settings.set_pixel_size(min(source.spacing), source.unit)
        is_open = self._explorer.tab == TITLE
        self._is_due = not is_open
        if not is_open or source is None or not (name in self.taken or name in OF_THE_RESULT):
            self._present(None)
            return
        try:
            measures, inputs = self.choices.read([name], self._traced())
        except EXPECTED_ERRORS as error:
            self._failed(error)
            return
        job = Measuring(name, self._explorer.parts, measures, inputs, source)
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

    def _present(self, found: Found | None) -> None:
        import pandas as pd

        self.found = found
        name = self._name
        self._take.enabled = name == "intensity" or name not in OF_THE_RESULT
        self._drop.enabled = name in self.taken
        self._save.enabled = found is not None
        kept = ", ".join(KINDS[each].title for each in self._for_report())
        shown = KINDS[name].hint if found is None or not kept else f"In the report: {kept}."
        if found is not None and found.marks and "z" in found.table:
            shown += " To see the marks, click a row or turn to 3D."
        self.hint.setText(shown)
        self._show_doubts([] if found is None else found.doubts)

        lines = self._explorer.lines_layer
        source = self._explorer.source
        results = self._widget.results
        if found is None or lines is None or source is None:
            self.table.show_table(pd.DataFrame(), "", 2)
            self.plot.show_figure(None)
            results.clear(None, MARKS)
            return
        ndim = len(found.measured.parts[0][1].window.axes)
        self.table.show_table(found.table[found.listed], found.unit, ndim)
        self.plot.show_figure(found.plot)
        if not any(results.latest(lines, mark.role, MARKS) for mark in found.marks):
            results.clear(None, MARKS)  # Those of another measure, or of another result.
        results.show(lines, source, found.marks, MARKS)

    # From a row to the canvas

    def _go_to(self, values: dict[str, Any]) -> None:
        """Select the lines that a row names, and bring its place into view."""
        explorer = self._explorer
        source = explorer.source
        if self.found is None or source is None:
            return
        parts = explorer.all_parts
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
        explorer.select(start + rows)

        axes = source.space.lower()
        if all(axis in values for axis in axes):
            point = np.array([values[axis] for axis in axes]) / source.spacing
        elif len(rows):
            line = whole.centerlines[rows[0]]
            point = line[len(line) // 2]
        else:
            point = np.array(whole.shape) / 2
        if len(rows) or axes[0] in values or place:
            explorer.go_to(source.to_layer(point, place))

    # The report

    def _for_report(self) -> list[str]:
        return [name for name in KINDS if name in self.taken and not self.choices.lacks_layer(name)]

    def background(self) -> Background:
        """What a report needs: the image, how it was prepared, and the measures that were taken."""
        measures, inputs = self.choices.read(self._for_report(), self._traced())
        return background_of(self._explorer, measures, inputs)
