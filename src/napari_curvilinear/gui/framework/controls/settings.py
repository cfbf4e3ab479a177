"""Controls made from the annotated parameters of a function."""

import math
from collections.abc import Callable, Iterable
from typing import Any

from magicgui.widgets import CheckBox, LineEdit, Slider
from psygnal import Signal
from qtpy.QtWidgets import QWidget

from ....core.parameters import REQUIRED, Parameter, settings
from . import wording
from .parts import Fold, Form, WheelGuard, combo, parse_numbers, row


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
            part.installEventFilter(WheelGuard(part))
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

    @property
    def state(self) -> tuple[str, int, float]:
        """All that it shows, valid or not."""
        return self.field.value, self.slider.value, self.factor

    @state.setter
    def state(self, state: tuple[str, int, float]) -> None:
        with self.slider.changed.blocked():
            self.field.value, self.slider.value, self.factor = state
        self._shown = self.field.value

    def rescale(self, factor: float) -> None:
        """Keep the same length in pixels when the pixel size changes."""
        ratio = factor / self.factor
        self.factor = factor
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
        words = wording.CHOICES.get(parameter.name, {})
        labels = [(words.get(c, str(c).replace("_", " ")), c) for c in parameter.choices]
        if parameter.optional:
            return combo([(parameter.about.none, None), *labels], nullable=False)
        return combo(labels, value=value)
    if parameter.kind is bool and parameter.optional:
        return combo([(parameter.about.none, None), ("yes", True), ("no", False)], nullable=False)
    return CheckBox(value=value) if parameter.kind is bool else Number(parameter, value)


def _state(control: Any) -> Any:
    return control.state if isinstance(control, Number) else control.value


class Settings:
    """The controls of a widget, by parameter name: the main ones, and advanced ones folded."""

    changed = Signal()

    def __init__(self) -> None:
        self.form = Form()
        self.advanced = Fold("Advanced")
        self._rows: dict[str, tuple[Any, Form, Parameter, str]] = {}
        self.edited = False
        """Whether the user has changed any setting, for this image."""
        self._automatic: list[str] = []
        """The settings that start without a value."""
        self._image: object = None
        self._tuned: dict[object, dict[str, Any]] = {}
        """What the user had set for earlier images."""

    def add(
        self,
        function: Callable[..., Any],
        names: Iterable[str] | None = None,
        *,
        labels: dict[str, str] | None = None,
        folded: Iterable[str] = (),
        form: Form | None = None,
        **starts: Any,
    ) -> None:
        """Add controls for a function's settings; ``starts`` replace its defaults.

        The ``folded`` ones go with the advanced ones, unless all go into another ``form``.
        """
        available = settings(function)
        for name in available if names is None else names:
            parameter = available[name]
            if parameter.about.load:  # A file has controls of its own.
                continue
            default = parameter.about.start if parameter.default is REQUIRED else parameter.default
            control = _control(parameter, starts.get(name, default))
            is_folded = parameter.about.advanced or name in folded
            own = form or (self.advanced.form if is_folded else self.form)
            label = (wording.LABELS | (labels or {})).get(name, name.replace("_", " ").capitalize())
            self._automatic += [name] * (starts.get(name, default) is None)
            self._rows[name] = control, own, parameter, label
            tooltip = wording.tooltip(name, label, parameter.about.help)
            own.add(self._label(name, "px"), control, tooltip)
            control.changed.connect(self._changed)

    @property
    def has_advanced(self) -> bool:
        """Whether any control is in the fold."""
        return any(form is self.advanced.form for _, form, _, _ in self._rows.values())

    def _changed(self) -> None:
        self.edited = True
        self.changed.emit()

    def _label(self, name: str, length_unit: str) -> str:
        _, _, parameter, label = self._rows[name]
        unit = {"": "", "px": "px", "degrees": "°", "length": length_unit}[parameter.about.unit]
        return f"{label} ({unit})" if unit else label

    def __getitem__(self, name: str) -> Any:
        return self._rows[name][0]

    def value_or_none(self, name: str) -> Any:
        """The value of a setting, if the widget has that."""
        return self[name].value if name in self._rows else None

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
            self.set_quietly(values)

    def set_quietly(self, values: dict[str, Any]) -> None:
        """Set controls, lengths in pixels, as if they had started so."""
        edited = self.edited
        self._set(values, in_pixels=True)
        self.edited = edited

    def turn_to(self, image: object) -> None:
        """Start afresh on another image, or as the user left it."""
        former, self._image = self._image, image
        if former in (None, image):
            return
        if self.edited:
            self._tuned[former] = {name: _state(self[name]) for name in self._rows}
        self.set_quietly(dict.fromkeys(self._automatic))
        with self.changed.blocked():
            for name, state in self._tuned.get(image, {}).items():
                setattr(self[name], "state" if isinstance(self[name], Number) else "value", state)
        self.edited = image in self._tuned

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
