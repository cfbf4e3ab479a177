"""Viewers in their real event loop, each in a process of its own that must not die."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

STEPS = 60


@pytest.fixture(params=["PyQt6", "PySide6"])
def binding(request):
    if request.param == "PySide6" and "CURVILINEAR_PYSIDE" not in os.environ:
        pytest.skip("tests/run installs PySide6")
    return request.param


def last_line(binding, *arguments):
    environment = os.environ | {"QT_API": binding.lower()}
    if binding == "PySide6":
        folders = [os.environ["CURVILINEAR_PYSIDE"], os.environ.get("PYTHONPATH")]
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, folders))
    process = subprocess.run(
        [sys.executable, *arguments],
        cwd=Path(__file__).parents[2],
        env=environment,
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert process.returncode == 0, process.stdout[-2000:] + process.stderr
    assert "Traceback" not in process.stderr
    return process.stdout.splitlines()[-1]


def test_a_random_walk(binding):
    said = last_line(binding, "-m", "tests.support.walk", "0", str(STEPS))
    assert said.startswith(f"walked {STEPS} steps under {binding}")
    assert "up to 0 corrections" not in said


RUN_CLOSE_DELETE = """
import napari, qtpy
from tests.support.gui import WIDGETS, open_from_menu, stripes
from tests.support.walk import Walk, drive

def steps(walk):
    for number, name in enumerate(WIDGETS):
        walk.viewer.add_image(stripes())
        open_from_menu(walk.viewer, name)
        yield
        walk.run()
        yield from walk.settle()
        assert walk.close()
        yield
        if number % 2:
            walk.collect_on_a_thread()
        walk.viewer.layers.clear()  # napari collects garbage here.
        yield
    yield from walk.finish()
    print("survived under", qtpy.API_NAME)

viewer = napari.Viewer()
drive(steps(Walk(viewer, 0)))
viewer.close()
"""


STUDY = """
import napari, os, pathlib, qtpy, sys
from napari_curvilinear.gui.study import StudyWidget
from tests.support.gui import close_panel, open_from_menu
from tests.support.study import run, write_images
from tests.support.walk import Walk, drive

def study():
    return viewer.window.main_menu.parent().findChild(StudyWidget)

def steps(walk):
    open_from_menu(viewer, "Study")
    study().model.open(pathlib.Path("out"))
    for tab in 2, 1:
        study().tabs.setCurrentIndex(tab)
        while study().busy:
            yield
    assert len(viewer.layers) == 3
    close_panel(study())
    yield
    walk.collect_on_a_thread()
    viewer.layers.clear()
    yield from walk.finish()
    print("survived under", qtpy.API_NAME)

os.chdir(sys.argv[1])
write_images("in", a=[1, 2])
run()
viewer = napari.Viewer()
drive(steps(Walk(viewer, 0)))
viewer.close()
"""


def test_close_a_study_that_shows_an_image(binding, tmp_path):
    assert last_line(binding, "-c", STUDY, str(tmp_path)) == f"survived under {binding}"


def test_run_close_the_panel_and_delete_the_layers(binding):
    assert last_line(binding, "-c", RUN_CLOSE_DELETE) == f"survived under {binding}"
