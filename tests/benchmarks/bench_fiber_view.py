"""How soon 10,000 fibers appear in napari, and how the widget answers with that many."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from tests.benchmarks.harness import Row, duration

TITLE = "10,000 fibers in the viewer"
SHAPE = 300, 500, 500
TRIES = 5


def measure(ndisplay, clock=time.perf_counter):
    """For each action, the seconds until the layers are updated and until they are painted.

    Tracing is replaced by known rods. All but the first two figures are medians of several tries.
    The dots on the ends are not counted: they follow an edit after the next paint.
    """
    import napari
    from qtpy.QtCore import Qt
    from qtpy.QtTest import QTest

    from napari_curvilinear.gui.fiber_panel import job
    from napari_curvilinear.gui.fiber_panel.canvas.overlay import Overlay
    from tests.support.fibers import random_rods
    from tests.support.gui import PLUGIN, Mouse, until, wait

    fibers, traced = random_rods(10_000, SHAPE), []
    job.Tracer.trace = lambda *_: traced.append(clock()) or fibers
    image = np.zeros(SHAPE, np.uint8)
    image[tuple(np.concatenate(fibers.centerlines).round().astype(int).T)] = 200
    viewer = napari.Viewer(ndisplay=ndisplay)
    viewer.window.resize(1366, 740)
    # Hidden, or the time would be that of rendering the volume in software.
    layer = viewer.add_image(image, visible=False)
    _, widget = viewer.window.add_plugin_dock_widget(PLUGIN, "Fiber graph")
    viewer.fit_to_view()
    mouse = Mouse(widget)
    middles = [line[len(line) // 2] for line in fibers.centerlines]
    middles.sort(key=lambda point: abs(point[0] - viewer.dims.point[0]))

    # The marks are the last layers to be drawn, whatever has changed.
    draw_marks, changes, paints = Overlay.draw_marks, [], []

    def noted(overlay):
        draw_marks(overlay)
        changes.append((clock(), overlay.result, overlay.selected.tolist(), viewer.dims.point))

    Overlay.draw_marks = noted
    mouse.canvas.frameSwapped.connect(lambda: paints.append(clock()))

    def timed(action):
        QTest.qWait(1500)  # Until the recovery file is written.
        changes.clear()
        start = clock()
        action()
        assert "⚠" not in wait(widget), wait(widget)
        updated = next(change[0] for change in changes if change[1:] == changes[-1][1:])
        until(lambda: paints and paints[-1] > updated, 60)
        painted = next(paint for paint in paints if paint > updated)
        return np.array([updated, painted]) - max(start, traced[0])

    def typical(action, before=lambda: None):
        tries = []
        for _ in range(TRIES):
            before()
            wait(widget)
            tries.append(timed(action))
        return np.median(tries, axis=0).tolist()

    def click():
        mouse.click(layer, middles.pop(0))

    def select_two():
        widget.model.select(np.array([len(middles) - 3, len(middles) - 900]))
        middles.pop()

    def press(key, modifier=Qt.KeyboardModifier.NoModifier):
        return lambda: QTest.keyClick(mouse.canvas, key, modifier)

    def next_slice():
        viewer.dims.set_point(0, viewer.dims.point[0] + 1)
        # napari may slice its layers after the marks are drawn, which counts too.
        changes[:] = [(clock(), *change[1:]) for change in changes]

    limits = iter(range(40, 99, 2))
    seconds = {"From traced to drawn, with table": timed(widget.run).tolist()}
    seconds["First click"] = timed(click).tolist()
    seconds["Click to row and highlight"] = typical(click)
    assert len(widget.panel.table.rows) == 1, "the click missed"
    widget.model.open_tab("Edit")
    seconds["Delete"] = typical(press(Qt.Key.Key_Delete), click)
    seconds["Undo"] = typical(press(Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier))
    seconds["Split at a click"] = typical(click, press(Qt.Key.Key_K))
    assert len(widget.fibers) == 10_000 + TRIES, "a split missed"
    seconds["Join"] = typical(press(Qt.Key.Key_J), select_two)
    if ndisplay == 2:
        seconds["Next slice"] = typical(next_slice)
    seconds["Filter"] = typical(
        lambda: widget.panel.view.settings.update({"shortest": next(limits)})
    )
    return seconds


def rows():
    from napari_curvilinear.gui._display import has_display

    for ndisplay in (2, 3):
        script = (
            "import json, os; from tests.benchmarks.bench_fiber_view import measure; "
            f"print(json.dumps(measure({ndisplay})), flush=True); os._exit(0)"
        )
        command, environment = [sys.executable, "-c", script], dict(os.environ)
        if not has_display():
            command = ["xvfb-run", "-a", "-s", "-screen 0 1600x1000x24 -noreset", *command]
            environment["QT_QPA_PLATFORM"] = "xcb"
        root = Path(__file__).parents[2]
        with tempfile.TemporaryDirectory() as folder:
            environment["CURVILINEAR_RECOVERY"] = folder
            output = subprocess.check_output(command, cwd=root, env=environment, text=True)
        for job, (updated, painted) in json.loads(output.splitlines()[-1]).items():
            figure = f"{duration(updated)}; painted in software after {duration(painted)}"
            yield Row(f"{job}, {ndisplay}D view", figure)
