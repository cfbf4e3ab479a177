"""The Measure tab of the fiber graph."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QFileDialog

import napari_curvilinear as cl
from napari_curvilinear.gui.fiber_panel.measures.controls import KINDS
from napari_curvilinear.gui.fiber_panel.measures.tab import MARKS
from tests.support.gui import Mouse, choose, press, type_into, wait
from tests.support.pages import ODD_NAME, Page

NAME = "Fiber graph"


def bars(shape=(90, 120)):
    """Along x: at y = 20 from 10 to 110, and at y = 60 from 10 to 50."""
    image = np.zeros(shape, np.float32)
    image[..., 18:23, 10:111] = image[..., 58:63, 10:51] = 100
    return image


def traced(widget, diameter="5"):
    widget.jobs.live.value = False
    choose(widget.source.frames, "all frames")
    type_into(widget.settings["diameter"], diameter)
    press(widget, "Run")
    assert "Done" in wait(widget)
    widget.model.open_tab("Measure")
    return widget.panel.measures


def take(widget, kind, layer=None):
    tab = widget.panel.measures
    choose(tab.controls.kind, KINDS[kind].title)
    if layer is not None:
        tab.controls.layers[kind].layer = layer
    wait(widget)
    if kind not in ("summary", "diameters", "length_distribution"):
        press(widget, "Measure")
        wait(widget)
    return None if tab.found is None else tab.found.table


def marks(widget, role):
    return widget.results.latest(widget.model.lines, role, MARKS)


def test_drawing_regions_and_clicking_a_center(viewer, dock):
    viewer.window.resize(1366, 700)
    image = viewer.add_image(bars(), scale=(0.5, 0.5), translate=(10, -30))
    widget = dock(NAME)
    tab = traced(widget, "2.5")
    mouse = Mouse(widget)
    choose(tab.controls.kind, "Each region")
    press(widget, "Draw")
    wait(widget)
    assert "draw one" in tab.doubts.text()
    mouse.drag(image, (5, 29.5), (40, 69.5))
    mouse.drag(image, (45, 29.5), (80, 99.5))
    wait(widget)
    assert tab.found.table.total_length.tolist() == pytest.approx([20, 10.3], abs=0.7)
    assert list(marks(widget, "numbers").text.values) == ["1", "2"]

    choose(tab.controls.kind, "Sholl")
    type_into(tab.controls.settings["sholl_step"], "6")
    press(widget, "Click")
    wait(widget)
    mouse.click(image, (20, 80))
    wait(widget)
    assert tab.found.table.crossings.tolist() == [2, 2, 1, 1, 2, 1, 0]
    rings = marks(widget, "rings").data[:, 0]
    assert np.linalg.norm(rings - (20, 80), axis=1).min() == pytest.approx(12, abs=0.5)
    assert marks(widget, "numbers") is None
    assert (
        tab.table.visibleRegion().boundingRect().height() >= 80
        and viewer.window.geometry()[3] <= 700
    )

    # A click on a row selects its line.
    take(widget, "boundary", viewer.layers["regions"])
    cell = tab.table.visualRect(tab.table.model().index(1, 0)).center()
    QTest.mouseClick(tab.table.viewport(), Qt.MouseButton.LeftButton, pos=cell)
    assert widget.model.overlay.selected.tolist() == [1]


@pytest.mark.usefixtures("without_plots")
def test_a_series_with_labels_and_a_channel_on_other_grids(model, attach, monkeypatch, tmp_path):
    labels = {"axis_labels": ("t", "y", "x")}
    image = model.add_image(bars((2, 90, 120)), name=ODD_NAME, **labels)
    widget = attach(NAME)
    tab = traced(widget)
    coarse = {"scale": (1, 2, 2), "translate": (0, 0.5, 0.5), **labels}
    cells = np.zeros((2, 45, 60), np.uint8)
    cells[0, :, :15], cells[1, :20, :40] = 3, 7
    painted = model.add_labels(cells, **coarse)
    table = take(widget, "regions", painted)
    assert table[["frame", "label", "count", "region_size"]].values.tolist() == [
        [0, 3, 2, 2700],
        [1, 7, 1, 3200],
    ]
    painted.paint((1, 30, 15), 9)
    wait(widget)
    assert tab.found.table.label.tolist() == [3, 7, 9]

    # Each coarse pixel holds the y of its middle, plus 100 in the second frame.
    frame, row, _ = np.indices(cells.shape)
    other = model.add_image(da.from_array(100 * frame + 2 * row + 0.5), name="actin 1", **coarse)
    table = take(widget, "intensity", other)
    assert sorted(table.mean_intensity_actin_1) == pytest.approx([20, 60, 120, 160], abs=0.1)
    other.translate = (0, 500, 0)
    take(widget, "intensity")
    assert "does not lie under the lines" in tab.doubts.text()

    # The filter counts, here and in the report.
    type_into(tab.controls.settings["grid"], "60")
    assert take(widget, "tensor_grid").length.sum() == pytest.approx(284, abs=4)
    type_into(widget.panel.view.settings["shortest"], "70")
    wait(widget)
    assert tab.found.table.length.sum() == pytest.approx(202, abs=2)
    assert {tuple(p) for p in marks(widget, "crosses").data[:, 0]} == {
        (t, 29.5, x) for t in (0, 1) for x in (29.5, 89.5)
    }
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "g.vtk"), ""))
    press(widget, "Save…")
    wait(widget)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["g_frame0.vtk", "g_frame1.vtk"]
    take(widget, "pores")
    press(widget, "Drop")

    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path))
    widget.model.open_tab("Export")
    press(widget, "Save report…")
    assert "Saved" in wait(widget)
    (folder,) = tmp_path.glob("*_report")
    text = Page(folder / "report.html").text
    assert image.name in text and "Only 2 of 4 lines count, by the filter length ≥ 70" in text
    assert "not at hand" not in text and not (folder / "pores.csv").exists()
    assert pd.read_csv(folder / "regions.csv")["count"].tolist() == [1, 1, 0]
    assert cl.read_fibers(folder / "traced_frame1.fibers").channels == ("actin_1",)


def test_every_measure_of_a_volume_and_of_no_lines(model, attach):
    volume = np.zeros((2, 15, 90, 120), np.float32)
    volume[0, 5:10], volume[1] = bars(), 7
    image = model.add_image(volume, scale=(1, 1, 1, 1), axis_labels=tuple("czyx"))
    widget = attach(NAME)
    tab = traced(widget)
    shapes = model.add_shapes([[(0, -1), (40, 59.5)], [(30, 20), (80, 30)]], shape_type="rectangle")
    layers = {"regions": shapes, "boundary": shapes, "intensity": image}
    tab.controls.layers["intensity"].layer = image
    choose(tab.controls.channel, "channel 1")
    tables = {kind: take(widget, kind, layers.get(kind)) for kind in KINDS}
    assert tables["regions"].total_length.tolist() == pytest.approx([50, 11], abs=1.5)
    assert tables["boundary"].angle.tolist() == pytest.approx([90, 90], abs=2)
    assert tables["intensity"].mean_intensity_channel1.tolist() == pytest.approx([7, 7])
    pd.testing.assert_frame_equal(
        tables["components"], widget.model.overlay.parts[0][1].by_component()
    )
    take(widget, "regions")
    assert "Shapes 1 and 2 overlap" in tab.doubts.text()

    type_into(widget.panel.view.settings["shortest"], "500")
    for kind in KINDS:
        assert take(widget, kind) is not None, tab.doubts.text()
    take(widget, "regions")
    model.layers.remove(shapes.name)
    wait(widget)
    assert tab.found is None and "Choose a Labels or Shapes layer" in tab.doubts.text()
    assert tab.report_context().inputs.regions is None


def test_shapes_in_several_frames_hold_for_their_own(model, attach):
    model.add_image(bars((2, 90, 120)), axis_labels=("t", "y", "x"))
    widget = attach(NAME)
    traced(widget)
    corners = np.array([(0, 0, 0), (0, 0, 119), (0, 40, 119), (0, 40, 0)])
    shapes = model.add_shapes([corners], shape_type="polygon")
    assert take(widget, "regions", shapes)[["frame", "label"]].values.tolist() == [[0, 1], [1, 1]]
    shapes.add_polygons([corners + np.array([1, 45, 0])])
    wait(widget)
    table = widget.panel.measures.found.table
    assert table[["frame", "label"]].values.tolist() == [[0, 1], [1, 2]]
    assert table.total_length.tolist() == pytest.approx([101, 41], abs=1.5)


@pytest.mark.usefixtures("without_plots")
def test_a_table_is_saved_where_the_layer_lies_by_then(model, attach, monkeypatch, tmp_path):
    image = model.add_image(bars(), scale=(0.5, 0.5))
    widget = attach(NAME)
    traced(widget, "2.5")
    take(widget, "points")
    image.translate = 10, -30
    wait(widget)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "a.csv"), ""))
    press(widget, "Save…")
    wait(widget)
    table = pd.read_csv(tmp_path / "a.csv")
    assert len(table) > 100
    np.testing.assert_allclose(table[["world_y", "world_x"]], table[["y", "x"]] + [10, -30])


def test_what_is_left_over_is_shown_if_it_is_much_or_asked_for(model, attach):
    image = np.zeros((120, 160))
    image[20:25, 10:150] = 100
    image[60:100, 60:100] = 100 * (np.indices((40, 40)) % 30 < 10).all(axis=0)
    model.add_image(image, name="image")
    widget = attach("Fiber graph")
    press(widget, "Run")
    wait(widget)
    assert "image left over" not in model.layers
    widget.panel.view.settings["left_over"].value = "always"
    wait(widget)
    dots = model.layers["image left over"].data.astype(int)
    assert len(dots) > 20 and image[tuple(dots.T)].all() and dots[:, 0].min() >= 60
    widget.panel.view.settings["left_over"].value = "if_much"
    wait(widget)
    assert "image left over" not in model.layers

    model.layers["image"].data = np.maximum(
        image, np.roll(image * (np.arange(120) > 50)[:, None], 70, 1)
    )
    press(widget, "Run")
    wait(widget)
    assert "image left over" in model.layers


def test_a_region_has_every_channel_and_a_line_its_intensities(model, attach):
    model.add_image(np.full((90, 120), 7.0), name="actin")
    model.add_image(np.zeros((5, 5)), name="other")
    labels = model.add_labels(np.ones((90, 120), int))
    model.layers.selection.active = model.add_image(bars(), name="tubulin")
    widget = attach(NAME)
    tab = traced(widget)
    table = take(widget, "regions", labels).filter(like="intensity_").iloc[0]
    along = {"mean_intensity_actin": 7, "mean_intensity_tubulin": 100}
    assert table.to_dict() == pytest.approx(along, rel=0.03)

    tab.controls.layers["intensity"].layer = model.layers["actin"]
    take(widget, "intensity")
    widget.model.open_tab("Edit")
    widget.model.select(np.array([0]))
    wait(widget)
    (axes,) = (
        a for a in widget.panel.edit.closeup.plot.figure.axes if a.get_ylabel() == "intensity"
    )
    assert [np.median(line.get_ydata()) for line in axes.lines] == pytest.approx([100, 7])
