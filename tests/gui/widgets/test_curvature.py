import functools

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QSlider

import napari_curvilinear as cl
from napari_curvilinear.gui import curvature
from napari_curvilinear.gui.framework.versions import camera_of
from tests.support.gui import choose, fits, press, type_into, wait
from tests.support.images import noise


@pytest.fixture
def ring():
    """A bright ring, and a speck beside it."""
    distance = np.hypot(*np.indices((70, 80)) - 35)
    image = np.where((distance < 25.5) & (distance > 10.5), 200, 20).astype(np.uint8)
    image[5, 70] = 200
    return image


def test_the_slider_goes_through_the_sizes_and_computes_each_once(viewer, dock, monkeypatch):
    calls = []

    @functools.wraps(cl.curvature_flow)
    def counted(image, size, **options):
        calls.append(size)
        return cl.curvature_flow(image, size, **options)

    image = noise((50, 60), levels=256)
    viewer.add_image(image, name="noise")
    widget = dock("Curvature flow")
    widget.settings.update({"residue": True, "size": 3})
    wait(widget)
    monkeypatch.setattr(curvature, "curvature_flow", counted)
    slider = widget.settings["size"].native.findChild(QSlider)
    right, left = Qt.Key.Key_Right, Qt.Key.Key_Left
    for key, expected in [(right, 4), (right, 5), (left, 4), (left, 3), (left, 2)]:
        QTest.keyClick(slider, key)
        wait(widget)
        flowed = cl.curvature_flow(image, expected)
        assert_array_equal(viewer.layers["noise curvature flow"].data, flowed)
        residue = viewer.layers["noise curvature flow residue"].data
        assert_array_equal(residue, np.abs(image.astype(int) - flowed))
    assert calls == [[4], [5]]
    assert len(viewer.layers) == 3


def test_it_starts_on_what_it_kept_and_what_it_removed(viewer, dock, ring):
    viewer.add_image(ring, name="ring")
    widget = dock("Curvature flow")
    press(widget, "Run")
    wait(widget)
    _, kept, removed = viewer.layers
    assert kept.data[[35, 5], [17, 70]].tolist() == [200, 20]
    assert removed.data[[35, 5], [17, 70]].tolist() == [0, 180]
    assert removed.visible and removed.contrast_limits[1] <= 180
    assert viewer.layers.selection.active.name == kept.name
    assert "Magenta" in widget.key.text() and fits(widget)


def test_each_setting_gives_the_numbers_of_the_function(model, attach):
    image = noise((30, 40), levels=256)
    model.add_image(image)
    widget, options = attach("Curvature flow"), {"size": 3}
    for name, text, value in [
        ("details", "dark", "dark"),
        ("schedule", "alternating", "alternating"),
        ("gradient_limit", "60", 60),
        ("size", "4 2", [4, 2]),
        ("grid", "hexagonal", "hexagonal"),
        ("directions", "facing up-left", [(-1, -1), (1, 1)]),
        ("iterations", "", None),
    ]:
        control, options[name] = widget.settings[name], value
        (type_into if hasattr(control, "field") else choose)(control, text)
        wait(widget)
        assert_array_equal(model.layers[1].data, cl.curvature_flow(image, **options))
    choose(widget.settings["grid"], "square, 4")
    assert "⚠" not in wait(widget)
    type_into(widget.settings["size"], "0")
    assert "size must be at least 1" in wait(widget)


def test_level_lines_before_and_after(model, attach, ring):
    model.add_image(ring, name="ring", contrast_limits=(0, 200))
    widget = attach("Curvature flow")
    choose(widget.settings["overlay"], "level lines")
    assert "gray level 100" in wait(widget)
    before, after = (model.layers[f"ring lines {when}"].data[:, 0] for when in ("before", "after"))
    assert np.abs(before - (5, 70)).max(axis=1).min() < 0.5
    contours = cl.digital_contours(cl.curvature_flow(ring, 3) >= 100)
    assert_array_equal(after, np.concatenate([contour.points() for contour in contours]))

    type_into(widget.settings["level"], "5")
    assert "try another level" in wait(widget)
    assert len(model.layers["ring lines after"].data) == 0


def test_bumps_are_red_and_dents_blue(model, attach, ring, monkeypatch):
    model.add_image(ring, name="ring")
    widget = attach("Curvature flow")
    choose(widget.settings["overlay"], "curvature")
    wait(widget)
    layer = model.layers["ring curvature"]
    outer = np.hypot(*(layer.data[:, 0] - 35).T) > 18
    red, _, blue, _ = layer.edge_color.T
    assert np.all(red[outer] > blue[outer]) and blue[outer].min() < 0.4
    assert np.all(red[~outer] < 0.91) and (blue - red)[~outer].max() > 0.2

    monkeypatch.setattr(curvature, "_MOST_EDGES", 50)
    press(widget, "Run")
    assert "Too many lines" in wait(widget)
    assert "ring curvature" not in model.layers


def test_lines_and_the_hexagonal_grid_are_offered_only_for_planes(model, attach, ring):
    model.add_image(np.stack([ring] * 5), name="stack")
    widget = attach("Curvature flow")
    assert not widget.settings["overlay"].native.isVisibleTo(widget)
    assert "hexagonal" not in widget.settings["grid"].choices
    choose(widget.source.slicewise, "slice by slice")
    choose(widget.settings["grid"], "hexagonal")
    choose(widget.settings["overlay"], "curvature")
    wait(widget)
    assert set(model.layers["stack curvature"].data[:, 0, 0]) == {0, 1, 2, 3, 4}


@pytest.mark.parametrize("row", [300, 301])
def test_a_hexagonal_preview_keeps_the_rows_of_the_whole(model, attach, row):
    image = noise((600, 100), levels=256)
    model.add_image(image)
    widget = attach("Curvature flow")
    widget.preview_pixels = 30_000
    camera_of(model).zoom, camera_of(model).center = 20, (row, 50)
    choose(widget.settings["grid"], "hexagonal")
    assert wait(widget).startswith("Preview")
    preview = model.layers[1]
    (top, left), (height, width) = preview.translate.astype(int), preview.data.shape
    whole = cl.curvature_flow(image, 3, grid="hexagonal")
    assert_array_equal(preview.data, whole[top : top + height, left : left + width])
