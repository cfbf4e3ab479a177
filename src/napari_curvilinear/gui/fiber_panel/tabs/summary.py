"""What stands below every tab: whose result it is, its key figures, and the doubts about it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from qtpy.QtCore import Qt

from ....core.axes import SPACE
from ....core.places import place_columns
from ....core.scan import length
from ....fibers.columns import key_figures
from ....fibers.fibers import Fibers
from ....report.text import counted, key_figure
from ...framework.controls.parts import caution, listed, note, page
from ...framework.layers import layer_scan
from ..canvas.overlay import Overlay
from ..model import Model
from ..result.origin import place_in_words

_LINE = 42
"""The letters that fit across the panel."""
_COUNTS = {"cells", "primary_neurites", "junctions", "tips", "components", "loops", "beads"}
_IN_FIRST_LINE = {"count", "volume_fraction", "cut_by_border"}


class _Words(NamedTuple):
    heading: str = ""
    figures: str = ""
    decisions: str = ""
    doubts: Sequence[str] = ()
    urgent: Sequence[str] = ()


class Summary:
    """The figures are those of the rows that pass the filter."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self.heading = note()
        self.heading.setStyleSheet("font-weight: bold")
        self.figures = note()
        self.figures.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.decisions = note()
        self.doubts = caution()
        self.native = page(self.heading, self.figures, self.decisions, self.doubts)
        self.native.layout().setSpacing(2)
        model.settled.connect(self._describe)
        model.tab_changed.connect(self._show)
        self._words = _Words()
        self._show()

    def _describe(self) -> None:
        overlay = self._model.overlay
        self._words = _Words(*self._model.placeholder) if overlay is None else _words_for(overlay)
        self._show()

    def _show(self) -> None:
        heading, figures, decisions, doubts, urgent = self._words
        if self._model.tab != "Trace":  # Only that has room for the survey's words.
            decisions = ""
            doubts = [f"{counted(len(doubts), 'warnings')}: see the Trace tab."] * bool(doubts)
        texts = {
            self.heading: heading,
            self.figures: figures,
            self.decisions: decisions,
            self.doubts: listed([*urgent, *doubts]),
        }
        for label, text in texts.items():
            label.setText(text)
            label.setVisible(bool(text))
        self.native.setVisible(bool(heading))


def _words_for(overlay: Overlay) -> _Words:
    scene = overlay.scene
    fibers = overlay.fibers
    remark = "" if overlay.is_preview or not len(fibers) else fibers.length_remark
    doubts = [*scene.doubts, *[remark] * bool(remark)]
    figures = _describe(overlay, fibers)
    return _Words(_heading(overlay), figures, scene.decisions, doubts, _stale_size(overlay))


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


def _describe(overlay: Overlay, fibers: Fibers) -> str:
    scene = overlay.scene
    among = len(fibers) if overlay.is_preview else len(scene.fibers)
    count = f"{len(fibers):,} of " * (len(fibers) < among) + counted(among, scene.noun)
    count += " in view" * overlay.is_preview
    count += f" in {len(scene.parts):,} images" * (len(scene.parts) > 1)
    if not len(fibers):
        return f"{count}." + " Widen the filter in the View tab to see more." * (among > 0)

    summary = fibers.summary
    names = key_figures(fibers)
    if overlay.is_preview:  # What was looked at is more than what is counted.
        names = ["mean_length", "weighted_mean_diameter"]
    ndim = len(fibers.window.axes)
    measure = "volume" if ndim == 3 else "area"
    if "volume_fraction" in names and summary["volume"] > 0:
        whose = "region's " * (fibers.region is not None)
        count += f", {summary['volume_fraction']:.1%} of the {whose}{measure}"
    if "cut_by_border" in names and summary["cut_by_border"]:
        count += f"; {summary['cut_by_border']:,} cut by the border"
    known = [name for name in names if name not in _IN_FIRST_LINE and np.isfinite(summary[name])]
    unit = scene.source.unit
    figures = [" ".join(key_figure(x, summary, unit, ndim)) for x in known if x not in _COUNTS]
    # A line breaks between figures, unless one is too long for any.
    figures = [x.replace(" ", "\N{NO-BREAK SPACE}") if len(x) < _LINE else x for x in figures]
    counts = ", ".join(counted(int(summary[x]), x.replace("_", " ")) for x in known if x in _COUNTS)
    return f"{count}.\n" + " ".join(f"{text}." for text in [*figures, counts] if text)
