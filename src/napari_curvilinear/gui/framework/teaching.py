"""The controls that choose a detector, and teach one from the user's corrections."""

import contextlib
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import platformdirs
from psygnal import Signal
from qtpy.QtWidgets import QFileDialog

from ...batch.teaching import teach
from ...core.axes import Place
from ...core.scan import Scan, take
from ...core.steps import Step
from ...core.work import Work
from ...detection.detector import Detector
from .base import OperatorWidget
from .controls.parts import Form, button, combo, offer, row
from .jobs import reporting
from .source.layer_choice import LayerChoice
from .source.regions import is_region, read_region
from .source.source import Marked, Source

_BUILT_IN, _AROUND, _WHOLE = "built-in", "around my corrections", "the whole image"
_FILES = "Detectors (*.detector);;All files (*)"

Truth = Callable[[Place], tuple[np.ndarray, np.ndarray] | None]
"""On any thread, for one image of a source: its lines, and where corrections vouch for them."""


class Corrected(NamedTuple):
    """What a widget has to learn from."""

    source: Source
    step: Step
    """That which detects."""
    truth: Truth


class _Example(NamedTuple):
    place: Place
    image: Scan
    truth: np.ndarray
    checked: np.ndarray


@dataclass(frozen=True)
class _Entry:
    """A detector in the list. Learning again takes its start and all of its examples."""

    detector: Detector | None = None
    start: Detector | None = None
    examples: Mapping[Any, _Example] = field(default_factory=dict)


def home() -> Path:
    """The folder that keeps each detector that was taught, so that a recipe can name it."""
    chosen = os.environ.get("CURVILINEAR_DETECTORS")
    return Path(chosen or platformdirs.user_data_path("napari-curvilinear", False) / "detectors")


class Teaching(Form):
    """The row of the detector. Its `actions_form` goes beside the tools that correct."""

    chosen = Signal()

    def __init__(self, widget: OperatorWidget, corrected: Callable[[], Corrected]) -> None:
        super().__init__()
        self._widget = widget
        self._corrected = corrected
        self._entries = {_BUILT_IN: _Entry()}
        self.choice = combo([_BUILT_IN])
        self.choice.changed.connect(self._chosen)
        load = button("Load…", "Use a detector that was saved.", self._load)
        self._save_button = button("Save…", "Save it for commands and colleagues.", self._save)
        self.add(
            "Detector",
            row(self.choice, load, self._save_button),
            "What finds the lines. The choice holds for the next image too.",
        )
        self.actions_form = Form()
        self.checked = LayerChoice(widget.viewer, is_region, _AROUND, others=[_WHOLE])
        self.actions_form.add(
            "I checked",
            self.checked,
            "Where the result is right now. If you have checked a whole part, mark it in a Shapes "
            "or Labels layer and choose that: it teaches more. A shape counts in every plane.",
        )
        learn = button(
            "Learn from my corrections",
            "Teach the detector from this image and those corrected before, and run it again. "
            "Your corrections stay.",
            self._learn,
        )
        self._back = button(
            "Use built-in", "Go back to the detector that was not taught.", self._go_back
        )
        self.actions_form.add(None, row(learn, self._back))
        self._enable()
        widget.source.switched.connect(self._forget_region)

    @property
    def detector(self) -> Detector | None:
        """None is the built-in one."""
        return self._entries[self.choice.value].detector

    def key_of(self, source: Source) -> tuple[str, str]:
        """What the corrections of the widget's layer are filed under."""
        return str(self._widget.source.require_layer().unique_id), source.grid_key

    def checked_in(self, source: Source) -> list[tuple[Place, np.ndarray]]:
        """The parts of a source that the detector has learned from."""
        wanted = self.key_of(source), source.space
        examples = self._entries[self.choice.value].examples
        return [(each.place, each.checked) for key, each in examples.items() if key[:2] == wanted]

    def _enable(self) -> None:
        self._save_button.enabled = self._back.enabled = self.detector is not None

    def _chosen(self) -> None:
        self._enable()
        self.chosen.emit()

    def _go_back(self) -> None:
        self.choice.value = _BUILT_IN

    def _forget_region(self) -> None:
        """What was checked in one result says nothing of the next."""
        self.checked.box.value = ""

    def _take(self, name: str, entry: _Entry) -> None:
        self._entries[name] = entry
        offer(self.choice, [(each, each) for each in self._entries], name)
        self._chosen()

    def _load(self) -> None:
        chosen, _ = QFileDialog.getOpenFileName(self, "Load a detector", str(home()), _FILES)
        if chosen:
            with reporting(self._widget.fail):
                detector = Detector.read(chosen)
                self._take(f"{Path(chosen).name} ({detector.id[:4]})", _Entry(detector, detector))

    def _save(self) -> None:
        if (detector := self.detector) is not None:
            write = partial(detector.save, overwrite=True)
            self._widget.save("Save the detector", "lab.detector", _FILES, write)

    def _learn(self) -> None:
        widget = self._widget
        with reporting(widget.fail):
            is_whole = self.checked.box.value == _WHOLE
            region = self.checked.layer
            corrected = self._corrected()
            layer = widget.source.require_layer()
            marked = _everywhere if is_whole else read_region(region, layer)
            entry = self._entries[self.choice.value]
            widget.stop()
            task = partial(_learned, entry, self.key_of(corrected.source), corrected, marked)
            widget.jobs.submit(task, self._take_learned)
            widget.jobs.say("Learning…")

    def _take_learned(self, entry: _Entry) -> None:
        assert entry.detector is not None
        count = entry.detector.images
        self._forget_region()
        self._take(f"taught on {count} image{'s' * (count > 1)} ({entry.detector.id[:4]})", entry)


def _everywhere(source: Source, place: Place, shape: tuple[int, ...]) -> np.ndarray:
    return np.ones(shape, bool)


def _after(earlier: _Example | None, new: _Example) -> _Example:
    """With what was checked in that image before."""
    if earlier is None:
        return new
    truth = np.where(new.checked, new.truth, earlier.truth)
    return new._replace(truth=truth, checked=new.checked | earlier.checked)


def _learned(
    entry: _Entry, filed: Any, corrected: Corrected, marked: Marked | None, work: Work
) -> _Entry:
    source, step, truth_at = corrected
    scan = step.prepared(source.load(work))
    new = {}
    for place, _ in work.over(step.places(scan)):
        if (found := truth_at(place)) is not None:
            truth, checked = found
            checked = checked | marked(source, place, truth.shape) if marked else checked
            if checked.any():
                key = filed, source.space, *place.items()
                example = _Example(place, take(scan, place), truth, checked)
                new[key] = _after(entry.examples.get(key), example)
    if not new:
        raise ValueError(
            "there are no corrections to learn from; correct the result first, or say under "
            "'I checked' where it is right"
        )
    examples = {**entry.examples, **new}
    _, images, truths, regions = zip(*examples.values(), strict=True)
    diameter = step.settings["diameter"]
    given = {"detector": entry.start, "bright": step.settings["bright"], **work.options}
    given["diameter"] = max(diameter) if isinstance(diameter, list) else diameter
    detector = teach(images, truths, regions=regions, **given)
    with contextlib.suppress(OSError):  # Then a recipe asks for it to be saved.
        home().mkdir(parents=True, exist_ok=True)
        detector.save(home() / f"{detector.id}.detector", overwrite=True)
    return replace(entry, detector=detector, examples=examples)
