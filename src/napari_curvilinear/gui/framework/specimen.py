"""What the survey tells any widget: how to start on its source, and the specimen's outline."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from napari.utils import DirectLabelColormap
from qtpy.QtCore import QObject

from ...analysis.findings import Survey, region_of
from ...analysis.survey import survey
from ...core.blocks import is_lazy
from ...core.pieces import geometry, joined_specimen, pieces
from ...core.scan import Scan, gray_axes, take
from ...core.work import Work
from .jobs import Runner
from .results.outputs import Outcome, image_output
from .source.source import Source

_LAZY_PIXELS = 2**26
"""A larger lazy layer is not read before the user asks for a job."""
_USUAL_PIXELS, _LEAST_PIXELS = 4.0, 2.0
"""The width to size settings for where no line is found, and the least."""
_YELLOW = DirectLabelColormap(color_dict={None: "transparent", 1: "yellow"})


def outline(source: Source, work: Work) -> Outcome:
    """The specimen of each image of a source, as labels that can be painted on."""
    source = replace(source, part=None)
    scan = source.load(work)
    results = source.step(survey.__name__).results(scan, work)
    found = [each for _, each in results]
    inside = joined_specimen(scan, [(place, each.mask) for place, each in results])
    masks = Scan(inside.astype(np.uint8), gray_axes(scan))
    message = found[len(found) // 2].describe(source.unit)
    if all(each.mask is None for each in found):
        message += " The specimen fills the image."
    style: dict[str, Any] = {"kind": "labels", "colormap": _YELLOW, "opacity": 0.25}
    return Outcome([image_output(source, masks, "specimen", [], **style)], message)


def width_of(source: Source, found: Survey) -> float:
    """The typical width of the lines, in pixels."""
    if found.diameter is None:
        return _USUAL_PIXELS
    return max(round(found.diameter / min(source.spacing), 1), _LEAST_PIXELS)


def tophat_radius(source: Source, found: Survey) -> float:
    """In pixels, a radius that leaves the widest lines whole, and their crossings."""
    widest = found.diameter_range[1] / min(source.spacing) if found.diameter_range else 0
    return float(round(max(2 * width_of(source, found), widest)))


class Surveyor:
    """Surveys a widget's source in the background, once for each way of reading it."""

    def __init__(self, owner: QObject, on_done: Callable[[], None]) -> None:
        self._on_done = on_done
        # A source that cannot be surveyed cannot be filtered either, and that job will say why.
        self.runner = Runner(owner, lambda _: on_done())
        self.found: Survey | None = None
        self._is_current = False

    def forget(self) -> None:
        """The source has changed."""
        self.runner.cancel()
        self.found = None
        self._is_current = False

    def start(self, source: Source, take_up: Callable[[Survey, bool], None]) -> None:
        """``take_up`` gets the survey, and whether there is anything around the specimen."""
        if self._is_current:
            return
        self._is_current = True
        if is_lazy(source.scan.data) and source.size > _LAZY_PIXELS:
            return

        def look(work: Work) -> tuple[Survey, bool]:
            scan = take(source.scan, dict(source.place))
            places = pieces(scan, slicewise=source.slicewise, colors=True)
            piece = take(scan, places[len(places) // 2])
            found = survey(piece.data, **geometry(piece), **work.options)
            return found, region_of(found, work) is not None

        def done(result: tuple[Survey, bool]) -> None:
            self.found = result[0]
            take_up(*result)
            self._on_done()

        self.runner.submit(look, done)
