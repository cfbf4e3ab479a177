"""Controls made from the annotated parameters of a function."""

import math
import re
from collections.abc import Callable, Iterable
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Container, LineEdit, PushButton, Slider
from psygnal import Signal
from qtpy.QtCore import QEvent, QObject, Qt, QTimer
from qtpy.QtGui import QIcon
from qtpy.QtWidgets import QComboBox, QFormLayout, QLabel, QSizePolicy, QWidget
from superqt import QCollapsible

from .._runtime.parameters import REQUIRED, Parameter, settings


def note(text: str = "") -> QLabel:
    """A wrapping label whose text is never taken for markup."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    label.setMinimumWidth(100)
    return label


def later(owner: QObject, action: Callable[[], object]) -> None:
    """Act once the present event has been handled, unless ``owner`` is deleted first."""
    timer = QTimer(owner)
    timer.setSingleShot(True)
    timer.timeout.connect(action)
    timer.timeout.connect(timer.deleteLater)
    timer.start(0)


class _WheelGuard(QObject):
    """Lets the wheel scroll the panel in place of changing whichever control it passes over."""

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Wheel:
            event.ignore()
            return True
        return False


class _Combo(ComboBox):
    def reset_choices(self, *_: object) -> None:
        """Keep the entries: magicgui would put back the first ones at every change of parent."""
        if not self.choices:
            super().reset_choices()


def combo(choices: Any = (), **options: Any) -> ComboBox:
    """A drop-down list that does not widen its panel to fit its longest entry."""
    box = _Combo(choices=choices, **options)
    box.native.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.native.setMinimumContentsLength(8)
    box.native.installEventFilter(_WheelGuard(box.native))
    return box


def offer(box: Any, choices: list[tuple[str, Any]], value: Any) -> None:
    """Replace the entries of a drop-down list without announcing it."""
    with box.changed.blocked():
        box.choices = []
        box.choices = choices
        if any(value == entry for _, entry in choices):
            box.value = value


def button(text: str, tooltip: str, action: Callable[[], object]) -> PushButton:
    """A push button."""
    control = PushButton(text=text, tooltip=tooltip)
    control.changed.connect(action, max_args=0)
    return control


def row(*controls: Any) -> Container:
    """Controls side by side."""
    container = Container(widgets=list(controls), layout="horizontal", labels=False)
    container.margins = (0, 0, 0, 0)
    container.native.layout().setSpacing(4)
    return container


def parse_numbers(text: str, name: str) -> list[float]:
    """Numbers separated by spaces, a comma and a space, semicolons or ×."""
    if re.search(r"\d,\d", text):
        raise ValueError(f"{name} is {text!r}; use a point for decimals and a space between values")
    try:
        return [float(word) for word in re.split(r"[\s,;×x]+", text) if word]
    except ValueError:
        raise ValueError(f"{name} must be a number, not {text!r}") from None


class Form(QWidget):
    """Labeled rows of magicgui controls."""

    def __init__(self) -> None:
        super().__init__()
        self._layout = QFormLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setVerticalSpacing(4)
        self._layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        self._controls: list[Any] = []  # magicgui forgets a control that nothing refers to.

    def add(self, label: str | None, control: Any, tooltip: str = "") -> Any:
        """Add a row, as wide as the form if it has no label, and return the control."""
        native = getattr(control, "native", control)
        self._controls.append(control)
        self._layout.addRow(*([native] if label is None else [label, native]))
        for part in (native, self._layout.labelForField(native)):
            if part is not None and tooltip:
                part.setToolTip(f"<p>{tooltip}</p>")
        return control

    def set_row(self, control: Any, *, shown: bool | None = None, label: str = "") -> None:
        """Show, hide or relabel the row of a control."""
        native = getattr(control, "native", control)
        if shown is not None:
            self._layout.setRowVisible(native, shown)
        if label:
            self._layout.labelForField(native).setText(label)


class Fold(QCollapsible):
    """A form that starts folded away."""

    def __init__(self, title: str) -> None:
        super().__init__(expandedIcon=QIcon(), collapsedIcon=QIcon())  # Icons ignore the theme.
        self._title = title
        self.form = Form()
        self.layout().setContentsMargins(0, 0, 0, 0)
        self.content().layout().setContentsMargins(0, 4, 0, 0)
        self.toggleButton().setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.addWidget(self.form)
        self.setDuration(0)
        self.collapse(animate=False)
        self.toggled.connect(self._toggled)
        self.set_title(title)

    def set_title(self, title: str) -> None:
        """Change the text on the fold's button."""
        self._title = title
        self.setText(f"{'▾' if self.isExpanded() else '▸'} {title}")

    def _toggled(self, expanded: bool) -> None:
        self.set_title(self._title)
        if expanded:  # Rows may appear later, so the height at this moment is no limit.
            self.content().setMaximumHeight(2**20)


class Number:
    """A slider over the usual values, beside a field that takes any value, or several."""

    changed = Signal()

    def __init__(self, parameter: Parameter, value: Any) -> None:
        self.parameter = parameter
        self.factor = 1.0
        """The size of a pixel, for a parameter that is a physical length."""
        about = parameter.about
        end = about.usual or about.high
        self._tick = 1.0 if parameter.kind is int else 10 ** math.floor(math.log10((end or 1) / 40))
        low = round((about.low or 0) / self._tick) or int(about.positive)
        self.slider = Slider(min=low, max=round((end or 1) / self._tick), readout=False)
        self.field = LineEdit()
        self.field.native.setPlaceholderText(about.none if parameter.optional else "")
        self.widget = row(self.slider, self.field) if end and parameter.single else row(self.field)
        if len(self.widget) == 2:
            self.field.native.setFixedWidth(52 if about.none == "auto" else 76)
        self.native = self.widget.native
        for part in self.slider.native.findChildren(QWidget):
            part.installEventFilter(_WheelGuard(part))
        self._shown = ""
        self._show(value)
        self.slider.changed.connect(self._slid)
        self.field.native.editingFinished.connect(self._typed)

    @property
    def value(self) -> Any:
        """The checked value; raises if the text is not one."""
        numbers = parse_numbers(self.field.value, self.parameter.name)
        if not numbers and not self.parameter.optional:
            raise ValueError(f"{self.parameter.name} is empty; type a number")
        return self.parameter.check(numbers[0] if len(numbers) == 1 else numbers or None)

    @value.setter
    def value(self, value: Any) -> None:
        self._show(value)
        self.changed.emit()

    def rescale(self, factor: float) -> None:
        """Keep the same length in pixels when the pixel size changes."""
        ratio, self.factor = factor / self.factor, factor
        try:
            numbers = parse_numbers(self.field.value, "")
        except ValueError:
            return
        if ratio != 1:
            self._show([float(f"{number * ratio:.4g}") for number in numbers])

    def _show(self, value: Any) -> None:
        values = (
            [] if value is None else list(value) if isinstance(value, list | tuple) else [value]
        )
        self._shown = self.field.value = " ".join(f"{number:.10g}" for number in values)
        first = values[0] / self.factor if values else self.parameter.about.start or 0
        with self.slider.changed.blocked():
            position = min(max(first / self._tick, self.slider.min), self.slider.max)
            self.slider.value = round(position)

    def _slid(self, position: int) -> None:
        self.value = float(f"{position * self._tick * self.factor:.4g}")

    def _typed(self) -> None:
        if self.field.value != self._shown:
            try:
                self._show(self.value)
            except (ValueError, TypeError):  # The job that follows reports it.
                self._shown = self.field.value
            self.changed.emit()


def _control(parameter: Parameter, value: Any) -> Any:
    if parameter.choices:
        labels = [(str(choice).replace("_", " "), choice) for choice in parameter.choices]
        return combo(labels, value=value)
    if parameter.kind is bool and parameter.optional:
        return combo([(parameter.about.none, None), ("yes", True), ("no", False)], nullable=False)
    return CheckBox(value=value) if parameter.kind is bool else Number(parameter, value)


class Settings:
    """The controls of a widget, by parameter name: the main ones, and advanced ones folded."""

    changed = Signal()

    def __init__(self) -> None:
        self.form = Form()
        self.advanced = Fold("Advanced")
        self._rows: dict[str, tuple[Any, Form, Parameter, str]] = {}
        self.edited = False
        """Whether the user has changed any setting."""

    def add(
        self,
        function: Callable[..., Any],
        names: Iterable[str] | None = None,
        *,
        labels: dict[str, str] | None = None,
        **starts: Any,
    ) -> None:
        """Add controls for a function's settings; ``starts`` replace its defaults."""
        available = settings(function)
        for name in available if names is None else names:
            parameter = available[name]
            default = parameter.about.start if parameter.default is REQUIRED else parameter.default
            control = _control(parameter, starts.get(name, default))
            form = self.advanced.form if parameter.about.advanced else self.form
            label = (labels or {}).get(name, name.replace("_", " ").capitalize())
            self._rows[name] = control, form, parameter, label
            tooltip = parameter.about.help.replace("None", "An empty field")
            form.add(self._label(name, "px"), control, tooltip)
            control.changed.connect(self._changed)

    def _changed(self) -> None:
        self.edited = True
        self.changed.emit()

    def _label(self, name: str, length_unit: str) -> str:
        _, _, parameter, label = self._rows[name]
        unit = {"": "", "px": "px", "degrees": "°", "length": length_unit}[parameter.about.unit]
        return f"{label} ({unit})" if unit else label

    def __getitem__(self, name: str) -> Any:
        return self._rows[name][0]

    def of(self, function: Callable[..., Any]) -> dict[str, Any]:
        """The values of those settings of a function that have a control."""
        return {name: self[name].value for name in settings(function) if name in self._rows}

    def update(self, values: dict[str, Any], *, in_pixels: bool = False) -> None:
        """Set several controls as one change."""
        self._set(values, in_pixels)
        self._changed()

    def _set(self, values: dict[str, Any], in_pixels: bool) -> None:
        with self.changed.blocked():
            for name, value in values.items():
                if name in self._rows:
                    factor = getattr(self[name], "factor", 1) if in_pixels else 1
                    plain = factor == 1 or value is None
                    self[name].value = value if plain else float(f"{value * factor:.4g}")

    def suggest(self, values: dict[str, Any]) -> None:
        """Quietly take values that suit a source, lengths in pixels, unless the user chose any."""
        if not self.edited:
            self._set(values, in_pixels=True)
            self.edited = False

    def show(self, **shown: bool) -> None:
        """Show only the controls that matter at present."""
        for name, visible in shown.items():
            self._rows[name][1].set_row(self[name], shown=visible)

    def set_pixel_size(self, size: float, unit: str) -> None:
        """Express physical lengths in the unit of a new source."""
        for name, (control, form, parameter, _) in self._rows.items():
            if parameter.about.unit == "length":
                control.rescale(size)
                form.set_row(control, label=self._label(name, unit))
