"""Tracing over a range of diameters: the widest fibers first, and narrower ones around them."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...analysis.roi import Roi
from ...core.work import Work
from ...fibers import polylines
from ...fibers.cross_sections.sizes import rough_sizes
from ...fibers.sampling import across_directions, as_volume, sample
from .._measure import image_of, line_set_of
from .._response import respond
from ..settings import Settings
from ._linking import Response
from .following import WideFiber, follow_cores, link_traces

_ONE_SCALE = 1.5
"""Diameters within this factor of each other are traced in one go."""
_WIDEST_STEP = 2.0
"""The tracker follows fibers within about the root of this factor of its diameter."""
_STEPS_PER_OCTAVE = 32
"""Diameters in an octave, so 2% apart."""
_OFF_ROUND = 1 - 1e-7
"""Keeps them off whole pixels, where rounding would decide the reach of a filter."""
_SHORTEST = 2.5
"""In its widths. A shorter trace is more likely a knot of narrow fibers than a wide one."""
_CORE, _PLACES = 0.2, 24
"""The radius of a core in diameters, and the places along it that are looked at."""
_SOLID = 0.85
"""A cross-section whose axis has less than this share of its height is that of a bundle."""


def scales_of(settings: Settings) -> list[Settings]:
    """The settings for each diameter that is traced with, from the greatest down."""
    if settings.diameter_range is None:
        return [settings]
    low, high = settings.diameter_range
    if high <= _ONE_SCALE * low:
        return [replace(settings, diameter_range=None)]
    steps = math.ceil(math.log(high / low, _WIDEST_STEP) - 1e-6)
    diameters = np.geomspace(high, low, steps + 1).tolist()
    return [replace(settings, diameter=size, diameter_range=None) for size in diameters]


def quantized(settings: Settings) -> Settings:
    """The settings with the nearest of a fixed set of diameters in pixels.

    Seeds and links are yes-or-no decisions, so the least change of the filter, even by the rounding
    of another unit, turns a few of them. No diameter is known to a percent anyway.
    """
    pixel = min(settings.spacing)
    step = round(_STEPS_PER_OCTAVE * math.log2(settings.diameter / pixel))
    return replace(settings, diameter=pixel * 2 ** (step / _STEPS_PER_OCTAVE) * _OFF_ROUND)


def wide_fibers(
    roi: Roi, finest: np.ndarray, scales: Sequence[Settings], work: Work
) -> list[WideFiber]:
    """The fibers of all scales but the last, whose response is ``finest``.

    A filter also answers to narrower fibers, and to bundles of them. A trace is kept only if the
    image across it shows one fiber of its own scale; the next scale gets another try at the rest.
    """
    wide: list[WideFiber] = []
    finer_response, _ = as_volume(finest, scales[-1].spacing)
    for (scale, finer), share in work.over(list(itertools.pairwise(map(quantized, scales)))):
        traces = follow_cores(respond(roi, scale, share), roi, scale, wide, share, is_finest=False)
        # The traces of narrow fibers go first, or a wide one would be cut wherever they touch it.
        own = [
            line
            for line in traces.lines
            if _is_strongest_scale(line, traces.response, finer_response)
        ]
        lines = link_traces(replace(traces, lines=own), scale, share).lines
        lines = [polylines.respace(line, min(scale.spacing)) for line in lines]
        del traces
        if not lines:
            continue
        guesses = np.full(len(lines), scale.diameter)
        seen = rough_sizes(image_of(roi, scale), line_set_of(lines, scale), guesses, share)
        lengths = np.array([polylines.arc(line)[-1] for line in lines])
        is_own = (
            (seen.thicknesses > math.sqrt(scale.diameter * finer.diameter))
            & (lengths > _SHORTEST * seen.widths)
            & (seen.solidity > _SOLID)
            & ~seen.are_edges
        )
        wide += itertools.compress(map(WideFiber, lines, seen.widths.tolist()), is_own)
    return wide


def _is_strongest_scale(line: np.ndarray, own: Response, finer_response: np.ndarray) -> bool:
    """Whether its own response is higher on a line than a finer one is anywhere in its core."""
    points = line[:: 1 + len(line) // _PLACES]
    sides = across_directions(polylines.tangents(line)[:: 1 + len(line) // _PLACES])
    core = points[:, None] + _CORE * own.diameter * np.concatenate(
        [sides, 0 * sides[:, :1]], axis=1
    )
    return bool(np.median(own.at(points) - sample(finer_response, own.scale, core).max(axis=1)) > 0)
