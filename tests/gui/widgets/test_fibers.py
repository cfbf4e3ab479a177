"""The fiber graph widget and the reader of .fibers files, as a user meets them."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QAbstractButton, QComboBox, QFileDialog, QMessageBox, QScrollArea

import napari_curvilinear as cl
from napari_curvilinear.gui.fiber_panel.measures.controls import PLOTS
from napari_curvilinear.gui.fiber_panel.result import scene
from napari_curvilinear.gui.fiber_panel.result.saving import reopened
from napari_curvilinear.gui.files.fiber_reader import get_reader
from napari_curvilinear.gui.framework.docks import in_front
from napari_curvilinear.gui.framework.versions import camera_of
from napari_curvilinear.tracing.ridge import method as ridge_method
from tests.support.fibers import looped_network, two_rods
from tests.support.gui import PLUGIN, Mouse, choose, press, type_into, wait

NAME = "Fiber graph"

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::FutureWarning")


def bars():
    """Three horizontal bars, 30, 60 and 90 long, and one vertical that is 44."""
    image = np.zeros((80, 130), np.float32)
    for row, length in [(15, 30), (35, 60), (55, 90)]:
        image[row - 2 : row + 3, 10 : 10 + length] = 100
    image[18:62, 113:118] = 100
    return image


def tubes():
    """One along x at z = 8, and one that climbs through the planes at y = 36."""
    z, y, x = np.indices((44, 50, 60))
    flat = ((z - 8) ** 2 + (y - 12) ** 2 <= 6.5) & (abs(x - 30) < 24)
    steep = ((z - x + 8) ** 2 / 2 + (y - 36) ** 2 <= 6.5) & (abs(z + x - 52) < 32)
    return np.float32(100 * (flat | steep))


def run(widget):
    widget.panel.tabs.setCurrentIndex(0)
    press(widget, "Run")
    status = wait(widget)
    assert "⚠" not in status
    return status


@pytest.fixture
def widget(model, attach):
    model.add_image(bars(), name="image")
    widget = attach(NAME)
    widget.settings.suggest({"diameter": 5})
    run(widget)
    return widget


def names(viewer):
    return [layer.name for layer in viewer.layers]


def tabs(widget):
    bar = widget.panel.tabs.tabBar()
    return [bar.tabText(n) for n in range(bar.count()) if bar.isVisible() and bar.isTabVisible(n)]


def drawn_length(layer):
    return np.linalg.norm(layer.data[:, 1], axis=1).sum()


def column(widget, number):
    model = widget.panel.table.model()
    return [float(model.index(row, number).data()) for row in range(model.rowCount())]


def selected(widget):
    return widget.fibers.table.iloc[widget.panel.table.rows.item()]


def click_row(widget, row):
    table = widget.panel.table
    widget.model.open_tab("Table")
    place = table.visualRect(table.model().index(row, 0)).center()
    QTest.mouseClick(table.viewport(), Qt.MouseButton.LeftButton, pos=place)
    wait(widget)


def test_same_numbers_as_python(widget, model):
    expected = cl.trace_fibers(bars(), 5)
    pd.testing.assert_frame_equal(widget.fibers.table, expected.table)
    assert_allclose(column(widget, 1), expected.table["length"], 1e-3)
    lines, ends = model.layers["image fibers"], model.layers["image fiber ends"]
    assert drawn_length(lines) == pytest.approx(expected.table["length"].sum(), 1e-3)
    assert_allclose(ends.data, expected.nodes[["y", "x"]])
    assert widget.panel.summary.count.text().startswith("4 fibers")
    step = lines.metadata["curvilinear"]["steps"][-1]
    assert (step["operator"], step["settings"]["diameter"]) == ("trace_fibers", 5)


def test_the_first_screen_has_little_and_the_rest_comes_with_a_result(model, attach):
    model.add_image(bars())
    widget = attach(NAME)
    wait(widget)
    controls = [x for kind in (QAbstractButton, QComboBox) for x in widget.findChildren(kind)]
    assert not tabs(widget) and sum(map(in_front, controls)) == 6
    run(widget)
    assert tabs(widget) == ["Trace", "Edit", "Table", "Measure", "Export"]
    assert len(widget.panel.summary.figures.shown) == 4 and "Run" not in widget.hint.text()
    table = widget.panel.table
    assert table.model().columnCount() == 4
    table.all_columns.click()
    assert table.model().columnCount() == len(widget.fibers.table.columns)

    assert widget.panel.view.settings["color"].value == "orientation"
    kinds = widget.panel.measures.controls.kind.native
    angles = kinds.findText("Branch angles")
    assert kinds.view().isRowHidden(angles)
    choose(widget.settings["find"], "branching")
    wait(widget)
    assert not kinds.view().isRowHidden(angles)
    assert widget.panel.view.settings["color"].value == "diameter"


def test_polarity_and_estimate(model, attach):
    model.add_image(100 - bars().repeat(2, 0).repeat(2, 1), scale=(0.5, 0.5), units="µm")
    widget = attach(NAME)
    assert widget.settings["bright"].value is None
    press(widget, "Estimate")
    wait(widget)
    assert widget.settings["diameter"].value == pytest.approx(5, rel=0.1)
    assert len(widget.fibers) == 4 and widget.fibers.unit == "µm"


def test_nothing_found_says_why_and_later_colors_are_right(model, attach):
    layer = model.add_image(np.zeros_like(bars()), name="image")
    widget = attach(NAME)
    assert "No bright line" in run(widget)
    press(widget, "Estimate")
    assert wait(widget).startswith("⚠ no bright fiber")
    for image in (bars()[:, :105], bars()):
        layer.data = image
        run(widget)
        lines = model.layers["image fibers"]
        upright = np.abs(lines.data[:, 1]).argmax(axis=1) == 0
        assert_allclose(
            lines.edge_color[:, :3].round(), np.where(upright[:, None], [0, 1, 1], [1, 0, 0])
        )


def test_filter_acts_on_layers_table_and_summary(widget, model):
    view = widget.panel.view.settings
    view["labels"].value = True
    type_into(view["shortest"], "40")
    type_into(view["longest"], "70")
    wait(widget)
    assert_allclose(sorted(column(widget, 1)), [44, 60], atol=1.5)
    assert drawn_length(model.layers["image fibers"]) == pytest.approx(104, abs=2)
    assert len(model.layers["image fiber ends"].data) == 4
    assert_array_equal(model.layers["image labels"].data, widget.fibers.labels())
    assert widget.panel.summary.count.text().startswith("2 of 4 fibers")
    type_into(view["shortest"], "many")
    assert wait(widget).startswith("⚠ shortest must be a number")
    type_into(view["shortest"], "500")
    view["labels"].value = False
    wait(widget)
    assert "Widen" in widget.panel.summary.count.text() and "image labels" not in names(model)


def test_a_changed_setting_redoes_only_what_follows(model, attach, monkeypatch):
    ran = []

    def spied(stage):
        return dataclasses.replace(stage, run=lambda *a: ran.append(stage.name) or stage.run(*a))

    monkeypatch.setattr(ridge_method, "STAGES", [spied(stage) for stage in ridge_method.STAGES])
    model.add_image(bars(), name="image")
    widget = attach(NAME)
    widget.jobs.live.value = False
    run(widget)
    ran.clear()
    type_into(widget.settings["min_length"], "50")
    run(widget)
    choose(widget.stage, "ridge response")
    wait(widget)
    assert ran == ["fibers"] and len(widget.fibers) == 2
    assert names(model)[:3] == ["image", "image stage: ridge response", "image fibers"]


@pytest.mark.parametrize("choice", [{}, {"method": "skeleton"}, {"find": "branching_network"}])
def test_every_stage_can_be_shown(widget, model, choice):
    widget.settings.update(choice)
    run(widget)
    for stage in widget.stage.choices[1:]:
        widget.stage.value = stage
        assert "⚠" not in wait(widget)
        assert np.any(model.layers[f"image stage: {stage}"].data)
        assert len(model.layers) == 4
    choose(widget.stage, "none")
    wait(widget)
    assert len(model.layers) == 3


@pytest.mark.parametrize("kind", ["labels", "image"])
def test_trace_mask(widget, model, kind):
    mask = bars() > 0
    mask[35:55, 38:43] = True
    data = mask * np.arange(1, 131) if kind == "labels" else mask
    widget.settings.update({"bright": False})
    widget.trace_mask(getattr(model, f"add_{kind}")(data, name="mask"))
    assert "⚠" not in wait(widget)
    pd.testing.assert_frame_equal(widget.fibers.table, cl.trace_network(mask, 5).table)
    assert (model.layers["mask nodes"].face_color[:, 2] == 0).sum() == 2
    assert "7 branches" in widget.panel.summary.count.text()
    with pytest.raises(ValueError, match="not an image or labels"):
        widget.trace_mask(model.layers["mask nodes"])


def test_a_slice_shows_the_lines_of_its_fibers(model, attach):
    model.add_image(tubes(), name="image")
    widget = attach(NAME)
    run(widget)
    for z, rows in [(9, {12, 36}), (25, {36})]:
        model.dims.set_point(0, z)
        wait(widget)
        near = model.layers["image fibers in this slice"].data
        assert set(near[:, 0, 0]) == {z} and set(near[:, 0, 1].round()) == rows
    assert_allclose([near[:, 0, 2].min(), near[:, :, 2].sum(axis=1).max()], [33, 33], atol=3.5)
    for change in [(model.layers["image fibers"], "visible", False), (model.dims, "ndisplay", 3)]:
        assert "image fibers in this slice" in names(model)
        before = getattr(*change[:2])
        setattr(*change)
        wait(widget)
        assert "image fibers in this slice" not in names(model)
        setattr(*change[:2], before)
        wait(widget)
    widget.close()
    assert names(model) == ["image", "image fibers", "image fiber ends"]


def test_long_segments_keep_corners_and_are_cut_in_a_slice(model, attach, monkeypatch):
    monkeypatch.setattr(scene, "_MOST_SEGMENTS", 4)
    network = looped_network()
    ends = reopened([network], "").scene.segments.ends
    assert len(ends) < 30
    drawn = np.concatenate(np.linspace(ends[:, 0], ends[:, 1], 200))
    points = np.concatenate(network.centerlines)
    assert np.linalg.norm(points[:, None] - drawn, axis=2).min(axis=1).max() < 0.7

    model.add_image(tubes(), name="image")
    widget = attach(NAME)
    run(widget)
    lines = model.layers["image fibers"]
    assert np.linalg.norm(lines.data[:, 1], axis=1).max() * lines.length < 3.5
    widget.close()
    assert lines.length == 1


def test_frames_share_a_table_and_a_row_leads_to_its_frame(model, attach):
    frames = np.stack([bars(), 0 * bars(), bars()[::-1]])
    model.add_image(frames, name="image", axis_labels=("t", "y", "x"))
    widget = attach(NAME)
    choose(widget.source.frames, "all frames")
    widget.panel.view.settings["labels"].value = True
    run(widget)
    assert column(widget, 0) == widget.fibers.table["frame"].tolist() == [0] * 4 + [2] * 4
    assert model.layers["image labels"].data.max(axis=(1, 2)).tolist() == [4, 0, 4]
    click_row(widget, 6)
    assert model.dims.point[0] == 2
    assert set(model.layers["image selection"].data[:, 0, 0]) == {2}


def test_clicks_and_rows_in_2d(viewer, dock):
    layer = viewer.add_image(bars(), name="image", scale=(2, 2), translate=(9, -30), rotate=20)
    widget = dock(NAME)
    run(widget)
    mouse, table = Mouse(widget), widget.panel.table
    mouse.click(layer, (36, 50))
    wait(widget)
    assert table.isVisible() and selected(widget)["length"] == pytest.approx(120, abs=3)

    header = table.horizontalHeader()
    place = QPoint(header.sectionViewportPosition(1) + 20, 10)
    for _ in range(2):
        QTest.mouseClick(header.viewport(), Qt.MouseButton.LeftButton, pos=place)
    assert column(widget, 1) == sorted(column(widget, 1), reverse=True)
    assert selected(widget)["length"] == pytest.approx(120, abs=3)
    click_row(widget, 0)
    assert_allclose(viewer.layers["image selection"].data[:, 0, 0], 55, atol=0.5)

    QTest.qWait(500)
    mouse.click(layer, (25, 80))
    wait(widget)
    assert len(table.rows) == 0 and len(viewer.layers["image selection"].data) == 0


def test_rows_and_clicks_hit_beside_a_layer_in_another_unit(viewer, dock):
    viewer.add_image(np.zeros((2, 2, 2)), scale=(1000,) * 3, units="nm")
    layer = viewer.add_image(tubes(), name="image", units="µm")
    widget = dock(NAME)
    run(widget)
    flat = int(widget.fibers.table["end_y"].argmin())
    click_row(widget, flat)
    assert viewer.dims.point[0] == pytest.approx(8000)
    assert len(viewer.layers["image fibers in this slice"].data)
    widget.model.select()
    Mouse(widget).click(layer, (8000, 12000, 30000))  # It takes the layer's unit for the camera's.
    wait(widget)
    assert widget.panel.table.rows.tolist() == [flat]


def test_clicks_in_a_slice_and_along_the_ray(viewer, dock):
    layer = viewer.add_image(tubes(), name="image", scale=(2, 2, 2), rotate=25)
    widget = dock(NAME)
    run(widget)
    mouse = Mouse(widget)

    def click(*pixel):
        QTest.qWait(500)
        mouse.click(layer, pixel)
        wait(widget)
        return round(selected(widget)["end_y"]) if len(widget.panel.table.rows) else None

    viewer.dims.set_point(0, 50)
    assert (click(25, 36, 33), click(25, 12, 30)) == (72, None)
    viewer.dims.ndisplay = 3
    camera_of(viewer).angles = (10, 25, 15)
    camera_of(viewer).zoom *= 0.7
    assert (click(8, 12, 40), click(30, 36, 38), click(20, 24, 5)) == (24, 72, None)


@pytest.mark.parametrize("image", [bars, tubes])
def test_every_tab_and_plot_fits_a_small_screen(viewer, dock, image):
    viewer.add_image(image(), units="µm")
    viewer.window.resize(1366, 730)
    widget = dock(NAME)
    run(widget)
    widget.model.select(np.array([0]))

    def fits():
        wait(widget)
        QTest.qWait(30)
        for area in widget.findChildren(QScrollArea):
            if area.isVisible():
                assert area.widget().width() <= area.viewport().width()
                assert area.verticalScrollBar().maximum() == 0

    assert widget.panel.tabs.tabBar().sizeHint().width() <= widget.panel.tabs.width()
    for tab in "Trace", "Edit", "Table", "Export", "Measure":
        widget.model.open_tab(tab)
        fits()
    plots, kinds = widget.panel.plots, widget.panel.measures.controls.kind
    for kind in PLOTS:
        kinds.value = kind
        fits()
        assert any(axes.has_data() for axes in plots.canvas.figure.axes)
    choose(plots.axis, "x")
    assert plots.canvas.figure.axes[0].get_xlabel() == "x (µm)"
    kinds.value = "pole_figure"
    assert plots.pole.native.isVisible() == (image is tubes)
    if image is tubes:
        choose(plots.pole, "other")
        for typed, title in ("0 3 0", "seen along y"), ("0 0 0", "seen along y"), ("3 0 4", "0.80"):
            plots.vector.value = typed
            QTest.keyClick(plots.vector.native, Qt.Key.Key_Return)
            assert plots.canvas.figure.axes[0].get_title().endswith(title)
            assert ("three numbers" in wait(widget)) == (typed == "0 0 0")
        fits()


def test_exports_follow_the_filter_and_are_listed(widget, model, tmp_path, monkeypatch):
    model.layers["image"].name = "../a b"
    run(widget)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *a: (str(tmp_path / a[2]), ""))
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path))
    type_into(widget.panel.view.settings["shortest"], "50")
    wait(widget)
    exports = widget.panel.exports
    widget.model.open_tab("Export")
    for ending in exports.format.choices:
        exports.format.value = ending
        press(widget, "Save…")
        assert wait(widget).endswith(f"{ending}.")
    for _ in range(2):
        press(widget, "Save report…")
        assert wait(widget).endswith(" files.")
    listed = [line.strip() for line in exports.written.toPlainText().splitlines() if line[0] == " "]
    assert sorted(listed) == sorted(path.name for path in tmp_path.rglob("*.*"))
    assert len(pd.read_csv(tmp_path / "a_b_fibers.csv")) == 2
    assert len(cl.read_fibers(tmp_path / "a_b_report_2" / "traced.fibers")) == 2

    monkeypatch.setattr(
        QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "a_b_fibers"), "")
    )
    monkeypatch.setattr(QMessageBox, "exec", lambda _: QMessageBox.StandardButton.No)
    press(widget, "Save…")
    assert wait(widget) == "Nothing was saved."


def test_a_preview_cannot_be_saved_and_gives_way_to_the_whole(widget, model):
    widget.preview_pixels = 2000
    camera_of(model).center, camera_of(model).zoom = (55, 30), 40
    type_into(widget.settings["min_length"], "20")
    assert "review" in wait(widget)
    assert widget.panel.summary.count.text().startswith("1 fiber in view")
    assert tabs(widget) == ["Trace", "Table"]
    widget.jobs.live.value = False
    wait(widget)
    assert len(widget.fibers) == 4 and len(model.layers) == 3


def test_a_file_reopens_with_overlay_and_table(viewer, dock, tmp_path):
    cl.write_fibers(two_rods(), tmp_path / "rods.fibers")
    lines, ends = viewer.open(tmp_path / "rods.fibers", plugin=PLUGIN)
    assert_allclose(ends.extent.world, [(2, 3, 2), (10, 7, 14)])
    assert str(lines.units[0]) == "micrometer"
    widget = dock(NAME)
    wait(widget)
    assert column(widget, 1) == [12, 8]
    viewer.dims.set_point(0, 4)
    wait(widget)
    Mouse(widget).click(lines, (2, 6, 20))
    wait(widget)
    assert selected(widget)["id"] == 1
    widget.panel.view.settings.update({"shortest": 10, "labels": True})
    wait(widget)
    assert drawn_length(lines) == pytest.approx(24) and len(ends.data) == 2
    assert viewer.layers["rods labels"].data.max() == 1

    viewer.layers.clear()
    wait(widget)
    assert widget.fibers is None
    widget.panel.view.settings.update({"shortest": None})
    cl.write_fibers(dataclasses.replace(looped_network(), unit="no such"), tmp_path / "net.fibers")
    viewer.open(tmp_path / "net.fibers", plugin=PLUGIN)
    wait(widget)
    assert widget.panel.summary.count.text().startswith("5 branches")


def test_reader_declines_and_explains(tmp_path, model):
    assert get_reader("image.tif") is None
    (path := tmp_path / "bad.fibers").write_text("something else")
    with pytest.raises(ValueError, match=r"not a \.fibers file"):
        get_reader(str(path))(str(path))
    cl.write_fibers(two_rods().select(np.zeros(2, bool)), path, overwrite=True)
    for data, keywords, kind in get_reader(str(path))(str(path)):
        assert getattr(model, f"add_{kind}")(data, **keywords).ndim == 3
