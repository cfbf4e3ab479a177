import numpy as np
import pytest

import napari_curvilinear as cl
from napari_curvilinear.gui.cocircular import PRESETS
from napari_curvilinear.samples.images import broken_contours
from tests.support.gui import choose, press, type_into, wait

NAME = "Co-circular filter"
IMAGE = broken_contours()[40:140, 40:140]


def test_presets_give_the_numbers_of_python_at_any_pixel_size(model, attach):
    source = model.add_image(IMAGE, scale=(0.25, 0.25))
    widget = attach(NAME)
    for name, values in list(PRESETS.items())[:0:-1]:  # The first is fitted to the image.
        choose(widget.preset, name)
        wait(widget)
        assert widget.preset.value == name
        expected = cl.cocircular_filter(IMAGE, **values)
        np.testing.assert_allclose(widget.results.get(source, "filtered").data, expected, atol=1e-5)
    assert len(model.layers) == 2
    type_into(widget.settings["steps"], "2")
    assert widget.preset.value == "Custom"


def test_first_preset_suits_the_layer_until_a_setting_is_changed(model, attach):
    flat, volume = model.add_image(IMAGE), model.add_image(np.zeros((9, 9, 9)))
    widget = attach(NAME)
    assert (widget.preset.value, widget.settings["sigma"].value) == ("Fibers in a volume", 2)
    widget.source.choice.layer = flat
    assert (widget.preset.value, widget.settings["sigma"].value) == ("Clean the lines", 5)
    assert len(model.layers) == 2
    type_into(widget.settings["sigma"], "3")
    widget.source.choice.layer = volume
    assert widget.settings["sigma"].value == 3


@pytest.mark.parametrize("text", ["", "-1", "1,5", "wide", "nan"])
def test_bad_setting_is_named_and_changes_no_layer(model, attach, text):
    model.add_image(IMAGE)
    widget = attach(NAME)
    type_into(widget.settings["sigma"], text)
    assert wait(widget).startswith("⚠ sigma")
    assert len(model.layers) == 1


def test_setting_changed_during_a_run_has_the_last_word(model, attach):
    source = model.add_image(IMAGE)
    widget = attach(NAME)
    press(widget, "Run")
    widget.settings["steps"].value = 2
    widget._preview()  # As if its delay ran out before the run did.
    widget._throttle.stop()
    wait(widget)
    expected = cl.cocircular_filter(IMAGE, steps=2)
    np.testing.assert_array_equal(widget.results.get(source, "filtered").data, expected)
