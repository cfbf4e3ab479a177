"""Every widget works within the specimen or a marked region, and says what the survey decided."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import napari_curvilinear as cl
from tests.support import scenes
from tests.support.gui import Mouse, choose, press, until, wait

SCENE = scenes.scene(2)
IN_AIR = scenes.air(SCENE).astype(np.float32)
FILTERS = ["Co-circular filter", "Path filter", "Geodesic filter", "Line closing", "Curvature flow"]


def run(widget):
    press(widget, "Run")
    return wait(widget)


@pytest.mark.parametrize("name", [*FILTERS, "Vessel enhancement", "Recipe"])
def test_results_stay_within_a_painted_region(model, attach, name):
    model.add_image(SCENE.image.astype(np.float32), name="rods")
    widget = attach(name)
    widget.jobs.live.value = False
    if name == "Recipe":
        widget.editor.setPlainText('version = 1\n[[steps]]\noperator = "tophat"\nradius = 6')
    left = np.zeros((360, 360), np.uint8)
    left[:, :180] = 1
    widget.regions.choice.layer = model.add_labels(left, name="left")
    run(widget)
    result = model.layers[2]
    assert result.data[:, :180].any() and not result.data[:, 180:].any()
    assert result.metadata["curvilinear"]["edited"] == ["limited to left"]


def test_the_edge_of_the_specimen_gives_a_filter_no_response(model, attach):
    model.add_image(IN_AIR, name="rods")
    widget = attach("Tensor field viewer")
    wait(widget)  # The survey chooses the specimen.
    choose(widget.settings["map"], "energy")
    rim = (SCENE.radius > 0.88) & (SCENE.radius < 0.96)
    energies = []
    for region in "whole image", "the specimen":
        choose(widget.region.box, region)
        run(widget)
        energies.append(model.layers["rods energy"].data[rim].mean())
    assert energies[1] < energies[0] / 10
    assert "in the region" in widget.readout.text()


def test_the_fiber_graph_needs_no_setting_and_says_what_it_decided(model, attach):
    model.add_image(-IN_AIR, name="rods", scale=(0.5, 0.5), units="µm")
    widget = attach("Fiber graph")
    run(widget)
    assert len(widget.fibers) == SCENE.count
    decided = widget.panel.summary.decisions.text()
    assert decided.startswith("Dark lines about 2.5 µm wide") and "brighter surround" in decided
    assert model.layers["rods fibers"].metadata["curvilinear"]["survey"] == [decided]
    assert not widget.panel.summary.doubts.isVisibleTo(widget)

    choose(widget.regions.choice.box, "whole image")
    choose(widget.settings["bright"], "yes")
    wait(widget)
    assert widget.fibers.summary["region_size"] == 180**2
    assert widget.panel.summary.doubts.isVisibleTo(widget)
    assert widget.fibers.warnings[0] in widget.panel.summary.doubts.text()


def test_the_outline_can_be_corrected_and_used(model, attach):
    model.add_image(IN_AIR, name="rods")
    widget = attach("Fiber graph")
    press(widget, "Outline")
    assert "darker surround" in wait(widget)
    outline = model.layers["rods specimen"]
    assert_array_equal(outline.data, cl.survey(IN_AIR).mask)
    outline.data = outline.data * (np.arange(360) < 180)
    choose(widget.regions.choice.box, "rods specimen")
    wait(widget)
    assert widget.fibers.table.equals(cl.trace_fibers(IN_AIR, mask=outline.data).table)
    assert widget.fibers.summary["region_size"] == outline.data.sum()


def test_a_region_drawn_with_the_mouse_limits_the_fibers(viewer, dock):
    image = viewer.add_image(SCENE.image, name="rods")
    widget = dock("Fiber graph")
    press(widget, "Draw")
    Mouse(widget).drag(image, (20, 20), (180, 340))
    until(lambda: widget.fibers is not None and widget.fibers.region is not None, 60)
    wait(widget)
    assert widget.fibers.summary["region_size"] == pytest.approx(160 * 320, rel=0.03)
    assert np.concatenate(widget.fibers.centerlines)[:, 0].max() < 183


def test_a_labels_layer_is_traced_label_by_label(model, attach):
    labels = np.zeros((60, 120), np.uint8)
    labels[20:25, 20:100], labels[25:30, 20:100] = 1, 2
    model.add_labels(labels)
    widget = attach("Fiber graph")
    run(widget)
    assert widget.fibers.table.label.tolist() == [1, 2]


@pytest.mark.parametrize("name", ["Path filter", "Geodesic filter", "Line closing"])
def test_a_run_waits_for_the_polarity(model, attach, name):
    model.add_image(-IN_AIR)
    widget = attach(name)
    widget.run()
    assert "Done" in wait(widget) and widget.settings["bright"].value is False
