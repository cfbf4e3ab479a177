"""Where the widgets sit in napari's window: as tabs of one panel, one of each kind."""

from typing import TypeVar

from napari.viewer import Viewer
from qtpy.QtWidgets import QApplication, QDockWidget, QMainWindow, QWidget

from .versions import unwrapped

Widget = TypeVar("Widget", bound=QWidget)

_MENU_SUFFIX = " (Curvilinear)"
"""What napari adds to the name of a widget that is opened from a menu."""


def _dock_of(widget: QWidget | None) -> QDockWidget | None:
    while widget is not None and not isinstance(widget, QDockWidget):
        widget = widget.parentWidget()
    return widget


def join_tabs(widget: QWidget, family: type[QWidget]) -> None:
    """Make a docked widget a tab beside its relatives; stacked, none has room on a laptop."""
    dock = _dock_of(widget)
    window = None if dock is None else dock.parentWidget()
    if dock is None or not isinstance(window, QMainWindow) or dock.isFloating():
        return
    for other in filter(None, map(_dock_of, window.findChildren(family))):
        beside = window.dockWidgetArea(other) == window.dockWidgetArea(dock)
        if other is not dock and beside and other.isVisible() and not other.isFloating():
            if dock not in window.tabifiedDockWidgets(other):
                window.tabifyDockWidget(other, dock)
                dock.raise_()
            return


def _docked(viewer: Viewer, kind: type[Widget]) -> Widget | None:
    """The widget of a kind in a viewer's window. napari lists them itself only from 0.6.2 on."""
    for window in QApplication.topLevelWidgets():
        for widget in window.findChildren(kind):
            if unwrapped(widget.viewer) is unwrapped(viewer) and _dock_of(widget) is not None:
                return widget
    return None


def bring_up(viewer: Viewer, kind: type[Widget], name: str) -> Widget:
    """Raise the open widget of a kind, or open one under the name that the menus look for."""
    widget = _docked(viewer, kind)
    if widget is None:
        widget = kind(viewer)
        viewer.window.add_dock_widget(widget, name=name + _MENU_SUFFIX, tabify=True)
    if (dock := _dock_of(widget)) is not None:
        dock.show()
        dock.raise_()
    return widget


def in_front(widget: QWidget) -> bool:
    """Whether a widget can be seen. To Qt, one behind another tab is visible too."""
    return not widget.visibleRegion().isEmpty()
