"""Teaching the detector with the real mouse."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from qtpy.QtWidgets import QFileDialog

import napari_curvilinear as cl
from tests.support.catheters import COLUMNS, scene, shorten_teaching
from tests.support.gui import Mouse, choose, press, wait

FIRST, NEXT = scene(0), scene(1)
BETWEEN = (0, 10), (30, 38), (58, 66), (86, 95)
"""The rows in which the catheters cross no vessel."""
LEARN = "Learn from my corrections"


@pytest.fixture(autouse=True)
def _quickly(monkeypatch):
    shorten_teaching(monkeypatch, 50)


def pressed(widget, text):
    press(widget, text)
    return wait(widget)


def shown(viewer, ending):
    """The one visible layer of a kind."""
    (layer,) = (x for x in viewer.layers if x.visible and ending in x.name)
    return layer


def has_learned(truth, mask):
    vessels, catheters = truth.shares(np.asarray(mask) > 0)
    return vessels > 0.8 and catheters < 0.2


def test_painting_teaches_for_the_rest_and_for_the_next_image(viewer, dock, tmp_path, monkeypatch):
    viewer.add_image(FIRST.image, name="first")
    widget = dock("Vessel enhancement")
    assert not widget.teaching.actions_form.isVisible()
    pressed(widget, "Run")
    assert "no corrections" in pressed(widget, LEARN)

    painted = shown(viewer, "mask")
    before = painted.data.copy()
    viewer.layers.selection.active = painted
    painted.mode, painted.brush_size = "erase", 13
    Mouse(widget).drag(painted, (1, COLUMNS[0]), (36, COLUMNS[0]))
    painted.mode, painted.brush_size = "paint", 3
    ends = [(FIRST.vessels[:, x].argmax() + 1, x) for x in (COLUMNS[0] - 8, COLUMNS[0] + 8)]
    Mouse(widget).drag(painted, *ends)
    Mouse(widget).click(painted, (90, 85))
    corrected = painted.data.copy()
    touched = corrected != before
    assert corrected[90, 85] and touched.sum() > 250

    press(widget, LEARN)
    assert pressed(widget, "Cancel") == "Canceled." and widget.teaching.detector is None
    pressed(widget, LEARN)
    assert has_learned(FIRST, shown(viewer, "mask").data)
    assert_array_equal(shown(viewer, "mask").data[touched], corrected[touched])
    assert_array_equal(painted.data, corrected)

    pressed(widget, "Use built-in")
    assert_array_equal(shown(viewer, "mask").data[touched], corrected[touched])
    assert_array_equal(shown(viewer, "mask").data[:, 45:70], before[:, 45:70])
    choose(widget.teaching.choice, "taught on 1 image")
    wait(widget)

    viewer.add_image(NEXT.image, name="next")
    choose(widget.source.choice.box, "next")
    pressed(widget, "Run")
    mask = viewer.layers["next vessel mask"].data
    assert has_learned(NEXT, mask)
    assert_array_equal(dock("Recipe").recipe.run(NEXT.image).data, mask)

    widget.parent().raise_()
    choose(widget.teaching.checked.box, "the whole image")
    pressed(widget, LEARN)
    assert widget.teaching.detector.images == 2
    path = str(tmp_path / "lab.detector")
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (path, ""))
    pressed(widget, "Save…")
    assert cl.Detector.read(path) == widget.teaching.detector


@pytest.mark.parametrize("route", ["Fiber graph", "Vessel enhancement"])
def test_mended_lines_teach_and_stay(viewer, dock, route):
    image = viewer.add_image(FIRST.image, name="first")
    widget = dock("Fiber graph")
    if route == "Fiber graph":
        choose(widget.settings["find"], "branching")
        pressed(widget, "Run")
    else:
        vessels = dock(route)
        pressed(vessels, "Run")
        press(vessels, "Measure the network…")
        wait(widget)
    assert widget.fibers.summary["junctions"] >= 9

    widget.model.open_tab("Edit")
    mouse = Mouse(widget)
    for rows in BETWEEN:
        mouse.click(image, (np.mean(rows), COLUMNS[0]))
        wait(widget)
        assert pressed(widget, "Delete").startswith("Deleted")
    pressed(widget, "Add")
    for point in (91, 78), (91, 92):
        mouse.click(image, point)
        wait(widget)
    mended = widget.fibers
    drawn = mended.centerlines[-1]

    pressed(widget, LEARN)
    assert widget.fibers.settings["detector"]["id"] == widget.teaching.detector.id
    assert len(widget.fibers) == 4 and widget.fibers.summary["junctions"] == 0
    assert any(np.array_equal(drawn, line) for line in widget.fibers.centerlines)
    assert shown(viewer, "branches").unique_id == widget.model.lines.unique_id

    pressed(widget, "Use built-in")
    assert "detector" not in widget.fibers.settings
    for name in "total_length", "junctions":
        assert widget.fibers.summary[name] == pytest.approx(mended.summary[name], rel=0.03)
