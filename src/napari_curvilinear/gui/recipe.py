"""The recipe widget: how a layer was made, and the same again on another."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from napari.layers import Layer
from qtpy.QtGui import QFontDatabase
from qtpy.QtWidgets import QApplication, QFileDialog, QPlainTextEdit, QSizePolicy

from ..batch.chain import keeping_labels, run_chain
from ..batch.recipes import toml
from ..batch.recipes.recipe import Recipe, recipe_of, steps_of, toml_in
from ..core.atomic import atomic
from ..core.doubts import collected_doubts
from ..core.scan import Scan
from ..core.steps import Step
from ..core.traits import Gives
from ..core.work import Work
from .fiber_panel.result.layers import outputs_of
from .fiber_panel.result.origin import Origin
from .fiber_panel.result.result import Result
from .fiber_panel.result.scene import Scene
from .fiber_panel.result.view import View
from .files.recipes import RECIPE_FILES, has_recipe, latest_result, original_file, recipe_of_layer
from .framework.base import OperatorWidget, Task
from .framework.controls.parts import button, later, note, row
from .framework.docks import bring_up
from .framework.jobs import EXPECTED_ERRORS
from .framework.layers import emitters_of, find_layer, lineage
from .framework.lifetime import Listener
from .framework.results.outputs import Outcome, image_output
from .framework.results.records import hand_edits
from .framework.source.layer_choice import LayerChoice
from .framework.source.panel import is_input
from .framework.source.source import Source
from .study import StudyWidget

_EDITED = "# Edited by hand, which these steps do not repeat: "
"""Starts a comment, in TOML and in Python alike."""


def _remarks(text: str) -> str:
    """The lines of a recipe's text that tell of edits by hand."""
    return "".join(f"{line}\n" for line in text.splitlines() if line.startswith(_EDITED))


def _write(remarks: str, recipe: Recipe, path: Path) -> None:
    with atomic(path, overwrite=True) as draft:
        draft.write_text(remarks + toml_in(path.parent, recipe), encoding="utf-8")


class RecipeWidget(OperatorWidget):
    """Shows, saves, loads and runs recipes."""

    intro = "Take the steps of a result, or load a recipe. Run them on a layer, or on many files."
    starts_from_survey = False

    def build(self) -> None:
        self.made = LayerChoice(self.viewer, has_recipe, "choose a result…")
        self.made.changed.connect(self._take)
        add = self.settings.form.add
        add("Steps of", self.made, "A result layer whose recipe to show.")
        self.caution = add(None, note())
        self.settings.form.set_row(self.caution, shown=False)
        self._taken_id: str | None = None
        """The layer whose steps are in the editor."""
        self._edit_listener = Listener(self, self._layer_edited)
        self.editor = QPlainTextEdit()
        self.editor.textChanged.connect(self._text_changed)
        self.editor.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self.editor.setPlaceholderText("The recipe appears here, and can be edited.")
        self.editor.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self.editor.setMinimumHeight(80)
        self.column.addWidget(self.editor, 1000)
        self._buttons = row(
            button("Load…", "Open a recipe file.", partial(self._try, self._load)),
            button("Save…", "Save it for 'curvilinear run'.", partial(self._try, self._save)),
            button(
                "Copy as Python", "Copy a script of these steps.", partial(self._try, self._copy)
            ),
        )
        self.column.addWidget(self._buttons.native)
        self._many = button(
            "Run on many files…", "Take it to the Study widget.", partial(self._try, self._hand_on)
        )
        self.column.addWidget(self._many.native)
        self.jobs.live.value = False
        self.jobs.live.hide()
        for layer in filter(is_input, lineage(self.viewer, self.source.layer)):
            with self.source.switched.blocked():  # A recipe starts from the original.
                self.source.choice.layer = layer
        if (layer := latest_result(self.viewer)) is not None:
            self.made.layer = layer

    @property
    def recipe(self) -> Recipe:
        """The recipe in the editor; raises if it has a mistake."""
        if not self.editor.toPlainText().strip():
            raise ValueError("there is no recipe yet; choose a result, or press Load")
        return recipe_of(toml.parse(self.editor.toPlainText(), "recipe"))

    def _try(self, action: Callable[[], object]) -> None:
        try:
            action()
        except EXPECTED_ERRORS as error:
            self.fail(error)

    def _take(self) -> None:
        if (layer := self.made.layer) is not None:
            self._try(partial(self._show_steps_of, layer))

    def _show_steps_of(self, layer: Layer) -> None:
        self._show(recipe_of_layer(self.viewer, layer).to_toml(), layer)

    def _show(self, text: str, layer: Layer | None) -> None:
        """Put a recipe in the editor: that of a layer, or of a file."""
        self.editor.setPlainText(text)
        self._taken_id = None if layer is None else str(layer.unique_id)
        self._edit_listener.follow(*emitters_of(layer, "data", "paint"))
        self._remark_on_edits()

    def _layer_edited(self) -> None:
        later(self, self._remark_on_edits)  # napari announces a fill before it writes the pixels.

    def _remark_on_edits(self) -> None:
        """Head the text with a comment, if its steps would not give the layer they came from."""
        layer = find_layer(self.viewer, self._taken_id)
        if layer is None:
            return
        text = self.editor.toPlainText()
        names = ", ".join(repr(name) for name in hand_edits(layer))
        remark = f"{_EDITED}{names}\n" if names else ""
        if remark != _remarks(text):
            lines = text.splitlines(keepends=True)
            others = "".join(line for line in lines if not line.startswith(_EDITED))
            self.editor.setPlainText(remark + others)

    def _text_changed(self) -> None:
        self.withdraw_refused()
        remarks = _remarks(self.editor.toPlainText())
        self.caution.setText(f"⚠ {remarks.removeprefix('# ').strip()}")
        self.settings.form.set_row(self.caution, shown=bool(remarks))

    def _with_remarks(self, text: str) -> str:
        self._remark_on_edits()  # Undo and a change in place announce nothing.
        return _remarks(self.editor.toPlainText()) + text

    def _load(self) -> None:
        chosen, _ = QFileDialog.getOpenFileName(self, "Load a recipe", "", RECIPE_FILES)
        if chosen:
            self._show(_remarks(toml.read_text(chosen)) + Recipe.read(chosen).to_toml(), None)
            self.jobs.say(f"Loaded {Path(chosen).name}. Press Run.")

    def _save(self) -> None:
        write = partial(_write, self._with_remarks(""), self.recipe)
        self.save("Save the recipe", "recipe.toml", RECIPE_FILES, write)

    def _hand_on(self) -> None:
        recipe = self.recipe
        study = bring_up(self.viewer, StudyWidget, "Study")
        study.running.use(recipe)
        study.tabs.setCurrentIndex(0)

    def _copy(self) -> None:
        path = original_file(self.viewer, self.made.layer or self.source.layer)
        script = self.recipe.to_python(path or "image.tif")
        QApplication.clipboard().setText(self._with_remarks(script))
        self.jobs.say("Copied." if path else "Copied. Put in the name of your image file.")

    def read(self) -> Source:
        """The layer, with the channel and the preparation that the recipe begins with."""
        source = super().read()
        steps = steps_of(self.recipe)
        for step in steps[: len(steps) - len(self._rest(steps))]:
            given = step.settings
            color = next((letter for letter in "CS" if letter in source.scan.axes), None)
            if color and (given.get("gray") or given.get("channel") is not None):
                place = {a: i for a, i in source.place.items() if a != color}
                place |= {} if given.get("gray") else {color: given["channel"]}
                source = replace(source, place=place, gray=bool(given.get("gray")))
            if step.traits.repair:
                source = source.repaired_by(keeping_labels(step, steps[-1]))
            if given.get("nonzero"):
                source = replace(source, nonzero=True)
        sliced = any(step.slicewise for step in steps) and "Z" in source.scan.axes
        return replace(source, slicewise=source.slicewise or sliced)

    @staticmethod
    def _rest(steps: list[Step]) -> list[Step]:
        """The steps after the preparation."""
        return list(itertools.dropwhile(lambda step: step.selects or step.traits.repair, steps))

    def steps(self, source: Source) -> list[Step]:
        """The recipe's filters. Axes, voxel size and frames are the layer's own."""
        steps = []
        for step in self._rest(steps_of(self.recipe)):
            if step.traits.makes_cubes or step.settings.keys() & {"channel", "gray", "frame"}:
                raise ValueError(
                    f"this widget cannot place the result of a later {step.operator} step on its "
                    "layer; use curvilinear run"
                )
            if not step.selects:
                steps.append(replace(step, slicewise=source.slicewise))
            elif step.settings.get("nonzero"):
                steps.append(Step.selecting(nonzero=True))
        return steps

    def task(self, source: Source) -> Task:
        steps = self.steps(source)
        first = steps_of(self.recipe)[0]
        tuned = first.settings.get("spacing")
        own = list(source.scan.spacing)
        message = ""
        if first.selects and tuned not in (None, own):
            message = (
                f"The recipe was made at a voxel size of {tuned}; this ran at the layer's, {own}."
            )

        if steps and steps[-1].measures:
            message += " For its measures, use curvilinear run, or the Fiber graph's Measure tab."

        def compute(work: Work) -> Outcome:
            with collected_doubts() as doubts:
                outcome = _run(source, steps, work)
            return replace(outcome, message=" ".join([message, outcome.message, *doubts]).strip())

        return compute


def _run(source: Source, steps: list[Step], work: Work) -> Outcome:
    scan = source.load(work)
    result: Any = run_chain(scan, steps, work)
    if isinstance(result, Scan):
        return Outcome([image_output(source, result, "recipe", steps)])
    if steps[-1].traits.gives is Gives.TABLE:
        row = result.iloc[len(result) // 2]
        return Outcome([], "; ".join(f"{name}: {value}" for name, value in row.items()))
    scene = Scene(Origin.of(source), result, steps[-1])
    drawn = outputs_of(Result.of(scene, View()))
    return Outcome([replace(output, steps=steps) for output in drawn], scene.decisions)
