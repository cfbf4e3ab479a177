"""A result lives with its layer: it is found again, filtered, saved, reopened and never lost."""

import subprocess
import sys
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import roifile
from napari.layers import Layer, Vectors
from npe2 import PluginManager
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QFileDialog, QMessageBox

import napari_curvilinear as cl
from napari_curvilinear.core.scan import Geometry
from napari_curvilinear.fibers.context import placed_like
from napari_curvilinear.gui.fiber_panel.canvas.picker import Spot
from napari_curvilinear.gui.fiber_panel.result import recovery
from napari_curvilinear.gui.fiber_panel.result.saving import reopened, stamp_of
from napari_curvilinear.gui.framework.results import overlays
from tests.support.fibers import random_rods
from tests.support.gui import MANIFEST, PLUGIN, choose, press, type_into, until, wait

NAME = "Fiber graph"
PLACED = {"scale": (0.5, 0.5), "translate": (40, -7), "rotate": 30, "units": "µm"}

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::FutureWarning")


@pytest.fixture(autouse=True)
def plugin():
    if PLUGIN not in PluginManager.instance():
        PluginManager.instance().register(MANIFEST)


def bars(count=3):
    """Horizontal, and 30, 60, 90 and 120 long. The last reaches the border."""
    image = np.zeros((90, 130), np.float32)
    for number in range(count):
        image[13 + 20 * number : 18 + 20 * number, 10 : 40 + 30 * number] = 100
    return image


def run(widget):
    widget.run()
    status = wait(widget)
    assert "⚠" not in status
    return status


def delete_first(widget):
    widget.model.select(np.flatnonzero(widget.model.overlay.keep)[:1])
    widget.panel.editor.delete()
    assert wait(widget) == "Deleted 1 fiber."


def says(widget):
    wait(widget)
    return widget.panel.summary.heading.text(), widget.panel.summary.count.text()


def select(widget, name):
    widget.viewer.layers.selection.active = widget.viewer.layers[name]
    return says(widget)


def save(model, path, *names):
    model.layers.selection.clear()
    model.layers.selection.update(model.layers[name] for name in names)
    return model.layers.save(str(path), selected=True)


def unfold_imports(widget):
    press(widget, "▸ Import traces")
    QTest.qWait(20)


def lies_on(lines, image):
    corners = [(0, 0, 0)[-lines.ndim :], (1, 50, 70)[-lines.ndim :]]
    return np.allclose(*([layer.data_to_world(c) for c in corners] for layer in (lines, image)))


@pytest.fixture
def widget(model, attach):
    model.add_image(bars(), name="a", **PLACED)
    widget = attach(NAME)
    run(widget)
    return widget


# Finding a result again


def test_each_layer_brings_up_its_own_numbers(widget, model, attach):
    widget.panel.view.settings.update({"shortest": 20})
    assert says(widget) == ("a", "2 of 3 fibers")
    widget.source.choice.layer = model.add_image(bars(1), name="b", **PLACED)
    assert says(widget) == ("", "") and widget.fibers is None
    run(widget)
    assert says(widget) == ("b", "1 fiber")
    assert select(widget, "a fibers") == ("a", "2 of 3 fibers")
    assert widget.panel.view.settings["shortest"].value == 20
    assert select(widget, "b fiber ends") == ("b", "1 fiber")
    widget.source.choice.layer = model.layers["a"]
    assert says(widget) == ("a", "2 of 3 fibers")
    assert model.layers.selection.active.name == "a fibers"

    delete_first(widget)
    widget.close()
    again = attach(NAME)
    assert says(again) == ("a", "1 of 2 fibers")
    again.panel.editor.undo()
    assert says(again) == ("a", "2 of 3 fibers")
    again.source.choice.layer = model.layers["b"]
    wait(again)
    run(again)
    assert len(model.layers) == 6


def test_the_numbers_follow_the_channel(model, attach):
    frames = np.stack([[bars(1), bars(2)], [bars(3), bars(4)]])
    model.add_image(frames, name="a", axis_labels=("t", "c", "y", "x"))
    model.dims.point = (1, 0, 0, 0)
    widget = attach(NAME)
    run(widget)
    delete_first(widget)
    widget.model.open_tab("Table")
    assert says(widget) == ("a, channel 0, frame 1", "2 fibers")
    model.dims.set_point(1, 1)
    assert says(widget)[0] == "a, channel 1, frame 1" and widget.fibers is None
    assert widget.panel.summary.count.text().startswith("Not traced")
    model.dims.set_point(1, 0)
    assert says(widget)[1] == "2 fibers" and widget.model.tab == "Table"
    model.dims.set_point(1, 1)
    wait(widget)
    run(widget)
    assert says(widget) == ("a, channel 1, frame 1", "4 fibers")
    assert select(widget, "a fibers") == ("a, channel 0, frame 1", "2 fibers")
    assert model.dims.point[:2] == (1, 0)


def test_each_channel_keeps_its_result_and_replaces_only_that(model, attach):
    model.add_image(np.stack([bars(1), bars(2)]), name="a", axis_labels=("c", "y", "x"))
    widget = attach(NAME)
    for channel in 0, 1, 0, 1, 1:
        model.dims.set_point(0, channel)
        wait(widget)
        run(widget)
    results = {x.name: len(x.metadata["fibers"]) for x in model.layers if "fibers" in x.metadata}
    assert results == {"a channel 0 fibers": 1, "a channel 1 fibers": 2}
    assert len(model.layers) == 5 and all(layer.visible for layer in model.layers)


def test_a_renamed_layer_is_edited_in_place_and_its_duplicate_is_not(widget, model):
    model.layers["a fibers"].name = "mine"
    data, state, kind = model.layers["mine"].as_layer_data_tuple()
    copy = model.add_layer(Layer.create(data.copy(), dict(state) | {"name": "copy"}, kind))
    select(widget, "mine")
    delete_first(widget)
    assert len(model.layers["mine"].data) < len(copy.data) and len(model.layers) == 4
    assert len(model.layers["mine"].metadata["fibers"]) == 2
    assert select(widget, "copy") == ("a", "3 fibers")


def test_a_recipe_gives_a_result_too(widget, model, attach):
    recipe = attach("Recipe")
    recipe.editor.setPlainText(
        cl.Recipe([{"operator": "trace_fibers", "min_length": 20}]).to_toml()
    )
    run(recipe)
    assert select(widget, "a fibers [1]") == ("a", "2 fibers")
    recipe.editor.setPlainText(
        cl.Recipe([{"operator": "trace_fibers", "min_length": 40}]).to_toml()
    )
    run(recipe)
    assert says(widget) == ("a", "1 fiber")


# Filter and color


def test_any_column_filters_and_colors(model, attach):
    model.add_image(bars(4) * (100 + np.arange(90)[:, None]) / 100, name="a")
    widget = attach(NAME)
    run(widget)
    everything, view = widget.fibers.table, widget.panel.view
    header = widget.panel.table.model().titles
    assert header[:4] == ["Id", "Length\n(px)", "Diameter\n(px)", "Azimuth\n(°)"]

    choose(view.settings["color"], "mean intensity")
    wait(widget)
    lines = model.layers["a fibers"]
    red, _, blue, _ = lines.edge_color[np.argsort(lines.data[:, 0, 0])].T
    assert blue[0] > red[0] and red[-1] > blue[-1]
    assert float(view.legend.high.text()) == pytest.approx(everything["mean_intensity"].max(), 1e-3)

    choose(view.limits[0].column, "Cut by border")
    assert says(widget)[1] == "3 of 4 fibers"
    choose(view.limits[1].column, "Mean intensity")
    type_into(view.limits[1].low, "125")
    wait(widget)
    wanted = everything[~everything["cut_by_border"] & (everything["mean_intensity"] >= 125)]
    assert widget.fibers.table["id"].tolist() == wanted["id"].tolist() and len(wanted) == 2
    type_into(view.limits[1].high, "1 2")
    assert "must be one number" in wait(widget)
    choose(view.limits[1].column, "Filter by")
    choose(view.limits[0].equals, "yes")
    assert says(widget)[1] == "1 of 4 fibers" and wait(widget) == ""


def test_many_lines_are_redrawn_in_place_and_right(model, attach, tmp_path):
    cl.write_fibers(random_rods(150, (200, 200), 40), tmp_path / "rods.fibers")
    lines, _ = model.open(tmp_path / "rods.fibers", plugin=PLUGIN)
    widget = attach(NAME)
    wait(widget)
    assert len(lines.data) > overlays._MANY
    editor = widget.panel.editor
    for row in 5, 70, 9:
        line = widget.fibers.centerlines[row]
        editor.split(Spot(0, line[len(line) // 2], widget.fibers.table["id"][row]))
        editor.add(Spot(0, np.array([3.0, row])), Spot(0, np.array([90.0, 2 * row])))
        wait(widget)
        delete_first(widget)
    editor.undo()
    wait(widget)
    scene = widget.model.overlay.scene
    fresh = reopened([widget.fibers], "").scene.segments
    assert len(widget.fibers) == 154 and scene.stride == 3
    assert_array_equal(scene.segments.owners, fresh.owners)
    count = len(fresh.ends)
    assert_array_equal(lines.data[:count], np.stack([fresh.ends[:, 0], fresh.vectors], axis=1))
    assert_allclose(lines.edge_color[:count, :3], widget.model.overlay.coloring.of(fresh), 1e-6)
    assert np.all(lines.data[count:] == lines.data[count - 1])


def test_filled_bores_are_a_stage_of_hollow_fibers(model, attach):
    tube = np.zeros((60, 120), np.float32)
    tube[24:37, 10:110] = 100
    tube[27:34] = 0
    model.add_image(tube, name="a")
    widget = attach(NAME)
    assert "filled bores" not in widget.stage.choices
    widget.settings.update({"hollow": True, "diameter": 13, "bright": True})
    run(widget)
    delete_first(widget)
    choose(widget.stage, "filled bores")
    wait(widget)
    assert model.layers["a stage: filled bores"].data[30, 60] > 0
    assert len(widget.fibers) == 0


# Saving and reopening


def test_naparis_save_writes_the_result(widget, model, tmp_path):
    delete_first(widget)
    widget.panel.view.settings.update({"longest": 35})
    wait(widget)
    assert save(model, tmp_path / "a.csv", "a fibers") == [str(tmp_path / "a.csv")]
    assert pd.read_csv(tmp_path / "a.csv")["id"].tolist() == widget.fibers.table["id"].tolist()
    save(model, tmp_path / "a.swc", "a fibers", "a fiber ends")
    assert_allclose(cl.read_traces(tmp_path / "a.swc").table["length"], widget.fibers.table.length)
    assert save(model, tmp_path / "a", "a fibers") == [str(tmp_path / "a.fibers")]
    whole = model.layers["a fibers"].metadata["fibers"]
    pd.testing.assert_frame_equal(cl.read_fibers(tmp_path / "a.fibers").table, whole.table)
    assert len(widget.fibers) < len(whole)

    model.add_vectors(np.ones((1, 2, 2)), name="arrows", units="µm")
    with pytest.warns(UserWarning) as warned:
        assert save(model, tmp_path / "b.fibers", "arrows") == []
    assert "arrows is no layer of traced fibers" in str(warned[0].message)


def test_exports_are_in_the_world_and_come_back(widget, model, tmp_path, monkeypatch):
    traced = widget.fibers
    save(model, tmp_path / "a.swc", "a fibers")
    first = np.loadtxt(tmp_path / "a.swc")[0, [3, 2]]
    ends = [line[side] for line in traced.centerlines for side in (0, -1)]
    assert min(np.abs(model.layers["a"].data_to_world(end) - first).max() for end in ends) < 1e-5
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(tmp_path / "a.swc"), ""))
    unfold_imports(widget)
    press(widget, "Choose…")
    assert wait(widget) == "Measured 3 fibers in a."
    points = np.concatenate(widget.fibers.centerlines)
    assert_allclose(points.mean(axis=0), np.concatenate(traced.centerlines).mean(axis=0), atol=0.1)


@pytest.mark.parametrize("space", ["LPS", "stage"])
def test_the_viewer_and_a_recipe_put_a_volume_in_one_place(model, attach, tmp_path, space):
    turned = ((1.0, 0.0, 0.0), (0.0, -1.0, 0.0), (0.0, 0.0, 1.0))
    geometry = Geometry((3, 4, 5), turned) if space == "LPS" else Geometry((3, 4, 5), space=space)
    data = np.pad(np.repeat(bars(1)[None, :30, :50], 5, axis=0), [(4, 4), (0, 0), (0, 0)])
    path = tmp_path / ("a.nrrd" if space == "LPS" else "a.zarr")
    cl.write_image(cl.Scan(data, "ZYX", (0.5, 0.5, 0.5), "mm", geometry), path)
    model.open(path, plugin=PLUGIN)
    run(attach(NAME))
    save(model, tmp_path / "a.fibers", model.layers[1].name)
    saved = cl.read_fibers(tmp_path / "a.fibers")
    expected = placed_like(saved, cl.read_image(path))
    assert_allclose(saved.affine, expected.affine, atol=1e-9)
    assert saved.space == expected.space == space


@pytest.mark.parametrize("image_comes", ["first", "last"])
def test_a_file_reopens_on_its_image_wherever_that_lies(model, attach, tmp_path, image_comes):
    data = np.stack([bars(1), bars(3)])
    placed = {"scale": (1, 2, 2), "translate": (0, 40, -7), "rotate": 30}
    placed["axis_labels"] = tuple("cyx")
    image = model.add_image(data, name="a", **placed)
    model.dims.set_point(0, 1)
    widget = attach(NAME)
    run(widget)
    longest = widget.fibers.table.set_index("id")["length"].idxmax()
    widget.panel.editor.split(Spot(0, np.array([55.0, 50]), longest))
    wait(widget)
    table = widget.fibers.table
    save(model, tmp_path / "a.fibers", "a fibers")
    model.layers.clear()
    wait(widget)

    def add_images():
        model.add_image(data[:, ::-1], name="a", **placed)
        moved = placed | {"translate": (0, -3, 90), "rotate": -75}
        return model.add_image(da.from_array(data), name="renamed", **moved)

    moved = add_images() if image_comes == "first" else None
    lines, _ = model.open(tmp_path / "a.fibers", plugin=PLUGIN)
    if moved is None:
        assert says(widget) == ("a, channel 1", "4 fibers") and lies_on(lines, image)
        moved = add_images()
        wait(widget)
    assert select(widget, "a fibers") == ("renamed, channel 1", "4 fibers")
    assert lies_on(lines, moved)
    pd.testing.assert_frame_equal(widget.fibers.table, table)
    assert table["edited"].sum() == 2

    widget.panel.editor.add(Spot(0, np.array([35.0, 15])), Spot(0, np.array([35.0, 60])))
    wait(widget)
    assert widget.fibers.table["mean_intensity"].iloc[-1] == pytest.approx(100)
    moved.translate = (0, 1, 2)
    assert lies_on(lines, moved)


@pytest.mark.parametrize(
    "damage",
    [
        {"shape": "wide"},
        {"chosen": {"T": 3}},
        {"spacing": [9, 9]},
        {"scale": [0, 0]},
        {"affine": 1},
    ],
)
def test_a_file_that_is_wrong_about_its_layer_opens_by_its_voxel_size(model, tmp_path, damage):
    fibers = cl.trace_fibers(bars(), 2.5, spacing=0.5)
    stamp = stamp_of(reopened([fibers], "a").scene, Vectors(ndim=2, scale=(0.5, 0.5)))
    fibers = stamp({}, fibers)
    layer = fibers.source["layer"]
    (layer if damage.keys() <= layer.keys() else layer["placement"]).update(damage)
    cl.write_fibers(fibers, tmp_path / "a.fibers")
    lines, _ = model.open(tmp_path / "a.fibers", plugin=PLUGIN)
    assert_allclose(lines.data_to_world((10, 20)), (5, 10))
    pd.testing.assert_frame_equal(lines.metadata["fibers"].table, fibers.table)


@pytest.mark.parametrize("kind", ["color", "slices", "resampled", "coarse level", "labels"])
def test_an_edit_reads_the_pixels_that_were_traced(model, attach, tmp_path, kind):
    image = bars(2)
    layer = {
        "color": lambda: model.add_image(np.uint8(np.stack([0 * image, image, 2 * image], -1))),
        "slices": lambda: model.add_image(np.stack([image / 2, image]), axis_labels=tuple("zyx")),
        "resampled": lambda: model.add_image(image[:, ::2], scale=(1, 2)),
        "coarse level": lambda: model.add_image([image.repeat(2, 0).repeat(2, 1), image]),
        "labels": lambda: model.add_labels(np.uint8(image)),
    }[kind]()
    widget = attach(NAME)
    widget.source.slicewise.value = kind == "slices"
    widget.source.resample.value = kind == "resampled"
    widget.source.level.value = int(kind == "coarse level")
    run(widget)
    traced = widget.fibers.table.iloc[-1]
    ends = widget.fibers.centerlines[-1][[4, -5]]
    save(model, tmp_path / "a.fibers", widget.model.lines.name)
    del model.layers[1:]
    model.open(sorted(tmp_path.iterdir()), stack=True, plugin=PLUGIN)
    wait(widget)
    assert widget.model.image.unique_id == layer.unique_id

    part = len(widget.model.overlay.scene.parts) - 1
    widget.panel.editor.add(Spot(part, ends[0]), Spot(part, ends[1]))
    assert wait(widget) == "Added a fiber." and part == (kind == "slices")
    added = widget.fibers.table.iloc[-1]
    assert added["diameter"] == pytest.approx(traced["diameter"], rel=0.1)
    assert added["mean_intensity"] == pytest.approx(traced["mean_intensity"], rel=0.1)


# Never losing edits


def test_tracing_again_keeps_the_edits(widget, model):
    delete_first(widget)
    widget.settings.update({"min_length": 20})
    assert wait(widget).startswith("No live preview over your own") and len(model.layers) == 3
    assert "kept in a fibers" in run(widget)
    run(widget)
    assert len(model.layers) == 5 and not model.layers["a fibers"].visible
    select(widget, "a fibers")
    widget.panel.editor.undo()
    assert says(widget) == ("a", "3 fibers")


def test_another_voxel_size_is_pointed_out_and_can_be_measured(widget, model):
    delete_first(widget)
    before = widget.fibers.table
    model.layers["a"].scale = (2, 2)
    wait(widget)
    assert "for voxels of 0.5 × 0.5 µm" in widget.panel.summary.doubts.text()
    unfold_imports(widget)
    press(widget, "Measure")
    wait(widget)
    assert_allclose(widget.fibers.table[["id", "length"]], before[["id", "length"]] * [1, 4], 1e-6)
    assert "voxels" not in widget.panel.summary.doubts.text()


def test_unsaved_edits_can_be_recovered(model, attach, recovery_folder, tmp_path, monkeypatch):
    image = model.add_image(np.stack([bars(2), bars(3)]), name="a", axis_labels=("t", "y", "x"))
    widget = attach(NAME)
    choose(widget.source.frames, "all frames")
    run(widget)
    assert not widget.recovery.isVisible()
    delete_first(widget)
    table = widget.fibers.table
    assert not widget.recovery.isVisible()
    model.layers.remove("a fibers")
    wait(widget)
    assert widget.recovery.isVisible() and "“a fibers”" in widget.recovery.text.text()

    widget.close()
    widget = attach(NAME)
    wait(widget)
    press(widget, "Recover")
    assert says(widget) == ("a, 2 frames", "1 fiber in frame 0")
    pd.testing.assert_frame_equal(widget.fibers.table, table)
    assert widget.model.image.unique_id == image.unique_id
    assert not widget.recovery.isVisible() and any(recovery_folder.iterdir())

    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *a: (str(tmp_path / a[2]), ""))
    widget.model.open_tab("Edit")
    assert widget.panel.edit.state.text().startswith("Unsaved edits")
    press(widget, "Save…")
    assert wait(widget) == "Saved 2 files." and not any(recovery_folder.iterdir())
    assert widget.panel.edit.state.text() == "No unsaved edits."

    delete_first(widget)
    model.layers.clear()
    wait(widget)
    for answer in QMessageBox.StandardButton.No, QMessageBox.StandardButton.Yes:
        assert any(recovery_folder.iterdir())
        monkeypatch.setattr(QMessageBox, "question", lambda *_, answer=answer: answer)
        press(widget, "Discard…")
    assert not any(recovery_folder.iterdir()) and not widget.recovery.isVisible()


def test_undo_removes_the_file_and_a_failure_is_told(widget, recovery_folder, monkeypatch):
    monkeypatch.setattr(recovery, "_PAUSE", 0)
    widget.model.open_tab("Edit")
    delete_first(widget)
    until(lambda: any(recovery_folder.glob("*/*.fibers")), 20)
    widget.panel.editor.undo()
    until(lambda: not any(recovery_folder.iterdir()), 20)
    recovery_folder.rmdir()
    recovery_folder.write_text("a file is in the way")
    delete_first(widget)
    until(lambda: "no recovery file can be written" in widget.panel.edit.trouble.text(), 20)


def test_an_edit_just_before_the_exit_is_kept():
    script = """
from napari_curvilinear.gui.fiber_panel.result.recovery import Backup
from tests.support.fibers import two_rods
Backup(None).follow([({}, two_rods())], lambda _, fibers: fibers, "rods")
"""
    subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[3], check=True)
    (folder,) = recovery.abandoned(set())
    assert recovery.name_of(folder) == "rods" and len(recovery.read(folder)[0]) == 2


def test_a_tab_can_commit_an_edit(widget):
    heard = []
    widget.model.settled.connect(
        lambda: heard.append("mean_intensity_b" in widget.model.overlay.fibers.table)
    )
    parts = widget.model.overlay.scene.parts
    widget.panel.editor.replace(
        "the channel", parts, [({}, parts[0][1].with_channel("b", bars() / 2))]
    )
    wait(widget)
    assert "mean_intensity_b" in widget.panel.view.settings["color"].choices
    widget.panel.editor.undo()
    assert wait(widget) == "Undid the channel." and heard == [True, False]


# Other people's traces


def test_shapes_are_measured_where_they_lie(widget, model):
    image = model.layers["a"]
    unfold_imports(widget)
    shapes = model.add_shapes(name="drawn", units="µm")
    choose(widget.imports.choice.box, "drawn")
    press(widget, "Measure")
    assert "drawn has no lines or paths" in wait(widget)
    shapes.add_paths([[image.data_to_world((55, x)) for x in (15, 40, 95)]])
    shapes.add_rectangles([[(0, 0), (9, 9)]])
    press(widget, "Measure")
    assert wait(widget) == "Measured 1 fiber in a."
    row = widget.fibers.table.iloc[0]
    assert_allclose([row.length, row.diameter, row.mean_intensity], [40, 2.5, 100], rtol=0.1)
    assert lies_on(widget.model.lines, image)
    run(widget)
    assert select(widget, "a measured fibers") == ("a", "1 fiber")


@pytest.mark.parametrize("kind", ["swc", "swc in pixels", "roi", "zip"])
def test_files_are_measured_in_the_image(widget, tmp_path, monkeypatch, kind):
    path = tmp_path / f"theirs.{kind[:3]}"
    size = 1 if kind == "swc in pixels" else 0.5
    if kind.startswith("swc"):
        path.write_text(f"1 2 {15 * size} {55 * size} 0 9 -1\n2 2 {95 * size} {55 * size} 0 9 1\n")
    else:
        roi = roifile.ImagejRoi.frompoints([(15.5, 55.5), (95.5, 55.5)])
        roi.roitype = roifile.ROI_TYPE.POLYLINE
        roifile.roiwrite(path, [roi] if kind == "zip" else roi)
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(path), ""))
    unfold_imports(widget)
    widget.imports.in_pixels.value = size == 1
    press(widget, "Choose…")
    assert wait(widget).startswith("Measured 1 ")
    row = widget.fibers.table.iloc[0]
    assert_allclose([row.length, row.diameter, row.mean_intensity], [40, 2.5, 100], rtol=0.1)
    assert widget.fibers.unit == "µm"

    path.write_text("something else")
    press(widget, "Choose…")
    assert wait(widget).startswith("⚠") and "theirs" in wait(widget) and len(widget.fibers) == 1
