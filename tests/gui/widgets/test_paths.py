import numpy as np
import pytest
from numpy.testing import assert_array_equal

import napari_curvilinear as cl
from tests.support.gui import Mouse, choose, press, type_into, wait
from tests.support.images import noise


@pytest.fixture
def lines():
    """A long line with a gap, and a short one."""
    image = np.full((60, 90), 10, np.uint8)
    image[20, 10:80] = image[40, 30:50] = 110
    image[20, 44] = 10
    return image


def test_a_click_shows_the_path_its_gap_and_the_length_it_survives(viewer, dock, lines):
    layer = viewer.add_image(lines, name="lines")
    widget = dock("Path filter")
    widget.jobs.live.value = False
    widget.settings.update({"length": 45})
    Mouse(widget).click(layer, (20, 30))
    wait(widget)
    assert "up to length 70" in widget.probe.readout.text()
    assert "1 bridged" in widget.probe.readout.text()
    drawn = viewer.layers["lines best path"]
    blue = drawn.data[drawn.edge_color[:, 1] < 0.5]
    assert np.abs(blue[:, 0] + blue[:, 1] / 2 - (20, 44)).max() <= 1
    # The gap is a stretch of the path in another color, and no mark on top of it.
    lengths = np.linalg.norm(drawn.data[:, 1], axis=1)
    assert lengths[drawn.edge_color[:, 1] < 0.5].sum() == pytest.approx(1)
    assert lengths.sum() == pytest.approx(44)
    Mouse(widget).click(layer, (40, 40))
    wait(widget)
    assert "keeps that up to length 20" in widget.probe.readout.text()


def test_the_length_slider_previews_the_result_and_its_residue(model, attach, lines):
    model.add_image(255 - lines, name="lines")
    widget = attach("Path filter")
    wait(widget)
    assert not widget.settings["bright"].value
    widget.settings["residue"].value = True
    for length, short_line in (15, 100), (21, 0):
        widget.settings["length"].slider.value = length
        wait(widget)
        assert model.layers["lines robust paths"].data[[20, 40], 35].tolist() == [100, short_line]
        assert model.layers["lines robust paths residue"].data[40, 35] == 100 - short_line
    assert len(model.layers) == 3


@pytest.mark.parametrize(
    ("variant", "function", "options"),
    [
        ("complete", cl.path_closing, {"length": 9}),
        ("incomplete", cl.path_closing, {"length": 9, "missing": 3}),
        ("constrained", cl.path_closing, {"length": 9, "gap": 1, "constrained": True}),
        ("ranked", cl.rorpo, {"lengths": [6, 9], "gap": 1, "bright": False}),
        (
            "selective",
            cl.selective_path_opening,
            {"length": 9, "gap": 1, "bright": False, "fill_gaps": False},
        ),
    ],
)
def test_each_variant_gives_the_numbers_of_its_function(model, attach, variant, function, options):
    image = noise((30, 40), levels=256)
    model.add_image(image)
    widget = attach("Path filter")
    widget.settings.update({"variant": variant, "length": 9, "flatten": False, "bright": False})
    type_into(widget.settings["lengths"], "6 9")
    if variant == "complete":
        choose(widget.settings["directions"], "only (1, 0)")
        options = options | {"directions": [(1, 0)]}
    press(widget, "Run")
    wait(widget)
    assert_array_equal(model.layers[-1].data, function(image, **options))
    widget.probe.pin((10, 10))
    wait(widget)
    assert widget.probe.readout.text().startswith("Pixel (10, 10)")


def test_one_direction_can_be_chosen(model, attach):
    image = np.zeros((30, 30), np.uint8)
    image[10], image[:, 20] = 9, 9
    model.add_image(image)
    widget = attach("Path filter")
    widget.settings.update({"variant": "complete", "length": 20, "flatten": False})
    choose(widget.settings["directions"], "only (0, 1)")
    wait(widget)
    expected = cl.path_opening(image, 20, directions=[(0, 1)])
    assert 0 < expected.sum() < image.sum()
    np.testing.assert_array_equal(model.layers[1].data, expected)
