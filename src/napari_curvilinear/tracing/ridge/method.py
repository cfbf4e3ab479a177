"""The ridge method: follow cores from the strongest down, then cut and link where in doubt."""

import itertools
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..._runtime.work import Work
from ...traces import polylines
from ...traces.fibers import Fibers
from ...traces.sampling import as_volume, lifted
from .._measure import measure
from ..stages import Options, Stage
from . import _kernels as kernels
from ._linking import Response, link
from .response import response_noise, ridge_response

_SHARE = 0.3
"""The automatic threshold, as a share of a typical fiber's response."""
_NOISE = 2.2
"""Nor is it below this many standard deviations of the noise."""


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


def _respond(_: object, image: np.ndarray, options: Options, work: Work) -> np.ndarray:
    return ridge_response(image, options["diameter"], options["spacing"], options["bright"], work)


def _trial_directions(ndim: int) -> np.ndarray:
    """Directions at most about 15 degrees from any other; a flip maps the set onto itself."""
    reach = 2 if ndim == 3 else 4
    grid = np.array(list(itertools.product(range(-reach, reach + 1), repeat=ndim)))
    grid = grid[len(grid) // 2 + 1 :]
    grid = grid[np.abs(grid).max(axis=1) == reach]
    return lifted(grid / np.linalg.norm(grid, axis=1, keepdims=True))


def _typical(scores: np.ndarray) -> float:
    """The median of the strong seeds. Roots keep a few very bright specks from being the strong."""
    from skimage.filters import threshold_otsu

    roots = np.sqrt(np.maximum(scores, 0))
    split = threshold_otsu(roots) if len(roots) and np.ptp(roots) > 1e-6 * roots.max() else 0
    return float(np.median(roots[roots >= split]) ** 2) if len(roots) else 0.0


def _seeds(field: Any, floor: float, work: Work) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The peaks of the response, the best direction through each, and its mean response."""
    volume, scale, _ = field
    finding, orienting = work.split(1, 4)
    peaks = np.zeros(volume.shape, bool)
    rows = volume.size // volume.shape[2]
    finding.ranges(
        partial(kernels.find_peaks, volume, floor, peaks), 0, rows, 2**19 // volume.shape[2]
    )
    seeds = np.stack(np.unravel_index(np.flatnonzero(peaks), peaks.shape), axis=1) / np.array(scale)
    del peaks
    directions, scores = np.empty_like(seeds), np.empty(len(seeds))
    trials = _trial_directions(2 if len(volume) == 1 else 3)
    orienting.ranges(
        partial(kernels.orient, field, seeds, trials, directions, scores), 0, len(seeds), 4096
    )
    return seeds, directions, scores


def _floor(response: np.ndarray, image: np.ndarray, options: Options) -> float:
    """The response below which a peak is not even looked at."""
    floor = options["threshold"]
    if floor is None:
        floor = _NOISE * response_noise(image, options["diameter"], options["spacing"])
    return max(floor, 1e-4 * float(response.max()), 1e-37)


def survey(image: np.ndarray, options: Options, work: Work) -> tuple[float, np.ndarray]:
    """What one sample of a large image contributes to `automatic_threshold`."""
    responding, seeding = work.split(1, 2)
    response = _respond(None, image, options, responding)
    floor = _floor(response, image, options)
    field = kernels.Field(*as_volume(response, options["spacing"]), options["diameter"])
    return floor, _seeds(field, floor, seeding)[2]


def automatic_threshold(floor: float, scores: np.ndarray) -> float:
    """The least response of a fiber."""
    return max(floor, _SHARE * _typical(scores))


def _follow_cores(response: np.ndarray, image: np.ndarray, options: Options, work: Work) -> Traces:
    diameter, spacing = options["diameter"], options["spacing"]
    volume, scale = as_volume(response, spacing)
    field = kernels.Field(volume, scale, diameter)
    seeding, following = work.split(5, 2)
    floor = _floor(response, image, options)
    seeds, directions, scores = _seeds(field, floor, seeding)
    threshold = automatic_threshold(floor, scores) if options["threshold"] is None else floor
    order = np.argsort(-scores, kind="stable")[: np.count_nonzero(scores >= threshold)]

    lines: list[np.ndarray] = []
    marks, out, done = np.zeros(volume.shape, np.uint8), np.empty((2**17, 4)), 0
    while done < len(order):
        following.report(done / len(order))
        batch = order[done : done + 20_000]
        counts = np.zeros(len(batch), np.intp)
        starts = seeds[batch], directions[batch], scores[batch]
        done += kernels.trace(field, marks, *starts, threshold, out, counts)
        points = out[: counts.sum(), 3 - image.ndim : 3].copy()
        lines += np.split(points, np.cumsum(counts[counts > 0]))[:-1]
    return Traces(
        lines,
        Response(volume, as_volume(image, spacing)[0], options["bright"], scale, diameter),
        spacing,
        threshold,
    )


def _link(traces: Traces, _: np.ndarray, options: Options, work: Work) -> Traces:
    max_gap = options["diameter"] if options["max_gap"] is None else options["max_gap"]
    lines = link(traces.lines, traces.response, options["kink_angle"], max_gap, work)
    return Traces(lines, traces.response, traces.spacing, traces.threshold)


def least_length(options: Options) -> float:
    """The length below which a fiber is dropped."""
    return float(
        3 * options["diameter"] if options["min_length"] is None else options["min_length"]
    )


def _measure(traces: Traces, image: np.ndarray, options: Options, work: Work) -> Fibers:
    least, step = least_length(options), min(options["spacing"])
    lines = [
        polylines.respace(line, step) for line in traces.lines if polylines.arc(line)[-1] >= least
    ]
    if traces.lines:
        note = f"All {len(traces.lines)} traces are shorter than min_length, {least:g}."
    else:
        kind = "bright" if options["bright"] else "dark"
        note = (
            f"No {kind} line of diameter {options['diameter']:g} stands out from the noise. Check "
            "the diameter and whether the fibers are bright, or give a lower threshold."
        )
    return measure(image, lines, options, work, note=note)


STAGES = [
    Stage("ridge response", _respond, ("diameter", "bright"), 2),
    Stage("traces", _follow_cores, ("threshold",), 4),
    Stage("linked traces", _link, ("kink_angle", "max_gap"), 3),
    Stage("fibers", _measure, ("min_length",), 3),
]
