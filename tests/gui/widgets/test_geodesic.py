import numpy as np
from numpy.testing import assert_array_equal
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QSlider
from scipy import ndimage

import napari_curvilinear as cl
from napari_curvilinear.gui import geodesic
from tests.support.gui import choose, press, type_into, wait
from tests.support.images import noise

NAME = "Geodesic filter"


def texture(shape, seed=0):
    return ndimage.gaussian_filter(noise(shape, seed, 256), 1)


def line_and_blob():
    line, blob = np.zeros((2, 60, 80), np.uint8)
    line[10:12, 5:75] = blob[30:50, 30:50] = 200
    return line, blob


def test_run_keeps_a_line_and_the_residue_holds_the_blob(viewer, dock):
    line, blob = line_and_blob()
    viewer.add_image(line + blob, name="scene")
    widget = dock(NAME)
    press(widget, "Run")
    wait(widget)
    assert_array_equal(viewer.layers["scene elongation filter"].data, line)
    widget.settings["residue"].native.click()
    wait(widget)
    assert_array_equal(viewer.layers["scene elongation filter residue"].data, blob)
    widget.settings["residue"].native.click()
    wait(widget)
    assert len(viewer.layers) == 2


def test_the_slider_reuses_the_components_until_the_image_changes(model, attach, monkeypatch):
    built, build = [], geodesic.component_attributes
    monkeypatch.setattr(geodesic, "component_attributes", lambda *a: built.append(1) or build(*a))
    layer = model.add_image(texture((50, 60)))
    widget = attach(NAME)
    widget.settings.update({"bright": True})
    control = widget.settings["elongation"]
    slider = control.native.findChild(QSlider)

    def check(attribute, threshold, **options):
        wait(widget)
        expected = cl.geodesic_filter(
            layer.data, attribute, threshold, rule="subtractive", **options
        )
        assert np.ptp(expected) > 0
        assert_array_equal(model.layers[1].data, expected)

    for threshold in (7, 6, 5):
        QTest.keyClick(slider, Qt.Key.Key_PageDown)
        check("elongation", threshold)
    choose(widget.settings["attribute"], "how much it winds")
    check("tortuosity", 1.3)
    assert len(built) == 1
    layer.data = texture((50, 60), 1)
    check("tortuosity", 1.3)
    widget.settings["bright"].native.click()
    check("tortuosity", 1.3, bright=False)
    assert len(built) == 3


def test_one_threshold_shows_and_it_suits_the_attribute(model, attach):
    def shown():
        names = "diameter", "elongation", "elongation_3d", "tortuosity"
        return [name for name in names if widget.settings[name].native.isVisible()]

    volume = texture((12, 20, 20))
    model.add_image(volume, axis_labels=("z", "y", "x"))
    widget = attach(NAME)
    widget.settings.update({"bright": True})
    assert shown() == ["elongation_3d"]
    choose(widget.settings["attribute"], "length")
    assert shown() == ["diameter"]
    type_into(widget.settings["diameter"], "9")
    wait(widget)
    expected = cl.geodesic_filter(volume, "diameter", 9, rule="subtractive")
    assert_array_equal(model.layers[1].data, expected)


def test_each_slice_keeps_its_own_components(model, attach):
    stack = np.stack([texture((40, 40), seed) for seed in range(3)])
    model.add_image(stack, axis_labels=("z", "y", "x"))
    widget = attach(NAME)
    widget.settings.update({"bright": True})
    choose(widget.source.slicewise, "slice")
    for threshold in (3, 4):
        type_into(widget.settings["elongation"], str(threshold))
        wait(widget)
        expected = [
            cl.geodesic_filter(z, "elongation", threshold, rule="subtractive") for z in stack
        ]
        assert_array_equal(model.layers[1].data, expected)


def test_dark_structures_are_recognized(model, attach):
    line, blob = line_and_blob()
    model.add_image(np.dstack([255 - line - blob] * 3), rgb=True)
    widget = attach(NAME)
    press(widget, "Run")
    wait(widget)
    assert_array_equal(model.layers[1].data, line)


def test_an_empty_result_and_a_bad_threshold_are_explained(model, attach):
    model.add_image(line_and_blob()[1])
    widget = attach(NAME)
    press(widget, "Run")
    assert "Nothing is left" in wait(widget)
    type_into(widget.settings["elongation"], "long")
    assert "must be a number" in wait(widget)
