"""The controls that run a recipe on many files, as ``curvilinear run`` does."""

import itertools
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
from qtpy.QtCore import Qt, QUrl
from qtpy.QtGui import QDesktopServices
from qtpy.QtWidgets import QFileDialog, QPlainTextEdit, QProgressBar

from ...batch.files import FileOptions
from ...batch.folder import RunLog, run_folder
from ...batch.inputs import find_images
from ...batch.recipes.recipe import Recipe
from ...core.atomic import atomic
from ...core.doubts import collected_doubts
from ...core.work import Work
from ...io.names import readable
from ..framework.controls.parts import Fold, button, note, row
from ..framework.jobs import EXPECTED_ERRORS, Runner

_ONE_AT_A_TIME = threading.Lock()
"""A canceled run may still be putting its last file away when the next one starts."""


@dataclass(frozen=True)
class _Run:
    """One run. It keeps its recipe beside the results, so that the command can repeat it."""

    recipe: Recipe
    inputs: list[Path]
    folder: Path
    stacks: bool
    overwrite: bool

    @property
    def recipe_file(self) -> Path:
        """The first name that is free, or already holds this recipe."""
        names = itertools.chain(["recipe.toml"], (f"recipe-{n}.toml" for n in itertools.count(2)))
        text = self.recipe.to_toml()
        for path in (self.folder / name for name in names):
            if not path.exists() or path.read_text(encoding="utf-8", errors="replace") == text:
                break
        return path

    @property
    def command(self) -> str:
        paths = [self.recipe_file, *self.inputs]
        words = ["curvilinear", "run", *map(str, paths), "--out", str(self.folder)]
        words += ["--stacks"] * self.stacks + ["--overwrite"] * self.overwrite
        return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)

    def __call__(self, tell: Callable[[str], object], work: Work) -> tuple[RunLog, list[str]]:
        with _ONE_AT_A_TIME, collected_doubts() as doubts:
            images = find_images(self.inputs, stacks=self.stacks)
            tell(f"Found {len(images)} to run on.")
            self.folder.mkdir(parents=True, exist_ok=True)
            if not (path := self.recipe_file).exists():
                with atomic(path) as draft:
                    draft.write_text(self.recipe.to_toml(), encoding="utf-8")
            options = FileOptions(overwrite=self.overwrite)
            return run_folder(self.recipe, images, self.folder, ".tif", options, work, tell), doubts


def _in_own_words(message: str) -> str:
    return message.replace("pass --overwrite", "tick 'Replace results of other recipes'")


class FolderRun(Fold):
    """It has a worker of its own, so that work in the viewer does not interrupt it."""

    def __init__(self, recipe: Callable[[], Recipe]) -> None:
        """``recipe`` gives the present one, or raises with its mistake."""
        super().__init__("Run on many files")
        self._recipe = recipe
        self._inputs: list[Path] = []
        self._folder: Path | None = None
        self._results: Path | None = None
        self._lines: queue.SimpleQueue[str] = queue.SimpleQueue()
        self.runner = Runner(self, self._fail, self._progressed)

        add = self.form.add
        files = button("Files…", "Choose one or more images.", self._choose_files)
        folder = button("Folder…", "Take all images in a folder.", self._choose_folder)
        add("Images", row(files, folder))
        add("Results", button("Output folder…", "Where to put the results.", self._choose_output))
        self.chosen = add(None, note())
        self.stacks = add(None, CheckBox(text="A folder of slices is one volume"))
        self.overwrite = add(None, CheckBox(text="Replace results of other recipes"))
        self._start = button("Start", "What is already done there is not done again.", self.start)
        self._cancel = button("Stop", "Finished images stay, and Resume goes on.", self.stop)
        self._open = button("Open results", "Show the index page, or the folder.", self._show)
        add(None, row(self._start, self._cancel, self._open))
        self.progress = add(None, QProgressBar())
        self.status = add(None, note())
        self.log = add(None, QPlainTextEdit())
        self.log.setReadOnly(True)
        self.log.setFixedHeight(70)
        self.command = add(None, note(), "The same run, from a terminal.")
        self.command.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        for switch in self.stacks, self.overwrite:
            switch.changed.connect(self.describe)
        self.form.set_row(self.log, shown=False)
        self._progressed(None)
        self.describe()

    def _choose_files(self) -> None:
        chosen, _ = QFileDialog.getOpenFileNames(self, "Images to run the recipe on")
        self._inputs = [Path(name) for name in chosen] or self._inputs
        self.describe()

    def _choose_folder(self) -> None:
        if chosen := QFileDialog.getExistingDirectory(self, "A folder of images"):
            self._inputs = [Path(chosen)]
        self.describe()

    def _choose_output(self) -> None:
        if chosen := QFileDialog.getExistingDirectory(self, "The folder for the results"):
            self._folder = Path(chosen)
        self.describe()

    def _run(self) -> _Run:
        recipe = self._recipe()
        if not self._inputs or self._folder is None:
            raise ValueError("choose the images and an output folder first")
        return _Run(recipe, self._inputs, self._folder, self.stacks.value, self.overwrite.value)

    def describe(self) -> None:
        """Show what is chosen, and the command for it."""
        inputs = self._inputs
        sources = readable(inputs[0].name) if len(inputs) == 1 else f"{len(inputs) or 'No'} files"
        target = "no folder yet" if self._folder is None else readable(self._folder.name)
        self.chosen.setText(f"{sources} → {target}")
        self._start.text = "Start"
        try:
            self.command.setText(readable(self._run().command))
        except EXPECTED_ERRORS:  # Start will say what is wrong.
            self.command.setText("")
        self.form.set_row(self.command, shown=bool(self.command.text()))

    def start(self) -> None:
        """Run the recipe, or go on with it."""
        try:
            run = self._run()
        except EXPECTED_ERRORS as error:
            self._fail(error)
            return
        self._lines = queue.SimpleQueue()
        self._results = run.folder
        self.log.clear()
        self.status.setText("Running…")
        self.runner.submit(partial(run, self._lines.put), self._done)

    def stop(self) -> None:
        """Stop at the present image, of which nothing is left behind."""
        if self.runner.busy:
            self.runner.cancel()
            self._start.text = "Resume"
            self.status.setText("Stopped. The finished images are kept.")

    def _progressed(self, fraction: float | None) -> None:
        is_running = fraction is not None
        self._start.enabled = not is_running
        self._cancel.enabled = is_running
        self._open.enabled = not is_running and self._results is not None
        self.form.set_row(self.progress, shown=is_running)
        self.progress.setValue(round(100 * (fraction or 0)))
        while not self._lines.empty():  # Of each image, its first file or its failure.
            self._note(self._lines.get().partition("\n")[0])

    def _note(self, line: str) -> None:
        self.form.set_row(self.log, shown=True)
        self.log.appendPlainText(readable(_in_own_words(line)))

    def _done(self, outcome: tuple[RunLog, list[str]]) -> None:
        log, doubts = outcome
        for doubt in doubts:
            self._note(f"⚠ {doubt}")
        if log.gathered and log.gathered[-1].suffix == ".html":
            self._results = log.gathered[-1]
        self._start.text = "Start"
        self.status.setText(log.counts + "; failures.csv says why" * bool(log.failed) + ".")

    def _fail(self, error: Exception) -> None:
        self.status.setText(f"⚠ {_in_own_words(str(error))}")
        if not isinstance(error, EXPECTED_ERRORS):
            raise error

    def _show(self) -> None:
        if self._results is not None:
            QDesktopServices.openUrl(QUrl.fromLocalFile(str(self._results.resolve())))
