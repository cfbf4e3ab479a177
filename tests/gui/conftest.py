"""Viewers and widgets. Both kinds of viewer complain of any use of napari's private API."""

import pytest
from napari.components import ViewerModel
from napari.utils._proxies import PublicOnlyProxy
from npe2 import PluginManager
from npe2.manifest.utils import import_python_name
from qtpy.compat import isalive
from qtpy.QtCore import QEvent
from qtpy.QtWidgets import QApplication

from tests.support.gui import ALL_WIDGETS, MANIFEST, PLUGIN


@pytest.fixture(autouse=True)
def recovery_folder(tmp_path_factory, monkeypatch):
    """Unsaved edits go here, and not among the user's own."""
    folder = tmp_path_factory.mktemp("unsaved")
    monkeypatch.setenv("CURVILINEAR_RECOVERY", str(folder))
    monkeypatch.setenv("CURVILINEAR_DETECTORS", str(tmp_path_factory.mktemp("detectors")))
    return folder


@pytest.fixture
def viewer(make_napari_viewer_proxy):
    """A real window, which costs seconds."""
    if PLUGIN not in PluginManager.instance():
        PluginManager.instance().register(MANIFEST)
    viewer = make_napari_viewer_proxy(show=True)
    viewer.window.resize(1200, 700)
    return viewer


@pytest.fixture
def dock(viewer):
    """Dock a widget in `viewer`, by its name in the manifest."""

    def dock(name):
        _, widget = viewer.window.add_plugin_dock_widget(PLUGIN, name)
        QApplication.processEvents()
        viewer.fit_to_view()
        QApplication.processEvents()
        return getattr(widget, "__wrapped__", widget)

    return dock


@pytest.fixture
def model(qtbot):
    """A viewer without a window, for tests in which nothing is drawn or clicked."""
    return PublicOnlyProxy(ViewerModel())


@pytest.fixture
def attach(model):
    """Open a widget on `model`, by its name in the manifest."""
    widgets = []

    def attach(name):
        (command,) = (c for c in MANIFEST.contributions.commands if c.id == ALL_WIDGETS[name])
        widgets.append(import_python_name(command.python_name)(model))
        widgets[-1].show()
        return widgets[-1]

    yield attach
    for widget in filter(isalive, widgets):
        widget.close()
        widget.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
