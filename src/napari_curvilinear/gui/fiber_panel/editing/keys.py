"""The keys of the editor. They are taken on their way to napari, and only while they are ours."""

from collections.abc import Callable
from functools import partial

from napari.layers import Labels, Points, Shapes
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtGui import QKeyEvent
from qtpy.QtWidgets import QOpenGLWidget

from ...framework.docks import in_front
from ...framework.layers import find_layer, is_overlay
from ..model import Model
from .editor import Editor
from .review import Review
from .tools import TOOLS, Tools

_Key = Qt.Key
_Modifier = Qt.KeyboardModifier
_KEY_EVENTS = QEvent.Type.ShortcutOverride, QEvent.Type.KeyPress, QEvent.Type.KeyRelease


class Keys(QObject):
    """Hears the canvas and the panel. The layer list keeps its Delete, and a field its letters."""

    def __init__(self, model: Model, editor: Editor, tools: Tools, review: Review) -> None:
        super().__init__(model)
        self._model = model
        self._widget = model.widget
        self._editor = editor
        self._tools = tools
        self._review = review
        self._opacities: dict[str, float] = {}
        """Of the layers that are out of sight while H is held."""
        self._widget.installEventFilter(self)

    def _watch_canvas(self) -> None:
        window = self._widget
        while window.parentWidget() is not None:
            window = window.parentWidget()
        for watched in window.findChildren(QOpenGLWidget):
            # napari gives the focus to a widget around the canvas when the mouse enters it.
            while watched is not None and watched is not window:
                watched.installEventFilter(self)
                watched = watched.parentWidget()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        kind = event.type()
        if kind == QEvent.Type.Show and watched is self._widget:
            self._watch_canvas()
        elif kind in (QEvent.Type.FocusOut, QEvent.Type.WindowDeactivate, QEvent.Type.Hide):
            self._stop_peeking()
        elif kind in _KEY_EVENTS:
            return self._take(_as_key_event(event))
        return False

    def _take(self, event: QKeyEvent) -> bool:
        if event.type() == QEvent.Type.KeyRelease:
            if event.key() == _Key.Key_H and not event.isAutoRepeat():
                self._stop_peeking()
            return False
        if (action := self._action(event)) is None:
            return False
        event.accept()
        if event.type() == QEvent.Type.KeyPress and not event.isAutoRepeat():
            action()
        return True

    def _action(self, event: QKeyEvent) -> Callable[[], object] | None:
        model = self._model
        if model.overlay is None or not in_front(self._widget):
            return None
        is_editing = model.tab == "Edit"
        active = self._widget.viewer.layers.selection.active
        has_own_keys = isinstance(active, Labels | Points | Shapes) and not is_overlay(active)
        if active is not None and (active.mode != "pan_zoom" or (has_own_keys and not is_editing)):
            return None

        key = event.key()
        modifiers = event.modifiers() & ~_Modifier.KeypadModifier
        if key == _Key.Key_Z and modifiers == _Modifier.ControlModifier:
            return self._editor.undo
        if key == _Key.Key_Z and modifiers == _Modifier.ControlModifier | _Modifier.ShiftModifier:
            return self._editor.redo
        if modifiers != _Modifier.NoModifier:
            return None
        actions: dict[Qt.Key, Callable[[], object]] = {
            _Key.Key_Delete: self._editor.delete,
            _Key.Key_Backspace: self._editor.delete,
            _Key.Key_Escape: self._escape,
        }
        if is_editing:
            for name, tool in TOOLS.items():
                actions[getattr(_Key, f"Key_{tool.key}")] = partial(self._tools.press, name)
            actions |= {
                _Key.Key_N: self._review.forward,
                _Key.Key_P: self._review.back,
                _Key.Key_Return: self._review.accept,
                _Key.Key_Enter: self._review.accept,
                _Key.Key_H: self._peek,
            }
        return next((action for own, action in actions.items() if own == key), None)

    def _escape(self) -> None:
        if not self._tools.cancel():
            self._review.reset()
            self._model.select()

    def _peek(self) -> None:
        """Show the bare image. Hiding the layers would remove the marks, which is slow."""
        overlay = self._model.overlay
        for layer in () if overlay is None else (overlay.lines, overlay.nodes, *overlay.marks):
            if layer is not None:
                self._opacities.setdefault(str(layer.unique_id), layer.opacity)
                layer.opacity = 0

    def _stop_peeking(self) -> None:
        while self._opacities:
            layer_id, opacity = self._opacities.popitem()
            if (layer := find_layer(self._widget.viewer, layer_id)) is not None:
                layer.opacity = opacity


def _as_key_event(event: QEvent) -> QKeyEvent:
    """PyQt hands over the wrapper of the last mouse event if a key's has the same address."""
    if isinstance(event, QKeyEvent):
        return event
    from qtpy import sip

    return sip.cast(sip.cast(event, QEvent), QKeyEvent)
