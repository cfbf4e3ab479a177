"""What stands below every tab: whose result it is, its key figures, and the doubts about it."""

import numpy as np
from qtpy.QtCore import QObject, Qt
from qtpy.QtWidgets import QGridLayout, QLabel, QWidget

from ....core.axes import SPACE
from ....core.places import place_columns
from ....core.scan import length
from ....fibers.columns import key_figures
from ....fibers.fibers import Fibers
from ....report.text import counted, key_figure
from ...framework.controls.parts import Fold, caution, listed, note, page, timer
from ...framework.layers import layer_scan
from ...framework.lifetime import Listener
from ..canvas.overlay import Overlay
from ..model import Model
from ..result.origin import place_in_words

_DELAY = 60
"""Milliseconds that it lags behind a slider."""
_MOST_FIGURES = 4
"""Besides the count."""
_LESSER = {"length_density", "tips", "components", "loops", "cut_by_border", "p50_diameter"}
_BETTER = {"volume_fraction": "mask_fraction", "mean_length": "corrected_mean_length"}
"""A figure gives way to another that says the same better."""


class Figures(QWidget):
    """Titles, with their values beside them."""

    def __init__(self) -> None:
        super().__init__()
        self.shown: dict[str, str] = {}
        self._titles, self._values = QLabel(), QLabel()
        layout = QGridLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setColumnStretch(1, 1)
        for column, label in enumerate([self._titles, self._values]):
            label.setTextFormat(Qt.TextFormat.PlainText)
            label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
            label.setMinimumWidth(1)
            layout.addWidget(label, 0, column)

    def list(self, figures: dict[str, str]) -> None:
        """Show these, or hide if there are none."""
        self.shown = figures
        self._titles.setText("\n".join(figures))
        self._values.setText("\n".join(figures.values()))
        self.setVisible(bool(figures))


class Summary(QObject):
    """The figures of the frame in view, of the rows that pass the filter. `details` has more."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._model = model
        self.heading = note()
        self.count = note()
        self.count.setStyleSheet("font-weight: bold")
        self.figures = Figures()
        self.doubts = caution()
        self.native = page(self.heading, self.count, self.figures, self.doubts)
        self.native.layout().setSpacing(2)
        self.details = Fold("Details")
        self.others = self.details.form.add(None, Figures())
        self.decisions = self.details.form.add(None, note())
        model.settled.connect(self._describe)
        model.tab_changed.connect(self._show_doubts)
        self._doubts: tuple[list[str], list[str]] = [], []
        """Those for every tab, and those for the first, which alone has room for them."""
        self._waiting = timer(self, self._describe)
        self._slider_listener = Listener(self, self._slid, model.widget.viewer.dims.events.point)
        self._describe()

    @property
    def busy(self) -> bool:
        """Whether it is about to turn to another frame."""
        return self._waiting.isActive()

    def _slid(self) -> None:
        overlay = self._model.overlay
        if overlay is not None and len(overlay.scene.parts) > 1 and not self.busy:
            self._waiting.start(_DELAY)

    def _describe(self) -> None:
        overlay = self._model.overlay
        main: dict[str, str] = {}
        others: dict[str, str] = {}
        if overlay is None:
            heading, count = self._model.placeholder
            self._doubts = [], []
        else:
            fibers = _in_view(overlay)
            heading, count = _heading(overlay), _count(overlay, len(fibers))
            main, others = _figures(overlay, fibers)
            remark = "" if overlay.is_preview or not len(fibers) else fibers.length_remark
            self._doubts = _stale_size(overlay), [*overlay.scene.doubts, *[remark] * bool(remark)]
        self.heading.setText(heading)
        self.count.setText(count)
        self.figures.list(main)
        self.others.list(others)
        self.decisions.setText("" if overlay is None else overlay.scene.decisions)
        self.details.setVisible(overlay is not None)
        self.native.setVisible(bool(heading))
        self._show_doubts()

    def _show_doubts(self) -> None:
        urgent, doubts = self._doubts
        if doubts and self._model.tab != "Trace":
            doubts = [f"{counted(len(doubts), 'warnings')}: see the Trace tab."]
        self.doubts.setText(listed([*urgent, *doubts]))
        self.doubts.setVisible(bool(urgent or doubts))


def _heading(overlay: Overlay) -> str:
    """The image, channel and frame of a result."""
    scene = overlay.scene
    image = overlay.image
    places = [scene.source.place | place for place, _ in scene.parts]
    varying = {letter for letter in places[0] if len({place[letter] for place in places}) > 1}
    fixed = {
        letter: index
        for letter, index in places[0].items()
        if letter not in varying and length(scene.source.scan, letter) > 1
    }
    words = [scene.source.name if image is None else image.name, *place_in_words(fixed)]
    for letter in sorted(varying):
        (name,) = place_columns({letter: 0})
        words.append(f"{len({place[letter] for place in places})} {name}s")
    return ", ".join(words)


def _stale_size(overlay: Overlay) -> list[str]:
    """A sentence if the image has another voxel size than the figures."""
    image = overlay.image
    source = overlay.source
    if image is None or source is None:
        return []
    now = layer_scan(image)
    factors = [factor for a, factor in zip(source.axes, source.factors, strict=True) if a in SPACE]
    then = np.divide(source.scan.spacing, factors)
    is_same = len(now.spacing) == len(then) and np.allclose(now.spacing, then, rtol=1e-6, atol=0)
    if is_same and now.unit == source.scan.unit:
        return []
    size = " × ".join(f"{size:.4g}" for size in then)
    return [
        f"These figures are for voxels of {size} {source.unit}, and the image has others now. "
        "Press Run or, to keep these lines, measure their layer under Import traces."
    ]


def _in_view(overlay: Overlay) -> Fibers:
    """The images of a series show the same lines again, so they are not added up."""
    scene, part = overlay.scene, overlay.part_in_view
    if len(scene.parts) == 1:
        return overlay.fibers
    fibers, keep = scene.parts[part][1], overlay.keep[scene.part_of_row == part]
    return fibers if keep.all() else fibers.select(keep)


def _count(overlay: Overlay, shown: int) -> str:
    scene = overlay.scene
    place, fibers = scene.parts[overlay.part_in_view]
    among = shown if overlay.is_preview else len(fibers)
    count = f"{shown:,} of " * (shown < among) + counted(among, scene.noun)
    count += " in view" * overlay.is_preview
    count += f" in {', '.join(place_in_words(place))}" * (len(scene.parts) > 1)
    return count + ". Widen the filter in the Table tab to see more." * (among > shown == 0)


def _figures(overlay: Overlay, fibers: Fibers) -> tuple[dict[str, str], dict[str, str]]:
    """The few that matter most, and the others."""
    if not len(fibers):
        return {}, {}
    summary = fibers.summary
    names = key_figures(fibers)
    if overlay.is_preview:  # What was looked at is more than what is counted.
        names = ["mean_length", "weighted_mean_diameter"]
    known = [name for name in names if name != "count" and np.isfinite(summary[name])]
    main = [name for name in known if name not in _LESSER and _BETTER.get(name) not in known]
    main = main[:_MOST_FIGURES]
    others = [name for name in known if name not in main]
    measured = summary, overlay.scene.source.unit, len(fibers.window.axes)
    first, second = (dict(key_figure(x, *measured) for x in each) for each in (main, others))
    return first, second
