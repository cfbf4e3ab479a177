"""How widgets end. What would kill the process if it went wrong is in test_walk.py."""

import gc
import threading

import napari
import pytest
from qtpy.compat import isalive
from qtpy.QtCore import QEvent, Qt
from qtpy.QtWidgets import QApplication

from napari_curvilinear.gui.framework.source.source import Source
from napari_curvilinear.gui.paths import PathFilter
from tests.support.gui import WIDGETS, close_panel, press, stripes, until, wait

pytestmark = pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")


def delete(widget):
    widget.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    assert not isalive(widget)


def test_a_panel_that_a_job_thread_collects_is_destroyed_on_the_viewers(viewer, dock):
    threads = []
    widget = dock("Path filter")
    widget.destroyed.connect(
        lambda: threads.append(threading.current_thread()), Qt.ConnectionType.DirectConnection
    )
    close_panel(widget)
    QApplication.processEvents()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)  # napari's dock holds it.
    del widget
    collector = threading.Thread(target=gc.collect)
    collector.start()
    collector.join()
    assert threads == []
    until(lambda: threads, 10)
    assert threads == [threading.main_thread()]


def test_a_closed_panel_that_a_script_holds_can_be_docked_again(viewer, dock):
    viewer.add_image(stripes())
    widget = dock("Path filter")
    close_panel(widget)
    gc.collect()
    wait(widget)
    viewer.window.add_dock_widget(widget)
    press(widget, "Run")
    assert "Done" in wait(widget)


@pytest.mark.parametrize("name", WIDGETS)
def test_a_deleted_widget_no_longer_hears_the_viewer(name, model, attach):
    layer = model.add_image(stripes((14, 26, 30)))
    widget = attach(name)
    widget.run()
    wait(widget)
    delete(widget)
    count = len(model.layers)
    layer.data = stripes((14, 26, 30), seed=1)
    layer.name = "renamed"
    model.dims.set_point(0, 2)
    model.dims.ndisplay = 3
    model.add_image(stripes())
    model.layers.remove("renamed")
    QApplication.processEvents()
    assert len(model.layers) == count


def test_a_job_stops_when_its_widget_is_deleted(model, monkeypatch):
    threads = []

    def endless(source, work):
        threads.append(threading.current_thread())
        while True:
            work.check()

    monkeypatch.setattr(Source, "load", endless)
    model.add_image(stripes())
    widget = PathFilter(model)
    widget.run()
    until(lambda: threads)
    delete(widget)
    threads[0].join(10)
    assert not threads[0].is_alive()


def test_an_older_napari_is_told_in_one_sentence(attach, monkeypatch):
    monkeypatch.setattr(napari, "__version__", "0.5.6")
    for name in WIDGETS:
        with pytest.raises(RuntimeError, match=r"needs napari 0\.6 or later, and this is 0\.5\.6"):
            attach(name)
