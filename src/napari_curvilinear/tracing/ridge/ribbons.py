"""Flat fibers. A filter for their thickness finds a ridge along each of their rims."""

from dataclasses import replace

import numpy as np

from ...analysis.roi import Roi
from ...core.work import Work
from ...fibers.cross_sections.outlines import completed, ovalities
from ...fibers.cross_sections.sizes import rough_sizes
from .._measure import image_of, line_set_of
from .._response import respond
from ..settings import Settings
from .following import Traces, follow_cores
from .scales import quantized

_SAMPLE = 64
_FLAT = 0.28
"""The ovality of a section that is 1.8 times as wide as it is thick."""
_FILTER, _CORE = 1.2, 0.75
"""In diameters of a circle of a ribbon's area: a filter with one ridge on it, and a tracker that
passes the ribbons above and below."""


def as_ribbons(traces: Traces, roi: Roi, settings: Settings, work: Work) -> Traces:
    """The traces, or if most lie in ribbons, new ones along the middle of those."""
    if roi.pixels.ndim == 2 or traces.wide or traces.response.material != "loose":
        return traces
    if not (lines := sorted(traces.lines, key=len)[-_SAMPLE:]):
        return traces
    guesses = np.full(len(lines), settings.diameter)
    sizes = rough_sizes(image_of(roi, settings), line_set_of(lines, settings), guesses, work)
    ovals = ovalities(completed(sizes.edges))
    # The first side is that nearest to z. Sections that are long that way are more likely blurred.
    are_flat = (np.abs(ovals) > _FLAT) & (ovals.real < 0.8 * np.abs(ovals))
    if 2 * are_flat.sum() <= len(lines):
        return traces
    width = float(np.median(sizes.widths[are_flat]))
    settings = quantized(replace(settings, diameter=_FILTER * width))
    return follow_cores(respond(roi, settings, work), roi, settings, [], work, core=_CORE * width)
