"""A guard against a crash in napari when a layer is removed.

napari frees a layer's GPU objects in whichever OpenGL context is current. Between two paints that
is Qt's own, so the canvas is left with stale state, and under Mesa a later paint in 3D segfaults.
"""

from napari.components import ViewerModel
from qtpy.QtCore import QObject
from qtpy.QtWidgets import QOpenGLWidget, QWidget


class _RemovalGuard(QObject):
    """Belongs to the canvas, because result layers outlive the widget that made them."""

    def make_current(self, *_: object) -> None:
        self.parent().makeCurrent()


def guard_removals(widget: QWidget, viewer: ViewerModel) -> None:
    """Make the canvas in a docked widget's window current before any layer is removed."""
    while widget.parentWidget() is not None:
        widget = widget.parentWidget()
    for canvas in widget.findChildren(QOpenGLWidget):
        if canvas.findChild(_RemovalGuard) is None:
            viewer.layers.events.removing.connect(_RemovalGuard(canvas).make_current)
