import re

import numpy as np
import pandas as pd
import pytest
from qtpy.QtWidgets import QFileDialog

import napari_curvilinear as cl
from napari_curvilinear.operators.orientation.angles import azimuth
from napari_curvilinear.report.colors import direction_colors
from tests.support.gui import Mouse, choose, press, type_into, until, wait

NAME = "Tensor field viewer"


def stripes(angle, shape=(120, 120)):
    y, x = np.indices(shape)
    return np.cos((x * np.sin(np.radians(angle)) + y * np.cos(np.radians(angle))) / 2)


def halves():
    """30 degrees on the left, -60 on the right."""
    return np.hstack([stripes(30, (120, 60)), stripes(-60, (120, 60))])


def dominant(widget):
    wait(widget)
    return float(widget.readout.text().split(": ")[1].split("°")[0])


def test_glyphs_keep_their_colors_as_their_number_changes(model, attach):
    y, x = np.indices((400, 250))
    rings = np.cos(np.hypot(y - 190, x - 120) / 2)
    source = model.add_image(0 * rings)
    widget = attach(NAME)
    for image, grid, count in [(0 * rings, 25, 0), (rings, 32, 96), (rings, 10, 1000)] * 2:
        source.data = image
        widget.settings.update({"grid": grid, "faintest": 0})
        wait(widget)
        glyphs = widget.results.get(source, "glyphs")
        assert len(glyphs.data) == count
        along = glyphs.data[:, 1] / np.linalg.norm(glyphs.data[:, 1], axis=1, keepdims=True)
        if count:
            np.testing.assert_allclose(glyphs.edge_color[:, :3], direction_colors(along), atol=0.01)
        else:
            assert "flat" in widget.readout.text()
    assert len(model.layers) == 3


def test_maps_and_ellipses(model, attach):
    source = model.add_image(halves())
    widget, field = attach(NAME), cl.orientation_field(halves())
    for name in ("anisotropy", "energy"):
        choose(widget.settings["map"], name)
        wait(widget)
        np.testing.assert_array_equal(widget.results.get(source, "map").data, getattr(field, name))
    lines = len(widget.results.get(source, "glyphs").data)
    widget.settings.update({"map": "none", "glyphs": "ellipses"})
    wait(widget)
    assert [len(layer.data) for layer in model.layers] == [120, 16 * lines]


def test_region_drawn_with_the_mouse(viewer, dock):
    source = viewer.add_image(halves(), scale=(0.5, 0.5), translate=(10, 70))
    widget = dock(NAME)
    press(widget, "Draw")
    wait(widget)
    Mouse(widget).drag(source, (15, 75), (100, 110))
    until(lambda: "in the region" in widget.readout.text(), 10)
    assert dominant(widget) == pytest.approx(-60, abs=1)
    assert widget.plot.isVisible()


def test_region_painted_as_labels(model, attach):
    model.add_image(halves(), translate=(0, 100))
    widget = attach(NAME)
    labels = model.add_labels(np.zeros((60, 60), np.uint8), scale=(2, 2), translate=(0, 100))
    choose(widget.region.box, labels.name)
    wait(widget)
    assert "No orientation in the region" in widget.readout.text()
    labels.brush_size = 14
    labels.paint((30, 12), 1)
    assert dominant(widget) == pytest.approx(30, abs=1)
    model.layers.remove(labels.name)
    wait(widget)
    assert "overall" in widget.readout.text()


def test_csv_exports(model, attach, monkeypatch, tmp_path):
    image = stripes(32)
    model.add_image(image, scale=(0.5, 0.5), units="µm")
    widget = attach(NAME)
    type_into(widget.settings["sigma"], "2")
    wait(widget)

    def export(button, path):
        monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), ""))
        press(widget, button)
        return wait(widget)

    field, path = cl.orientation_field(image, 2, spacing=0.5), tmp_path / "mesuré 1.csv"
    assert str(path) in export("Histogram CSV…", path)
    pd.testing.assert_frame_equal(pd.read_csv(path), field.histogram().table, check_dtype=False)

    export("Grid CSV…", path)
    table = pd.read_csv(path)
    assert set(table.unit) == {"µm"}
    assert table.angle.median() == pytest.approx(32, abs=1)
    pixels = tuple((table[["y", "x"]].to_numpy().T / 0.5).astype(int))
    np.testing.assert_allclose(table.anisotropy, field.anisotropy[pixels], 1e-5)

    assert export("Grid CSV…", path / "below a file.csv").startswith("⚠")
    assert list(tmp_path.iterdir()) == [path]


def test_labels_of_a_plane_select_the_same_area_in_every_plane(model, attach):
    model.add_image(np.random.default_rng(0).random((12, 20, 24), np.float32))
    widget = attach("Tensor field viewer")
    plane = np.zeros((20, 24), np.uint8)
    plane[3:9, 5:20] = 1
    tensors = []
    for labels in (plane, np.stack([plane] * 12), np.ones((12, 20, 24), np.uint8)):
        widget.region.layer = model.add_labels(labels)
        assert "Done" in wait(widget)
        tensors.append(widget.measures.tensor)
    np.testing.assert_array_equal(tensors[0], tensors[1])
    assert not np.allclose(tensors[0], tensors[2])


def test_peaks_tensors_and_cells_are_those_of_python(model, attach, monkeypatch, tmp_path):
    source = model.add_image(halves(), scale=(0.5, 0.5), units="µm")
    widget = attach(NAME)
    choose(widget.settings["glyphs"], "cells")
    type_into(widget.settings["cell"], "30")
    wait(widget)
    field = cl.orientation_field(halves(), 1.5, spacing=0.5)
    peaks = re.findall(r"Peak \d: (\S+)°", widget.readout.text())
    assert sorted(map(float, peaks)) == pytest.approx([-60, 30], abs=0.5)

    # The long arms of the crosses run along the stripes of their half.
    starts, arms = np.moveaxis(widget.results.get(source, "glyphs").data, 1, 0)
    long = np.linalg.norm(arms, axis=1) > 20
    assert {tuple(start) for start in starts} == {
        (y, x) for y in (29.5, 89.5) for x in (29.5, 89.5)
    }
    expected = np.where(starts[long, 1] < 60, 30, -60)
    assert long.sum() == 8
    np.testing.assert_allclose(azimuth(arms[long]), expected, atol=2)

    def saved(button):
        monkeypatch.setattr(
            QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "a.csv"), "")
        )
        press(widget, button)
        wait(widget)
        return pd.read_csv(tmp_path / "a.csv")

    pd.testing.assert_frame_equal(saved("Peaks CSV…"), field.peaks())
    pd.testing.assert_frame_equal(saved("Cells…"), field.tensor_grid(30).assign(unit="µm"))
    tensors = saved("Tensors CSV…").iloc[0]
    assert tensors.alignment == pytest.approx(field.alignment())
    assert tensors.tensor_yyxx == pytest.approx(field.orientation_tensor4()[0, 0, 1, 1])

    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "a.vtk"), ""))
    press(widget, "Cells…")
    wait(widget)
    assert b"DIMENSIONS 2 2 1" in (tmp_path / "a.vtk").read_bytes()

    type_into(widget.settings["cell"], "0.1")
    assert "smaller than a pixel" in wait(widget)


@pytest.mark.parametrize("surround", [0, 40])
def test_the_cells_of_a_turned_layer_are_saved_in_the_world(
    model, attach, monkeypatch, tmp_path, surround
):
    noise = np.random.default_rng(0).normal(5, 0.05, (120, 120))
    image = np.pad(stripes(0) + noise, surround)
    layer = model.add_image(image, scale=(2, 2), rotate=90, translate=(7, -30))
    widget = attach(NAME)
    widget.run()
    wait(widget)
    assert (widget.measures.source.part is not None) == bool(surround)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "a.csv"), ""))
    press(widget, "Cells…")
    wait(widget)
    table = pd.read_csv(tmp_path / "a.csv").dropna(subset="tensor_xx")
    world = [layer.data_to_world(point / 2) for point in table[["y", "x"]].to_numpy()]
    np.testing.assert_allclose(table[["world_y", "world_x"]], world, atol=1e-6)
    assert table.tensor_xx.median() > 0.99
    np.testing.assert_allclose(table.world_tensor_yy, table.tensor_xx, atol=1e-6)


def test_a_preview_keeps_the_cells_of_the_whole_image(model, attach):
    source = model.add_image(stripes(30, (200, 200)))
    widget = attach(NAME)
    widget.preview_pixels = 70 * 70
    widget.settings.update({"glyphs": "cells", "cell": 20})
    assert "review" in wait(widget)
    starts = widget.results.get(source, "glyphs", "preview").data[:, 0]
    assert len(starts) > 0
    np.testing.assert_allclose(starts % 20, 9.5)
