"""The ridge method: follow cores from the strongest down, then cut and link where in doubt."""

import itertools
from dataclasses import replace

import numpy as np

from ...analysis.roi import Roi
from ...core.work import Work
from ...fibers import polylines
from ...fibers.cross_sections.sizes import rough_sizes
from ...fibers.geometry import FiberGeometry
from .._measure import image_of, line_set_of, tabulate, true_sizes, without_short
from .._response import respond
from ..settings import Settings
from ..stages import Stage
from ._linking import placed_at_faces
from ._packing import complete_packing
from .following import Traces, follow_cores, link_traces
from .ribbons import as_ribbons
from .scales import quantized, scales_of, wide_fibers

_RESOLVED_PIXELS = 4.5
"""Closely packed fibers of fewer pixels merge under the usual blur of most of a pixel."""


def _respond(_: object, roi: Roi, settings: Settings, work: Work) -> np.ndarray:
    return respond(roi, quantized(scales_of(settings)[-1]), work)


def _follow(response: np.ndarray, roi: Roi, settings: Settings, work: Work) -> Traces:
    scales = scales_of(settings)
    finest = quantized(scales[-1])
    traces = follow_cores(response, roi, finest, wide_fibers(roi, response, scales, work), work)
    return as_ribbons(traces, roi, finest, work)


def _link(traces: Traces, roi: Roi, settings: Settings, work: Work) -> Traces:
    if traces.response.material != "packing":
        return link_traces(traces, settings, work)
    linked = link_traces(traces, settings, work).lines
    lines = None
    if not traces.wide:  # The model of a packing has fibers of one size.
        lines = complete_packing(linked, roi, quantized(scales_of(settings)[-1]), work)
    if lines is None:
        lines = placed_at_faces(linked, traces.response)
    return replace(traces, lines=lines)


def _within(line: np.ndarray, roi: Roi, settings: Settings) -> list[np.ndarray]:
    """A line without the links that cross more than a diameter of what was not looked at."""
    if roi.inside is None:
        return [line]
    even = polylines.respace(line, min(settings.spacing))
    pixels = np.clip(np.rint(even / settings.spacing), 0, np.subtract(roi.inside.shape, 1))
    is_left_out = ~roi.inside[tuple(pixels.astype(np.intp).T)]
    for start, stop in polylines.runs(is_left_out):
        is_left_out[start:stop] = (stop - start) * min(settings.spacing) > settings.diameter
    if not is_left_out.any():
        return [line]
    return [even[start:stop] for start, stop in polylines.runs(~is_left_out) if stop - start > 1]


def _measure(traces: Traces, roi: Roi, settings: Settings, work: Work) -> FiberGeometry:
    settings = scales_of(settings)[-1]
    parts = [part for line in traces.lines for part in _within(line, roi, settings)]
    lines, doubts = without_short(parts, roi, settings)
    wide = [
        fiber._replace(line=part)
        for fiber in traces.wide
        for part in _within(fiber.line, roi, settings)
        if polylines.arc(part)[-1] >= settings.least_length
    ]
    widths = np.array([fiber.width for fiber in wide] + [settings.diameter] * len(lines))
    lines = [fiber.line for fiber in wide] + lines
    lines = [polylines.respace(line, min(settings.spacing)) for line in lines]
    if found := len(traces.lines) + len(traces.wide):
        note = f"All {found} traces are shorter than min_length, {settings.least_length:g}."
    else:
        kind = "bright" if settings.bright else "dark"
        note = (
            f"No {kind} line of diameter {settings.diameter:g} stands out from the noise. Check "
            "the diameter and whether the fibers are bright, or give a lower threshold."
        )
    if traces.response.material != "packing":  # There most fibers have a bright side.
        are_edges = _are_edges(lines, widths, roi, settings, work)
        if are_edges.any():
            note = (
                f"Lines that only follow the edge of something wider were left out "
                f"({are_edges.sum()}). If that is a fiber, give a larger diameter."
            )
            doubts.append(note)
            lines, widths = list(itertools.compress(lines, ~are_edges)), widths[~are_edges]
    elif _is_too_fine(lines, widths, roi, settings, work):
        doubts.append(
            f"The fibers are closely packed and under {_RESOLVED_PIXELS:g} pixels across, so they "
            "are not resolved: neighbors merge, and the count and the volume fraction are too low."
        )
    if traces.response.material == "mesh":
        doubts.append(
            "The lines form a mesh, and were followed along its grain. Many are only stretches of "
            "fibers, so their count and lengths are not those of whole ones."
        )
    fibers = tabulate(lines, roi.pixels.shape, settings.spacing, widths, note=note)
    return replace(fibers, warnings=doubts)


def _are_edges(
    lines: list[np.ndarray], widths: np.ndarray, roi: Roi, settings: Settings, work: Work
) -> np.ndarray:
    """Whether each only follows the edge of something wider, or crosses a lump."""
    if not lines:
        return np.zeros(0, bool)
    line_set = line_set_of(lines, settings)
    sizes = rough_sizes(image_of(roi, settings), line_set, widths, work)
    return sizes.are_edges | (sizes.widths > np.maximum(line_set.lengths / 1.5, 2 * widths))


def _is_too_fine(
    lines: list[np.ndarray], widths: np.ndarray, roi: Roi, settings: Settings, work: Work
) -> bool:
    least = _RESOLVED_PIXELS * max(settings.spacing)
    if settings.diameter >= least:
        return False
    diameters = true_sizes(roi, lines, widths, settings, work)[0]
    return bool(np.sum(diameters < least) >= np.sum(diameters >= least))


def _chain(is_range: bool) -> list[Stage]:
    """The chain. Over a range of diameters the wide fibers are linked before the rest is traced."""
    linking = "kink_angle", "max_gap"
    return [
        Stage("ridge response", _respond, ("diameter", "diameter_range", "bright", "hollow")),
        Stage("traces", _follow, ("threshold", *linking * is_range)),
        Stage("linked traces", _link, linking),
        Stage("fibers", _measure, ("min_length",)),
    ]


STAGES = _chain(is_range=False)
RANGE_STAGES = _chain(is_range=True)
