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


@pytest.mark.parametrize("spacing", [(1, 1, 1), (1.4, 1, 1)])
def test_at_the_start_a_speck_goes_from_a_fiber_in_any_direction(model, attach, spacing):
    shape = np.array([24, 30, 30])
    points = (np.moveaxis(np.indices(shape), 0, -1) - shape // 2) * spacing

    def fiber(direction):
        along = points @ direction / np.linalg.norm(direction)
        return np.exp((along**2 - (points**2).sum(axis=-1)) / 8).astype(np.float32)

    model.add_image(fiber([1, 2, 3]), scale=spacing)
    widget = attach(NAME)
    wait(widget)
    options = widget.settings.of(cl.cocircular_filter)
    middle = tuple(shape // 2)
    for direction in np.random.default_rng(0).normal(size=(30, 3)):
        image = fiber(direction)
        image[middle] = 1.3
        assert 0.7 < cl.cocircular_filter(image, spacing=spacing, **options)[middle] <= 1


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
