"""Correcting traces with the real mouse and keys, on a layer that is scaled, shifted and turned."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest
from scipy import ndimage

from napari_curvilinear.gui.fiber_panel.tabs.closeup import CloseUp
from napari_curvilinear.gui.framework.versions import camera_of
from tests.support.cells import cell, photo
from tests.support.gui import Mouse, choose, press, wait

Key, Modifier = Qt.Key, Qt.KeyboardModifier
UNDO = Key.Key_Z, Modifier.ControlModifier
REDO = Key.Key_Z, Modifier.ControlModifier | Modifier.ShiftModifier
SCALE = 2
DEPTH = 9
"""The plane of a volume that holds the lines."""
ARCH = [(70 - 14 * np.sin(t), 60 - 40 * np.cos(t)) for t in np.linspace(0.3, np.pi - 0.3, 30)]
SEPARATE = [[(12, 10), (12, 45)], [(12, 85), (12, 120)], [(36, 10), (36, 120)], ARCH]
TREE = [[(20, 10), (20, 120)], [(20, 60), (65, 60)]]

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::FutureWarning")


def drawn(lines, ndim):
    axes = np.ones((80, 130), bool)
    for line in lines:
        points = np.concatenate(np.linspace(line[:-1], line[1:], 200))
        axes[tuple(points.round().astype(int).T)] = False
    distances = ndimage.distance_transform_edt(axes)
    if ndim == 3:
        distances = np.hypot(distances, np.arange(2 * DEPTH)[:, None, None] - DEPTH)
    return np.float32(100 * np.clip(2.8 - distances, 0, 1))


class User:
    """Points are given in the plane of the lines."""

    def __init__(self, viewer, dock, lines, view, **settings):
        self.ndim = 2 if view == "2D" else 3
        viewer.window.resize(1080, 480)  # Each paint is in software.
        self.layer = viewer.add_image(
            drawn(lines, self.ndim),
            name="image",
            scale=(SCALE,) * self.ndim,
            translate=(5, 9, -30)[-self.ndim :],
            rotate=20,
        )
        self.widget = dock("Fiber graph")
        self.widget.settings.update({"diameter": 5 * SCALE, **settings})
        self.widget.run()
        wait(self.widget)
        if view == "slice":
            viewer.dims.set_point(0, 5 + SCALE * DEPTH)
        elif view == "3D":
            viewer.dims.ndisplay = 3
            camera_of(viewer).angles = (10, 15, 10)
            viewer.fit_to_view()
        self.widget.model.open_tab("Edit")
        self.mouse = Mouse(self.widget)
        wait(self.widget)

    def pixel(self, point):
        return (DEPTH, *point)[-self.ndim :]

    def click(self, *points, **how):
        for point in points:
            self.mouse.click(self.layer, self.pixel(point), **how)
            status = wait(self.widget)
        return status

    def key(self, key, modifier=Modifier.NoModifier):
        QTest.keyClick(self.mouse.canvas, key, modifier)
        return wait(self.widget)

    def press(self, text):
        press(self.widget, text)
        return wait(self.widget)

    def menu(self, point, text):
        self.click(point, right=True)
        menu = self.widget.panel.tools.menu
        assert menu.isVisible()
        (action,) = (a for a in menu.actions() if a.text().startswith(text))
        QTest.mouseClick(menu, Qt.MouseButton.LeftButton, pos=menu.actionGeometry(action).center())
        return wait(self.widget)

    @property
    def table(self):
        return self.widget.fibers.table

    def has(self, *lengths):
        """The table, the summary and the layers all show lines of these lengths in pixels."""
        assert_allclose(sorted(self.table["length"] / SCALE), sorted(lengths), atol=5)
        assert self.widget.panel.table.model().rowCount() == len(lengths)
        assert self.widget.panel.summary.count.text().startswith(f"{len(lengths)} ")
        vectors = self.widget.model.lines.data[:, 1]
        total = np.linalg.norm(vectors, axis=1).sum() * SCALE
        assert total == pytest.approx(self.table["length"].sum(), rel=0.02)
        assert len(self.widget.model.overlay.nodes.data) == len(self.widget.fibers.nodes)
        return True


@pytest.mark.parametrize("view", ["2D", "slice", "3D"])
def test_every_edit_and_back(viewer, dock, view, monkeypatch):
    monkeypatch.setattr(CloseUp, "update", lambda _: None)  # Its plots would double the time.
    user = User(viewer, dock, SEPARATE, view)
    traced = user.table
    assert user.has(38, 38, 113, 84) and not traced["edited"].any()

    user.click(ARCH[15])
    assert user.key(Key.Key_Delete) == "Deleted 1 fiber."
    assert user.has(38, 38, 113)

    user.press("Add")
    user.click(ARCH[0], ARCH[-1])
    assert user.has(38, 38, 113, 82)
    assert user.widget.fibers.centerlines[-1][:, -2].min() == pytest.approx(56, abs=1.5)
    assert user.table["diameter"].iloc[-1] == pytest.approx(traced["diameter"].mean(), rel=0.15)

    user.key(Key.Key_K)
    user.click((36, 80))
    assert user.has(38, 38, 72, 42, 82)

    user.menu((36, 100), "Delete")
    user.key(Key.Key_E)
    user.click((36, 80), (36, 110))
    assert user.has(38, 38, 102, 82)

    user.press("Join")
    user.click((12, 46), (12, 84))
    assert user.has(113, 102, 82) and user.table["edited"].all()

    center = camera_of(viewer).center
    user.key(Key.Key_L)
    user.mouse.drag(user.layer, *map(user.pixel, [(4, 20), (44, 20), (44, 34), (4, 34)]))
    assert wait(user.widget) == "Selected 2 fibers."
    assert_allclose(camera_of(viewer).center, center)
    user.press("Delete")
    assert user.has(82)
    edited = user.table

    for _ in range(6):  # Keys may come faster than the edits are done.
        QTest.keyClick(user.mouse.canvas, *UNDO)
    assert user.key(*UNDO) == "Undid deleting 1 fiber."
    assert user.key(*UNDO) == "There is nothing to undo."
    pd.testing.assert_frame_equal(user.table, traced)
    assert user.has(38, 38, 113, 84)
    user.press("Redo")
    for _ in range(6):
        QTest.keyClick(user.mouse.canvas, *REDO)
    wait(user.widget)
    pd.testing.assert_frame_equal(user.table, edited)

    # The same for a network, whose edits make and undo junctions.
    user.layer.data = drawn(TREE, user.ndim)
    user.widget.settings.update({"find": "branching_network"})
    user.widget.run()
    assert "The former lines are kept in image fibers" in wait(user.widget)
    assert user.has(50, 60, 45)
    user.key(Key.Key_Escape)
    user.click((50, 60))
    user.key(Key.Key_Backspace)
    assert user.has(113)
    user.menu((64, 60), "Add a line")
    user.click((20, 60))
    summary = user.widget.panel.summary
    assert user.has(50, 60, 45)
    assert (summary.figures.shown["Junctions"], summary.others.shown["Tips"]) == ("1", "3")
    user.press("Root")
    user.click((20, 118))
    first = user.table[user.table["parent"] < 0]
    assert first["strahler"].tolist() == [2] and first["length"].item() > 55 * SCALE
    nodes = user.widget.model.overlay.nodes
    assert_allclose(nodes.data[nodes.face_color[:, 1] < 0.5], [user.pixel((20, 120))], atol=3)


def test_selecting_reviewing_and_whose_keys_they_are(viewer, dock):
    user = User(viewer, dock, [*SEPARATE, [(20, 65), (33, 65)]], "2D", min_length=20)
    widget = user.widget
    user.click((12, 30))
    user.click((12, 100), shift=True)
    assert len(widget.panel.table.rows) == 2
    assert user.key(Key.Key_J).startswith("Joined")
    user.menu((76, 5), "Undo the join")
    assert len(user.table) == 5

    # A click on an end says why, and one line is shown straightened.
    status = user.click((36, 120))
    (row,) = widget.model.overlay.selected
    assert status == user.widget.fibers.why_end(user.table["id"][row], (36, 120))
    along = widget.panel.edit.closeup.plot.figure.axes[0].images[0].get_array().data
    assert np.median(along[len(along) // 2]) > 90 and np.median(along[0]) < 10

    # The camera goes to each doubt in turn, and an accepted one is gone.
    places = user.widget.fibers.doubtful_places()
    assert len(places) > 1
    for key, number in (Key.Key_N, 0), (Key.Key_N, 1), (Key.Key_P, 0):
        user.key(key)
        seen = user.layer.world_to_data(camera_of(viewer).center[-2:])
        assert widget.panel.edit.doubt.text().startswith(f"{number + 1} of the worst ")
        as_bad = places[places["doubt"] == places["doubt"][number]]
        assert np.abs(as_bad[["y", "x"]] - seen).max(axis=1).min() < 1
    user.key(Key.Key_Return)
    assert len(user.widget.fibers.doubtful_places()) == len(places) - 1
    viewer.fit_to_view()

    QTest.keyPress(user.mouse.canvas, Key.Key_H)
    assert widget.model.lines.opacity == 0
    QTest.keyRelease(user.mouse.canvas, Key.Key_H)
    assert widget.model.lines.opacity == 1

    # Escape gives up the first click, then the tool.
    user.key(Key.Key_A)
    user.click((50, 10))
    user.key(Key.Key_Escape)
    assert (widget.panel.tools.tool, widget.panel.tools.first_click) == ("Add", None)
    user.click((50, 10))
    assert "same pixel" in user.click((50, 10)) and len(user.table) == 5
    user.key(Key.Key_J)
    assert "same end" in user.click((36, 120), (36, 110)) and not user.table["edited"].any()
    user.key(Key.Key_Escape)

    # Rows of the table can be deleted, but a layer that is being painted keeps its undo.
    widget.model.open_tab("Table")
    table = widget.panel.table
    for row, modifier in (0, Modifier.NoModifier), (2, Modifier.ShiftModifier):
        place = table.visualRect(table.model().index(row, 1)).center()
        QTest.mouseClick(table.viewport(), Qt.MouseButton.LeftButton, modifier, place)
    QTest.keyClick(table, Key.Key_Delete)
    assert wait(user.widget) == "Deleted 3 fibers."
    labels = viewer.add_labels(np.zeros((80, 130), np.uint8))
    labels.paint((5, 5), 1)
    user.key(*UNDO)
    assert not labels.data.any() and len(user.table) == 2


def test_a_slab_and_neighbors_hide_lines_from_the_eye_only(viewer, dock):
    user = User(viewer, dock, SEPARATE, "3D")
    user.layer.rotate = 0
    viewer.fit_to_view()
    focus = user.widget.panel.view.focus

    def is_drawn(point):
        wait(user.widget)
        at = user.mouse.at(user.layer, user.pixel(point))
        return viewer.screenshot(flash=False)[at.y(), at.x(), :3].any()

    choose(focus["show"], "a slab")
    focus.update({"across": "y", "position": 45, "thickness": 20})
    assert (is_drawn((36, 30)), is_drawn((12, 30))) == (True, False)
    user.click((12, 30))
    assert len(user.widget.model.overlay.selected) == 0
    user.key(Key.Key_A)
    assert user.click((12, 30)).startswith("Nothing there")
    assert user.click((36, 20), (36, 60)) == "Added a fiber."
    user.key(*UNDO)
    user.key(Key.Key_S)
    user.widget.panel.table.selectRow(int(user.table["start_y"].argmin()))
    user.widget.model.select()
    assert (is_drawn((36, 30)), is_drawn((12, 30))) == (False, True)

    focus.update({"show": "neighbors", "reach": 5.5})
    user.widget.model.select()
    wait(user.widget)
    assert len(user.layer.experimental_clipping_planes) == 0
    user.click((12, 30))
    lines = user.widget.model.lines
    assert set(lines.data[:, 0, 1].round()) == {12, 36} and lines.data[:, 0, 2].max() > 110
    assert len(user.widget.model.overlay.nodes.data) == 4 and len(user.table) == 4
    viewer.window.remove_dock_widget(user.widget)
    assert len(viewer.layers["image fiber ends"].data) == 8


@pytest.mark.parametrize("perspective", [0, 70])
def test_a_lasso_takes_the_lines_that_are_drawn_within_it(viewer, dock, perspective):
    user = User(viewer, dock, SEPARATE, "3D")
    camera = camera_of(viewer)
    camera.angles = (0, 50, 25)
    camera.perspective = perspective
    wait(user.widget)
    view = user.mouse.canvas._vispy_canvas.central_widget.children[0]
    to_canvas = view.transform * view.scene.transform

    def on_canvas(pixel):
        mapped = to_canvas.map(user.layer.data_to_world(pixel)[::-1])
        return QPoint(*np.rint(mapped[:2] / mapped[3]).astype(int).tolist())

    for row, line in enumerate(user.widget.fibers.centerlines):
        # The loop has a tail without area, so that it ends on a ray far from the line.
        middle = on_canvas(line[len(line) // 2])
        loop = [middle + QPoint(*step) for step in [(-4, -4), (4, -4), (4, 4), (-4, 4)]]
        user.key(Key.Key_L)
        user.mouse.drag_over(*loop, loop[0], QPoint(1, 1))
        wait(user.widget)
        assert user.widget.model.overlay.selected.tolist() == [row]


def test_after_vessel_enhancement_edits_follow_the_photograph(viewer, dock):
    grain = np.random.default_rng(0).normal(0, 2, (80, 130))
    photograph = np.uint8((200 - drawn(SEPARATE, 2) + grain)[..., None] * [0.5, 1, 0.3])
    layer = viewer.add_image(photograph, name="eye")
    vessels = dock("Vessel enhancement")
    press(vessels, "Run")
    wait(vessels)
    vessels.jobs.live.value = False
    mask = viewer.layers["eye vessel mask"]
    mask.data = mask.data * (np.arange(80) < 45)[:, None]  # It misses the arch.
    graph = dock("Fiber graph")
    press(vessels, "Measure the network…")
    wait(graph)
    assert_allclose(graph.fibers.table["mean_intensity"], [100] * 3, atol=8)

    viewer.layers.remove(mask.name)
    graph.model.open_tab("Edit")
    wait(graph)
    press(graph, "Add")
    for point in ARCH[0], ARCH[-1]:
        Mouse(graph).click(layer, point)
        wait(graph)
    added = graph.fibers.table.iloc[-1]
    assert graph.fibers.centerlines[-1][:, 0].min() == pytest.approx(56, abs=1.5)
    assert added["mean_intensity"] == pytest.approx(100, abs=8)
    assert added["diameter"] == pytest.approx(graph.fibers.table["diameter"][0], rel=0.15)


@pytest.mark.parametrize("view", ["2D", "3D"])
def test_somata_are_unmarked_marked_and_kept(viewer, dock, view, monkeypatch):
    monkeypatch.setattr(CloseUp, "update", lambda _: None)
    shape = (2 * DEPTH, 80, 130)[-2 if view == "2D" else 0 :]
    left, right = [(DEPTH, 40, x)[-len(shape) :] for x in (32, 98)]
    scene = sum(cell(shape, center, 8, [0, 2, 4], 28, width=1.6) for center in (left, right))
    monkeypatch.setitem(globals(), "drawn", lambda *_: photo(scene.clip(0, 1), 0.6))
    user = User(viewer, dock, [], view, find="branching_network", diameter=3 * SCALE)

    def somata():
        disks = user.widget.model.overlay.nodes.size > 10
        assert disks.sum() == len(user.widget.fibers.somata)
        return sorted((user.widget.fibers.somata["x"] / SCALE).round())

    assert somata() == [32, 98]
    user.press("Soma")
    user.click((42, 30))
    assert somata() == [98]
    assert user.widget.fibers.summary["junctions"] == 1
    user.click((42, 30))
    assert somata() == [32, 98]
    user.menu((40, 118), "Keep only this cell")
    assert somata() == [98]
    assert len(user.table) == 3
    user.key(*UNDO)
    assert somata() == [32, 98]
