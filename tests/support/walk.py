"""A seeded random walk through a real viewer, in its real event loop.

    QT_API=pyside6 python -m tests.support.walk SEED STEPS [WEIGHT OF CORRECTIONS]

It opens panels through the menus and holds no widget from one step to the next, as a user holds
none. It prints each step, and fails on a traceback, a complaint of Qt's about threads, a lost edit,
or a closed panel that is never freed. The seed fixes the choices, but not when each job ends.
"""

import collections
import faulthandler
import gc
import os
import random
import sys
import tempfile
import threading
import time
import traceback

import napari
import numpy as np
import qtpy
from napari.layers import Image, Labels, Points, Vectors
from qtpy.QtCore import Qt, QTimer, qInstallMessageHandler
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QCheckBox, QComboBox, QPushButton, QSlider, QTabWidget

import napari_curvilinear as cl
from napari_curvilinear.gui.fiber_panel.editing.tools import TOOLS
from napari_curvilinear.gui.fiber_panel.result import recovery
from napari_curvilinear.gui.fiber_panel.result.result import PAIR, result_of
from napari_curvilinear.gui.framework.base import OperatorWidget
from napari_curvilinear.gui.framework.results.records import has_other_data
from napari_curvilinear.gui.framework.versions import camera_of
from tests.support.gui import WIDGETS, Mouse, close_panel, open_from_menu, panels, stripes

MOST_LAYERS = 12
"""napari slows down with many layers."""
LONGEST_JOB = 240
"""Seconds, which allow for compiling."""
RECIPE = cl.Recipe([{"operator": "path_opening", "length": 8}]).to_toml()
PRESSED = ("Estimate", "Measure the network…", "Match filter", "Clear pins", "Draw", "Recover")
"""The buttons besides Run and Cancel that open no dialog."""


def usable(panel, kind):
    return [c for c in panel.findChildren(kind) if c.isVisibleTo(panel) and c.isEnabled()]


class Walk:
    """Each action returns a few words on what it did, or None if it found nothing to act on."""

    def __init__(self, viewer, seed, correcting=20):
        self.viewer = viewer
        self.random = random.Random(seed)
        self.users_work = {}
        """The name and the data of each layer that was edited or renamed, by its id."""
        self.corrected = set()
        """The results that were corrected, by the word that their layers share."""
        self.edits = 0
        """The most that any result has had."""
        self.unopened = []
        self.counts = collections.Counter()
        self.weights = {
            self.open: 8,
            self.close: 6,
            self.run: 14,
            self.cancel: 3,
            self.change_setting: 16,
            self.press_other: 3,
            self.pin: 4,
            self.add_layer: 4,
            self.rename: 4,
            self.edit: 10,
            self.correct: correcting,
            self.select_layer: 3,
            self.delete: 5,
            self.switch_display: 3,
            self.move_view: 4,
            self.collect: 2,
            self.collect_on_a_thread: 2,
        }

    def _choose(self, items):
        return self.random.choice(items) if items else None

    def _panel(self):
        return self._choose(panels(self.viewer))

    def _layer(self):
        """Mostly a result, since those are at risk."""
        layers = list(self.viewer.layers)
        results = [layer for layer in layers if "curvilinear" in layer.metadata]
        return self._choose(results[-4:] if results and self.random.random() < 0.7 else layers)

    def _press(self, *texts):
        buttons = [b for panel in panels(self.viewer) for b in usable(panel, QPushButton)]
        button = self._choose([b for b in buttons if b.text() in texts])
        if button is None:
            return None
        button.click()
        return button.text()

    def _note(self, layer):
        data = np.array(layer.data) if hasattr(layer.data, "shape") else None
        pair = layer.metadata.get(PAIR)
        if pair is not None and not has_other_data(layer):
            data = None  # It follows its own result's filter and edits, but takes no other result.
        self.users_work[layer.unique_id] = layer.name, data, pair
        return layer.name

    # Actions

    def open(self):
        """The widgets take turns, so that a short walk meets all of them."""
        if not self.unopened:
            self.unopened = self.random.sample(list(WIDGETS), len(WIDGETS))
        name = self.unopened.pop()
        open_from_menu(self.viewer, name)
        for panel in panels(self.viewer):
            if self.random.random() < 0.1:
                panel.preview_pixels = 1500  # So that these small images get previews too.
        return name

    def close(self):
        if (panel := self._panel()) is None:
            return None
        close_panel(panel)
        return type(panel).__name__

    def run(self):
        return self._press("Run")

    def cancel(self):
        self._press("Run")
        return self._press("Cancel")

    def press_other(self):
        return self._press(*PRESSED)

    def change_setting(self):
        if (panel := self._panel()) is None:
            return None
        kinds = QSlider, QComboBox, QCheckBox, QTabWidget
        control = self._choose([each for kind in kinds for each in usable(panel, kind)])
        if isinstance(control, QSlider):  # The low end, where jobs are short.
            reach = (control.maximum() - control.minimum()) // 3
            control.setValue(control.minimum() + self.random.randint(0, reach))
        elif isinstance(control, QCheckBox):
            control.click()
        elif control is not None and control.count():
            control.setCurrentIndex(self.random.randrange(control.count()))
        return f"{type(control).__name__} of {type(panel).__name__}"

    def pin(self):
        probing = [p for p in panels(self.viewer) if hasattr(p, "probe") and p.source.layer]
        if (panel := self._choose(probing)) is None:
            return None
        layer = panel.source.layer
        pixel = [self.random.randrange(n) for n in layer.data.shape[: layer.ndim]]
        panel.probe.pin(pixel, add=self.random.random() < 0.3)
        return f"{pixel} in {layer.name}"

    def add_layer(self):
        shape = self.random.choice([(48, 56), (48, 56), (14, 26, 30)])
        image = stripes(shape, self.random.randrange(100))
        if self.random.random() < 0.2:
            return self.viewer.add_labels((image > 100).astype(np.uint8), name="mask").name
        return self.viewer.add_image(image, name="image").name

    def rename(self):
        if (layer := self._layer()) is None:
            return None
        layer.name = f"mine {self.counts.total()}"
        return self._note(layer)

    def edit(self):
        layer = self._layer()
        if isinstance(layer, Labels):
            pixel = tuple(self.random.randrange(n) for n in layer.data.shape)
            layer.paint(pixel, 200 if layer.data[pixel] != 200 else 201)
        elif isinstance(layer, Points):
            layer.add([self.random.uniform(0, 10) for _ in range(layer.ndim)])
            layer.selected_data = set()  # Else the walk's own Delete key would take it.
        elif isinstance(layer, Vectors) and len(layer.data) > 1:
            layer.data = layer.data[1:]
        elif isinstance(layer, Image):
            pixel = tuple(self.random.randrange(n) for n in layer.data.shape)
            layer.data[pixel] = 77 if layer.data[pixel] != 77 else 78  # In place: no event.
            layer.refresh()
        else:
            return None
        return self._note(layer)

    def correct(self):
        """Use the editor with the mouse and keys; first get it a result if need be."""
        graph = next((p for p in panels(self.viewer) if hasattr(p, "chooser")), None)
        if graph is None:
            open_from_menu(self.viewer, "Fiber graph")
            return "opened the fiber graph"
        graph.parent().show()
        graph.parent().raise_()
        if (lines := graph.model.lines) is None or graph.model.overlay.is_preview:
            graph.run()
            return "ran the fiber graph"
        tool = self.random.choice([*TOOLS, "menu", "undo", "review"])
        graph.panel.tools.choose(tool if tool in TOOLS else "Select")
        QApplication.processEvents()
        mouse = Mouse(graph)
        ends = graph.model.overlay.scene.segments.ends[:, 0]
        spots = (
            [self._choose(list(ends)) for _ in range(3)] if len(ends) else [[5] * lines.ndim] * 3
        )
        if self.viewer.dims.ndisplay == 2:
            graph.model.go_to(np.array(spots[0]))
        if tool == "Lasso":
            mouse.drag(lines, *spots)
        elif tool == "menu":
            mouse.click(lines, spots[0], right=True)
            entries = [each for each in graph.panel.tools.menu.actions() if not each.isSeparator()]
            if (action := self._choose(entries)) is not None:
                action.trigger()
            graph.panel.tools.menu.close()
        elif tool in TOOLS:
            for spot in spots[: 1 + bool(TOOLS[tool].second_hint)]:
                mouse.click(lines, spot)
        control, shift = Qt.KeyboardModifier.ControlModifier, Qt.KeyboardModifier.ShiftModifier
        keys = {
            "Select": [(Qt.Key.Key_Delete,)],
            "Lasso": [(Qt.Key.Key_Delete,)],
            "undo": [(Qt.Key.Key_Z, control)] * 2 + [(Qt.Key.Key_Z, control | shift)],
            "review": [(Qt.Key.Key_N,), (Qt.Key.Key_Return,)],
        }
        for key in keys.get(tool, ()):
            QTest.keyClick(mouse.canvas, *key)
        return f"{tool} in {lines.name}: {graph.jobs.status.text()}"

    def select_layer(self):
        self.viewer.layers.selection.active = layer = self._layer()
        return layer.name

    def _results(self):
        return [result for result in map(result_of, self.viewer.layers) if result is not None]

    def delete(self):
        if (layer := self._choose(list(self.viewer.layers))) is None:
            return None
        if self.random.random() < 0.1:
            self.users_work.clear()
            self.corrected.clear()
            self.viewer.layers.clear()
            return "all"
        self.users_work.pop(layer.unique_id, None)
        self.corrected.discard(layer.metadata.get(PAIR))
        self.viewer.layers.remove(layer)
        return layer.name

    def switch_display(self):
        self.viewer.dims.ndisplay = 5 - self.viewer.dims.ndisplay
        return f"{self.viewer.dims.ndisplay}D"

    def move_view(self):
        camera_of(self.viewer).zoom = self.random.uniform(4, 30)
        self.viewer.dims.set_point(0, self.random.randrange(14))
        return "zoom and slice"

    def collect(self):
        return f"{gc.collect()} objects"

    def collect_on_a_thread(self):
        """As happens when a job's thread allocates."""
        thread = threading.Thread(target=gc.collect)
        thread.start()
        thread.join()
        return "joined"

    # The walk

    def step(self):
        done = None
        while done is None:
            (action,) = self.random.choices(list(self.weights), list(self.weights.values()))
            if not self.viewer.layers:
                action = self.add_layer
            elif len(self.viewer.layers) > MOST_LAYERS and self.random.random() < 0.5:
                action = self.delete
            done = action()
        for panel in panels(self.viewer):
            # A recipe for labels would take each gray value of an image for one, for minutes.
            text = panel.editor.toPlainText() if hasattr(panel, "editor") else RECIPE
            if not text or '"labels"' in text:
                panel.editor.setPlainText(RECIPE)
        self.counts[action.__name__] += 1
        print(self.counts.total(), action.__name__, done, flush=True)

    def check(self):
        layers = {layer.unique_id: layer for layer in self.viewer.layers}
        for layer_id, (name, data, pair) in self.users_work.items():
            assert layer_id in layers, f"the user's {name!r} was removed"
            assert layers[layer_id].name == name, f"the user's {name!r} was renamed"
            if data is not None:
                kept = np.array_equal(layers[layer_id].data, data, equal_nan=True)
                assert kept, f"the user's {name!r} was overwritten"
            assert layers[layer_id].metadata.get(PAIR, pair) == pair, f"{name!r} has another result"

        corrected = {result.pair for result in self._results() if result.is_corrected}
        assert self.corrected <= corrected, "a corrected result was lost"
        self.corrected = corrected
        self.edits = max([self.edits, *(len(result.past) for result in self._results())])
        for panel in panels(self.viewer):
            if hasattr(panel, "chooser") and not panel.busy and panel.fibers is not None:
                result = result_of(panel.model.lines)
                listed = panel.panel.table.model().rowCount()
                assert listed == len(panel.fibers) == result.view.keep(result.scene).sum()

    def check_recovery_files(self):
        for result in self._results():
            result.backup.flush()
            if result.scene.parts is not result.backup.saved:
                parts = zip(result.scene.parts, recovery.read(result.backup.folder), strict=True)
                assert all(fibers.table.equals(kept.table) for (_, fibers), kept in parts)

    def settle(self):
        deadline = time.perf_counter() + LONGEST_JOB
        while any(panel.busy for panel in panels(self.viewer)):
            assert time.perf_counter() < deadline, "a job never ended"
            yield

    def finish(self):
        """Close all panels, and see that they go once their jobs have."""
        yield from self.settle()
        while self.close():
            yield
        deadline = time.perf_counter() + LONGEST_JOB
        while any(isinstance(each, OperatorWidget) for each in QApplication.topLevelWidgets()):
            assert time.perf_counter() < deadline, "a closed panel is never freed"
            gc.collect()
            yield
        self.check()
        self.check_recovery_files()

    def steps(self, count):
        """Gives way to the event loop at each yield."""
        for _ in range(count):
            self.step()
            yield
            if self.random.random() < 0.5:  # Otherwise the next step meets running jobs.
                yield from self.settle()
            self.check()
        for _ in range(count):  # No walk goes without a correction, however its jobs were timed.
            if self.edits:
                break
            action = self.correct if self.viewer.layers else self.add_layer
            action()
            yield
            yield from self.settle()
            self.check()
        yield from self.finish()


def fail(*exception):
    traceback.print_exception(*exception)
    sys.stderr.flush()
    os._exit(1)


def on_qt_message(kind, context, text):
    print("Qt:", text, file=sys.stderr)
    if "thread" in text.lower():
        fail(RuntimeError(text))


def drive(script):
    """Run a generator in napari's event loop, a step at a time. Any exception ends the process."""
    faulthandler.enable()
    qInstallMessageHandler(on_qt_message)
    timer = QTimer()
    timer.setSingleShot(True)

    def advance():
        # napari.run installs hooks of its own, which would turn errors into notifications.
        sys.excepthook = fail
        threading.excepthook = lambda hooked: fail(hooked.exc_value)
        sys.unraisablehook = lambda hooked: fail(hooked.exc_value)
        try:
            next(script)
        except StopIteration:
            QApplication.exit()
        else:
            timer.start(5)

    timer.timeout.connect(advance)
    timer.start(0)
    napari.run()


def main(seed, count, *correcting):
    started = time.perf_counter()
    viewer = napari.Viewer()
    viewer.window.resize(900, 600)
    gc.freeze()  # napari collects at every removal; this spares it all that was imported.
    walk = Walk(viewer, seed, *correcting)
    with tempfile.TemporaryDirectory() as os.environ["CURVILINEAR_RECOVERY"]:
        drive(walk.steps(count))
        viewer.close()
    seconds = time.perf_counter() - started
    print(dict(walk.counts))
    print(f"walked {walk.counts.total()} steps under {qtpy.API_NAME} in {seconds:.0f} s", end=", ")
    print(f"with up to {walk.edits} corrections of a result")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
