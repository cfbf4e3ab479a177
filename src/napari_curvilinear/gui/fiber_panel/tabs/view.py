"""The colors of the lines, the filter, and ways to see into a dense volume."""

import math
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
from magicgui.widgets import LineEdit
from psygnal import Signal
from qtpy.QtCore import QObject
from qtpy.QtGui import QImage, QPixmap
from qtpy.QtWidgets import QHBoxLayout, QLabel, QSizePolicy, QWidget

from ....core.parameters import About
from ....fibers.columns import useful_columns
from ....fibers.measures.explained import too_little_explained
from ....fibers.tubes import ORIENTATION
from ....report.colors import KEY_3D, is_numeric
from ...framework.controls.parts import Fold, combo, offer, page, parse_numbers, row, timer
from ...framework.controls.settings import Settings
from ...framework.jobs import Runner, reporting
from ...framework.results.outputs import Output
from ..canvas.focus import Focus
from ..job import labels_output, left_over_output
from ..model import Model
from ..result.scene import Scene
from ..result.view import TRACK, Coloring, Limit, View
from ..table import cell_text, column_titles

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
    labels: Annotated[bool, About("Add a label image of the ids, to measure or paint in.")] = False
    left_over: Annotated[
        Literal["if_much", "always", "never"],
        About("Dots on what stands out in the image, and that no line accounts for."),
    ] = "if_much"
    shortest: Annotated[
        float | None, _limit("Leave shorter ones out of the view, the figures and the exports.")
    ] = None
    longest: Annotated[
        float | None, _limit("Leave longer ones out of the view, the figures and the exports.")
    ] = None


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

    def describe(self, coloring: Coloring) -> None:
        legend = coloring.legend
        self.low.setText(KEY_3D * (coloring.by == ORIENTATION))
        for part in self._bar, self.high:
            part.setVisible(legend is not None)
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


class ViewTab(QObject):
    """The controls of the model's view and focus, and the Labels layer that they may ask for."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._model = model
        self._widget = model.widget
        self.labeling = Runner(self, model.widget.fail)
        self._filtering = timer(self, self._filter)
        self.settings = Settings()
        self.settings.add(_View, ["color"], labels={"color": "Color by"})
        self.legend = self.settings.form.add("", _LegendBar())
        more = self.settings.advanced
        more.set_title("Display")
        names = {"labels": "Labels layer", "left_over": "Show left over"}
        self.settings.add(_View, names, labels=names, form=more.form)
        self.focus = Settings()
        names = {"position": "Position (%)", "thickness": "Thickness (%)", "reach": "Reach (diam.)"}
        self.focus.add(Focus, labels=names, form=more.form)
        self.native = page(self.settings.form, more)
        self.native.layout().setContentsMargins(0, 8, 0, 0)
        self.filter = Fold("Filter")
        self.filter.setToolTip("For the view, the figures and the exports too.")
        self.settings.add(_View, ["shortest", "longest"], form=self.filter.form)
        self.limits = [self.filter.form.add(None, LimitRow()) for _ in range(_MOST_LIMITS)]
        self._shown: tuple[View, list[tuple[str, str]]] | None = None
        """What the controls say, and the titles of the columns that they offer."""
        self.settings.changed.connect(self._filter_soon)
        for limit in self.limits:
            limit.changed.connect(self._filter_soon)
        self.focus.changed.connect(self._focus_chosen)
        model.switched.connect(self._forget)
        model.changed.connect(self._show_view)
        model.settled.connect(self._show_legend_and_labels)
        model.settled.connect(self._show_left_over)
        model.focus_changed.connect(self._show_focus)
        model.widget.closed.connect(self._stop)
        self._show_focus()

    @property
    def busy(self) -> bool:
        """Whether the filter or the Labels layer is about to change."""
        return self._filtering.isActive() or self.labeling.busy

    def _stop(self) -> None:
        self.labeling.cancel()
        self._filtering.stop()

    def _forget(self) -> None:
        self._stop()
        self._shown = None

    def _show_view(self) -> None:
        """Set the controls, unless the view came from them."""
        self.native.setVisible(self._model.overlay is not None)
        if (overlay := self._model.overlay) is None:
            return
        scene = overlay.scene
        source = scene.source
        view = overlay.result.view
        ndim = len(scene.fibers.window.axes)
        titles = column_titles(useful_columns(scene.fibers), source.unit, ndim)
        self.filter.set_title(": ".join(filter(None, ["Filter", view.in_words()])))
        own = [TRACK] * (scene.tracks is not None) + ["id", ORIENTATION]
        colors = [(name, name) for name in own]
        colors += [(t[:1].lower() + t[1:], name) for name, t in titles.items() if name not in own]
        if (view, colors) == self._shown:
            return
        self._shown = view, colors
        offer(self.settings["color"], colors, overlay.coloring.by)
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
        self._model.set_focus(replace(self._model.focus, show=self.focus["show"].value))

    def _filter_soon(self) -> None:
        self._show_limit_rows()
        self._widget.withdraw_refused()
        if not self._filtering.isActive():
            self._filtering.start(20)

    def _filter(self) -> None:
        if (overlay := self._model.overlay) is None or overlay.lines is None:
            return
        self._model.catch_up()
        with reporting(self._widget.fail):
            limits = tuple(filter(None, (limit.read() for limit in self.limits)))
            values = (self.settings[name].value for name in ("color", "shortest", "longest"))
            color, shortest, longest = values
            if color == overlay.coloring.by:
                color = overlay.result.view.color
            self._set_view(View(color, shortest, longest, limits))

    def _set_view(self, view: View) -> None:
        if self._shown is not None:
            if view != self._shown[0] and self._widget.jobs.status.text().startswith("⚠"):
                self._widget.jobs.say("")
            self._shown = view, self._shown[1]
        self._model.set_view(view)

    def _show_limit_rows(self) -> None:
        """Those in use, and one more."""
        unused = [limit for limit in self.limits if not limit.column.value]
        for limit in self.limits:
            self.filter.form.set_row(limit, shown=limit not in unused[1:])

    def _show_legend_and_labels(self) -> None:
        self.labeling.cancel()
        overlay = self._model.overlay
        if overlay is None:
            return
        self.legend.describe(overlay.coloring)
        scene = overlay.scene
        results = self._widget.results

        def done(output: Output) -> None:
            if (parent := overlay.image or overlay.lines) is not None:
                results.show(parent, scene.source, [output], "labels")

        if (parent := overlay.image or overlay.lines) is None or self._widget.is_closed:
            return
        if self.settings["labels"].value:
            self.labeling.submit(partial(labels_output, scene, overlay.parts), done)
        else:
            results.clear(parent, "labels")

    def _show_left_over(self) -> None:
        overlay = self._model.overlay
        if overlay is None or self._widget.is_closed:
            return
        if (parent := overlay.image or overlay.lines) is None:
            return
        when = self.settings["left_over"].value
        parts = overlay.scene.parts
        if when == "always" or (
            when == "if_much" and any(too_little_explained(f) for _, f in parts)
        ):
            outputs = [left_over_output(overlay.scene)]
            self._widget.results.show(parent, overlay.scene.source, outputs, "left over")
        else:
            self._widget.results.clear(parent, "left over")

    def _focus_chosen(self) -> None:
        with reporting(self._widget.fail):
            focus = Focus(**self.focus.of(Focus))
            self._model.set_focus(focus)
            overlay = self._model.overlay
            if overlay is not None and focus.show == "a_slab":
                self._widget.viewer.dims.ndisplay = 3
            elif overlay is not None and focus.show == "neighbors" and not len(overlay.selected):
                self._widget.jobs.say("Select a line, to see only it and its neighbors.")

    def _show_focus(self) -> None:
        focus = self._model.focus
        self.focus.set_quietly(asdict(focus))
        is_slab = focus.show == "a_slab"
        self.focus.show(across=is_slab, position=is_slab, thickness=is_slab)
        self.focus.show(reach=focus.show == "neighbors")
