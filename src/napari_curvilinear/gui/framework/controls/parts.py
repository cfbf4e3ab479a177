"""Small controls, and the forms and pages that hold them."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from magicgui.widgets import ComboBox, Container, PushButton
from qtpy.QtCore import QEvent, QObject, Qt, QTimer, QUrl
from qtpy.QtGui import QDesktopServices, QIcon, QPixmap
from qtpy.QtWidgets import (
    QComboBox,
    QFormLayout,
    QFrame,
    QLabel,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)
from superqt import QCollapsible


def note(text: str = "") -> QLabel:
    """A wrapping label whose text is never taken for markup."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    label.setMinimumWidth(100)
    return label


def caution() -> QLabel:
    """A `note` for doubts, in a color that reads on the dark theme and on the light one."""
    label = note()
    label.setStyleSheet("color: #d98200")
    return label


def listed(doubts: Sequence[str]) -> str:
    """Doubts, a line each."""
    return "\n".join(f"⚠ {doubt}" for doubt in doubts)


def timer(owner: QObject, action: Callable[[], object]) -> QTimer:
    """A timer that acts once each time it is started, and goes with its owner."""
    single = QTimer(owner)
    single.setSingleShot(True)
    single.timeout.connect(action)
    return single


def later(owner: QObject, action: Callable[[], object]) -> None:
    """Act once the present event has been handled, unless ``owner`` is deleted first."""
    single = timer(owner, action)
    single.timeout.connect(single.deleteLater)
    single.start(0)


def open_outside(path: Path) -> None:
    """Show a page or a folder with the system's own program."""
    QDesktopServices.openUrl(QUrl.fromLocalFile(str(path.resolve())))


class WheelGuard(QObject):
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
    box.native.installEventFilter(WheelGuard(box.native))
    return box


def offer(box: Any, choices: list[tuple[str, Any]], value: Any) -> None:
    """Replace the entries of a drop-down list without announcing it.

    No value may be a tuple: PySide would hand it back as a list.
    """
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


def page(*parts: QWidget, stretch: bool = True) -> QWidget:
    """Widgets one below the other; without ``stretch`` the last takes the spare height."""
    widget = QWidget()
    layout = QVBoxLayout(widget)
    layout.setContentsMargins(4, 4, 4, 4)
    layout.setSpacing(4)
    for part in parts:
        layout.addWidget(part, int(part is parts[-1] and not stretch))
    layout.addStretch(int(stretch))
    return widget


def scrolling(content: QWidget) -> QScrollArea:
    """Each tab scrolls by itself, so that the tabs' titles and the summary stay in view."""
    area = QScrollArea()
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    content.setMinimumWidth(1)  # Else a scroll bar would cover its edge.
    area.setWidget(content)
    return area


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
        # Icons ignore the theme, so the arrow is text. PySide takes a null icon for none at all.
        dot = QPixmap(1, 1)
        dot.fill(Qt.GlobalColor.transparent)
        super().__init__(expandedIcon=QIcon(dot), collapsedIcon=QIcon(dot))
        self._title = title
        self.form = Form()
        self.layout().setContentsMargins(0, 0, 0, 0)
        self.layout().setSpacing(0)
        self.content().layout().setContentsMargins(0, 6, 0, 0)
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
