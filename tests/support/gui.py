"""Driving widgets as a user does: with the mouse and keyboard, and by waiting."""

import itertools
import time
from importlib.resources import files

import numpy as np
from npe2 import PluginManifest
from qtpy.QtCore import QEvent, QPoint, QPointF, Qt
from qtpy.QtGui import QMouseEvent
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QOpenGLWidget, QPushButton, QScrollArea

from napari_curvilinear.gui.framework.base import OperatorWidget
from napari_curvilinear.gui.framework.controls.parts import Fold
from napari_curvilinear.gui.framework.versions import camera_of

PLUGIN = "napari-curvilinear"
MANIFEST_PATH = files("napari_curvilinear") / "napari.yaml"
MANIFEST = PluginManifest.from_file(MANIFEST_PATH)
ALL_WIDGETS = {widget.display_name: widget.command for widget in MANIFEST.contributions.widgets}
WIDGETS = {name: command for name, command in ALL_WIDGETS.items() if name != "Study"}
"""Those that work on a layer."""
_LEFT, _PLAIN = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier


def stripes(shape=(48, 56), seed=0):
    """Bright wavy lines, or tubes in 3D, over noise."""
    *z, y, x = np.indices(shape)
    across = (y - 0.3 * x - 3 * np.sin(x / 9 + seed)) % 16 - 8
    squares = across**2 + sum((depth % 12 - 6) ** 2 for depth in z)
    noise = np.random.default_rng(seed).random(shape)
    return (200 * np.exp(-squares / 6) + 20 * noise).astype(np.float32)


def until(condition, seconds=120):
    """Run the event loop until ``condition()`` holds; the limit allows for compiling."""
    deadline = time.perf_counter() + seconds
    QApplication.processEvents()
    while not condition():
        assert time.perf_counter() < deadline, "waited in vain"
        time.sleep(0.001)
        QApplication.processEvents()


def wait(widget):
    """Wait for a widget's jobs, and return its status line."""
    until(lambda: not widget.busy)
    QApplication.processEvents()
    return getattr(widget, "jobs", widget).status.text()


def press(widget, text):
    """Click the visible button with this text."""
    buttons = widget.findChildren(QPushButton)
    (button,) = (b for b in buttons if b.text() == text and b.isVisibleTo(widget))
    assert button.isEnabled()
    for fold in widget.findChildren(Fold):
        if fold.form.isAncestorOf(button):
            fold.expand(animate=False)
    until(lambda: not button.size().isEmpty())  # One that was just unfolded is laid out later.
    QTest.mouseClick(button, _LEFT)


def type_into(control, text):
    """Replace the text of a field, or of a setting's field, and press Enter."""
    field = getattr(control, "field", control).native
    field.selectAll()
    QTest.keyClick(field, Qt.Key.Key_Delete)
    QTest.keyClicks(field, text)
    QTest.keyClick(field, Qt.Key.Key_Return)


def choose(control, text):
    """Pick an entry of a drop-down list by the start of its text."""
    index = control.native.findText(text, Qt.MatchFlag.MatchStartsWith)
    assert index >= 0, f"no entry {text!r}"
    control.native.setCurrentIndex(index)


def open_from_menu(viewer, name):
    """Choose a widget in the Plugins menu, which hides or shows one that is open already."""
    submenus = [action.menu() for action in viewer.window.plugins_menu.actions()]
    actions = [action for menu in submenus if menu is not None for action in menu.actions()]
    next(action for action in actions if action.text().startswith(name)).trigger()


def panels(viewer):
    """Our widgets in a viewer's window."""
    return viewer.window.main_menu.parent().findChildren(OperatorWidget)


def close_panel(widget):
    """Click the x of a docked widget."""
    widget.parent().title.close_button.click()


def hover(widget, point):
    """Move the mouse with no button down. QTest would leave that to the window system."""
    none = Qt.MouseButton.NoButton
    places = QPointF(point), QPointF(widget.mapToGlobal(point))
    QApplication.sendEvent(widget, QMouseEvent(QEvent.Type.MouseMove, *places, none, none, _PLAIN))


def fits(widget):
    """Whether a docked panel needs no scrolling on a screen of 1366 by 768."""
    widget.window().resize(1366, 740)
    QTest.qWait(100)
    scroll = widget.findChild(QScrollArea)
    return widget.window().height() <= 740 and scroll.verticalScrollBar().maximum() == 0


class Mouse:
    """Real mouse events on the canvas, aimed at pixels of a layer."""

    def __init__(self, widget):
        self.viewer = widget.viewer
        self.canvas = widget.window().findChild(QOpenGLWidget)

    def at(self, layer, pixel):
        """The point of the canvas where a pixel is drawn."""
        camera, shown = camera_of(self.viewer), list(self.viewer.dims.displayed)
        world = np.pad(layer.data_to_world(pixel), (self.viewer.dims.ndim - layer.ndim, 0))[shown]
        offset = (world - camera.center[-len(shown) :]) * camera.zoom
        if len(shown) == 3:
            up = np.array(camera.up_direction)
            offset = -offset @ up, offset @ np.cross(camera.view_direction, up)
        down, right = offset
        return QPoint(
            round(self.canvas.width() / 2 + right), round(self.canvas.height() / 2 + down)
        )

    def click(self, layer, pixel, *, shift=False, right=False):
        modifier = Qt.KeyboardModifier.ShiftModifier if shift else _PLAIN
        button = Qt.MouseButton.RightButton if right else _LEFT
        QTest.mouseClick(self.canvas, button, modifier, self.at(layer, pixel))

    def hover(self, layer, pixel):
        QTest.qWait(25)  # The canvas drops moves that come in quick succession.
        hover(self.canvas, self.at(layer, pixel))

    def drag(self, layer, *pixels):
        """From the first pixel through the others."""
        self.drag_over(*(self.at(layer, pixel) for pixel in pixels))

    def drag_over(self, *points):
        """From the first point of the canvas through the others."""
        shares = (0.25, 0.5, 0.75, 1.0) if len(points) == 2 else (1.0,)
        QTest.mousePress(self.canvas, _LEFT, _PLAIN, points[0])
        for start, end in itertools.pairwise(points):
            for share in shares:
                QTest.qWait(25)  # The canvas drops moves that come in quick succession.
                QTest.mouseMove(self.canvas, start + (end - start) * share)
        QTest.qWait(25)
        QTest.mouseRelease(self.canvas, _LEFT, _PLAIN, points[-1])
