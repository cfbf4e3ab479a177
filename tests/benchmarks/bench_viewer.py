"""How soon the viewer answers a click, and how it fares while kernels first compile.

Each measurement runs in a new process, under xvfb-run where there is no display.
"""

import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from tests.benchmarks.harness import Row, duration

TITLE = "Viewer"


def _open(name, image):
    import napari
    from qtpy.QtTest import QTest

    from tests.support.gui import PLUGIN

    viewer = napari.Viewer(ndisplay=image.ndim)
    viewer.window.resize(1366, 740)
    layer = viewer.add_image(image)
    _, widget = viewer.window.add_plugin_dock_widget(PLUGIN, name)
    QTest.qWait(500)
    viewer.fit_to_view()
    return viewer, layer, widget


def _waves(shape):
    """Curved lines or tubes everywhere, so that every click finds a large neighborhood."""
    *z, y, x = np.ogrid[tuple(slice(n) for n in shape)]
    image = np.cos((y + 20 * np.sin(x / 60)) / 3).astype(np.float32)
    return image + np.cos(z[0] / 3).astype(np.float32) if z else image


def clicks(*shape):
    """Median seconds from the release of a click until its layers are updated, and to paint them.

    vispy repaints the canvas at every press, whatever the plugin does, so that is let finish first.
    """
    from qtpy.QtCore import QEventLoop, Qt
    from qtpy.QtTest import QTest

    from tests.support.gui import Mouse, wait

    _viewer, layer, widget = _open("Neighborhood inspector", _waves(shape))
    mouse, loop = Mouse(widget), QEventLoop()
    pixels = np.random.default_rng(0).uniform(0.25, 0.75, (8, len(shape))) * shape
    mouse.click(layer, pixels[0])
    wait(widget)
    show, ends, updates, paints = widget.results.show, [], [], []

    def timed(*arguments):
        spared = show(*arguments)
        ends.append(time.perf_counter())
        loop.quit()
        return spared

    widget.results.show = timed
    for pixel in pixels[1:]:
        QTest.qWait(500)  # Two quicker clicks would be a double click.
        click = mouse.canvas, Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
        where = mouse.at(layer, pixel)
        QTest.mousePress(*click, where)
        QTest.qWait(80)
        start = time.perf_counter()
        QTest.mouseRelease(*click, where)
        assert widget.busy, "the click missed"
        loop.exec()
        updates.append(ends[-1] - start)
        start = time.perf_counter()
        mouse.canvas.grabFramebuffer()
        paints.append(time.perf_counter() - start)
    return np.median(updates), np.median(paints)


def following(size):
    """Updates a second while the mouse keeps moving, and the CPU seconds of each, unpainted."""
    from qtpy.QtCore import QEventLoop, QTimer

    from tests.support.gui import Mouse, hover, wait

    _viewer, layer, widget = _open("Neighborhood inspector", _waves((size, size)))
    mouse, loop, timer, updates = Mouse(widget), QEventLoop(), QTimer(), []
    wait(widget)
    mouse.hover(layer, (size / 2, size / 2))
    wait(widget)
    mouse.canvas.setUpdatesEnabled(False)
    turns = np.linspace(0, 2 * np.pi, 300)
    circle = size * (0.5 + 0.3 * np.column_stack([np.sin(turns), np.cos(turns)]))
    points = itertools.cycle([mouse.at(layer, pixel) for pixel in circle])
    widget.probe.reported.connect(updates.append)
    timer.timeout.connect(lambda: hover(mouse.canvas, next(points)))
    timer.start(8)  # As a usual mouse reports.
    QTimer.singleShot(5000, loop.quit)
    start, used = time.perf_counter(), time.process_time()
    loop.exec()
    return len(updates) / (time.perf_counter() - start), (time.process_time() - used) / len(updates)


def first_run():
    """Seconds that the first run takes beyond a later one, and the event loop's longest stall."""
    from qtpy.QtCore import QTimer

    from tests.support.gui import until

    _viewer, _, widget = _open("Co-circular filter", _waves((512, 512)))
    ticks, said, seconds, timer = [], set(), [], QTimer()

    def tick():
        ticks.append(time.perf_counter())
        said.add(widget.jobs.status.text())

    timer.timeout.connect(tick)
    timer.start(5)
    for _ in range(2):
        start = time.perf_counter()
        widget.run()
        until(lambda: not widget.busy)
        seconds.append(time.perf_counter() - start)
        timer.stop()
    assert any(text.startswith("Compiling") for text in said)
    return seconds[0] - seconds[1], np.diff(ticks).max()


def in_viewer(call, module="bench_viewer", **environment):
    """The result of a call in a new process that has a display."""
    from napari_curvilinear.gui._display import has_display

    script = (
        f"import json, os; from tests.benchmarks import {module}; "
        f"print(json.dumps({module}.{call}), flush=True); os._exit(0)"
    )
    command = [sys.executable, "-c", script]
    if not has_display():
        command = ["xvfb-run", "-a", "-s", "-screen 0 1600x1000x24 -noreset", *command]
        environment["QT_QPA_PLATFORM"] = "xcb"
    root = Path(__file__).parents[2]
    output = subprocess.check_output(command, cwd=root, env=os.environ | environment, text=True)
    return json.loads(output.splitlines()[-1])


def rows():
    for name, shape in [("2048²", (2048,) * 2), ("256³", (256,) * 3)]:
        update, paint = in_viewer(f"clicks{shape}")
        yield Row(f"Click to neighborhood layers, {name}", duration(update))
        yield Row(f"Painting them, {name} (software rendering under Xvfb)", duration(paint))
    rate, _ = in_viewer("following(2048)")
    yield Row("The inspector follows the mouse, 2048², painting aside", f"{rate:.0f} a second")
    with tempfile.TemporaryDirectory() as cache:
        compiling, stall = in_viewer("first_run()", NUMBA_CACHE_DIR=cache)
    yield Row("First-ever compile, co-circular filter and survey", duration(compiling))
    yield Row("Longest stall of the viewer meanwhile", duration(stall))
