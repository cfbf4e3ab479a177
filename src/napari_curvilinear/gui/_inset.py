"""The inspector's magnified window, which says why each pixel in it is a neighbor or is not."""

import math

import numpy as np
from qtpy.QtCore import QEvent, QLineF, QPointF, QRectF
from qtpy.QtGui import QColor, QImage, QMouseEvent, QPainter, QPaintEvent, QPen
from qtpy.QtWidgets import QLabel, QWidget

from ..operators.graph.verdicts import Verdict, Window
from .framework.controls.parts import note

_KINDS = {
    Verdict.ACCEPTED: ("#35e65a", "accepted"),
    Verdict.OFF_CIRCLE: ("#ff5ad2", "off circle"),
    Verdict.OFF_CONE: ("#8594aa", "off cone"),
    Verdict.FLAT: ("#808080", "flat"),
}
_HEIGHT, _GAP = 160, 3
_BRIGHTEST = 130
"""The gray of the brightest pixel, on which the strokes still show."""
_HINT = "One step, magnified. Point at it to see why."


def reason(window: Window, cell: tuple[int, ...]) -> str:
    """The verdict on one pixel of a window, with the angles that decide it."""
    if cell == window.center:
        return "This is the inspected pixel."
    verdict = window.verdicts[cell]
    turn, misfit = window.turns[cell], window.misfits[cell]
    offset = ", ".join(f"{a - b:+d}" for a, b in zip(cell, window.center, strict=True))
    cone = f"{turn:.1f}° off the direction (the cone allows {window.cone:.3g}°)"
    circle = f"{misfit:.1f}° (the limit is {window.tolerance:.3g}°)"
    if verdict == Verdict.FLAT:
        return f"({offset}) is refused: one of the two has no direction."
    if verdict == Verdict.OFF_CONE:
        return f"({offset}) is refused: the line between them is {cone}."
    if verdict == Verdict.OFF_CIRCLE:
        return f"({offset}) is refused: its direction misses the common circle by {circle}."
    if turn > window.cone + 0.1 or misfit > window.tolerance + 0.1:
        return f"({offset}) is accepted at another of the line widths."
    return f"({offset}) is accepted: it lies {cone}, and misses the circle by {circle}."


def arc(chord: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """Points of the circle that leaves zero along ``direction`` and ends at ``chord``."""
    # Inversion in the unit sphere makes it a straight line along that direction.
    inverted = chord / (chord @ chord)
    along = direction * math.copysign(np.linalg.norm(inverted), chord @ direction)
    line = inverted + np.tan(np.linspace(np.pi / 2, 0, 24))[:, None] * along
    return line / (line**2).sum(axis=1, keepdims=True)


class Inset(QWidget):
    """A stroke for each pixel's direction, colored by verdict. A volume's planes lie in rows."""

    def __init__(self) -> None:
        super().__init__()
        self.key = QLabel(wordWrap=True)
        self.caption = note()
        self.setFixedHeight(_HEIGHT)
        self.setMouseTracking(True)
        self.show_window(None)

    def show_window(self, window: Window | None, values: np.ndarray | None = None) -> None:
        """Show a window over its gray ``values``, or hide."""
        self._window = window
        for part in self, self.key, self.caption:
            part.setVisible(window is not None)
        if window is not None and values is not None:
            gray = _BRIGHTEST * (values - values.min()) / (np.ptp(values) or 1)
            self._planes = gray.astype(np.uint8).reshape(-1, *values.shape[-2:])
            counts = np.bincount(window.verdicts.ravel(), minlength=len(Verdict))
            counts[Verdict.ACCEPTED] -= 1  # The pixel itself.
            entries = [
                f"<font color='{color}'>■</font>&nbsp;{counts[kind]}&nbsp;"
                + name.replace(" ", "&nbsp;")
                for kind, (color, name) in _KINDS.items()
                if counts[kind] or kind == Verdict.ACCEPTED
            ]
            self.key.setText(" ".join(entries))
        self._point_at(None)

    def _point_at(self, cell: tuple[int, ...] | None) -> None:
        self._cell = cell
        window = self._window
        self.caption.setText(_HINT if window is None or cell is None else reason(window, cell))
        self.update()

    def _layout(self) -> tuple[np.ndarray, np.ndarray]:
        """The top left corner of each plane, and the size of a pixel, as (y, x) on the screen."""
        assert self._window is not None
        count, *shape = self._planes.shape
        sizes = self._window.spacing[-2:]
        room = np.array([self.height(), self.width()])
        grids = np.array([(math.ceil(count / n), n) for n in range(1, count + 1)])
        zooms = ((room / grids - _GAP) / (sizes * shape)).min(axis=1)
        grid, pixel = grids[zooms.argmax()], zooms.max() * sizes
        pitch = pixel * shape + _GAP
        places = np.stack(np.divmod(np.arange(count), grid[1]), axis=1)
        return (room - grid * pitch + _GAP) / 2 + places * pitch, pixel

    def centers(self) -> np.ndarray:
        """For each pixel of the window, its middle as (y, x) on the screen."""
        assert self._window is not None
        corners, pixel = self._layout()
        within = (np.moveaxis(np.indices(self._planes.shape[1:]), 0, -1) + 0.5) * pixel
        return (corners[:, None, None] + within).reshape(*self._window.verdicts.shape, 2)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._window is not None:
            offsets = np.abs(self.centers() - (event.pos().y(), event.pos().x()))
            cells = np.argwhere((offsets <= self._layout()[1] / 2).all(axis=-1))
            self._point_at(tuple(cells[0].tolist()) if len(cells) else None)

    def leaveEvent(self, event: QEvent) -> None:
        self._point_at(None)

    def paintEvent(self, event: QPaintEvent) -> None:
        window = self._window
        if window is None:
            return
        corners, pixel = self._layout()
        centers = self.centers()
        painter = QPainter(self)
        for plane, corner in zip(self._planes, corners, strict=True):
            rows, columns = plane.shape
            pixels = plane.tobytes()
            image = QImage(pixels, columns, rows, columns, QImage.Format.Format_Grayscale8)
            painter.drawImage(QRectF(*corner[::-1], *(pixel * plane.shape)[::-1]), image)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        halves = 0.42 * pixel.min() * window.directions[..., -2:]
        strokes = np.concatenate([(centers - halves)[..., ::-1], (centers + halves)[..., ::-1]], -1)
        for kind, (color, _) in _KINDS.items():
            # Qt is several times quicker with pens of one pixel, so bold strokes are two of those.
            lines = strokes[window.verdicts == kind]
            if kind < Verdict.OFF_CONE:
                aside = 0.45 * np.tile(window.directions[window.verdicts == kind, -2:] * (1, -1), 2)
                lines = np.vstack([lines - aside, lines + aside])
            painter.setPen(QColor(color))
            for line in lines.tolist():
                painter.drawLine(QLineF(*line))
        painter.setPen(QPen(QColor("white"), 1.3))
        for cell in {window.center, self._cell or window.center}:
            painter.drawEllipse(QPointF(*centers[cell][::-1]), *(0.6 * pixel[::-1]))
        if self._cell not in (None, window.center) and centers.ndim == 3:
            start = centers[window.center]
            if (own := window.directions[window.center]).any():
                points = (start + arc(centers[self._cell] - start, own))[:, ::-1]
                for piece in np.hstack([points[:-1], points[1:]]).tolist():
                    painter.drawLine(QLineF(*piece))
        painter.end()
