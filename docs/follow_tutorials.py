"""The tutorials' steps in a real viewer. make_pictures.py runs them, and saves what they show."""

import contextlib
import os
import subprocess
import tempfile
from pathlib import Path

import napari
import numpy as np
from PIL import Image
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest

from napari_curvilinear.gui.fibers import FiberGraph
from napari_curvilinear.gui.study import StudyWidget
from tests.support.command import COMMAND
from tests.support.gui import Mouse, choose, open_from_menu, panels, type_into, until, wait
from tests.support.user import User


def ct(user, shoot):
    user.drop("ct.tif")
    graph = user.open("Fiber graph", FiberGraph)
    user.press(graph, "Run")
    shoot("ct-traced")
    user.tab(graph, "Edit")
    user.press(graph, "Next doubt")
    shoot("ct-review")
    user.press(graph, "Looks right")
    QTest.keyClick(Mouse(graph).canvas, Qt.Key.Key_Escape)
    user.tab(graph, "Measure")
    choose(graph.panel.measures.controls.kind, "Corrected lengths")
    user.viewer.dims.ndisplay = 3
    user.viewer.layers["ct"].visible = False
    user.viewer.scene.camera.set_view_direction((-1, 0.35, -0.45), (0, -1, 0))
    user.viewer.fit_to_view()
    shoot("ct-lengths")
    user.tab(graph, "Export")
    user.press(graph, "Save figure…", "fibers.png")
    shoot("ct-figure", "fibers.png")
    user.press(graph, "Save report…")
    assert Path("ct_report/report.html").exists()


def mat(user, shoot):
    user.drop("mat.tif")
    graph = user.open("Fiber graph", FiberGraph)
    user.press(graph, "Run")
    user.tab(graph, "Measure")
    choose(graph.panel.measures.controls.kind, "Diameters")
    shoot("mat-traced")
    user.tab(graph, "Export")
    user.press(graph, "Save report…")
    shoot("mat-figure", "mat_report/diameters.png")


def study(user, shoot):
    user.drop("study/control/control1.tif")
    graph = user.open("Fiber graph", FiberGraph)
    choose(graph.settings["find"], "branching")
    user.press(graph, "Run")
    open_from_menu(user.viewer, "Study")
    (widget,) = graph.window().findChildren(StudyWidget)
    wait(widget)
    user.press(widget, "Choose…", "results")
    user.press(widget, "Folder…", "study")
    user.press(widget, "Start")
    user.tab(widget, "Review")
    listing = widget.review.list
    (item,) = listing.findItems("treated1.tif", Qt.MatchFlag.MatchExactly)
    place = listing.visualItemRect(item).center()
    QTest.mouseClick(listing.viewport(), Qt.MouseButton.LeftButton, pos=place)
    shoot("study-review")
    user.press(widget, "Mend")
    wait(graph)
    for line in graph.fibers.select(graph.fibers.table.diameter < 3.5).centerlines:
        user.click(graph, user.viewer.layers["treated1"], line[len(line) // 2])
        user.press(graph, "Delete")
    until(lambda: item.text(2) == "corrected")
    widget.parent().raise_()
    user.press(widget, "Learn and run the rest again")
    user.tab(widget, "Review")
    assert (widget.model.study.table["components"] < 4).all()
    user.tab(widget, "Compare")
    shoot("study-compare")
    user.press(widget, "Save…", "density.png")
    shoot("study-figure", "density.png")


def neuron(user, shoot):
    user.drop("neuron.tif")
    graph = user.open("Fiber graph", FiberGraph)
    choose(graph.settings["find"], "branching")
    graph.settings["tree"].native.click()
    user.press(graph, "Run")
    user.viewer.dims.ndisplay = 3
    user.tab(graph, "Measure")
    choose(graph.panel.measures.controls.kind, "Sholl")
    type_into(graph.panel.measures.controls.settings["sholl_step"], "5")
    user.press(graph, "Measure")
    shoot("neuron-sholl")
    user.tab(graph, "Export")
    choose(graph.panel.exports.format, "Trees")
    user.press(graph, "Save…", "neuron.swc")
    user.press(graph, "Save report…")
    shoot("neuron-figure", "neuron_report/sholl.png")


def movie(user, shoot):
    user.drop("movie.tif")
    graph = user.open("Fiber graph", FiberGraph)
    choose(graph.source.frames, "all frames")
    user.press(graph, "Run")
    user.tab(graph, "Track")
    row = np.flatnonzero(graph.model.overlay.scene.part_of_row == user.viewer.dims.current_step[0])[
        0
    ]
    user.click(graph, graph.model.lines, graph.model.overlay.middle_of(row))
    shoot("movie")
    user.press(graph, "Save tracks…", "tracks.csv")
    user.tab(graph, "Export")
    user.press(graph, "Save report…")
    shoot("movie-figure", "movie_report/tracks.png")


TUTORIALS = ct, mat, study, neuron, movie


def follow(tutorial, save):
    """In an empty folder, with the sample of the tutorial's name."""

    def shoot(name, file=None):
        if file is None:
            QTest.qWait(1500)
            until(lambda: not any(panel.busy for panel in panels(viewer)))
            QTest.qWait(500)
            picture = viewer.window.screenshot(flash=False)
        else:
            image = Image.open(file).convert("RGB")
            image.thumbnail((640, 640))
            picture = np.asarray(image)
        save(picture, f"tutorial-{name}")

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        os.environ["CURVILINEAR_RECOVERY"] = folder
        subprocess.run([*COMMAND, "sample", tutorial.__name__], check=True)
        viewer = napari.Viewer()
        viewer.window.resize(1280, 760)
        tutorial(User(viewer), shoot)
        viewer.close()
