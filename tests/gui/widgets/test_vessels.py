from numpy.testing import assert_array_equal

import napari_curvilinear as cl
from tests.support.gui import press, wait
from tests.vessels.test_vessels import fundus


def test_one_click_gives_a_mask_and_another_its_network(viewer, dock):
    image = fundus()[0]
    viewer.add_image(image, name="eye")
    widget = dock("Vessel enhancement")
    press(widget, "Run")
    assert wait(widget).startswith("Dark lines")
    response = cl.enhance_vessels(image)
    assert_array_equal(viewer.layers["eye vessels"].data, response)
    widget.settings["sensitivity"].slider.value = 90
    wait(widget)
    mask = cl.segment_vessels(response, sensitivity=widget.settings["sensitivity"].value)
    assert_array_equal(viewer.layers["eye vessel mask"].data, mask)

    graph = dock("Fiber graph")
    press(widget, "Measure the network…")
    wait(graph)
    assert len(viewer.window.dock_widgets) == 2
    assert graph.settings["diameter"].value is None  # As in Python and in a recipe.
    assert graph.fibers.summary["region_size"] == cl.survey(image).mask.sum()
    records = [layer.metadata["curvilinear"] for layer in list(viewer.layers)[1:]]
    chains = [[step["operator"] for step in record["steps"]] for record in records]
    assert any("segment_vessels" in chain and chain[-1] == "trace_network" for chain in chains)
