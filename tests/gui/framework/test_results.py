"""A result that the user has worked on is theirs, and a result's source is found by identity."""

import numpy as np
import pytest
from napari.layers import Image, Labels, Points
from numpy.testing import assert_array_equal
from qtpy.QtWidgets import QApplication, QFileDialog

import napari_curvilinear as cl
from napari_curvilinear.core.version import __version__
from napari_curvilinear.gui.framework.versions import camera_of
from tests.support.fibers import two_rods
from tests.support.gui import PLUGIN, WIDGETS, press, stripes, wait

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::FutureWarning")


def run(widget):
    """Run, and pin a pixel where that can be done."""
    if hasattr(widget, "editor"):
        widget.editor.setPlainText(cl.Recipe([{"operator": "path_opening", "length": 8}]).to_toml())
    if hasattr(widget, "probe"):
        widget.probe.pin((14, 16))
    widget.run()
    status = wait(widget)
    assert "⚠" not in status
    return status


def results(viewer):
    return [layer for layer in viewer.layers if "curvilinear" in layer.metadata]


def state(layers):
    return [(layer.unique_id, layer.name, np.array(layer.data).tobytes()) for layer in layers]


def change_in_place(layer):
    first = (0,) * layer.data.ndim
    layer.data[first] = 1 if layer.data[first] != 1 else 0


def edit_with_tools(layer):
    if isinstance(layer, Labels):
        layer.fill((0,) * layer.ndim, 99)
    elif isinstance(layer, Points):
        layer.add([3] * layer.ndim)
    else:
        layer.data = layer.data[1:].copy()


def rename(layer):
    layer.name += ", checked"


@pytest.mark.parametrize("change", [change_in_place, edit_with_tools, rename])
@pytest.mark.parametrize("name", WIDGETS)
def test_a_changed_result_stays_and_the_new_one_goes_beside_it(name, change, model, attach):
    model.add_image(stripes(), name="a")
    widget = attach(name)
    run(widget)
    theirs = results(model)
    made = [np.array(layer.data) for layer in theirs]
    assert {layer.metadata["curvilinear"]["version"] for layer in theirs} == {__version__}
    for layer in theirs:
        change(layer)
    before = state(theirs)

    for _ in range(2):  # The new layers are the widget's again.
        run(widget)
        assert len(results(model)) == 2 * len(theirs)
    ids = [layer.unique_id for layer in theirs]
    fresh = [layer.data for layer in results(model) if layer.unique_id not in ids]
    assert all(any(np.array_equal(data, each) for each in fresh) for data in made)
    widget.close()
    assert set(before) <= set(state(model.layers))


@pytest.fixture
def vessels(model, attach):
    model.add_image(stripes(), name="a")
    widget = attach("Vessel enhancement")
    run(widget)
    return widget


def erase_a_vessel(mask):
    mask.fill(tuple(np.argwhere(mask.data)[0]), 0)


def test_an_erased_vessel_stays_erased_and_can_be_undone(viewer, dock):
    source = viewer.add_image(stripes(), name="a")
    widget = dock("Vessel enhancement")
    run(widget)
    mask = viewer.layers["a vessel mask"]
    made = mask.data.copy()
    erase_a_vessel(mask)
    erased = mask.data.copy()
    assert widget.results.get(source, "vessel mask").name == "a vessel mask"

    widget.settings["sensitivity"].slider.value += 5
    assert wait(widget).endswith("Left as you changed it: a vessel mask.")
    assert_array_equal(mask.data, erased)
    assert widget.results.get(source, "vessel mask").name == "a vessel mask [1]"
    viewer.layers.remove("a vessel mask [1]")
    assert widget.results.get(source, "vessel mask").name == "a vessel mask"
    mask.undo()
    assert_array_equal(mask.data, made)


def test_a_change_in_place_reaches_no_cache(vessels, model):
    response = model.layers["a vessels"]
    made = response.data.copy()
    response.data[:] = 0
    vessels.settings["sensitivity"].slider.value += 5
    wait(vessels)
    assert_array_equal(model.layers["a vessels [1]"].data, made)


def test_a_choice_of_style_is_no_edit(vessels, model):
    model.layers["a vessels"].colormap = "red"
    model.layers["a vessel mask"].opacity = 1
    model.layers["a"].name = "b"
    run(vessels)
    assert [layer.name for layer in model.layers] == ["b", "b vessels", "b vessel mask"]
    assert model.layers["b vessels"].colormap.name == "red"


def test_an_edited_result_follows_its_source_and_a_moved_one_stays(vessels, model):
    mask, response = model.layers["a vessel mask"], model.layers["a vessels"]
    erase_a_vessel(mask)
    response.translate = (0, 60)
    run(vessels)
    model.layers["a"].scale = (2, 2)
    wait(vessels)
    assert list(mask.scale) == [2, 2]
    assert (list(response.scale), list(response.translate)) == ([1, 1], [0, 60])
    assert len(model.layers) == 5


def test_scaling_all_layers_alike_is_no_edit(vessels, model):
    for layer in reversed(list(model.layers)):
        layer.scale = (2, 2)
    run(vessels)
    assert len(model.layers) == 3


def test_annotated_points_are_kept(model, attach):
    model.add_image(stripes(), name="a")
    widget = attach("Fiber graph")
    run(widget)
    ends = model.layers["a fiber ends"]
    ends.features = {"broken": np.ones(len(ends.data), bool)}
    widget.panel.view.settings.update({"shortest": 500})
    wait(widget)
    assert ends.features["broken"].sum() == len(ends.data) > 0
    assert len(model.layers["a fiber ends [1]"].data) == 0


@pytest.mark.parametrize("ending", ["pan", "run", "live off", "close", "other layer"])
def test_an_edited_preview_outlasts_whatever_ends_a_preview(ending, model, attach):
    model.add_image(stripes((120, 700)), name="a")
    widget = attach("Curvature flow")
    widget.preview_pixels = 5000
    widget.settings.update({"residue": True})
    wait(widget)
    preview = model.layers["a curvature flow (preview)"]
    change_in_place(preview)
    before = state([preview])
    if ending == "pan":
        camera_of(model).center = (60, 100)
    elif ending == "run":
        widget.run()
    elif ending == "live off":
        widget.jobs.live.value = False
    elif ending == "close":
        widget.close()
    else:
        widget.source.choice.layer = model.add_image(stripes())
    wait(widget)
    assert state([model.layers["a curvature flow (preview)"]]) == before
    assert ("a curvature flow residue (preview)" in model.layers) == (ending == "pan")


def test_a_painted_layer_outlasts_its_checkbox(model, attach):
    model.add_image(stripes(), name="a")
    widget = attach("Fiber graph")
    widget.panel.view.settings["labels"].value = True
    run(widget)
    model.layers["a labels"].paint((5, 5), 99)
    widget.panel.view.settings["labels"].value = False
    wait(widget)
    assert model.layers["a labels"].data[5, 5] == 99


@pytest.mark.parametrize("change", [edit_with_tools, rename])
def test_the_layer_of_a_file_may_be_changed_before_the_widget_opens(change, viewer, dock, tmp_path):
    cl.write_fibers(two_rods(), tmp_path / "rods.fibers")
    lines, ends = viewer.open(tmp_path / "rods.fibers", plugin=PLUGIN)
    assert lines.metadata["curvilinear"]["version"] == __version__
    change(ends)
    before = state([ends])
    widget = dock("Fiber graph")
    wait(widget)
    widget.panel.view.settings.update({"shortest": 10})
    wait(widget)
    # Under any name it goes on showing its result, but data of the user's own stay as they are.
    assert (state([ends]) == before) == (change is edit_with_tools)
    assert ends.name == before[0][1] and len(widget.model.overlay.nodes.data) == 2
    assert widget.model.lines.unique_id == lines.unique_id


def test_a_plane_without_lines_can_be_seen_in_3d(viewer, dock):
    viewer.add_image(stripes(), name="a")
    widget = dock("Fiber graph")
    run(widget)
    viewer.dims.ndisplay = 3
    for shortest, shown in [(500, False), (None, True)]:
        widget.panel.view.settings.update({"shortest": shortest})
        wait(widget)
        assert viewer.screenshot(flash=False)[..., :3].any()
        assert viewer.layers["a fibers"].visible == shown


# Sources and recipes


def test_a_source_is_not_taken_for_its_namesake(viewer, dock, tmp_path):
    for folder, seed in [("first", 0), ("second", 1)]:
        (tmp_path / folder).mkdir()
        cl.write_image(stripes(seed=seed), tmp_path / folder / "a.nrrd")
    (first,) = viewer.open(tmp_path / "first" / "a.nrrd", plugin=PLUGIN)
    run(dock("Co-circular filter"))
    first.name = "renamed"
    (second,) = viewer.open(tmp_path / "second" / "a.nrrd", plugin=PLUGIN)
    assert second.name == "a"

    inspector = dock("Neighborhood inspector")
    for layer, answer in [(second, "Run the co-circular"), (first, "Took the settings")]:
        inspector.source.choice.layer = layer
        press(inspector, "Match filter")
        assert wait(inspector).startswith(answer)
    press(dock("Recipe"), "Copy as Python")
    assert str(tmp_path / "first") in QApplication.clipboard().text()


def test_a_recipe_says_that_its_layer_was_edited(vessels, model, attach, tmp_path, monkeypatch):
    for dialog in ("getSaveFileName", "getOpenFileName"):
        monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(tmp_path / "r.toml"), ""))
    mask, widget = model.layers["a vessel mask"], attach("Recipe")
    assert not widget.caution.isVisible()
    erase_a_vessel(mask)
    wait(widget)
    remark = "Edited by hand, which these steps do not repeat: 'a vessel mask'"
    assert widget.caution.isVisible() and remark in widget.caution.text()
    press(widget, "Copy as Python")
    assert QApplication.clipboard().text().startswith(f"# {remark}\n")
    press(widget, "Save…")
    wait(widget)
    assert (tmp_path / "r.toml").read_text().startswith(f"# {remark}\n")
    assert cl.Recipe.read(tmp_path / "r.toml").steps == widget.recipe.steps

    mask.undo()
    press(widget, "Copy as Python")
    assert "by hand" not in QApplication.clipboard().text() and not widget.caution.isVisible()
    press(widget, "Load…")
    assert remark in widget.caution.text()


def test_so_does_the_recipe_of_what_was_made_from_an_edited_layer(vessels, model, attach):
    mask, graph = model.layers["a vessel mask"], attach("Fiber graph")
    erase_a_vessel(mask)
    graph.trace_mask(mask)
    wait(graph)
    model.layers.remove("a vessel mask")
    widget = attach("Recipe")
    assert not isinstance(widget.made.layer, Image)
    assert "do not repeat: 'a vessel mask'" in widget.editor.toPlainText()
