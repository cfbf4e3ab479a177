"""The ways of the tutorials, from a dropped file through the menus to a saved number."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import napari_curvilinear as cl
from napari_curvilinear.gui.fibers import FiberGraph
from napari_curvilinear.gui.recipe import RecipeWidget
from napari_curvilinear.gui.study import StudyWidget
from napari_curvilinear.gui.vessels import VesselEnhancement
from tests.support.gui import choose
from tests.support.images import vessel_picture
from tests.support.pages import Page
from tests.support.user import User

pytestmark = pytest.mark.usefixtures("without_plots")


@pytest.fixture
def user(viewer, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return User(viewer)


def tubes(shape, segments, radius=2.5):
    """A noisy volume with a tube around each segment, which is given in the middle plane."""
    points = np.stack(np.indices(shape), -1) - [shape[0] // 2, 0, 0]
    nearest = np.full(shape, np.inf)
    for start, end in np.pad(np.array(segments, float), [(0, 0), (0, 0), (1, 0)]):
        along = np.clip((points - start) @ (end - start) / np.sum((end - start) ** 2), 0, 1)
        offsets = points - start - along[..., None] * (end - start)
        nearest = np.minimum(nearest, np.linalg.norm(offsets, axis=-1))
    noise = np.random.default_rng(0).normal(30, 3, shape)
    return (150 * np.clip(radius + 0.5 - nearest, 0, 1) + noise).astype(np.uint8)


def test_fibers_in_a_ct_scan(user):
    """Three fibers of 100 pixels at 2 µm. One has a gap, which breaks its line."""
    whole = [[(y, 10), (y, 110)] for y in (15, 65)]
    broken = [[(40, 10), (40, 42)], [(40, 78), (40, 110)]]
    cl.write_image(tubes((20, 80, 120), whole + broken), "scan.tif", spacing=(2, 2, 2), unit="µm")
    scan = user.drop("scan.tif")
    graph = user.open("Fiber graph", FiberGraph)
    user.press(graph, "Run")
    assert len(graph.fibers) == 4

    user.viewer.dims.set_point(0, 20)
    user.tab(graph, "Edit")
    user.press(graph, "Join")
    user.click(graph, scan, (10, 40, 42), (10, 40, 78))
    user.tab(graph, "Measure")
    choose(graph.panel.measures.controls.kind, "Tensor grid")
    user.press(graph, "Measure")
    user.tab(graph, "Export")
    user.press(graph, "Save report…")

    (row,) = pd.read_csv("scan_report/summary.csv").to_dict("records")
    assert (row["count"], row["unit"]) == (3, "µm")
    assert row["corrected_mean_length"] == pytest.approx(206, abs=8)  # With their round caps.
    assert row["mean_diameter"] == pytest.approx(10, rel=0.1)
    grid = pd.read_csv("scan_report/tensor_grid.csv")
    assert grid["length"].sum() == pytest.approx(row["total_length"])
    assert grid["tensor_xx"].min() > 0.95
    assert "corrected by hand: 1 of 3" in Page(Path("scan_report/report.html")).text


def test_vessel_density_in_a_folder_of_color_pictures(user):
    """Each vessel is 129 pixels long, in a picture of 130 × 130. Only the TIFF has a unit."""
    Path("eyes").mkdir()
    cl.write_image(vessel_picture((40, 90)), "eyes/a.png")
    cl.write_image(vessel_picture((25, 60, 100), 1), "eyes/b.png")
    cl.write_image(vessel_picture((40, 90), 2), "eyes/c.tif", spacing=4, unit="µm")
    user.drop("eyes/a.png")
    user.press(user.open("Vessel enhancement", VesselEnhancement), "Run")
    user.press(user.panel(VesselEnhancement), "Measure the network…")
    graph = user.panel(FiberGraph)
    shown = graph.fibers.summary

    recipe = user.open("Recipe", RecipeWidget)
    assert "spacing" not in recipe.editor.toPlainText()
    user.press(recipe, "Run on many files…")
    (study,) = recipe.window().findChildren(StudyWidget)
    user.press(study, "Folder…", "eyes")
    user.press(study, "Choose…", "out")

    def start():
        user.press(study, "Start")
        return study.running.status.text()

    assert start() == "3 done, 0 done before, 0 failed."
    summary = pd.read_csv("out/summary.csv")
    assert summary.unit.tolist() == ["px", "px", "µm"]
    expected = np.array([3, 4, 3 / 4]) * 129 / 130**2
    assert summary.length_density.tolist() == pytest.approx(expected, rel=0.05)
    for name in "length_density", "mask_fraction", "junctions":
        assert summary[name][0] == pytest.approx(shown[name])
    assert len(Page(Path("out/index.html")).values("src")) == 3

    # One result is opened, mended and saved where it was.
    user.viewer.layers.clear()
    picture = user.drop("eyes/b.png")
    user.drop("out/b/traced.fibers")
    graph.parent().raise_()
    graph = user.panel(FiberGraph)
    user.tab(graph, "Edit")
    assert not graph.panel.edit.trouble.text()
    user.click(graph, picture, (25, 20))
    user.press(graph, "Delete")
    user.press(graph, "Add")
    user.click(graph, picture, (25, 35), (25, 65))
    table = graph.fibers.table
    added = table.iloc[-1]
    assert added["mean_intensity"] == pytest.approx(table["mean_intensity"].median(), rel=0.1)
    assert "summary follows" in user.press(graph, "Save…", None)
    mended = pd.read_csv("out/summary.csv")
    assert summary.total_length[1] - mended.total_length[1] == pytest.approx(35, abs=5)
    assert pd.read_csv("out/b/fibers.csv")["length"].sum() == pytest.approx(mended.total_length[1])
    assert mended.edited.tolist() == [False, True, False]

    recipe.parent().raise_()
    recipe.editor.setPlainText(recipe.editor.toPlainText().replace("tree = false", "tree = true"))
    user.press(recipe, "Run on many files…")
    study.running.overwrite.native.click()
    assert start() == "2 done, 0 done before, 1 kept as corrected by hand, 0 failed."
    assert pd.read_csv("out/summary.csv").total_length[1] == mended.total_length[1]


def test_a_neuron(user):
    """A trunk of 45 pixels forks into two arms of 52, at 0.5 µm. The trunk has a false twig."""
    fork = (40, 55)
    neuron = [[(40, 10), fork], [fork, (20, 103)], [fork, (60, 103)], [(40, 30), (12, 30)]]
    volume = tubes((20, 80, 120), neuron)
    cl.write_image(volume, "cell.tif", spacing=(0.5, 0.5, 0.5), unit="µm")
    stack = user.drop("cell.tif")
    graph = user.open("Fiber graph", FiberGraph)
    choose(graph.settings["find"], "branching")
    graph.settings["tree"].native.click()
    user.press(graph, "Run")
    assert len(graph.fibers) == 5

    user.viewer.dims.set_point(0, 5)
    user.tab(graph, "Edit")
    user.click(graph, stack, (10, 22, 30))
    user.press(graph, "Delete")
    user.press(graph, "Root")
    user.click(graph, stack, (10, 40, 11))
    table = graph.fibers.table
    assert sorted(table["strahler"]) == [1, 1, 2]
    user.tab(graph, "Measure")
    choose(graph.panel.measures.controls.kind, "Sholl")
    user.press(graph, "Measure")
    user.press(graph, "Save…", "sholl.csv")
    user.tab(graph, "Export")
    choose(graph.panel.exports.format, "Trees")
    user.press(graph, "Save…", "cell.swc")

    sholl = pd.read_csv("sholl.csv").set_index("radius").crossings
    assert set(sholl.loc[3:20]) == {1} and set(sholl.loc[28:45]) == {2}
    nodes = np.loadtxt("cell.swc")
    assert nodes[0, 6] == -1 and nodes[0, 2:5] == pytest.approx([5, 20, 5], abs=1.5)
    steps = nodes[1:, 2:5] - nodes[nodes[1:, 6].astype(int) - 1, 2:5]
    assert np.linalg.norm(steps, axis=1).sum() == pytest.approx((45 + 2 * 52) / 2, rel=0.06)
