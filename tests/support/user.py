"""The steps that the tutorials ask for, for the tests and for the manual's pictures."""

from pathlib import Path
from unittest.mock import patch

from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QFileDialog

from tests.support.gui import PLUGIN, Mouse, open_from_menu, panels, press, wait


class User:
    def __init__(self, viewer):
        self.viewer = viewer

    def drop(self, path):
        reader = "napari" if path.endswith(".png") else PLUGIN
        return self.viewer.open(str(Path(path).absolute()), plugin=reader)[0]

    def panel(self, kind):
        QApplication.processEvents()
        (widget,) = (each for each in panels(self.viewer) if type(each) is kind)
        wait(widget)
        self.viewer.fit_to_view()
        return widget

    def open(self, name, kind):
        open_from_menu(self.viewer, name)
        return self.panel(kind)

    def press(self, widget, text, answer=""):
        """``answer`` is what the user then chooses in a file dialog; None is what it offers."""
        path = answer is not None and str(Path(answer).absolute())
        with (
            patch.object(QFileDialog, "getExistingDirectory", lambda *_: path),
            patch.object(QFileDialog, "getSaveFileName", lambda *given: (path or given[2], "")),
        ):
            press(widget, text)
        return wait(widget)

    def tab(self, widget, name):
        tabs = getattr(widget, "panel", widget).tabs.tabBar()
        (index,) = (n for n in range(tabs.count()) if tabs.tabText(n) == name)
        QTest.mouseClick(tabs, Qt.MouseButton.LeftButton, pos=tabs.tabRect(index).center())
        wait(widget)

    def click(self, widget, layer, *pixels):
        for pixel in pixels:
            Mouse(widget).click(layer, pixel)
            wait(widget)
