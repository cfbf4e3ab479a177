"""What stands below every tab: whose result it is, its key figures, and the doubts about it."""

import numpy as np
from qtpy.QtCore import Qt

from ....batch.fiber_report import place_columns
from ....batch.selection import length
from ....core.scan import SPACE
from ....fibers.columns import key_figures, title_of, unit_of
from ....fibers.fibers import Fibers
from ...framework.controls.parts import caution, listed, note, page
from ...framework.layers import layer_scan
from ..canvas.overlay import Overlay
from ..result.origin import place_in_words
from ..result.scene import Scene

_LINE = 42
"""The letters that fit across the panel."""
_COUNTS = {"junctions", "tips", "components", "loops"}
_SHARES = {"volume_fraction", "mask_fraction"}
_IN_FIRST_LINE = {"count", "volume_fraction", "cut_by_border"}


class Summary:
    """The figures are those of the rows that pass the filter."""

    def __init__(self) -> None:
        self.heading = note()
        self.heading.setStyleSheet("font-weight: bold")
        self.figures = note()
        self.figures.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.decisions = note()
        self.doubts = caution()
        self.native = page(self.heading, self.figures, self.decisions, self.doubts)
        self.native.layout().setSpacing(2)
        self._decided = ""
        self._doubts: list[str] = []
        self._urgent: list[str] = []
        self._is_brief = False

    def show(self, overlay: Overlay) -> None:
        """Describe a result."""
        scene = overlay.scene
        fibers = overlay.fibers
        self._decided = scene.decisions
        self._urgent = _stale_size(overlay)
        remark = "" if overlay.is_preview or not len(fibers) else fibers.length_remark
        self._doubts = [*scene.doubts, *[remark] * bool(remark)]
        self._say(heading_of(overlay), _describe(overlay, fibers))

    def show_none(self, heading: str = "", text: str = "") -> None:
        """Say that there is no result, or nothing at all."""
        self._decided = ""
        self._doubts = []
        self._urgent = []
        self._say(heading, text)

    def set_brief(self, is_brief: bool) -> None:
        """Only the Trace tab has room for the survey's words."""
        self._is_brief = is_brief
        self._say(self.heading.text(), self.figures.text())

    def _say(self, heading: str, figures: str) -> None:
        doubts = self._doubts
        if self._is_brief and doubts:
            doubts = [f"{counted(len(doubts), 'warnings')}: see the Trace tab."]
        texts = {
            self.heading: heading,
            self.figures: figures,
            self.decisions: "" if self._is_brief else self._decided,
            self.doubts: listed([*self._urgent, *doubts]),
        }
        for label, text in texts.items():
            label.setText(text)
            label.setVisible(bool(text))
        self.native.setVisible(bool(heading))


def counted(number: int, plural: str) -> str:
    """Such as "1 branch" and "1,200 fibers"."""
    singular = plural.removesuffix("es" if plural.endswith("ches") else "s")
    return f"{number:,} {singular if number == 1 else plural}"


def heading_of(overlay: Overlay) -> str:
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


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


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
        names = ["mean_length", "mean_diameter"]
    measure = "volume" if len(fibers.window.axes) == 3 else "area"
    if "volume_fraction" in names and summary["volume"] > 0:
        whose = "region's " * (fibers.region is not None)
        count += f", {summary['volume_fraction']:.1%} of the {whose}{measure}"
    if "cut_by_border" in names and summary["cut_by_border"]:
        count += f"; {summary['cut_by_border']:,} cut by the border"
    known = [name for name in names if name not in _IN_FIRST_LINE and np.isfinite(summary[name])]
    figures = [_figure(name, summary, scene) for name in known if name not in _COUNTS]
    # A line breaks between figures, unless one is too long for any.
    figures = [x.replace(" ", "\N{NO-BREAK SPACE}") if len(x) < _LINE else x for x in figures]
    counts = ", ".join(counted(int(summary[name]), name) for name in known if name in _COUNTS)
    return f"{count}.\n" + " ".join(f"{text}." for text in [*figures, counts] if text)


def _figure(name: str, summary: dict[str, float], scene: Scene) -> str:
    ndim = len(scene.fibers.window.axes)
    unit = unit_of(name, scene.source.unit, ndim).replace("1/", "per ")
    value = f"{summary[name]:.1%}" if name in _SHARES else _number(summary[name])
    text = f"{title_of(name, ndim)} {value}" + f" {unit}" * bool(unit)
    low = summary.get(f"{name}_low", np.nan)
    high = summary.get(f"{name}_high", np.nan)
    if np.isfinite(high):
        return f"{text} ({_number(low)}–{_number(high)})"
    return f"{text} (at least {_number(low)})" if np.isfinite(low) else text
