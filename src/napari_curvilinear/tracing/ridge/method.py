"""The ridge method: follow cores from the strongest down, then cut and link where in doubt."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._runtime.work import Work
from ...surveying.field import Field, orient, trial_directions
from ...surveying.gauge import Gauge
from ...surveying.subject import Subject
from ...traces import polylines
from ...traces.fibers import Fibers
from ...traces.sampling import as_volume
from .._measure import long_enough, measure
from .._response import gauge_response, respond
from ..settings import Settings
from ..stages import Stage
from . import _kernels as kernels
from ._linking import Response, link

_SHARE = 0.3
"""The automatic threshold, as a share of a typical fiber's response."""
_NOISE = 2.2
"""Nor is it below this many standard deviations of the noise."""
_UNLIKELY = 2.7
"""In the same: no line that noise makes is this strong."""
_MANY, _MOST = 0.015, 0.65
"""Above this density of lines, the threshold is at most this share of their response."""
_ROUNDING = 1e-5
"""The share of the highest response below which there are only the errors of rounding."""


@dataclass(frozen=True, eq=False)
class Traces:
    """Lines in physical coordinates, with the response that they were found in."""

    lines: list[np.ndarray]
    response: Response
    spacing: tuple[float, ...]
    threshold: float

    @property
    def centerlines(self) -> list[np.ndarray]:
        """The lines in pixel coordinates."""
        return [line / self.spacing for line in self.lines]


def _respond(_: object, subject: Subject, settings: Settings, work: Work) -> np.ndarray:
    return respond(subject, settings, work)


def automatic_threshold(gauge: Gauge) -> float:
    """The least response of a fiber."""
    typical = gauge.typical(gauge.lines.levels) or 0.0
    threshold = max(_NOISE * gauge.noise, _SHARE * typical)
    if gauge.density > _MANY and typical:  # So many lines are no noise, however faint they are.
        return min(threshold, _MOST * typical)
    # Noise has faint lines of its own. They are all there is if none is much stronger.
    return threshold if typical > _UNLIKELY * gauge.noise else _UNLIKELY * gauge.noise


def _seeds(field: Field, floor: float, work: Work) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The peaks of the response, the best direction through each, and its mean response."""
    volume = field.volume
    finding, orienting = work.split(1, 4)
    peaks = np.zeros(volume.shape, bool)
    rows = volume.size // volume.shape[2]
    task = partial(kernels.find_peaks, volume, floor, peaks)
    finding.ranges(task, 0, rows, 2**19 // volume.shape[2])
    pixels = np.stack(np.unravel_index(np.flatnonzero(peaks), peaks.shape), axis=1)
    seeds = pixels / np.array(field.scale)
    del peaks
    directions = np.empty_like(seeds)
    scores = np.empty(len(seeds))
    trials = trial_directions(2 if len(volume) == 1 else 3)
    task = partial(orient, field, 1.0, seeds, trials, directions, scores)
    orienting.ranges(task, 0, len(seeds), 4096)
    return seeds, directions, scores


def _follow_cores(response: np.ndarray, subject: Subject, settings: Settings, work: Work) -> Traces:
    spacing = settings.spacing
    field = Field(*as_volume(response, spacing), settings.diameter)
    seeding, following = work.split(5, 2)
    threshold = settings.threshold
    if threshold is None:
        threshold = automatic_threshold(gauge_response(response, subject, settings))
    threshold = max(threshold, _ROUNDING * float(response.max()), 1e-37)
    seeds, directions, scores = _seeds(field, threshold, seeding)
    order = np.argsort(-scores, kind="stable")[: np.count_nonzero(scores >= threshold)]

    lines: list[np.ndarray] = []
    marks = np.zeros(field.volume.shape, np.uint8)
    out = np.empty((2**17, 4))
    done = 0
    while done < len(order):
        following.report(done / len(order))
        batch = order[done : done + 20_000]
        counts = np.zeros(len(batch), np.intp)
        starts = seeds[batch], directions[batch], scores[batch]
        done += kernels.trace(field, marks, *starts, threshold, out, counts)
        points = out[: counts.sum(), 3 - response.ndim : 3].copy()
        lines += np.split(points, np.cumsum(counts[counts > 0]))[:-1]
    image, _ = as_volume(subject.pixels, spacing)
    readable = Response(field.volume, image, settings.bright, field.scale, field.diameter)
    return Traces(lines, readable, spacing, threshold)


def _link(traces: Traces, _: Subject, settings: Settings, work: Work) -> Traces:
    max_gap = settings.diameter if settings.max_gap is None else settings.max_gap
    lines = link(traces.lines, traces.response, settings.kink_angle, max_gap, work)
    return Traces(lines, traces.response, traces.spacing, traces.threshold)


def _measure(traces: Traces, subject: Subject, settings: Settings, work: Work) -> Fibers:
    lines, doubts = long_enough(traces.lines, settings)
    lines = [polylines.respace(line, min(settings.spacing)) for line in lines]
    if traces.lines:
        least = settings.least_length
        note = f"All {len(traces.lines)} traces are shorter than min_length, {least:g}."
    else:
        kind = "bright" if settings.bright else "dark"
        note = (
            f"No {kind} line of diameter {settings.diameter:g} stands out from the noise. Check "
            "the diameter and whether the fibers are bright, or give a lower threshold."
        )
    fibers = measure(subject, lines, settings, work, note=note, without_edges=True)
    fibers.warnings.extend(doubts)
    return fibers


STAGES = [
    Stage("ridge response", _respond, ("diameter", "bright"), 2),
    Stage("traces", _follow_cores, ("threshold",), 4),
    Stage("linked traces", _link, ("kink_angle", "max_gap"), 3),
    Stage("fibers", _measure, ("min_length",), 3),
]
