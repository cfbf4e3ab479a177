"""What the survey tells any widget: the polarity of its source, and the outline of the specimen."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from napari.utils import DirectLabelColormap
from qtpy.QtCore import QObject

from ..._runtime.blocks import is_lazy
from ..._runtime.work import Work
from ...batch.selection import Assembly, geometry, pieces, take
from ...surveying.survey import survey
from .controls.settings import Settings
from .jobs import Runner
from .results.outputs import Outcome, image_output
from .source.source import Source

_LAZY_PIXELS = 2**26
"""A larger lazy layer is not read before the user asks for a job."""
_YELLOW = DirectLabelColormap(color_dict={None: "transparent", 1: "yellow"})


def outline(source: Source, work: Work) -> Outcome:
    """The specimen of each image of a source, as labels that can be painted on."""
    source = replace(source, part=None)
    scan = source.load(work.part(0, 0.1))
    masks = Assembly(scan)
    found = []
    for place, share in work.part(0.1, 1).over(
        pieces(scan, slicewise=source.slicewise, colors=True)
    ):
        piece = take(scan, place)
        each = survey(piece.data, **geometry(piece), **share.options)
        masks.put(
            place, np.ones(each.shape, np.uint8) if each.mask is None else each.mask.view("u1")
        )
        found.append(each)
    middle = found[len(found) // 2]
    message = middle.describe(source.unit)
    if all(each.mask is None for each in found):
        message += " The specimen fills the image."
    style: dict[str, Any] = {"kind": "labels", "colormap": _YELLOW, "opacity": 0.25}
    return Outcome([image_output(source, masks.scan, "specimen", [], **style)], message)


class PolarityGuess:
    """Sets ``bright`` from a survey of the source, unless the user has chosen settings."""

    def __init__(self, owner: QObject, settings: Settings, on_done: Callable[[], None]) -> None:
        self._settings = settings
        self._on_done = on_done
        # A source that cannot be surveyed cannot be filtered either, and that job will say why.
        self.runner = Runner(owner, lambda _: on_done())
        self._is_current = False

    def forget(self) -> None:
        """The source has changed."""
        self.runner.cancel()
        self._is_current = False

    def start(self, source: Source | None) -> None:
        """Survey a source in the background, once."""
        if source is None or self._is_current or self._settings.edited:
            return
        self._is_current = True
        if is_lazy(source.scan.data) and source.size > _LAZY_PIXELS:
            return
        before = self._settings["bright"].value

        def guess(work: Work) -> bool:
            scan = take(source.scan, dict(source.place))
            places = pieces(scan, slicewise=source.slicewise, colors=True)
            piece = take(scan, places[len(places) // 2])
            return survey(piece.data, **geometry(piece), **work.options).bright

        def done(bright: bool) -> None:
            if self._settings["bright"].value == before:
                self._settings.set_quietly({"bright": bright})
            self._on_done()

        self.runner.submit(guess, done)
