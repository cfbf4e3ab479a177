"""What widgets take from the survey, and the small widgets around the filters."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QFileDialog
from scipy import ndimage

import napari_curvilinear as cl
from napari_curvilinear.batch.recipes.recipe import recipe_of
from napari_curvilinear.gui.framework import warming
from napari_curvilinear.gui.framework.layers import history, layer_scan, visible_box
from napari_curvilinear.gui.framework.results.outputs import result_name
from napari_curvilinear.gui.framework.results.records import hand_edits
from tests.support.gui import Mouse, choose, press, stripes, type_into, until, wait

FILTERS = ["Co-circular filter", "Path filter", "Geodesic filter", "Line closing", "Basic steps"]


def dark_lines_in_a_disc(zoom=1):
    image = 250 - ndimage.zoom(stripes((120, 120)), zoom, order=1) / 2
    inside = np.hypot(*(np.indices(image.shape) - 60 * zoom)) < 52 * zoom
    return np.uint8(image * inside), inside


@pytest.mark.parametrize("name", FILTERS)
def test_a_filter_starts_on_the_specimen_and_its_recipe_repeats_that(name, model, attach):
    image, inside = dark_lines_in_a_disc()
    model.add_image(image, name="eye")
    widget = attach(name)
    widget.run()
    assert "Done" in wait(widget)
    result = model.layers[-1]
    assert widget.regions.choice.box.current_choice == "the specimen"
    assert widget.settings.value_or_none("bright") in (False, None)
    assert result.data[inside].any() and not result.data[~inside].any()
    assert not hand_edits(result)
    recipe = cl.Recipe(recipe_of(history(result)).steps)
    assert_array_equal(recipe.run(image).data, result.data)


@pytest.mark.parametrize(
    ("name", "setting"),
    [
        ("Co-circular filter", "sigma"),
        ("Tensor field viewer", "sigma"),
        ("Path filter", "length"),
        ("Line closing", "rho"),
        ("Geodesic filter", "diameter"),
    ],
)
def test_sizes_follow_each_image_and_what_the_user_set_stays_with_its_own(
    name, setting, model, attach
):
    narrow, wide = (model.add_image(ndimage.zoom(stripes((64, 64)), z, order=1)) for z in (1, 3))
    widget = attach(name)
    values = []
    for layer in narrow, wide:
        widget.source.choice.layer = layer
        wait(widget)
        values.append(widget.settings[setting].value)
    assert values[1] / values[0] == pytest.approx(3, rel=0.2)
    widget.jobs.live.value = False
    type_into(widget.settings[setting], "7")
    for layer, expected in (narrow, values[0]), (wide, 7):
        widget.source.choice.layer = layer
        wait(widget)
        assert widget.settings[setting].value == expected


def test_a_widget_opens_on_the_selected_layer_and_forgets_the_last_diameter(model, attach):
    raw = model.add_image(stripes(), scale=(0.5, 0.5))
    steps = attach("Basic steps")
    steps.run()
    wait(steps)
    filtered = model.layers.selection.active
    assert attach("Recipe").source.layer.name == raw.name != filtered.name
    graph = attach("Fiber graph")
    assert graph.source.layer.name == filtered.name
    type_into(graph.settings["diameter"], "3")
    wait(graph)
    model.layers.selection.active = model.layers[graph.model.lines.name]
    assert attach("Path filter").source.layer.name == filtered.name
    for layer, expected in (model.add_image(stripes()), None), (filtered, 3):
        graph.source.choice.layer = layer
        assert graph.settings["diameter"].value == expected


def test_a_region_that_the_user_chose_stays(model, attach):
    layer = model.add_image(dark_lines_in_a_disc()[0])
    widget = attach("Line closing")
    widget.jobs.live.value = False
    wait(widget)
    choose(widget.regions.choice.box, "whole image")
    layer.data = layer.data.copy()
    wait(widget)
    assert widget.regions.choice.box.current_choice == "whole image"


def test_a_voxel_size_keeps_the_image_and_its_slice_in_view(viewer, dock):
    layer = viewer.add_image(stripes((12, 48, 56)))
    widget = dock("Basic steps")
    viewer.dims.set_current_step(0, 9)
    type_into(widget.source.spacing, "0.4 0.1 0.1")
    low, high = visible_box(widget.viewer, layer)
    assert low[0] == pytest.approx(9) and (high - low)[1:].min() < 1.3 * 56
    assert (low[1:] < 0).all() and (high[1:] > (47, 55)).all()


def test_long_names_keep_what_tells_them_apart():
    names = [
        result_name(f"sample_2026_{n}", t) for n in (11, 12) for t in ("vessels", "vessel mask")
    ]
    assert len(set(names)) == 4 and max(map(len, names)) <= 26
    assert names[1].endswith("11 vessel mask") and result_name("eye", "mask") == "eye mask"


def test_basic_steps_chain_into_a_recipe(model, attach):
    image = stripes()
    model.add_image(image, name="a")
    widget = attach("Basic steps")
    widget.jobs.live.value = False
    wait(widget)
    for step in "smooth", "remove the background", "make a mask", "thin":
        choose(widget.settings["step"], step)
        widget.run()
        assert "Done" in wait(widget)
        widget.source.choice.layer = model.layers[-1]
    steps = [step for step in history(model.layers[-1]) if not step.selects]
    assert [s.operator for s in steps] == [
        "bilateral_filter",
        "tophat",
        "hysteresis_threshold",
        "thin",
    ]
    skeleton = model.layers[-1].data
    assert 150 < skeleton.sum() < 230
    assert_array_equal(recipe_of(history(model.layers[-1])).run(image).data, skeleton)


def test_a_click_on_an_object_shows_its_values_and_its_geodesic(
    viewer, dock, tmp_path, monkeypatch
):
    labels = np.zeros((40, 60), np.uint8)
    labels[5, 5:45] = labels[5:25, 44] = 3
    labels[30:34, 10:20] = 8
    layer = viewer.add_labels(labels, name="parts", scale=(0.5, 0.5))
    widget = dock("Object shapes")
    press(widget, "Run")
    assert wait(widget).startswith("2 objects")
    objects = cl.geodesic_objects(labels, spacing=0.5)
    assert_array_equal(viewer.layers["parts diameter map"].data, objects.map("diameter"))

    Mouse(widget).click(layer, (7, 20))
    wait(widget)
    assert widget.probe.readout.text().startswith("Object 1: 28.71 units long")
    vectors = viewer.layers["parts longest geodesic"].data
    assert np.linalg.norm(vectors[:, 1], axis=1).sum() == pytest.approx(56 + 2**0.5)
    Mouse(widget).click(layer, (18, 20))
    wait(widget)
    assert "no measured object" in widget.probe.readout.text()

    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "t.csv"), ""))
    press(widget, "Table CSV…")
    wait(widget)
    assert pd.read_csv(tmp_path / "t.csv")["label"].tolist() == [3, 8]


def test_a_guide_layer_brings_back_what_it_joins_to_a_path(model, attach):
    image = np.zeros((40, 90), np.uint8)
    image[10, 5:85] = image[10:25, 40] = image[30:35, 70] = 200
    model.add_image((image > 0) * 0.01, name="response")
    layer = model.add_image(image, name="a")
    widget = attach("Path filter")
    widget.source.choice.layer = layer
    widget.jobs.live.value = False
    wait(widget)
    widget.settings.update({"variant": "selective", "length": 70, "flatten": False})
    for guide, expected in ("winding", 0), ("response", 200):
        choose(widget.guide.box, guide)
        widget.run()
        assert "Done" in wait(widget)
        assert model.layers[-1].data[[10, 24, 32], [20, 40, 70]].tolist() == [200, expected, 0]
    assert hand_edits(model.layers[-1]) == ("guided by response",)


def test_the_granulometry_is_plotted(model, attach):
    image = stripes()
    model.add_image(image)
    widget = attach("Co-circular filter")
    wait(widget)
    press(widget, "Plot what longer paths remove")
    wait(widget)
    graph = cl.cocircularity_graph(image, **widget.settings.of(cl.cocircularity_graph))
    sums = graph.granulometry(image - image.min(), 10)
    heights = [bar.get_height() for bar in widget.plot.figure.axes[0].patches]
    assert heights == pytest.approx(-100 * np.diff(sums) / sums[0], abs=1e-4)


def test_contours_are_drawn_as_rewriting_leaves_them(model, attach):
    mask = np.zeros((30, 40), np.uint8)
    mask[8:22, 8:30] = mask[3:8, 15] = 255
    model.add_image(mask, name="a")
    widget = attach("Curvature flow")
    wait(widget)
    widget.settings.update({"size": 2, "concave_size": 3, "overlay": "rewritten_contours"})
    wait(widget)
    (contour,) = cl.digital_contours(mask)
    drawn = model.layers["a rewritten contours"].data[:, 0]
    assert set(map(tuple, drawn)) == set(map(tuple, contour.flow(2, concave_size=3).points()))
    assert_array_equal(
        model.layers["a curvature flow"].data, cl.curvature_flow(mask, 2, concave_size=3)
    )


def test_an_idle_widget_compiles_for_its_image_and_gives_way_to_a_run(model, attach, monkeypatch):
    calls = []
    monkeypatch.setattr(warming, "compile_for", lambda *kind: calls.append(kind[:3]))
    monkeypatch.setattr(warming, "_warm", set())
    monkeypatch.setattr(warming, "_DELAY", 30)
    first = model.add_image(stripes().astype(np.uint16))
    widget = attach("Vessel enhancement")
    until(lambda: warming._warm)
    assert calls == [(widget.warms, 2, "uint16")] and len(model.layers) == 1
    widget.source.choice.layer = model.add_image(stripes())
    widget.run()
    wait(widget)
    widget.source.choice.layer = first
    QTest.qWait(60)
    assert len(calls) == 1


def test_a_gray_image_in_a_labels_layer_is_refused_and_then_traced_as_gray(model, attach):
    image = cl.fiber_phantom((120, 120)).image
    model.add_labels(255 - image.astype(np.int32))
    widget = attach("Fiber graph")
    widget.run()
    assert "as in a gray image; set kind to 'gray'" in wait(widget)
    widget.settings.update({"kind": "gray"})
    widget.run()
    assert "Done" in wait(widget)
    assert widget.fibers.settings["bright"] is False
    assert len(widget.fibers) == len(cl.trace_fibers(image))


def test_the_doubts_about_a_vessel_mask_stay_with_its_network(model, attach):
    model.add_image(stripes())
    vessels = attach("Vessel enhancement")
    vessels.settings.update({"diameter": 14})
    vessels.run()
    wait(vessels)
    doubts = layer_scan(model.layers[-1]).doubts
    graph = attach("Fiber graph")
    graph.trace_mask(model.layers[-1])
    wait(graph)
    assert doubts and tuple(graph.fibers.warnings[: len(doubts)]) == doubts


def test_the_specimen_of_a_filter_reaches_the_tracing_of_a_later_mask(model, attach):
    image, inside = dark_lines_in_a_disc()
    model.add_image(image)
    steps = attach("Basic steps")
    steps.run()
    wait(steps)
    steps.source.choice.layer = model.layers[-1]
    steps.settings.update({"step": "hysteresis_threshold"})
    steps.run()
    wait(steps)
    mask = model.layers[-1]
    graph = attach("Fiber graph")
    graph.trace_mask(mask)
    wait(graph)
    assert graph.fibers.summary["region_size"] == pytest.approx(inside.sum(), rel=0.03)
    repeated = recipe_of(history(graph.model.lines)).run(image)
    assert repeated.summary["region_size"] == graph.fibers.summary["region_size"]


@pytest.mark.parametrize("kind", ["labels", "image"])
def test_labels_that_are_resampled_for_tracing_stay_labels(model, attach, tmp_path, kind):
    labels = np.zeros((8, 40, 50), np.uint8)
    labels[3:5, 8:12, 5:45] = 1
    labels[3:5, 28:32, 5:45] = 200
    getattr(model, f"add_{kind}")(labels, scale=(2, 1, 1))
    widget = attach("Fiber graph")
    widget.source.resample.value = True
    widget.run()
    wait(widget)
    assert widget.fibers.table["label"].tolist() == [1, 200]
    recipe_of(history(widget.model.lines)).write(tmp_path / "steps.toml")
    assert cl.Recipe.read(tmp_path / "steps.toml").run(labels).table["label"].tolist() == [1, 200]
