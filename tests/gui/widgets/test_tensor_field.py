import numpy as np
import pandas as pd
import pytest
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QFileDialog
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

import napari_curvilinear as cl
from napari_curvilinear.operators.orientation.angles import azimuth
from napari_curvilinear.report.colors import direction_colors
from tests.support.gui import Mouse, choose, fits, press, type_into, until, wait

NAME = "Tensor field viewer"


def stripes(angle, shape=(120, 120)):
    y, x = np.indices(shape)
    return np.cos((x * np.sin(np.radians(angle)) + y * np.cos(np.radians(angle))) / 2)


def halves():
    """30 degrees on the left, -60 on the right."""
    return np.hstack([stripes(30, (120, 60)), stripes(-60, (120, 60))])


def save(widget, entry):
    """Click an entry of the menu of tables."""
    menu = widget.exports.menu()
    (action,) = (each for each in menu.actions() if each.text() == entry and each.isVisible())
    assert widget.exports.isEnabled()
    menu.popup(widget.mapToGlobal(widget.exports.pos()))
    QTest.mouseClick(menu, Qt.MouseButton.LeftButton, pos=menu.actionGeometry(action).center())
    return wait(widget)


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
        widget.settings.update({"grid": grid, "faintest": 0, "glyphs": "lines"})
        wait(widget)
        glyphs = widget.results.get(source, "glyphs")
        assert len(glyphs.data) == count
        along = glyphs.data[:, 1] / np.linalg.norm(glyphs.data[:, 1], axis=1, keepdims=True)
        if count:
            np.testing.assert_allclose(glyphs.edge_color[:, :3], direction_colors(along), atol=0.01)
        else:
            assert "flat" in widget.readout.text()
    assert len(model.layers) == 3


def test_maps(model, attach):
    source = model.add_image(halves())
    widget, field = attach(NAME), cl.orientation_field(halves())
    for name in ("anisotropy", "energy"):
        choose(widget.settings["map"], name)
        wait(widget)
        np.testing.assert_array_equal(widget.results.get(source, "map").data, getattr(field, name))
    choose(widget.settings["map"], "none")
    wait(widget)
    assert len(model.layers) == 1


@pytest.mark.parametrize(("shape", "sign"), [((80, 90), 1), ((80, 90), -1), ((20, 40, 45), 1)])
def test_the_image_gives_the_brightness_and_the_field_the_hue(model, attach, shape, sign):
    """Two thin lines, closer than the field's window, on a sloping background."""
    *z, y, _ = np.indices(shape)
    lines = (np.abs(np.abs(y - 20) - 3) <= 1) & (np.abs(z[0] - 10) <= 1 if z else True)
    source = model.add_image(sign * (100.0 * lines + 0.2 * y))
    widget = attach(NAME)
    wait(widget)
    choose(widget.region.box, "whole image")
    type_into(widget.settings["sigma"], "4")
    widget.settings.update({"bright": sign > 0})
    wait(widget)
    picture = widget.results.get(source, "map").data
    assert picture[~lines].max() < 15 and picture[lines, 0].min() > 230
    assert picture[lines, 1:].max() < 70


@pytest.mark.parametrize("spacing", [(1, 1), (2, 1, 1)])
def test_ellipsoids_lie_on_the_structure_and_along_it(model, attach, spacing):
    ndim = len(spacing)
    shape = np.array([48] * ndim) // spacing
    direction = np.array([1, 2, 3][-ndim:]) / np.linalg.norm([1, 2, 3][-ndim:])
    points = np.moveaxis(np.indices(shape), 0, -1) * spacing - 24
    image = np.exp(((points @ direction) ** 2 - (points**2).sum(axis=-1)) / 8)
    source = model.add_image(image, scale=spacing, translate=[-24] * ndim)
    widget = attach(NAME)
    for grid in 6, 12:
        widget.settings.update({"glyphs": "ellipsoids", "grid": grid})
        wait(widget)
    layer = widget.results.get(source, "ellipsoids")
    world = layer.vertices * layer.scale + layer.translate
    edges = layer.faces[:, [0, 1, 1, 2]].reshape(-1, 2).T
    count, owners = connected_components(coo_array((edges[0] + 1, edges), (len(world),) * 2))
    assert 3 <= count <= 7 and len(layer.vertex_colors) == len(world)
    for body in (world[owners == number] for number in range(count)):
        center = body.mean(axis=0)
        _, lengths, axes = np.linalg.svd(body - center)
        assert np.linalg.norm(center - center @ direction * direction) < 1.5
        assert abs(axes[0] @ direction) > 0.98 and lengths[0] > 2.5 * lengths[1]
        assert np.ptp(body @ direction) == pytest.approx(0.95 * 12, rel=0.03)
    if ndim == 3:  # Faces that turn inward would be lit from behind.
        corners = world[layer.faces]
        assert (np.bincount(owners[layer.faces[:, 0]], np.linalg.det(corners)) > 0).all()


def test_a_click_draws_streamlines_to_the_ends_of_a_curve(viewer, dock):
    y, x = np.indices((110, 200))
    image = np.exp(-((np.hypot(y - 100, x - 100) - 70) ** 2) / 8) * (y < 80)
    layer = viewer.add_image(image, name="bow", scale=(2, 2), translate=(9, -30))
    widget = dock(NAME)
    press(widget, "Run")
    wait(widget)
    Mouse(widget).click(layer, (30, 100))
    wait(widget)
    drawn = viewer.layers["bow streamlines"]
    own = drawn.data[drawn.edge_color[:, 0] == 1, 0]
    inner = own[own[:, 0] < 72]
    np.testing.assert_allclose(np.hypot(*(inner - 100).T), 70, atol=0.5)
    assert own[[0, -1], 0] == pytest.approx([80, 80], abs=8)
    assert len(drawn.data) > 2 * len(own) and fits(widget)
    Mouse(widget).click(layer, (90, 100))
    wait(widget)
    assert "No structure" in widget.probe.readout.text()
    press(widget, "Clear pins")
    assert len(viewer.layers) == 2


def test_each_label_has_its_own_results(viewer, dock, monkeypatch, tmp_path):
    viewer.add_image(halves(), scale=(0.5, 0.5), units="µm")
    labels = np.zeros((120, 120), np.int32)
    labels[10:100, 5:45], labels[20:60, 75:115] = 70000, 3
    widget = dock(NAME)
    widget.region.layer = viewer.add_labels(labels, scale=(0.5, 0.5), units="µm")
    wait(widget)
    assert widget.table.isVisible() and widget.table.model().rowCount() == 2 and fits(widget)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "a.csv"), ""))
    save(widget, "Each label…")
    table = pd.read_csv(tmp_path / "a.csv")
    assert table.label.tolist() == [3, 70000] and table.region_size.tolist() == [400, 900]
    assert table.angle.tolist() == pytest.approx([-60, 30], abs=0.5)
    field = cl.orientation_field(halves(), widget.settings["sigma"].value, spacing=0.5)
    for row in table.itertuples():
        assert row.alignment == pytest.approx(field.alignment(labels == row.label))
        assert row.tensor_yx == pytest.approx(field.orientation_tensor(labels == row.label)[0, 1])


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
        return save(widget, button)

    field, path = cl.orientation_field(image, 2, spacing=0.5), tmp_path / "mesuré 1.csv"
    assert str(path) in export("Histogram…", path)
    pd.testing.assert_frame_equal(pd.read_csv(path), field.histogram().table, check_dtype=False)

    export("Field on the grid…", path)
    table = pd.read_csv(path)
    assert set(table.unit) == {"µm"}
    assert table.angle.median() == pytest.approx(32, abs=1)
    pixels = tuple((table[["y", "x"]].to_numpy().T / 0.5).astype(int))
    np.testing.assert_allclose(table.anisotropy, field.anisotropy[pixels], 1e-5)

    assert export("Field on the grid…", path / "below a file.csv").startswith("⚠")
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
    peaks = [widget.table.model().index(row, 1).data() for row in range(2)]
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
        save(widget, button)
        return pd.read_csv(tmp_path / "a.csv")

    pd.testing.assert_frame_equal(saved("Peaks…"), field.peaks())
    pd.testing.assert_frame_equal(
        saved("Tensor of each cell…"), field.tensor_grid(30).assign(unit="µm")
    )
    tensors = saved("Alignment and tensors…").iloc[0]
    assert tensors.alignment == pytest.approx(field.alignment())
    assert tensors.tensor_yyxx == pytest.approx(field.orientation_tensor4()[0, 0, 1, 1])

    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "a.vtk"), ""))
    save(widget, "Tensor of each cell…")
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
    save(widget, "Tensor of each cell…")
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
