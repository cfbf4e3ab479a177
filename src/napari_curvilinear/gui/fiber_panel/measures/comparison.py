"""The result in view against a reference: the figures, and what was missed and added."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox
from napari.layers import Labels, Layer
from qtpy.QtWidgets import QFileDialog

from ....batch.comparing import compare, write_comparison
from ....core.doubts import collected_doubts
from ....core.work import Work
from ....fibers.comparison import Comparison
from ....fibers.fibers import Fibers
from ....io.images.files import is_image
from ....report.colors import AGREEMENT
from ....report.text import describe
from ...framework.controls.parts import Fold, button, caution, listed, note, row, timer
from ...framework.controls.settings import Settings
from ...framework.jobs import Runner, reporting
from ...framework.layers import GEOMETRY, is_overlay
from ...framework.source.layer_choice import LayerChoice
from ..canvas.overlay import Overlay
from ..editing.imports import from_file, from_layer, has_lines
from ..model import Model
from ..result.origin import image_of
from ..result.result import result_of
from ..result.saving import placement_of
from .layers import PixelGrid, label_reader

_MARKS = "comparison marks"
_FILES = "Traces or masks (*.swc *.roi *.zip *.fibers *.tif* *.png *.gif *.nii*);;All files (*)"
_DELAY = 100


def _is_reference(layer: Layer) -> bool:
    return has_lines(layer) or (isinstance(layer, Labels) and not is_overlay(layer))


class ComparisonFold(Fold):
    """Once it has a reference, it follows edits and filters of the result."""

    def __init__(self, model: Model, result: Callable[[], tuple[Overlay, PixelGrid]]) -> None:
        super().__init__("Compare with a reference")
        self._model = model
        self._result = result
        self._read: Callable[[], Any] | None = None
        """Gives the reference, on any thread."""
        self.found: Comparison | None = None
        self._runner = Runner(self, self._failed)
        self._waiting = timer(self, self._update)

        add = self.form.add
        self.choice = LayerChoice(model.widget.viewer, _is_reference)
        take = button("Compare", "Score the lines against this layer.", self._take_layer)
        add("Layer", row(self.choice.box, take), "A mask, labels, other fibers, or drawn paths.")
        self.in_pixels = CheckBox(text="SWC in pixels")
        choose = button("Open…", "A mask, SWC, ImageJ's ROIs or a .fibers file.", self._take_file)
        add("File", row(choose, self.in_pixels))
        self.settings = Settings()
        self.settings.add(compare, ["tolerance"], labels={"tolerance": "Tolerance"})
        add(None, self.settings.form)
        self.figures = add(None, note())
        self.figures.setWordWrap(False)
        self.doubts = add(None, caution())
        self._save = button("Save table and picture…", "Write both into a folder.", self._save_it)
        self._drop = button("Clear", "Remove the marks.", self._forget)
        self._buttons = add(None, row(self._save, self._drop))

        self.settings.changed.connect(self._outdated)
        model.settled.connect(self._outdated)
        model.switched.connect(self._switched)
        model.widget.closed.connect(self._forget)
        self._present(None)

    @property
    def busy(self) -> bool:
        """Whether a comparison is being made, or about to be."""
        return self._runner.busy or self._waiting.isActive()

    def _one_image(self) -> tuple[Overlay, PixelGrid]:
        overlay, grid = self._result()
        if len(overlay.scene.parts) > 1:
            raise ValueError("a reference is of one image; trace one frame and channel, in 3D")
        return overlay, grid

    def _take_layer(self) -> None:
        with reporting(self._failed):
            overlay, grid = self._one_image()
            layer = self.choice.layer
            if layer is None or layer.unique_id == grid.parent.unique_id:
                raise ValueError("choose another layer than the one that was traced")
            if isinstance(layer, Labels):
                self._start(partial(label_reader(layer, grid), overlay.scene.parts[0][0]))
            else:
                lines = _lines_of(self._model, layer, grid)
                self._start(lambda: lines)

    def _take_file(self) -> None:
        with reporting(self._failed):
            _, grid = self._one_image()
            chosen, _ = QFileDialog.getOpenFileName(self, "The reference", "", _FILES)
            if chosen and is_image(chosen):
                self._start(lambda: chosen)
            elif chosen:
                where = placement_of(grid.parent), grid.parent.metadata.get(GEOMETRY)
                read = partial(from_file, Path(chosen), grid.source, *where, self.in_pixels.value)
                self._start(lambda: read()[0][1])

    def _start(self, read: Callable[[], Any]) -> None:
        self._read = read
        self._update()

    def _switched(self) -> None:
        self._read = None
        self._outdated()

    def _forget(self) -> None:
        self._read = None
        self._runner.cancel()
        self._waiting.stop()
        self._present(None)

    def _outdated(self) -> None:
        """This may run while napari changes its layers, so the work waits."""
        self._runner.cancel()
        if self._read is not None or self.found is not None:
            self._save.enabled = False
            self._waiting.start(_DELAY)

    def _update(self) -> None:
        if (read := self._read) is None:
            self._present(None)
            return
        with reporting(self._failed):
            overlay, grid = self._one_image()
            self.settings.set_pixel_size(min(grid.source.spacing), grid.source.unit)
            ((_, fibers),) = overlay.parts
            tolerance = self.settings["tolerance"].value

            def score(work: Work) -> Comparison:
                with collected_doubts():  # The result keeps them.
                    return compare(fibers, read(), tolerance, **work.options)

            self._runner.submit(score, self._present)

    def _failed(self, error: Exception) -> None:
        self._forget()
        self._model.widget.fail(error)

    def _present(self, found: Comparison | None) -> None:
        self.found = found
        self._save.enabled = found is not None
        results, overlay = self._model.widget.results, self._model.overlay
        self.form.set_row(self.figures, shown=found is not None)
        self.form.set_row(self._buttons, shown=found is not None)
        self.form.set_row(self.doubts, shown=bool(found and found.warnings))
        if found is None or overlay is None or overlay.lines is None:
            results.clear(None, _MARKS)
            return
        title, figures, _, doubts = describe(found)
        lines = [f"{title}:", *(f"{name} {text}" for name, text in figures.items())]
        self.figures.setText("\n".join([*lines, "Orange was missed, and blue was added."]))
        self.doubts.setText(listed(doubts))
        scene = overlay.scene
        marks = [
            scene.lines(name, scene.to_layer(0, ends), AGREEMENT[name], 2.5, name)
            for name, ends in [("missed", found.missed), ("added", found.added)]
            if len(ends)
        ]
        results.show(overlay.lines, scene.source, marks, _MARKS)

    def _save_it(self) -> None:
        found, overlay = self.found, self._model.overlay
        chosen = QFileDialog.getExistingDirectory(self, "A folder for the comparison")
        if not chosen or found is None or overlay is None:
            return
        source, place = overlay.source, overlay.scene.parts[0][0]

        def write(work: Work) -> list[Path]:
            image = None if source is None else image_of(source, place, work)
            return write_comparison(found, Path(chosen), image, overwrite=False)

        jobs = self._model.widget.jobs
        jobs.submit(write, lambda files: jobs.say(f"Saved {files[0]} and its pictures."))


def _lines_of(model: Model, layer: Layer, grid: PixelGrid) -> Fibers:
    """Drawn paths or another result, on the pixels that were traced."""
    import pandas as pd

    if model.lines is not None and layer.unique_id == model.lines.unique_id:
        raise ValueError("those are the lines in view; choose other lines to compare them with")
    ((_, lines), *_) = from_layer(model.widget.viewer, layer, grid.parent, grid.source)
    if (result := result_of(layer)) is None:
        return Fibers(lines, pd.DataFrame(index=range(len(lines))), grid.shape, grid.source.spacing)
    own = result.scene.fibers
    if len(own) != len(lines) or not np.allclose(own.spacing, lines.spacing):
        return lines
    return replace(lines, table=lines.table.assign(diameter=own.table["diameter"]))
