"""A study by mouse."""

import gc
import shlex
import shutil
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from npe2 import PluginManager
from qtpy.QtCore import Qt
from qtpy.QtGui import QDesktopServices
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QFileDialog
from scipy import stats

import napari_curvilinear as cl
from napari_curvilinear.batch import folder
from napari_curvilinear.gui.fibers import FiberGraph
from napari_curvilinear.gui.study import StudyWidget
from tests.support.command import curvilinear
from tests.support.gui import (
    MANIFEST,
    PLUGIN,
    Mouse,
    choose,
    open_from_menu,
    press,
    type_into,
    until,
    wait,
)
from tests.support.pages import Page
from tests.support.study import TRACE, bars, run, write_images

pytestmark = pytest.mark.usefixtures("without_plots")
LEFT = Qt.MouseButton.LeftButton


@pytest.fixture
def answer(tmp_path, monkeypatch):
    """Press a button, and answer its dialog."""
    monkeypatch.chdir(tmp_path)

    def answer(widget, button, path):
        path = str(Path(path).absolute())
        monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: path)
        for dialog in "getOpenFileName", "getSaveFileName":
            monkeypatch.setattr(QFileDialog, dialog, lambda *_: (path, ""))
        press(widget, button)
        return wait(widget)

    return answer


@pytest.fixture
def opened(monkeypatch):
    paths = []
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: paths.append(url.toLocalFile()))
    return paths


def tab(widget, title):
    bar = widget.tabs.tabBar()
    index = [bar.tabText(n) for n in range(bar.count())].index(title)
    QTest.mouseClick(bar, LEFT, pos=bar.tabRect(index).center())
    wait(widget)


def look_at(widget, name):
    listing = widget.review.list
    (item,) = listing.findItems(name, Qt.MatchFlag.MatchExactly)
    listing.scrollToItem(item)
    QTest.mouseClick(listing.viewport(), LEFT, pos=listing.visualItemRect(item).center())
    wait(widget)
    return item


def finish(widget, button):
    press(widget, button)
    wait(widget)
    return widget.running.status.text()


def test_two_groups_a_correction_an_exclusion_and_a_restart(
    make_napari_viewer_proxy, answer, opened
):
    def started():
        viewer = make_napari_viewer_proxy(show=True)
        viewer.window.resize(1100, 640)
        open_from_menu(viewer, "Study")
        (widget,) = viewer.window.main_menu.parent().findChildren(StudyWidget)
        return viewer, widget

    if PLUGIN not in PluginManager.instance():
        PluginManager.instance().register(MANIFEST)
    write_images("in", control=[1, 2, 3], treated=[4, 5, 6])
    cl.Recipe([TRACE]).write("r.toml")
    viewer, study = started()
    for button, path in ("Choose…", "out"), ("Load…", "r.toml"), ("Folder…", "in"):
        answer(study, button, path)
    assert finish(study, "Start") == "6 done, 0 done before, 0 failed."

    tab(study, "Review")
    assert len(viewer.layers) == 3
    item = look_at(study, "bars3.tif")
    press(study, "Mend")
    (graph,) = study.window().findChildren(FiberGraph)
    wait(graph)
    Mouse(graph).click(viewer.layers["bars3"], (17, 20))
    wait(graph)
    press(graph, "Delete")
    until(lambda item=item: item.text(2) == "corrected")
    assert graph.panel.edit.state.text() == "No unsaved edits."
    study.parent().raise_()
    item = look_at(study, "bars6.tif")
    press(study, "Exclude")
    assert "Say why" in wait(study)
    type_into(study.review.reason, "out of focus")
    press(study, "Exclude")
    wait(study)
    wait(graph)
    assert item.text(2) == "excluded" and all("bars6" in layer.name for layer in viewer.layers)
    viewer.close()
    del study, graph, item
    gc.collect()

    viewer, study = started()
    answer(study, "Choose…", "out")
    assert "1 corrected, 1 excluded" in study.overview.text()
    table = pd.read_csv("out/summary.csv")
    assert table["count"].tolist() == [1, 2, 2, 4, 5, 6] and table.edited.tolist().index(True) == 2
    assert table.reason.dropna().to_dict() == {5: "out of focus"}
    tab(study, "Compare")
    choose(study.comparing.figure, "Total length")
    answer(study, "Save…", "comparison.csv")
    (row,) = pd.read_csv("comparison.csv").itertuples()
    wanted = stats.ttest_ind(table.total_length[3:5], table.total_length[:3], equal_var=False)
    assert (row.p_value, row.low, row.high) == pytest.approx(
        (wanted.pvalue, *wanted.confidence_interval())
    )
    words = study.comparing.words.text()
    assert f"p = {wanted.pvalue:#.3g}; n = 2 and 3" in words
    press(study, "Index page")
    wait(study)
    assert words in Page(Path(*opened)).text
    choose(study.comparing.figure, "Distribution of diameter")
    answer(study, "Save…", "plot.svg")
    assert "treated" in Path("plot.svg").read_text()


@pytest.mark.parametrize(
    ("axes", "shape", "more"),
    [
        ("YXS", (72, 48, 3), {}),
        ("TCYX", (2, 2, 72, 48), {}),
        ("ZYX", (2, 72, 48), {"slicewise": True}),
    ],
)
def test_an_edit_goes_to_the_file_of_its_part_and_undo_leaves_no_mark(
    attach, model, answer, axes, shape, more
):
    image = np.broadcast_to(bars(2)[..., None] if "S" in axes else bars(2), shape)
    cl.write_image(image, "a.tif", axes=axes, spacing=0.5, unit="µm")
    run("a.tif", step=TRACE | more)
    study = attach("Study")
    answer(study, "Choose…", "out")
    tab(study, "Review")
    assert model.layers["a"].data.shape == shape and not study.status.text()
    graph = attach("Fiber graph")
    wait(graph)
    graph.model.select([len(graph.fibers) - 1])
    graph.model.open_tab("Edit")
    press(graph, "Delete")
    until(lambda: "1 corrected" in study.overview.text())
    *others, last = cl.Study("out").table["count"]
    assert last == 1 and set(others) <= {2}
    press(graph, "Undo")
    until(lambda: "0 corrected" in study.overview.text())
    wait(study)


def test_a_sheet_a_report_and_lines_whose_image_is_gone(attach, model, answer, opened):
    write_images("in", a=[1, 2])
    run()
    shutil.rmtree("in")
    study = attach("Study")
    answer(study, "Choose…", "out")
    tab(study, "Compare")
    assert "one group" in study.comparing.words.text()
    Path("s.csv").write_text("file;group\nother;x")
    assert "names none of the images" in answer(study, "Sheet…", "s.csv")
    Path("s.csv").write_text("file;group\nbars1;x\nbars2;y")
    answer(study, "Sheet…", "s.csv")
    assert "y minus x" in study.comparing.words.text()
    tab(study, "Review")
    assert "image is not shown" in study.status.text() and len(model.layers) == 2
    assert "nothing to learn from" in finish(study, "Learn and run the rest again")
    tab(study, "Review")
    finish(study, "Report")
    assert Path(*opened).with_name("overlay.png").exists()


@pytest.fixture
def panel(attach, answer):
    write_images(".", **{"my images": [1, 2, 3]})
    widget = attach("Study")
    answer(widget, "Folder…", "my images")
    answer(widget, "Choose…", "out")
    return widget


def test_a_run_lists_its_failures_and_shows_its_command_and_follows_others(panel):
    assert "no recipe yet" in finish(panel, "Start")
    Path("my images/bars2.tif").write_text("not an image")
    panel.running.use(cl.Recipe([TRACE]))
    assert finish(panel, "Start").startswith("2 done, 0 done before, 1 failed")
    assert "Failed" in panel.running.log.toPlainText()
    _, *words = shlex.split(panel.running.command.text())
    assert "0 done, 2 done before, 1 failed" in curvilinear(*words, code=1)
    curvilinear("study", "out", "--exclude", "bars1", "torn")
    until(lambda: "1 excluded" in panel.overview.text())


def test_a_stopped_run_resumes_and_a_stop_is_no_failure(panel, monkeypatch):
    reached = threading.Event()
    stopped = threading.Event()
    process = folder.process

    def slow(steps, image, *rest):
        if image.name == "bars3.tif":
            reached.set()
            stopped.wait(60)
        return process(steps, image, *rest)

    monkeypatch.setattr(folder, "process", slow)
    panel.running.use(cl.Recipe([{"operator": "tophat", "radius": 3}]))
    press(panel, "Start")
    until(reached.is_set)
    press(panel, "Stop")
    stopped.set()
    assert finish(panel, "Resume") == "1 done, 2 done before, 0 failed."
    assert "Failed" not in panel.running.log.toPlainText()
    assert len(list(Path("out").glob("*.tif"))) == 3
