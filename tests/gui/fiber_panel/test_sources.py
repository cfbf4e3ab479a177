"""Results stay true to their image: its identity, level, frame, and the planes of its regions."""

import numpy as np
import pytest
import roifile
from numpy.testing import assert_allclose
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QFileDialog, QMessageBox

import napari_curvilinear as cl
from napari_curvilinear.batch.recipes.recipe import recipe_of
from napari_curvilinear.gui.files.fiber_writer import write_lines
from napari_curvilinear.gui.framework.layers import history
from tests.support.gui import press, wait

NAME = "Fiber graph"

pytestmark = pytest.mark.filterwarnings("ignore::napari_curvilinear.DoubtWarning")


def bar(row, shape=(80, 120), width=6):
    image = np.zeros(shape, np.uint8)
    image[row : row + width, 10:110] = 100
    return image


def noisy(image):
    return np.float32(image + np.random.default_rng(0).normal(10, 2, image.shape))


def run(widget):
    widget.run()
    assert "Done" in wait(widget)
    return widget


def answer_dialogs(monkeypatch, path):
    for name in "getSaveFileName", "getOpenFileName":
        monkeypatch.setattr(QFileDialog, name, lambda *_: (str(path), ""))


@pytest.mark.parametrize("shape", [(200, 120), (1200, 120)])
def test_a_result_is_not_laid_on_another_mask_with_an_empty_middle(model, attach, shape):
    first = model.add_image(bar(10, shape) > 0, name="first")
    widget = run(attach(NAME))
    model.layers.remove(first)
    model.add_image(bar(30, shape) > 0, name="second")
    wait(widget)
    assert "second" not in widget.panel.summary.heading.text()
    again = model.add_image(first.data.copy(), name="first")
    model.layers.selection.active = model.layers["first fibers"]
    wait(widget)
    assert widget.model.image.unique_id == again.unique_id


def test_a_file_and_a_recipe_of_a_coarser_level(model, attach, monkeypatch, tmp_path):
    image = noisy(bar(30, width=10))
    levels = [image, image.reshape(40, 2, 60, 2).mean(axis=(1, 3))]
    model.add_image(levels, scale=(0.5, 0.5), units=("µm", "µm"))
    widget = attach(NAME)
    widget.source.level.value = 1
    traced = run(widget).fibers
    recipe = recipe_of(history(widget.model.lines))
    assert "[1.0, 1.0] was given" in recipe.run(cl.Scan(image, "YX", (0.5, 0.5), "µm")).warnings[0]

    answer_dialogs(monkeypatch, tmp_path / "a.fibers")
    widget.panel.exports.save_whole()
    wait(widget)
    widget.source.level.value = 0
    wait(widget)
    press(widget, "▸ Import traces")
    QTest.qWait(20)
    press(widget, "Choose…")
    wait(widget)
    assert widget.fibers.settings["operator"] == "measure_lines"
    assert widget.fibers.shape == image.shape
    assert_allclose(widget.fibers.table["length"], traced.table["length"])
    assert_allclose(widget.fibers.centerlines[0][:, 0], 34.5, atol=0.5)


def test_an_swc_file_lands_on_an_image_in_another_unit(model, attach, monkeypatch, tmp_path):
    rows = "# unit: um", "1 1 1 3.2 0 0.4 -1", "2 3 2 3.2 0 0.2 1", "3 2 10 3.2 0 0.2 2"
    (tmp_path / "a.swc").write_text("\n".join(rows))
    model.add_image(noisy(bar(30)), scale=(100, 100), units=("nm", "nm"))
    widget = attach(NAME)
    answer_dialogs(monkeypatch, tmp_path / "a.swc")
    press(widget, "▸ Import traces")
    QTest.qWait(20)
    press(widget, "Choose…")
    assert wait(widget).startswith("Measured")
    assert_allclose(widget.fibers.table[["length", "swc_type"]], [[9000, 2]])
    cl.write_fibers(widget.fibers, tmp_path / "b.swc")
    assert_allclose(np.loadtxt(tmp_path / "b.swc")[:2, 1:5], np.loadtxt(rows)[:2, 1:5])


def test_only_the_rois_of_the_frame_in_view_are_imported(model, attach, monkeypatch, tmp_path):
    rois = []
    for frame in range(3):
        row = 13 + 20 * frame
        rois.append(roifile.ImagejRoi.frompoints([[10, row], [109, row]], name=str(row), t=frame))
        rois[-1].roitype = roifile.ROI_TYPE.POLYLINE
    roifile.roiwrite(tmp_path / "a.zip", rois)
    assert "several frames" in cl.read_traces(tmp_path / "a.zip", shape=(80, 120)).warnings[0]

    model.add_image(noisy(np.stack([bar(10), bar(30), bar(50)])), axis_labels=tuple("tyx"))
    model.dims.set_point(0, 2)
    widget = attach(NAME)
    answer_dialogs(monkeypatch, tmp_path / "a.zip")
    press(widget, "▸ Import traces")
    QTest.qWait(20)
    press(widget, "Choose…")
    wait(widget)
    assert widget.fibers.table["name"].tolist() == ["53"]


@pytest.mark.parametrize("slicewise", [False, True])
def test_a_shape_that_stands_upright_holds_across_its_own_plane(model, attach, slicewise):
    volume = np.zeros((16, 30, 120), np.uint8)
    volume[2:7] = volume[10:15] = bar(12, (30, 120))
    model.add_image(noisy(volume))
    corners = [(-0.5, 9, 19.5), (-0.5, 9, 99.5), (7.5, 9, 99.5), (7.5, 9, 19.5)]
    shapes = model.add_shapes([np.array(corners)], shape_type="rectangle")
    widget = attach("Basic steps")
    widget.source.slicewise.value = slicewise
    widget.regions.choice.layer = shapes
    run(widget)
    expected = np.zeros(volume.shape, bool)
    expected[:8, :, 20:100] = True
    result = model.layers[-1].data
    assert not result[~expected].any() and result[:8, :5, 20:100].any()

    graph = attach(NAME)
    graph.source.choice.layer = model.layers[0]
    tab = run(graph).panel.measures
    graph.model.open_tab("Measure")
    tab.controls.kind.value = "regions"
    tab.controls.layers["regions"].layer = shapes
    press(graph, "Measure")
    wait(graph)
    assert_allclose(tab.found.table[["region_size", "total_length"]], [[expected.sum(), 80]], 0.02)


def test_a_chain_on_one_frame_and_channel_says_which_and_runs_as_a_recipe(
    model, attach, monkeypatch, tmp_path
):
    series = noisy(np.array([[bar(10 + 15 * t + 5 * c) for c in range(2)] for t in range(4)]))
    model.add_image(series, axis_labels=tuple("tcyx"))
    model.dims.set_point([0, 1], [3, 1])
    run(attach("Basic steps"))
    widget = attach(NAME)
    widget.source.choice.layer = model.layers[-1]
    run(widget)
    repeated = recipe_of(history(widget.model.lines)).run(series)
    assert_allclose(repeated.centerlines[0], widget.fibers.centerlines[0])

    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *a: (str(tmp_path / a[2]), ""))
    widget.panel.exports.save_whole()
    wait(widget)
    (file,) = tmp_path.glob("*channel_1_frame_3.fibers")
    assert cl.read_fibers(file).source.items() >= {"frame": 3, "channel": 1}.items()


def test_the_files_of_a_series_are_replaced_if_the_user_agrees(
    model, attach, monkeypatch, tmp_path
):
    model.add_image(noisy(np.stack([bar(10) + bar(50)] * 2)), axis_labels=tuple("tyx"))
    widget = attach(NAME)
    widget.source.frames.value = True
    run(widget)
    answer_dialogs(monkeypatch, tmp_path / "a.fibers")
    widget.panel.exports.save_whole()
    wait(widget)
    widget.model.select(np.array([0]))
    widget.panel.editor.delete()
    wait(widget)
    with pytest.warns(UserWarning, match="Nothing was saved: such files exist"):
        write_lines(str(tmp_path / "a.fibers"), *widget.model.lines.as_layer_data_tuple()[:2])
    for answer, count in (QMessageBox.StandardButton.No, 2), (QMessageBox.StandardButton.Yes, 1):
        monkeypatch.setattr(QMessageBox, "exec", lambda _, answer=answer: answer)
        widget.panel.exports.save_whole()
        wait(widget)
        assert len(cl.read_fibers(tmp_path / "a_frame0.fibers")) == count


def test_labels_that_fill_the_image_are_objects_and_a_region_cuts_them(model, attach):
    cells = 1 + np.arange(400).reshape(20, 20).repeat(3, axis=0).repeat(3, axis=1)
    model.add_labels(cells)
    widget = run(attach("Object shapes"))
    assert len(widget.measured.table) == 400
    box = np.array([(14.5, 14.5), (14.5, 29.5), (29.5, 29.5), (29.5, 14.5)])
    widget.regions.choice.layer = model.add_shapes([box], shape_type="rectangle")
    table = run(widget).measured.table
    assert (len(table), table["cut_by_border"].sum()) == (25, 16)
