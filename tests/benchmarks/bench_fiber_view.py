"""How soon 10,000 fibers appear in napari, and how the widget answers with that many."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from tests.benchmarks.harness import Row, duration

TITLE = "10,000 fibers in the viewer"
SHAPE = 300, 500, 500


def measure(ndisplay):
    """Seconds by action, each up to a painted canvas. Tracing is replaced by known rods."""
    import napari
    from qtpy.QtCore import Qt
    from qtpy.QtTest import QTest

    from napari_curvilinear.gui.fibers import job
    from tests.support.fibers import random_rods
    from tests.support.gui import PLUGIN, Mouse, until, wait

    fibers, traced = random_rods(10_000, SHAPE), []
    job.Tracer.trace = lambda *_: traced.append(time.perf_counter()) or fibers
    viewer = napari.Viewer(ndisplay=ndisplay)
    viewer.window.resize(1366, 740)
    # Hidden, or the time would be that of rendering the volume in software.
    layer = viewer.add_image(np.zeros(SHAPE, np.uint8), visible=False)
    _, widget = viewer.window.add_plugin_dock_widget(PLUGIN, "Fiber graph")
    viewer.fit_to_view()
    mouse, explorer = Mouse(widget), widget.explorer
    middle = min(
        (line[len(line) // 2] for line in fibers.centerlines), key=lambda p: abs(p[0] - 149)
    )

    show, changes, paints = widget.results.show, [], []

    def noted(parent, source, outputs, group=""):
        spared = show(parent, source, outputs, group)
        if outputs:
            changes.append(time.perf_counter())
        return spared

    widget.results.show = noted
    mouse.canvas.frameSwapped.connect(lambda: paints.append(time.perf_counter()))

    def timed(action):
        QTest.qWait(600)
        start = time.perf_counter()
        action()
        wait(widget)
        end = time.perf_counter()
        if changes[-1] > start:
            until(lambda: paints and paints[-1] > changes[-1], 20)
            end = next(paint for paint in paints if paint > changes[-1])
        return end - max(start, traced[0])

    seconds = {"From traced to drawn, with table": timed(widget.run)}
    seconds["Click to row and highlight"] = timed(lambda: mouse.click(layer, middle))
    assert explorer.table.selected is not None, "the click missed"
    seconds["Sort"] = timed(lambda: explorer.table.sortByColumn(1, Qt.SortOrder.DescendingOrder))
    if ndisplay == 2:
        seconds["Next slice"] = timed(lambda: viewer.dims.set_point(0, 160))
    seconds["Filter by length"] = timed(lambda: explorer.settings.update({"shortest": 60}))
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
        output = subprocess.check_output(command, cwd=root, env=environment, text=True)
        for number, (job, seconds) in enumerate(json.loads(output.splitlines()[-1]).items()):
            yield Row(f"{job}, {ndisplay}D view", duration(seconds), target="≤ 2 s" * (number == 0))
