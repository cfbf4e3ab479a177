import dask.array as da
import numpy as np
from numpy.testing import assert_array_equal
from qtpy.QtWidgets import QApplication, QFileDialog

import napari_curvilinear as cl
from napari_curvilinear.core import memory
from napari_curvilinear.gui.framework.results.records import is_edited
from napari_curvilinear.samples.phantoms import fiber_phantom
from tests.support.command import curvilinear
from tests.support.gui import choose, press, wait
from tests.support.images import noise


def answer(monkeypatch, path):
    for dialog in "getSaveFileName", "getOpenFileName":
        monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(path), ""))


def test_the_widget_python_and_the_command_line_agree(model, attach, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    image = noise((40, 50, 3), levels=256)
    cl.write_image(image, "image.tif")
    model.add_image(image, name="photo", scale=(0.5, 0.5), units=("mm", "mm"))
    paths = attach("Path filter")
    choose(paths.source.channel, "green")
    paths.settings.update({"length": 8, "residue": True})
    wait(paths)
    flow = attach("Curvature flow")
    flow.source.choice.layer = model.layers["photo robust paths residue"]
    press(flow, "Run")
    wait(flow)
    made = model.layers[-2]  # Under what the flow removed.

    widget = attach("Recipe")
    assert widget.made.layer.name == made.name
    answer(monkeypatch, tmp_path / "r.toml")
    press(widget, "Save…")
    assert wait(widget).startswith("Saved")
    curvilinear("run", "r.toml", "image.tif", "--out", "out")
    assert_array_equal(cl.read_image("out/image.tif").data, made.data)

    press(widget, "Copy as Python")
    exec(QApplication.clipboard().text(), scope := {})
    assert_array_equal(scope["result"].data, made.data)

    widget.editor.clear()
    press(widget, "Load…")
    press(widget, "Run")
    wait(widget)
    assert_array_equal(model.layers["photo recipe"].data, made.data)


def test_a_mistake_in_the_editor_is_named(model, attach):
    model.add_image(np.eye(9))
    widget = attach("Recipe")
    widget.editor.setPlainText('version = 1\n[[steps]]\noperator = "tophat"\nradios = 2')
    press(widget, "Run")
    assert "line 4" in wait(widget) and len(model.layers) == 1


def run_short_of_memory(widget, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(memory, "_ALWAYS_FITS", 0)
        patch.setattr(memory, "free_memory", lambda: 1e6)
        press(widget, "Run")
        assert "block by block" in wait(widget)


def test_a_layer_too_large_for_memory_can_go_to_disk(model, attach, tmp_path, monkeypatch):
    image = noise((900, 900), levels=256)
    model.add_image(da.from_array(image, 200), name="big", scale=(2, 2))
    widget = attach("Path filter")
    widget.jobs.live.value = False
    run_short_of_memory(widget, monkeypatch)
    answer(monkeypatch, tmp_path / "result")
    press(widget, "Run block by block to disk…")
    assert wait(widget) == f"Wrote {tmp_path / 'result.zarr'}."
    result = model.layers[-1]
    assert isinstance(result.data[0], da.Array) and list(result.scale) == [2, 2]
    assert_array_equal(result.data[0], cl.path_opening(cl.tophat(image, 8), 45, gap=1))
    assert result.level_shapes[1].tolist() == [450, 450]
    assert not is_edited(result)


def test_so_can_its_fibers(viewer, dock, tmp_path, monkeypatch):
    image = fiber_phantom((800, 800), diameter=5, volume_fraction=0.02).image
    viewer.add_image(da.from_array(image, 200), name="big")
    widget = dock("Fiber graph")
    run_short_of_memory(widget, monkeypatch)
    answer(monkeypatch, tmp_path / "report")
    press(widget, "Run block by block to disk…")
    wait(widget)
    assert len(widget.fibers) == len(cl.read_fibers(tmp_path / "report" / "traced.fibers")) > 20


def test_an_operator_that_is_not_local_offers_no_such_route(model, attach):
    model.add_image(
        da.zeros((10**5, 2000, 2000), dtype="u1", chunks=(10, -1, -1)), contrast_limits=(0, 1)
    )
    widget = attach("Path filter")
    widget.jobs.live.value = False
    widget.settings.update({"variant": "selective"})
    press(widget, "Run")
    assert "selective_path_opening is not local" in wait(widget)
