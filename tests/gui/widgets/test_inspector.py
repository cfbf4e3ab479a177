import numpy as np
import pytest
from qtpy.QtCore import QPoint, QPointF, Qt
from qtpy.QtGui import QWheelEvent
from qtpy.QtWidgets import QApplication

import napari_curvilinear as cl
from napari_curvilinear.gui.framework.results.result_layers import PINS
from napari_curvilinear.gui.framework.versions import camera_of
from tests.support.gui import Mouse, fits, hover, press, type_into, until, wait

NAME = "Neighborhood inspector"


def rings(size=96):
    y, x = np.indices((size, size))
    return np.cos(np.hypot(y + 20, x + 5) / 2).astype(np.float32)


def shown(widget):
    """The pixels of the source that the neighborhood layer colors, with their values."""
    source = widget.source.layer
    layer = widget.results.get(source, "neighborhood", PINS)
    corner = np.round(source.world_to_data(layer.data_to_world([0] * layer.ndim))).astype(int)
    return {tuple(p + corner): layer.data[tuple(p)] for p in np.argwhere(layer.data)}


def pins(widget):
    wait(widget)
    return [pin.tolist() for pin in widget.probe.pins]


def test_clicks_and_drags_move_pins_and_leave_pan_and_zoom(viewer, dock):
    layer = viewer.add_image(rings(), scale=(2, 2), translate=(30, -8), rotate=20)
    widget = dock(NAME)
    mouse, camera = Mouse(widget), camera_of(viewer)
    center = camera.center

    mouse.click(layer, (20, 30))
    assert pins(widget) == [[20, 30]]
    assert "Pixel (20, 30)" in widget.probe.readout.text()
    mouse.click(layer, (40, 60))
    assert pins(widget) == [[40, 60]]
    mouse.click(layer, (70, 20), shift=True)
    assert pins(widget) == [[40, 60], [70, 20]]
    mouse.click(layer, (-6, 48))
    assert pins(widget) == [[40, 60], [70, 20]]

    mouse.drag(layer, (40, 60), (25, 75))
    assert pins(widget) == [[25, 75], [70, 20]]
    assert {(25, 75), (70, 20)} <= set(shown(widget))
    assert camera.center == pytest.approx(center)

    mouse.drag(layer, (50, 50), (60, 60))
    assert pins(widget) == [[25, 75], [70, 20]]
    assert camera.center != pytest.approx(center, abs=5)

    zoom, where = camera.zoom, QPointF(mouse.at(layer, (50, 50)))
    plain = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase
    wheel = QWheelEvent(where, where, QPoint(), QPoint(0, 120), *plain, False)
    QApplication.sendEvent(mouse.canvas, wheel)
    until(lambda: camera.zoom > zoom, 5)

    press(widget, "Clear pins")
    assert len(viewer.layers) == 1
    viewer.window.remove_dock_widget(widget)
    mouse.click(layer, (50, 50))
    assert pins(widget) == []


@pytest.mark.filterwarnings("ignore:Non-orthogonal slicing")
def test_click_in_3d_lands_on_the_tube_or_does_nothing(viewer, dock):
    z, y, x = np.indices((24, 48, 48))
    tube = np.exp(-((2 * (z - 8)) ** 2 + (y - 10 - x / 2) ** 2) / 8).astype(np.float32)
    layer = viewer.add_image(tube, scale=(2, 1, 1), rotate=(20, 10, 0), translate=(5, -9, 40))
    viewer.dims.ndisplay = 3
    widget = dock(NAME)
    camera_of(viewer).angles = (10, 20, 15)
    mouse = Mouse(widget)
    QApplication.processEvents()

    for nothing in [(8, 42, 6), (8, -4, -6)]:
        mouse.click(layer, nothing)
        assert pins(widget) == []
    assert len(viewer.layers) == 1

    mouse.click(layer, (8, 25, 30))
    (pin,) = pins(widget)
    assert pin == pytest.approx([8, 25, 30], abs=2)
    assert tube[tuple(map(int, pin))] > 0.8
    assert "elevation" in widget.probe.readout.text()


@pytest.mark.parametrize("weighted", [False, True])
def test_neighborhood_is_that_of_the_whole_graph(model, attach, weighted):
    image = rings(160)
    model.add_image(image)
    widget = attach(NAME)
    widget.settings.update({"weighted": weighted})
    widget.probe.pin((80, 70))
    wait(widget)
    type_into(widget.settings["steps"], "3")
    wait(widget)

    graph = cl.cocircularity_graph(
        image, **widget.settings.of(cl.cocircularity_graph), weight_scale=1.0
    )
    pixels, weights = graph.neighborhood((80, 70), 3)
    expected = {tuple(p): 255 + 253 * w for p, w in zip(pixels, weights, strict=True) if w > -1}
    assert shown(widget) == pytest.approx(expected, abs=1.01)
    assert f"{len(expected) - 1:,} neighbors" in widget.probe.readout.text()


def test_it_follows_the_mouse_until_a_click_and_the_inset_says_why(viewer, dock):
    layer = viewer.add_image(np.cos(np.indices((96, 200))[0] / 2))
    widget = dock(NAME)
    mouse = Mouse(widget)
    wait(widget)
    for pixel in (25, 60), (50, 100):
        mouse.hover(layer, pixel)
        assert pins(widget) == []
        assert f"Pixel {pixel}" in widget.probe.readout.text()
    rows, columns = np.ptp(list(shown(widget)), axis=0)
    assert columns > 100 and rows < columns / 5

    mouse.click(layer, (50, 100))
    mouse.hover(layer, (25, 60))
    assert pins(widget) == [[50, 100]] and "Pixel (50, 100)" in widget.probe.readout.text()
    assert fits(widget)
    centers = widget.inset.centers().round().astype(int)
    for offset, words in [
        ((0, 5), "(+0, +5) is accepted"),
        ((1, 4), "misses the common circle by 28.1° (the limit is 5°)"),
        ((-3, 3), "45.0° off the direction (the cone allows 30°)"),
    ]:
        y, x = centers[tuple(np.add(offset, len(centers) // 2))].tolist()
        hover(widget.inset, QPoint(x, y))
        assert words in widget.inset.caption.text() and fits(widget)

    press(widget, "Clear pins")
    widget.jobs.live.value = False
    mouse.hover(layer, (30, 60))
    wait(widget)
    assert len(viewer.layers) == 1 and not widget.inset.isVisible()


@pytest.mark.parametrize("spacing", [(1, 1, 1), (3, 1, 1)])
def test_a_straight_fiber_starts_with_neighbors_in_every_direction(model, attach, spacing):
    shape = np.array([39, 39, 39]) // spacing
    points = (np.moveaxis(np.indices(shape), 0, -1) - shape // 2) * spacing

    def fiber(direction):
        along = points @ direction / np.linalg.norm(direction)
        return np.exp((along**2 - (points**2).sum(axis=-1)) / 8).astype(np.float32)

    model.add_image(fiber([1, 2, 3]), scale=spacing)
    widget = attach(NAME)
    wait(widget)
    options = widget.settings.of(cl.cocircularity_graph)
    for direction in np.random.default_rng(0).normal(size=(60, 3)):
        graph = cl.cocircularity_graph(fiber(direction), spacing=spacing, **options)
        reached = graph.neighborhood(shape // 2).coordinates
        along = points[tuple(reached.T)] @ direction
        assert along.min() < 0 < along.max()


def test_pins_follow_the_frame(model, attach):
    model.add_image(np.stack([rings(), rings().T]), axis_labels=("t", "y", "x"))
    model.dims.set_point(0, 0)
    widget = attach(NAME)
    widget.probe.pin((0, 40, 60))
    wait(widget)
    model.dims.set_point(0, 1)
    assert pins(widget) == [[1, 40, 60]]
    assert {pixel[0] for pixel in shown(widget)} == {1}


def test_match_takes_the_settings_of_the_filter(model, attach):
    model.add_image(rings())
    widget, filtering = attach(NAME), attach("Co-circular filter")
    press(widget, "Match filter")
    assert "first" in wait(widget)
    type_into(filtering.settings["sigma"], "2.5")
    wait(filtering)
    press(widget, "Match filter")
    assert widget.settings["sigma"].value == 2.5
