"""Each feature as a user meets it: in its widget, and by the same steps in Python and a command."""

import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path

import diplib as dip

import napari_curvilinear as cl
from tests.benchmarks.bench_viewer import in_viewer
from tests.benchmarks.harness import best, duration
from tests.support.command import COMMAND
from tests.support.shared import drive_green

TITLE = "Through each interface"
SHAPES = {"360 × 420": (360, 420), "120 × 190 × 210": (120, 190, 210)}
FEATURES = {
    "Vessel enhancement": ("Vessel enhancement", {}),
    "Fibers": ("Fiber graph", {}),
    "Network": ("Fiber graph", {"find": "branching_network"}),
    "Orientation": ("Tensor field viewer", {}),
    "Co-circular filter": ("Co-circular filter", {}),
    "Path filter": ("Path filter", {}),
    "Geodesic filter": ("Geodesic filter", {}),
    "Line closing": ("Line closing", {}),
    "Curvature flow": ("Curvature flow", {}),
    "Basic step": ("Basic steps", {}),
}
"""The widget, and what is changed in it."""


def _timed(job):
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def _in_widget(viewer, name, settings, scan):
    """The seconds from Run until the layers are there, and the steps that it ran."""
    from tests.support.gui import PLUGIN, wait

    viewer.add_image(scan.data)
    _, widget = viewer.window.add_plugin_dock_widget(PLUGIN, name)
    widget.jobs.live.value = False
    for setting, value in settings.items():
        widget.settings[setting].value = value
    wait(widget)
    widget.warm_up.stop()
    source = widget.read()
    recipe = cl.Recipe([step.entry for step in widget.steps(source) or widget.task(source).steps])
    recipe.run(scan)  # This loads the kernels.
    finished = []
    widget.finished.connect(lambda: finished.append(True))
    seconds = _timed(lambda: (widget.run(), wait(widget)))
    assert finished, wait(widget)
    viewer.window.remove_dock_widget(widget)
    viewer.layers.clear()
    return seconds, recipe


def measure(shape, *names):
    """For each feature, the seconds in Python, in the command and in the widget."""
    import napari

    viewer, times = napari.Viewer(), []
    image = cl.fiber_phantom(shape, diameter=5, volume_fraction=0.08, seed=4242).image
    scan = cl.Scan(image, "ZYX"[-len(shape) :])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cl.write_image(scan, folder / "in.tif")
        for number, feature in enumerate(names):
            widget, recipe = _in_widget(viewer, *FEATURES[feature], scan)
            recipe.write(folder / f"{number}.toml")
            words = [*COMMAND, "run", folder / f"{number}.toml", folder / "in.tif"]
            words += ["--out", folder / str(number)]
            command = _timed(lambda words=words: subprocess.check_output(words))
            times.append([_timed(lambda recipe=recipe: recipe.run(scan)), command, widget])
    return times


def lines():
    unit = best(partial(dip.PathOpening, drive_green(), length=45))
    yield "| Feature | Input | Python | Command | Widget |"
    yield "| --- " * 5 + "|"
    times = [in_viewer(f"measure{(s, *FEATURES)}", "bench_interfaces") for s in SHAPES.values()]
    for feature, *rows in zip(FEATURES, *times, strict=True):
        for size, row in zip(SHAPES, rows, strict=True):
            cells = [f"{duration(seconds)} ({seconds / unit:.2f})" for seconds in row]
            yield "| " + " | ".join([feature, size, *cells]) + " |"
    yield ""
    yield f"In brackets, units of {duration(unit)}: DIPlib's path opening of a DRIVE image."


def text():
    return "\n".join(lines())
