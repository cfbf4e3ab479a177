"""When a widget is destroyed, and how it hears the viewer until then.

napari closes a panel by taking away its parent, which leaves it to Python's garbage collector.
The collector runs on whichever thread happens to allocate, and it empties the attributes and
closures of a cycle before it frees them. Qt would then destroy the panel off its own thread, and
send the last signals and events into emptied Python objects: a segmentation fault.

So the collector may find a panel, but never destroys one. It hands the panel back, whole, to the
viewer's thread. A panel that a script still holds is not touched, and can be docked again.
"""

import functools
import weakref
from collections import deque
from collections.abc import Callable

from napari.utils.events import EventEmitter
from qtpy.compat import isalive
from qtpy.QtCore import QCoreApplication, QEvent, QObject, QTimer
from qtpy.QtWidgets import QWidget

_DISPOSAL_INTERVAL = 500
"""Milliseconds between two looks for dropped panels."""


class _Disposal(QObject):
    """Deletes dropped panels on the viewer's thread, between two events."""

    def __init__(self, application: QCoreApplication) -> None:
        super().__init__(application)
        self.dropped: deque[QWidget] = deque()
        self._expected = 0
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._delete_dropped)

    def expect_one_more(self) -> None:
        """Keep looking until one more panel has been dropped."""
        self._expected += 1
        if not self._timer.isActive():
            self._timer.start(_DISPOSAL_INTERVAL)

    def _delete_dropped(self) -> None:
        while self.dropped:
            panel = self.dropped.popleft()
            self._expected -= 1
            if isalive(panel):
                # Delete it now, while this reference keeps its Python side whole.
                panel.deleteLater()
                QCoreApplication.sendPostedEvents(panel, QEvent.Type.DeferredDelete)
        if self._expected == 0:
            self._timer.stop()


@functools.cache
def _disposal_of(application: QCoreApplication) -> _Disposal:
    return _Disposal(application)


class Panel(QWidget):
    """A widget that is destroyed on the viewer's thread, whichever thread finds it unused."""

    def __init__(self) -> None:
        super().__init__()
        disposal = _disposal_of(QCoreApplication.instance())
        disposal.expect_one_more()
        self._dropped = disposal.dropped

    def __del__(self) -> None:
        # The collector calls this before it empties anything, and spares what is kept here.
        # Use nothing of Qt: the collector may have interrupted PyQt as it wraps a C++ object, and
        # the next Qt object that is made would then be given that object's address.
        self._dropped.append(self)


def _ignore(reference: object) -> None:
    pass


class Listener:
    """Calls an action at napari's events, for as long as a Qt object exists.

    napari refers to a listener only weakly, so keep it in an attribute of its owner.
    """

    def __init__(self, owner: QObject, action: Callable[[], object], *emitters: EventEmitter):
        self._owner = owner
        self._action = action
        # A panel that the collector has found waits for its disposal, and must hear nothing more.
        # Since Python 3.15, only references with a callback are cleared by then, unlike napari's.
        self._in_use = weakref.ref(self, _ignore)
        self._emitters: tuple[EventEmitter, ...] = ()
        self.follow(*emitters)

    def follow(self, *emitters: EventEmitter) -> None:
        """Listen to these in place of the former ones."""
        if emitters == self._emitters:
            return
        for emitter in self._emitters:
            emitter.disconnect(self._heard)
        self._emitters = emitters
        for emitter in emitters:
            emitter.connect(self._heard)

    def _heard(self, *_: object) -> None:
        if self._in_use() is not None and isalive(self._owner):
            self._action()
