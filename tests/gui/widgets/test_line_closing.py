import numpy as np
import pytest
from numpy.testing import assert_array_equal
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QSlider
from scipy import ndimage

import napari_curvilinear as cl
from napari_curvilinear.gui.framework.frames import Frames, Reel
from napari_curvilinear.operators.flows import _coherent_rounds
from napari_curvilinear.samples.images import broken_contours
from tests.support.gui import choose, press, type_into, wait
from tests.support.images import noise


def count(image):
    return ndimage.label(image > 125, np.ones((3, 3)))[1]


@pytest.fixture
def rounds(monkeypatch):
    """The time of each round of the streamline scheme."""
    times, original = [], _coherent_rounds.streamline_round

    def spy(image, field, time, work):
        times.append(time)
        return original(image, field, time, work)

    monkeypatch.setattr(_coherent_rounds, "streamline_round", spy)
    return times


def test_the_defaults_join_the_contours_and_the_mouse_moves_through_time(viewer, dock):
    image = broken_contours()
    viewer.add_image(image, name="lines")
    widget = dock("Line closing")
    press(widget, "Run")
    wait(widget)
    layer = viewer.layers["lines coherent dilation"]
    assert count(image) > 40 and count(layer.data) == 11
    slider = widget.settings["time"].native.findChild(QSlider)
    middle = QPoint(slider.width() // 2, slider.height() // 2)
    QTest.mouseClick(slider, Qt.MouseButton.LeftButton, pos=middle)
    wait(widget)
    time = widget.settings["time"].value
    assert time > 5 and len(viewer.layers) == 2
    assert_array_equal(
        layer.data, cl.coherent_dilation(image, time, rho=widget.settings["rho"].value)
    )
    assert layer.metadata["curvilinear"]["steps"][-1]["settings"]["time"] == time


def test_dark_lines_are_recognized_and_the_residue_shows_the_gaps(model, attach):
    image = 255 - broken_contours()
    model.add_image(image, name="lines")
    widget = attach("Line closing")
    widget.settings["residue"].value = True
    wait(widget)
    expected = cl.coherent_erosion(image, 5)
    assert_array_equal(model.layers["lines coherent erosion"].data, expected)
    assert_array_equal(model.layers["lines coherent erosion residue"].data, image - expected)


@pytest.mark.parametrize("scheme", ["streamline", "rouy-tourin"])
@pytest.mark.parametrize("renew", ["yes", "no"])
def test_any_order_of_times_gives_the_numbers_of_the_function(model, attach, scheme, renew):
    image = noise((30, 40), levels=256)
    model.add_image(image)
    widget = attach("Line closing")
    choose(widget.settings["scheme"], scheme)
    choose(widget.settings["renew"], renew)
    for time, bright, keep_ends, function in [
        (9.3, True, False, cl.coherent_dilation),
        (17, True, False, cl.coherent_dilation),
        (17, False, False, cl.coherent_erosion),
        (8, True, True, cl.coherent_closing),
        (10, False, True, cl.coherent_opening),
        (0, True, False, cl.coherent_dilation),
        (9.3, True, False, cl.coherent_dilation),
    ]:
        widget.settings.update({"time": time, "bright": bright, "keep_ends": keep_ends})
        wait(widget)
        expected = function(image, time, scheme=scheme, renew=renew == "yes")
        assert_array_equal(model.layers[-1].data, expected)
        model.layers[-1].data[:] = 0  # No frame may share the layer's memory.


def test_the_slider_resumes_from_frames_until_the_source_or_a_setting_changes(
    model, attach, rounds
):
    layer = model.add_image(broken_contours(64))
    widget = attach("Line closing")

    def cost(name, text):
        rounds.clear()
        type_into(widget.settings[name], text)
        wait(widget)
        return rounds.copy()

    assert cost("time", "20") == [8, 8, 4]
    assert cost("time", "27") == [8, 3]
    assert cost("time", "9") == [1]
    assert cost("time", "20") == []
    assert cost("rho", "5") == [8, 8, 4]
    layer.data = broken_contours(64, seed=1)
    wait(widget)
    assert_array_equal(model.layers[-1].data, cl.coherent_dilation(layer.data, 20, rho=5))


def test_a_small_budget_changes_no_result(model, attach):
    image = broken_contours(64)
    model.add_image(image)
    widget = attach("Line closing")
    widget.frames = Frames(budget=2 * 4 * image.size)
    for time in 30, 12, 33:
        widget.settings["time"].value = time
        wait(widget)
        assert_array_equal(model.layers[-1].data, cl.coherent_dilation(image, time))


def test_a_reel_drops_the_least_recently_used_frame():
    reel = Reel(budget=200)
    for position in 1, 2:
        reel.keep("a", position, np.full(100, position, np.uint8))
    assert reel.nearest("a", 1.5)[0] == 1
    reel.keep("b", 1, np.zeros(100, np.uint8))
    reel.keep("a", 3, np.zeros(201, np.uint8))
    assert reel.nbytes == 200
    assert reel.nearest("a", 9)[0] == 1
    assert reel.nearest("a", 0) is None
