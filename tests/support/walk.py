"""A seeded random walk through a real viewer, in its real event loop.

    QT_API=pyside6 python -m tests.support.walk SEED STEPS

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
import threading
import time
import traceback

import napari
import numpy as np
import qtpy
from napari.layers import Image, Labels, Points, Vectors
from qtpy.QtCore import QTimer, qInstallMessageHandler
from qtpy.QtWidgets import QApplication, QCheckBox, QComboBox, QPushButton, QSlider, QTabWidget

import napari_curvilinear as cl
from napari_curvilinear.gui.framework.base import OperatorWidget
from napari_curvilinear.gui.framework.versions import camera_of
from tests.support.gui import WIDGETS, close_panel, open_from_menu, panels, stripes

MOST_LAYERS = 12
"""napari slows down with many layers."""
LONGEST_JOB = 240
"""Seconds, which allow for compiling."""
RECIPE = cl.Recipe([{"operator": "path_opening", "length": 8}]).to_toml()
PRESSED = ("Estimate", "Measure the network…", "Match filter", "Clear pins", "Draw")
"""The buttons besides Run and Cancel that open no dialog."""


def usable(panel, kind):
    return [c for c in panel.findChildren(kind) if c.isVisibleTo(panel) and c.isEnabled()]


class Walk:
    """Each action returns a few words on what it did, or None if it found nothing to act on."""

    def __init__(self, viewer, seed):
        self.viewer = viewer
        self.random = random.Random(seed)
        self.users_work = {}
        """The name and the data of each layer that was edited or renamed, by its id."""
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
        self.users_work[layer.unique_id] = layer.name, data
        return layer.name

    # Actions

    def open(self):
        """The widgets take turns, so that a short walk meets all of them."""
        if not self.unopened:
            self.unopened = self.random.sample(list(WIDGETS), len(WIDGETS))
        name = self.unopened.pop()
        open_from_menu(self.viewer, name)
        for panel in panels(self.viewer):
            if hasattr(panel, "editor") and not panel.editor.toPlainText():
                panel.editor.setPlainText(RECIPE)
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
        elif isinstance(layer, Vectors) and len(layer.data) > 1:
            layer.data = layer.data[1:]
        elif isinstance(layer, Image):
            pixel = tuple(self.random.randrange(n) for n in layer.data.shape)
            layer.data[pixel] = 77 if layer.data[pixel] != 77 else 78  # In place: no event.
            layer.refresh()
        else:
            return None
        return self._note(layer)

    def delete(self):
        if (layer := self._choose(list(self.viewer.layers))) is None:
            return None
        if self.random.random() < 0.1:
            self.users_work.clear()
            self.viewer.layers.clear()
            return "all"
        self.users_work.pop(layer.unique_id, None)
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
        self.counts[action.__name__] += 1
        print(self.counts.total(), action.__name__, done, flush=True)

    def check(self):
        layers = {layer.unique_id: layer for layer in self.viewer.layers}
        for layer_id, (name, data) in self.users_work.items():
            assert layer_id in layers, f"the user's {name!r} was removed"
            assert layers[layer_id].name == name, f"the user's {name!r} was renamed"
            if data is not None:
                kept = np.array_equal(layers[layer_id].data, data, equal_nan=True)
                assert kept, f"the user's {name!r} was overwritten"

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

    def steps(self, count):
        """Gives way to the event loop at each yield."""
        for _ in range(count):
            self.step()
            yield
            if self.random.random() < 0.5:  # Otherwise the next step meets running jobs.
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


def main(seed, count):
    started = time.perf_counter()
    viewer = napari.Viewer()
    viewer.window.resize(900, 600)
    gc.freeze()  # napari collects at every removal; this spares it all that was imported.
    walk = Walk(viewer, seed)
    drive(walk.steps(count))
    viewer.close()
    seconds = time.perf_counter() - started
    print(dict(walk.counts))
    print(f"walked {walk.counts.total()} steps under {qtpy.API_NAME} in {seconds:.0f} s")


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]))
