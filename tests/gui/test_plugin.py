"""The plugin as a whole: its manifest, its samples, and a process that must not die."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from npe2.cli import app
from typer.testing import CliRunner

from tests.support.gui import ALL_WIDGETS, MANIFEST, MANIFEST_PATH, PLUGIN, WIDGETS, Mouse, wait


def test_manifest_is_valid():
    result = CliRunner().invoke(app, ["validate", "--imports", str(MANIFEST_PATH)])
    assert "valid!" in result.output
    assert result.exit_code == 0


def test_every_widget_is_in_a_layers_menu():
    menus = MANIFEST.contributions.menus
    listed = {i.command for key in menus if key.startswith("napari/layers/") for i in menus[key]}
    assert set(ALL_WIDGETS.values()) <= listed


def test_samples_open(viewer):
    for sample in MANIFEST.contributions.sample_data:
        layers = viewer.open_sample(PLUGIN, sample.key)
        assert layers[-1].data.std() > 0
        viewer.layers.clear()


@pytest.mark.parametrize("name", WIDGETS)
def test_widget_without_an_image_says_what_to_do(name, attach):
    widget = attach(name)
    assert "Open an image" in widget.jobs.status.text()
    assert widget.minimumSizeHint().width() <= 400


def test_widgets_become_tabs_and_only_the_one_in_front_takes_clicks(viewer, dock):
    layer = viewer.add_image(np.eye(40))
    behind, front = dock("Neighborhood inspector"), dock("Path filter")
    assert front.height() > 0.7 * front.window().height()
    Mouse(front).click(layer, (20, 20))
    wait(front)
    assert (len(behind.probe.pins), len(front.probe.pins)) == (0, 1)
    viewer.window.remove_dock_widget(front)
    assert len(viewer.layers) == 1


def test_what_was_just_made_is_not_left_under_another_result(model, attach):
    def top(count):
        return [layer.name for layer in list(model.layers)[-count:]]

    model.add_image(np.eye(40), name="a")
    paths, flow = attach("Path filter"), attach("Curvature flow")
    paths.probe.pin((20, 20))
    wait(paths)
    ours = ["a robust paths", "a best path", "a path pins"]
    flowed = ["a curvature flow", "a curvature flow residue"]
    for widget, names in [(paths, ours), (flow, flowed), (paths, ours)]:
        widget.run()
        wait(widget)
        assert top(len(names)) == names


PRELUDE = f"""
import napari, numpy as np
from qtpy.QtTest import QTest
from tests.support.gui import wait
viewer, random = napari.Viewer(), np.random.default_rng(0)
viewer.window.resize(1366, 740)
def dock(name):
    return viewer.window.add_plugin_dock_widget({PLUGIN!r}, name)[1]
"""


def survives(script, **environment):
    process = subprocess.run(
        [sys.executable, "-c", f"{PRELUDE}{script}\nprint('survived')\nviewer.close()"],
        cwd=Path(__file__).parents[2],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert (process.returncode, process.stdout.split()[-1:]) == (0, ["survived"]), process.stderr
    assert "Traceback" not in process.stderr


def test_two_jobs_and_new_labels_under_the_workqueue_layer():
    script = """
viewer.add_image(random.random((700, 700), np.float32))
widgets = [dock("Co-circular filter"), dock("Tensor field viewer")]
for _ in range(2):
    for widget in widgets:
        widget.run()
    viewer.add_labels(random.integers(0, 100_000, (700, 700), np.int32))
    assert all("Done" in wait(widget) for widget in widgets)
"""
    survives(script, NUMBA_THREADING_LAYER="workqueue")


def test_removing_layers_in_3d_does_not_crash_a_later_paint():
    script = """
shape = 128, 60, 128
viewer.add_image(random.random(shape, np.float32))
viewer.dims.ndisplay = 3
widget = dock("Tensor field viewer")
widget.settings.set_quietly({"glyphs": "lines"})
widget.run()
wait(widget)
QTest.qWait(300)
viewer.window.remove_dock_widget(widget)
QTest.qWait(300)
del viewer.layers[1:]
QTest.qWait(300)
dock("Co-circular filter")
QTest.qWait(300)
viewer.add_image(random.random(shape, np.float32), colormap="magma")
QTest.qWait(500)
"""
    survives(script)
