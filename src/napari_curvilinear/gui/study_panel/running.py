"""The tab that runs a recipe on many files, as ``curvilinear run`` does."""

import os
import queue
import shlex
import subprocess
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from magicgui.widgets import CheckBox
from napari.components import ViewerModel
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog, QPlainTextEdit, QProgressBar

from ...batch.files import FileOptions
from ...batch.folder import RunLog, run_folder
from ...batch.inputs import find_images
from ...batch.recipes.recipe import Recipe, file_beside, keep_beside
from ...batch.study.cohort import results_of
from ...batch.study.learning import run_again, taught_on
from ...batch.study.study import Study
from ...core.doubts import collected_doubts
from ...core.work import Work
from ...io.names import readable
from ..files.recipes import RECIPE_FILES, has_recipe, latest_result, recipe_of_layer
from ..framework.controls.parts import Form, button, note, open_outside, page, row
from ..framework.jobs import EXPECTED_ERRORS, Runner, reporting
from ..framework.results.records import hand_edits
from ..framework.source.layer_choice import LayerChoice
from .model import StudyModel, after_writes

_ONE_AT_A_TIME = threading.Lock()
"""A canceled run may still be putting its last file away when the next one starts."""

Tell = Callable[[str], object]
Ran = tuple[RunLog, Recipe | None]


@dataclass(frozen=True)
class _Run:
    """One run. It keeps its recipe beside the results, so that the command can repeat it."""

    recipe: Recipe
    inputs: list[Path]
    folder: Path
    stacks: bool
    overwrite: bool

    @property
    def command(self) -> str:
        paths = [file_beside(self.folder, self.recipe), *self.inputs]
        words = ["curvilinear", "run", *map(str, paths), "--out", str(self.folder)]
        words += ["--stacks"] * self.stacks + ["--overwrite"] * self.overwrite
        return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)

    def __call__(self, tell: Tell, work: Work) -> Ran:
        images = find_images(self.inputs, stacks=self.stacks)
        tell(f"Found {len(images)} to run on.")
        self.folder.mkdir(parents=True, exist_ok=True)
        keep_beside(self.folder, self.recipe)
        options = FileOptions(overwrite=self.overwrite, figures=False)
        return run_folder(self.recipe, images, self.folder, ".tif", options, work, tell), None


def _learn(folder: Path, tell: Tell, work: Work) -> Ran:
    results = list(results_of(Study(folder)).values())
    tell("Learning from the corrected images.")
    return run_again(results, taught_on(results, folder, work), folder, work, tell)


def _alone(job: Callable[[Tell, Work], Ran], tell: Tell, work: Work) -> tuple[Ran, list[str]]:
    after_writes()
    with _ONE_AT_A_TIME, collected_doubts() as doubts:
        return job(tell, work), doubts


def _in_own_words(message: str) -> str:
    return message.replace("pass --overwrite", "tick 'Replace results of other recipes'")


class RunTab:
    """It has a worker of its own, so that work in the viewer does not interrupt it."""

    def __init__(self, model: StudyModel, viewer: ViewerModel) -> None:
        self._model = model
        self._viewer = viewer
        self._recipe: Recipe | None = None
        self._inputs: list[Path] = []
        self._is_run = False
        """Whether the last job was one that Resume goes on with."""
        self._lines: queue.SimpleQueue[str] = queue.SimpleQueue()
        self.runner = Runner(model, self._fail, self._progressed)

        self._form = Form()
        add = self._form.add
        self.made = LayerChoice(viewer, has_recipe, "choose a result…")
        self.made.changed.connect(self._take_layer)
        add("Steps of", self.made, "A result layer, whose steps are repeated on each image.")
        add("Or a recipe", button("Load…", "Open a recipe file.", self._load))
        files = button("Files…", "Choose one or more images.", self._choose_files)
        folder = button("Folder…", "All images in it. Subfolders are groups.", self._choose_folder)
        add("Images", row(files, folder))
        self.chosen = add(None, note())
        self.stacks = add(None, CheckBox(text="A folder of slices is one volume"))
        self.overwrite = add(None, CheckBox(text="Replace results of other recipes"))
        self._start = button("Start", "What is already done there is not done again.", self.start)
        self._cancel = button("Stop", "Finished images stay, and Resume goes on.", self.stop)
        self._open = button("Open results", "Show the folder.", self._show)
        add(None, row(self._start, self._cancel, self._open))
        self.progress = add(None, QProgressBar())
        self.status = add(None, note())
        self.log = add(None, QPlainTextEdit())
        self.log.setReadOnly(True)
        self.log.setFixedHeight(110)
        self.command = add(None, note(), "The same run, from a terminal.")
        self.command.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.native = page(self._form)
        for switch in self.stacks, self.overwrite:
            switch.changed.connect(self.describe)
        self._form.set_row(self.log, shown=False)
        self._progressed(None)
        self.describe()
        if (layer := latest_result(viewer)) is not None:
            self.made.layer = layer

    def use(self, recipe: Recipe) -> None:
        """A recipe that is no layer's."""
        self.made.box.value = ""
        self._recipe = recipe
        self.describe()

    def folder_chosen(self, folder: Path) -> None:
        """Without a recipe, take the last that was run there."""
        if self._recipe is None and (files := list(folder.glob("recipe*.toml"))):
            with reporting(self._fail):
                self.use(Recipe.read(max(files, key=os.path.getmtime)))
        self.describe()

    def _take_layer(self) -> None:
        if (layer := self.made.layer) is not None:
            with reporting(self._fail):
                self._recipe = recipe_of_layer(self._viewer, layer)
                names = ", ".join(hand_edits(layer))
                self.status.setText(f"⚠ Edits by hand are not repeated: {names}" * bool(names))
        self.describe()

    def _load(self) -> None:
        chosen, _ = QFileDialog.getOpenFileName(self.native, "Load a recipe", "", RECIPE_FILES)
        if chosen:
            with reporting(self._fail):
                self.use(Recipe.read(chosen))

    def _choose_files(self) -> None:
        chosen, _ = QFileDialog.getOpenFileNames(self.native, "Images to run the recipe on")
        self._inputs = [Path(name) for name in chosen] or self._inputs
        self.describe()

    def _choose_folder(self) -> None:
        if chosen := QFileDialog.getExistingDirectory(self.native, "A folder of images"):
            self._inputs = [Path(chosen)]
        self.describe()

    def _run(self) -> _Run:
        folder = self._model.folder
        if self._recipe is None:
            raise ValueError("there is no recipe yet; trace one image and choose it, or press Load")
        if not self._inputs or folder is None:
            raise ValueError("choose the images and a folder for the results first")
        return _Run(self._recipe, self._inputs, folder, self.stacks.value, self.overwrite.value)

    def describe(self) -> None:
        """Show what is chosen, and the command for it."""
        inputs = self._inputs
        sources = readable(inputs[0].name) if len(inputs) == 1 else f"{len(inputs) or 'No'} files"
        steps = [step["operator"] for step in self._recipe.steps] if self._recipe else ["no recipe"]
        self.chosen.setText(" → ".join([sources, *steps]))
        self._start.text = "Start"
        self._open.enabled = self._model.folder is not None
        try:
            self.command.setText(readable(self._run().command))
        except EXPECTED_ERRORS:  # Start will say what is wrong.
            self.command.setText("")
        self._form.set_row(self.command, shown=bool(self.command.text()))

    def start(self) -> None:
        """Run the recipe, or go on with it."""
        with reporting(self._fail):
            self._submit(self._run())

    def learn(self) -> None:
        """Teach on the corrected images, and run the others again."""
        if self._model.folder is not None and not self.runner.busy:
            self._submit(partial(_learn, self._model.folder))

    def _submit(self, job: Callable[[Tell, Work], Ran]) -> None:
        self._lines = queue.SimpleQueue()
        self._is_run = isinstance(job, _Run)
        self.log.clear()
        self.status.setText("Running…")
        self.runner.submit(partial(_alone, job, self._lines.put), self._done)

    def stop(self) -> None:
        """Stop at the present image, of which nothing is left behind."""
        if self.runner.busy:
            self.runner.cancel()
            self._start.text = "Resume" if self._is_run else "Start"
            self.status.setText("Stopped. The finished images are kept.")
            self._model.reopen()

    def _progressed(self, fraction: float | None) -> None:
        is_running = fraction is not None
        self._start.enabled = not is_running
        self._cancel.enabled = is_running
        self._form.set_row(self.progress, shown=is_running)
        self.progress.setValue(round(100 * (fraction or 0)))
        while not self._lines.empty():  # Of each image, its first file or its failure.
            self._note(self._lines.get().partition("\n")[0])

    def _note(self, line: str) -> None:
        self._form.set_row(self.log, shown=True)
        self.log.appendPlainText(readable(_in_own_words(line)))

    def _done(self, outcome: tuple[Ran, list[str]]) -> None:
        (log, recipe), doubts = outcome
        for doubt in doubts:
            self._note(f"⚠ {doubt}")
        if recipe is not None:
            self.use(recipe)
        self._start.text = "Start"
        self.status.setText(log.counts + "; failures.csv says why" * bool(log.failed) + ".")
        self._model.reopen()

    def _fail(self, error: Exception) -> None:
        self.status.setText(f"⚠ {_in_own_words(str(error))}")
        if not isinstance(error, EXPECTED_ERRORS):
            raise error

    def _show(self) -> None:
        if self._model.folder is not None:
            open_outside(self._model.folder)
