"""A recipe on many files, from the Recipe widget."""

import shlex
import threading

import pytest
from qtpy.QtGui import QDesktopServices
from qtpy.QtWidgets import QApplication, QFileDialog

import napari_curvilinear as cl
from napari_curvilinear.batch import folder
from tests.support.command import curvilinear
from tests.support.gui import press, stripes, until


@pytest.fixture
def panel(attach, tmp_path, monkeypatch):
    (images := tmp_path / "my images").mkdir()
    for name in "a", "b", "c":
        cl.write_image(stripes(), images / f"{name}.tif")
    widget = attach("Recipe")
    widget.folder_run.expand(animate=False)
    QApplication.processEvents()
    for button, path in ("Folder…", images), ("Output folder…", tmp_path / "out"):
        monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_, path=path: str(path))
        press(widget, button)
    return widget


def finish(widget, button):
    press(widget, button)
    until(lambda: not widget.folder_run.runner.busy)
    return widget.folder_run.status.text()


def test_a_run_lists_its_failures_opens_its_index_and_shows_its_command(
    panel, tmp_path, monkeypatch
):
    assert "no recipe yet" in finish(panel, "Start")
    (tmp_path / "my images" / "b.tif").write_text("not an image")
    (tmp_path / "my images" / "c.tif").unlink()
    panel.editor.setPlainText(cl.Recipe([{"operator": "trace_fibers"}]).to_toml())
    assert finish(panel, "Start").startswith("1 done, 0 done before, 1 failed")
    assert "Failed" in panel.folder_run.log.toPlainText()

    opened = []
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: opened.append(url.toLocalFile()))
    press(panel, "Open results")
    assert opened == [str(tmp_path / "out" / "index.html")]
    _, *words = shlex.split(panel.folder_run.command.text())
    assert "0 done, 1 done before, 1 failed" in curvilinear(*words, code=1)


def test_a_stopped_run_resumes_and_a_stop_is_no_failure(panel, tmp_path, monkeypatch):
    reached = threading.Event()
    stopped = threading.Event()
    process = folder.process

    def slow(steps, image, *rest):
        if image.name == "c.tif":
            reached.set()
            stopped.wait(60)
        return process(steps, image, *rest)

    monkeypatch.setattr(folder, "process", slow)
    panel.editor.setPlainText(cl.Recipe([{"operator": "tophat", "radius": 3}]).to_toml())
    press(panel, "Start")
    until(reached.is_set)
    press(panel, "Stop")
    stopped.set()
    assert finish(panel, "Resume") == "1 done, 2 done before, 0 failed."
    assert "Failed" not in panel.folder_run.log.toPlainText()
    assert sorted(path.name for path in (tmp_path / "out").glob("*.tif")) == [
        "a.tif",
        "b.tif",
        "c.tif",
    ]
