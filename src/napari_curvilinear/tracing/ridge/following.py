"""From a ridge response to traces: the threshold, the seeds, and the tracker run from each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._runtime.work import Work
from ...surveying.lines.field import Field, orient, trial_directions
from ...surveying.lines.gauge import Gauge
from ...surveying.noise import Noise
from ...surveying.subject import Subject
from ...traces import polylines
from ...traces.sampling import as_volume, lifted
from .._response import gauge_response
from ..settings import Settings
from . import _kernels as kernels
from ._linking import Response, link
from .crowding import crowded_response, is_crowded

_SHARE = 0.3
"""The automatic threshold, as a share of a typical fiber's response."""
_NOISE = 2.2
"""Nor is it below this many standard deviations of the noise."""
_UNLIKELY = 2.7
"""In the same: no line that noise makes is this strong."""
_MANY, _MOST = 0.015, 0.65
"""Above this density of lines, the threshold is at most this share of their response."""
_ENCLOSED = 0.4
"""In a close packing, a fiber with neighbors all round has this share of the usual response."""
_RIM = 0.15
"""The diameters of a narrow fiber by which it stays off a wide one, whose rim looks like a line."""
_ROUNDING = 1e-5
"""The share of the highest response below which there are only the errors of rounding."""


class WideFiber(NamedTuple):
    """A whole fiber that was traced with a greater diameter."""

    line: np.ndarray
    width: float


@dataclass(frozen=True, eq=False)
class Traces:
    """Lines in physical coordinates, with the response that they were found in."""

    lines: list[np.ndarray]
    response: Response
    spacing: tuple[float, ...]
    wide: Sequence[WideFiber]
    """The fibers that they kept clear of."""

    @property
    def centerlines(self) -> list[np.ndarray]:
        """All lines in pixel coordinates."""
        return [line / self.spacing for line in (*(f.line for f in self.wide), *self.lines)]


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


def follow_cores(
    response: np.ndarray,
    subject: Subject,
    settings: Settings,
    wide: Sequence[WideFiber],
    work: Work,
    *,
    is_finest: bool = True,
) -> Traces:
    """Trace from the strongest seed down, outside the ``wide`` fibers.

    Only the finest scale of a range can tell a close packing: to the others narrow fibers are one.
    """
    spacing = settings.spacing
    gauge = gauge_response(response, subject, settings)
    crowded = is_finest and is_crowded(gauge, settings)
    sharpening, seeding, following = work.split(6 * crowded, 5, 3)
    if crowded:
        response = crowded_response(response, subject, settings, sharpening)
        # Nothing predicts the noise of that response, and so many lines leave no room for any.
        gauge = gauge_response(response, subject._replace(noise=Noise(0.0)), settings)
    field = Field(*as_volume(response, spacing), settings.diameter)
    threshold = settings.threshold
    if threshold is None:
        threshold = automatic_threshold(gauge) * (_ENCLOSED if crowded else 1)
    threshold = max(threshold, _ROUNDING * float(response.max()), 1e-37)
    seeds, directions, scores = _seeds(field, threshold, seeding)
    order = np.argsort(-scores, kind="stable")[: np.count_nonzero(scores >= threshold)]

    marks = np.zeros(field.volume.shape, np.uint8)
    for line, width in wide:
        points = lifted(polylines.respace(line, width / 4))
        kernels.take(marks, field.scale, points, width / 2 + _RIM * settings.diameter)

    lines: list[np.ndarray] = []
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
    readable = Response(field.volume, image, settings.bright, field.scale, field.diameter, crowded)
    return Traces(lines, readable, spacing, wide)


def link_traces(traces: Traces, settings: Settings, work: Work) -> Traces:
    """The traces, cut and linked into whole fibers."""
    max_gap = traces.response.diameter if settings.max_gap is None else settings.max_gap
    lines = link(traces.lines, traces.response, settings.kink_angle, max_gap, work)
    return replace(traces, lines=lines)
