"""A matplotlib figure in the colors of the viewer."""

from collections.abc import Callable
from typing import Any

import matplotlib
from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from napari.components import ViewerModel
from napari.utils.theme import get_theme
from qtpy.QtGui import QWheelEvent

from ..lifetime import Listener


class Plot(FigureCanvasQTAgg):
    """Hidden until it has something to show."""

    def __init__(self, viewer: ViewerModel, height: int = 170) -> None:
        super().__init__(Figure(layout="constrained"))
        self._viewer = viewer
        self._artist: Callable[[Figure], None] | None = None
        self.setFixedHeight(height)
        self.setMinimumWidth(280)
        self.hide()
        self._theme_listener = Listener(self, self._redraw, viewer.events.theme)

    def show_figure(self, artist: Callable[[Figure], None] | None) -> None:
        """Draw with ``artist``, or hide if it is None."""
        self._artist = artist
        self.setVisible(artist is not None)
        self._redraw()

    def _redraw(self) -> None:
        if self._artist is None:
            return
        theme = get_theme(self._viewer.theme)
        ink = theme.text.as_hex()
        paper = theme.background.as_hex()
        inked = ["text.color", "axes.labelcolor", "axes.edgecolor", "xtick.color", "ytick.color"]
        style: Any = {**dict.fromkeys(inked, ink), "axes.facecolor": paper, "font.size": 7}
        with matplotlib.rc_context(style):
            self.figure.clear()
            self.figure.set_facecolor(paper)
            self._artist(self.figure)
            for axes in self.figure.axes:
                axes.tick_params(colors=ink, labelsize=7)
        self.draw_idle()

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # Scroll the panel.
