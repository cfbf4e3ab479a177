"""The View tab: colors, the filter, and ways to see into a dense volume."""

import math
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from magicgui.widgets import LineEdit
from psygnal import Signal
from qtpy.QtGui import QImage, QPixmap
from qtpy.QtWidgets import QHBoxLayout, QLabel, QSizePolicy, QWidget

from ....core.parameters import About
from ....report.colors import KEY_3D
from ...framework.controls.parts import Form, combo, note, offer, page, parse_numbers, row
from ...framework.controls.settings import Settings
from ..canvas.focus import Slab
from ..canvas.overlay import Overlay
from ..result.scene import Scene
from ..result.view import ORIENTATION, Legend, Limit, View, is_numeric
from .table import cell_text, column_titles

_MOST_LIMITS = 6
_MOST_WORDS = 100
"""Of a column of text, to choose from."""


def _limit(help_text: str) -> About:
    return About(help_text, low=0, usual=100, unit="length", none="any")


@dataclass(frozen=True)
class _View:
    color: Annotated[
        Literal["id", "orientation"],
        About(f"Any column, or the local orientation: in 3D, {KEY_3D}. Gray is not known."),
    ] = "id"
    labels: Annotated[bool, About("Also show each as a tube of its diameter, with its id.")] = False
    shortest: Annotated[
        float | None, _limit("Leave shorter ones out of the view, the figures and the exports.")
    ] = None
    longest: Annotated[
        float | None, _limit("Leave longer ones out of the view, the figures and the exports.")
    ] = None


@dataclass(frozen=True)
class _Focus:
    show: Annotated[
        Literal["everything", "a_slab", "neighbors"],
        About("Hides lines from the eye only. The figures and the exports still count them."),
    ] = "everything"
    across: Annotated[Literal["z", "y", "x"], About("The axis that the slab lies across.")] = "z"
    position: Annotated[float, About("Of the slab's middle, along that axis.", low=0, high=100)] = (
        50
    )
    thickness: Annotated[float, About("Of the slab, along that axis.", positive=True, high=100)] = (
        15
    )
    reach: Annotated[
        float,
        About("From the selection's centerline to a neighbor's, in diameters.", low=0, usual=10),
    ] = 2


class _LegendBar(QWidget):
    """The colors of the lines, between the values that they stand for."""

    def __init__(self) -> None:
        super().__init__()
        self.low = QLabel()
        self.high = QLabel()
        self._bar = QLabel()
        self._bar.setScaledContents(True)
        self._bar.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self._bar.setFixedHeight(10)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for part in self.low, self._bar, self.high:
            layout.addWidget(part, int(part is self._bar))

    def describe(self, legend: Legend | None) -> None:
        self.setVisible(legend is not None)
        if legend is not None:
            self.low.setText(cell_text(legend.low))
            self.high.setText(cell_text(legend.high))
            pixels = (255 * legend.colors).astype(np.uint8).tobytes()
            image = QImage(pixels, len(legend.colors), 1, len(pixels), QImage.Format.Format_RGB888)
            self._bar.setPixmap(QPixmap.fromImage(image.copy()))


class LimitRow:
    """A column, with the range or the one value that it must have."""

    changed = Signal()

    def __init__(self) -> None:
        self.column = combo()
        self.low = LineEdit()
        self.high = LineEdit()
        self.equals = combo()
        for field, text in (self.low, "from"), (self.high, "to"):
            field.native.setPlaceholderText(text)
            field.native.setFixedWidth(58)
            field.native.editingFinished.connect(self._typed)
        self.equals.native.setFixedWidth(120)
        self.widget = row(self.column, self.low, self.high, self.equals)
        self.native = self.widget.native
        self._scene: Scene | None = None
        self.column.changed.connect(self._column_chosen)
        self.equals.changed.connect(self._typed)

    def show(self, scene: Scene, titles: dict[str, str], limit: Limit | None) -> None:
        """Offer the columns of a scene, set as in a limit."""
        self._scene = scene
        columns = [("Filter by…", ""), *((title, name) for name, title in titles.items())]
        offer(self.column, columns, limit and limit.column)
        self._fill(limit)

    def _fill(self, limit: Limit | None) -> None:
        name = self.column.value
        column = self._scene.fibers.table[name] if self._scene is not None and name else None
        has_range = column is not None and is_numeric(column)
        for field, value in (self.low, limit and limit.low), (self.high, limit and limit.high):
            field.value = "" if value is None else f"{value:.10g}"
            field.native.setVisible(has_range)
        self.equals.native.setVisible(column is not None and not has_range)
        values: list[Any] = []
        if column is not None and not has_range:
            is_flag = column.dtype.kind == "b"
            values = [False, True] if is_flag else column.dropna().unique()[:_MOST_WORDS].tolist()
        choices = [(cell_text(value), value) for value in values]
        offer(self.equals, choices, limit and limit.equals)

    def read(self) -> Limit | None:
        """Raises if a field holds no number."""
        if not self.column.value:
            return None
        equals = self.equals.value if self.equals.choices else None
        return Limit(self.column.value, self._number(self.low), self._number(self.high), equals)

    def _number(self, field: LineEdit) -> float | None:
        name = f"the limit of {self.column.value}"
        numbers = parse_numbers(field.value, name)
        if len(numbers) > 1 or np.isnan(numbers).any():
            raise ValueError(f"{name} must be one number, not {field.value!r}")
        return numbers[0] if numbers else None

    def _column_chosen(self) -> None:
        self._fill(None)
        self.changed.emit()

    def _typed(self) -> None:
        self.changed.emit()


class ViewTab:
    """`changed` is for what belongs to the result, and `refocused` for what is only for the eye."""

    changed = Signal()
    refocused = Signal()

    def __init__(self) -> None:
        self.settings = Settings()
        self.settings.add(_View, ["color"], labels={"color": "Color by"})
        self.legend = self.settings.form.add("", _LegendBar())
        self.settings.add(_View, ["labels"], labels={"labels": "Labels layer"})
        self.settings.form.add(None, _caption("Filter: for the figures and the exports too"))
        self.settings.add(_View, ["shortest", "longest"])
        self._limit_form = Form()
        self.limits = [self._limit_form.add(None, LimitRow()) for _ in range(_MOST_LIMITS)]
        self.focus = Settings()
        self.focus.form.add(None, _caption("See into a crowd: for the eye only"))
        names = {"position": "Position (%)", "thickness": "Thickness (%)", "reach": "Reach (diam.)"}
        self.focus.add(_Focus, labels=names)
        self.native = page(self.settings.form, self._limit_form, self.focus.form)
        self._titles: dict[str, str] = {}
        self.settings.changed.connect(self.changed)
        for limit in self.limits:
            limit.changed.connect(self._limit_changed)
        self.focus.changed.connect(self._focus_changed)
        self._focus_changed()

    def show(self, overlay: Overlay, *, is_other: bool) -> None:
        """Follow a result. The controls are set only for another one, or for other columns."""
        scene = overlay.scene
        source = scene.source
        self.legend.describe(overlay.coloring.legend)
        titles = column_titles(scene.fibers, source.unit)
        if not is_other and titles == self._titles:
            return
        self._titles = titles
        view = overlay.result.view
        colors = [("id", "id"), (ORIENTATION, ORIENTATION)]
        colors += [(t[:1].lower() + t[1:], name) for name, t in titles.items() if name != "id"]
        offer(self.settings["color"], colors, view.color)
        self.settings.set_pixel_size(min(source.spacing), source.unit)
        with self.settings.changed.blocked():
            for name, value in ("shortest", view.shortest), ("longest", view.longest):
                slider = self.settings[name].slider
                with slider.changed.blocked():
                    slider.max = max(1, math.ceil(scene.longest / min(source.spacing)))
                    self.settings[name].value = value
                    if name == "longest" and value is None:
                        slider.value = slider.max
        limits = [limit for limit in view.limits if limit.column in titles]
        for number, limit_row in enumerate(self.limits):
            limit_row.show(scene, titles, limits[number] if number < len(limits) else None)
        self._show_limit_rows()

        ways = [("everything", "everything"), ("the selection's neighbors", "neighbors")]
        ways += [("a slab, in the 3D view", "a_slab")] * (len(scene.space) == 3)
        offer(self.focus["show"], ways, self.focus["show"].value)
        self._show_focus_rows()

    def read(self) -> View:
        """The filter and the color; raises if a field holds no number."""
        limits = tuple(filter(None, (limit.read() for limit in self.limits)))
        values = (self.settings[name].value for name in ("color", "shortest", "longest"))
        color, shortest, longest = values
        return View(color, shortest, longest, limits)

    def _limit_changed(self) -> None:
        self._show_limit_rows()
        self.changed.emit()

    def _show_limit_rows(self) -> None:
        """Those in use, and one more."""
        unused = [limit for limit in self.limits if not limit.column.value]
        for limit in self.limits:
            self._limit_form.set_row(limit, shown=limit not in unused[1:])

    # For the eye only

    def reach(self, scene: Scene) -> float | None:
        """See `Overlay.reach`."""
        is_wanted = self.focus["show"].value == "neighbors"
        return self.focus["reach"].value * scene.diameter if is_wanted else None

    def slab(self, extent: np.ndarray) -> Slab | None:
        """The slab of a box, which is given by two corners along the displayed axes."""
        if self.focus["show"].value != "a_slab" or extent.shape != (2, 3):
            return None
        axis = "zyx".index(self.focus["across"].value)
        low, high = extent[:, axis]
        percent = (high - low) / 100
        middle = low + percent * self.focus["position"].value
        return Slab(axis, middle, percent * self.focus["thickness"].value)

    def move_slab(self, extent: np.ndarray, middle: float) -> None:
        """Set the position from one in the world."""
        low, high = extent[:, "zyx".index(self.focus["across"].value)]
        share = np.clip((middle - low) / (high - low), 0, 1)
        self.focus.update({"position": round(100 * float(share), 1)})

    def _focus_changed(self) -> None:
        self._show_focus_rows()
        self.refocused.emit()

    def _show_focus_rows(self) -> None:
        way = self.focus["show"].value
        is_slab = way == "a_slab"
        self.focus.show(across=is_slab, position=is_slab, thickness=is_slab)
        self.focus.show(reach=way == "neighbors")


def _caption(text: str) -> QLabel:
    label = note(text)
    label.setStyleSheet("font-weight: bold; padding-top: 6px")
    return label
