"""From a ridge response to traces: the threshold, the seeds, and the tracker run from each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...analysis.lines.field import Field, orient, trial_directions
from ...analysis.lines.ridge_stats import RidgeStats
from ...analysis.noise import Noise
from ...analysis.roi import Roi
from ...analysis.statistics import deviation, median
from ...core.work import Work
from ...fibers import polylines
from ...fibers.sampling import across_directions, as_volume, lifted, sample
from .._response import response_stats
from ..settings import Settings
from . import _kernels as kernels
from ._linking import Material, Response, link
from ._linking.geometry import GRAZING
from .meshes import is_mesh, mesh_response, without_specks
from .packed_response import is_packed_volume, packed_response

_SHARE = 0.3
"""The automatic threshold, as a share of a typical fiber's response."""
_NOISE = 2.2
"""Nor is it below this many standard deviations of the noise."""
_UNLIKELY = 2.7
"""In the same: no line that noise makes is this strong."""
_FAINT_SHARE, _FAINT_NOISE = 0.02, 3.5
"""The same two for a faint fiber, which must then stand out from the noise along itself."""
_MANY, _MOST = {2: 0.005, 3: 0.015}, 0.65
"""Above this density of lines, the threshold is at most this share of their response.

Noise alone reaches a density of 0.0015 in a plane, and 0.011 in a volume.
"""
_STEADY, _FEWEST_POINTS, _ENOUGH_POINTS = 4.0, 6, 12
"""By so many standard deviations; and by more, if it has too few points to tell them well."""
_WEAK, _SURE = 0.6, 9.0
"""Under this share of the typical response, a trace must have so many deviations of noise, times
the root of its length in diameters. Texture makes short lines just above the threshold."""
_ECHO, _ECHO_DISTANCES = 0.15, np.array([1.0, 1.5, 2.0])
"""The ringing of a bright fiber has at most this share of its response, so many diameters away."""
_ENCLOSED = 0.4
"""In a close packing, a fiber with neighbors all round has this share of the usual response."""
_MESH_SHARE, _MESH_NOISE = 0.1, 0.55
"""`_SHARE` and `_NOISE` in a mesh. Its response has about a fifth of the usual one's noise."""
_FADED, _FADED_IN_MESH = 0.45, 0.15
"""The share of a fiber's own response below which it has ended. In a mesh, lines wax and wane."""
_CRIMPED = 0.12
"""Fibers are crimped if so much of their length is. Straight ones give up to 0.05."""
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


class MaterialResponse(NamedTuple):
    """A response, made fit for the material."""

    response: np.ndarray
    stats: RidgeStats
    material: Material

    @property
    def is_dense_mesh(self) -> bool:
        """Whether it is a mesh whose lines hardly stand out from each other."""
        typical = self.stats.typical(self.stats.lines.levels) or 0.0
        return self.material == "mesh" and _NOISE * self.stats.noise > _SHARE * typical


def material_response(
    response: np.ndarray, roi: Roi, settings: Settings, work: Work, is_finest: bool = True
) -> MaterialResponse:
    """Only the finest scale of a range can tell the material: to others narrow fibers are one."""
    stats = response_stats(response, roi, settings)
    if is_finest and is_packed_volume(stats, settings):
        response = packed_response(response, roi, settings, work)
        # Nothing predicts the noise of that response, and so many lines leave no room for any.
        stats = response_stats(response, roi._replace(noise=Noise(0.0)), settings)
        return MaterialResponse(response, stats, "packing")
    if is_finest and is_mesh(response, stats, settings):
        return MaterialResponse(mesh_response(response, roi.inside, settings, work), stats, "mesh")
    return MaterialResponse(response, stats, "loose")


def with_thresholds(settings: Settings, stats: RidgeStats, material: Material) -> Settings:
    """The settings with the least response of a fiber, unless that is given."""
    if settings.threshold is not None:
        return settings
    typical = stats.typical(stats.lines.levels) or 0.0
    if material == "mesh":
        return replace(settings, threshold=max(_MESH_NOISE * stats.noise, _MESH_SHARE * typical))
    threshold = _loose_threshold(stats, typical, len(settings.spacing))
    if material == "packing":
        return replace(settings, threshold=_ENCLOSED * threshold)
    faint = max(_FAINT_NOISE * stats.noise, _FAINT_SHARE * typical)
    return replace(settings, threshold=threshold, faint_threshold=faint if typical else None)


def _loose_threshold(stats: RidgeStats, typical: float, ndim: int) -> float:
    threshold = max(_NOISE * stats.noise, _SHARE * typical)
    if (
        stats.density > _MANY[ndim] and typical
    ):  # So many lines are no noise, however faint they are.
        return min(threshold, _MOST * typical)
    # Noise has faint lines of its own. They are all there is if none is much stronger.
    return threshold if typical > _UNLIKELY * stats.noise else _UNLIKELY * stats.noise


class _Seeds(NamedTuple):
    points: np.ndarray
    directions: np.ndarray
    scores: np.ndarray
    """The mean response along each direction."""


def peaks_above(volume: np.ndarray, floor: float, work: Work) -> np.ndarray:
    """The pixels above ``floor`` that no neighbor exceeds, as rows in raster order."""
    peaks = np.zeros(volume.shape, bool)
    task = partial(kernels.find_peaks, volume, floor, peaks)
    work.ranges(task, 0, volume.size // volume.shape[2], 2**19 // volume.shape[2])
    return np.stack(np.unravel_index(np.flatnonzero(peaks), peaks.shape), axis=1)


def _seeds(field: Field, floor: float, work: Work) -> _Seeds:
    """The peaks of the response that are on a line above ``floor``, in the order of tracing."""
    volume = field.volume
    pixels = peaks_above(volume, floor, work)
    seeds = pixels / np.array(field.scale)
    directions = np.empty_like(seeds)
    scores = np.empty(len(seeds))
    trials = trial_directions(2 if len(volume) == 1 else 3)
    task = partial(orient, field, 1.0, seeds, trials, directions, scores)
    work.ranges(task, 0, len(seeds), 4096)
    # A trace that starts on a face slides along it, and misses where its fiber comes from.
    order = np.lexsort([-scores, _are_on_faces(field, seeds, directions)])
    order = order[scores[order] >= floor]
    return _Seeds(seeds[order], directions[order], scores[order])


def _are_on_faces(field: Field, seeds: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """Whether each seed lies in the outermost pixels, and heads along them."""
    pixels = np.rint(seeds * field.scale)
    last = np.array(field.volume.shape) - 1
    is_outermost = ((pixels == 0) | (pixels == last)) & (last > 0)
    return np.any(is_outermost & (np.abs(directions) < GRAZING), axis=1)


def _occupied(field: Field, wide: Sequence[WideFiber]) -> np.ndarray:
    """The tracker's marks, with the place of the wide fibers taken."""
    marks = np.zeros(field.volume.shape, np.uint8)
    for line, width in wide:
        points = lifted(polylines.respace(line, width / 4))
        kernels.exclude(marks, field.scale, points, width / 2 + _RIM * field.diameter)
    return marks


def _run_tracker(
    field: Field, seeds: _Seeds, limits: kernels.Limits, marks: np.ndarray, work: Work
) -> tuple[list[np.ndarray], float]:
    """The traces from each seed in turn, and the share of their points that are flexible."""
    lines: list[np.ndarray] = []
    out = np.empty((2**17, 4))
    done = 0
    flexible = 0
    report = work.new_pass()
    while done < len(seeds.scores):
        report(done / len(seeds.scores))
        batch = _Seeds(*(column[done : done + 20_000] for column in seeds))
        counts = np.zeros(len(batch.scores), np.intp)
        are_flexible = np.zeros(len(counts), bool)
        done += kernels.trace(field, marks, *batch, limits, out, counts, are_flexible)
        flexible += int(counts[are_flexible].sum())
        lines += np.split(out[: counts.sum(), :3].copy(), np.cumsum(counts[counts > 0]))[:-1]
    return lines, flexible / max(1, sum(map(len, lines)))


def _is_fiber(trace: np.ndarray, field: Field) -> bool:
    """Whether a faint trace stands out from the noise along it, and is no other's ringing."""
    if len(trace) < _FEWEST_POINTS:
        return False
    values = sample(field.volume, field.scale, trace)
    if median(values) * min(1, len(trace) / _ENOUGH_POINTS) < _STEADY * deviation(values):
        return False
    flat = trace[:, 1:] if len(field.volume) == 1 else trace
    offsets = across_directions(polylines.tangents(flat))[:, :, None] * _ECHO_DISTANCES[:, None]
    beside = sample(field.volume, field.scale, flat[:, None, None] + field.diameter * offsets)
    return median(values) > _ECHO * median(beside.max(axis=(1, 2)))


def _is_texture(trace: np.ndarray, field: Field, noise: float, weak: float) -> bool:
    """Whether a trace is much weaker than the typical line, and too short to be sure of even so."""
    strength = median(sample(field.volume, field.scale, trace))
    return strength < weak and strength * (kernels.STEP * len(trace)) ** 0.5 < _SURE * noise


def follow_cores(
    usual: np.ndarray,
    roi: Roi,
    settings: Settings,
    wide: Sequence[WideFiber],
    work: Work,
    *,
    is_finest: bool = True,
    core: float | None = None,
) -> Traces:
    """Trace from the strongest seed down, outside the ``wide`` fibers.

    For ribbons, ``core`` is the diameter that the tracker goes by. A stiff one would drift off
    their broad ridge.
    """
    spacing = settings.spacing
    response, stats, material = material_response(usual, roi, settings, work, is_finest)
    field = Field(*as_volume(response, spacing), core or settings.diameter)
    settings = with_thresholds(settings, stats, material)
    threshold = max(settings.threshold or 0, _ROUNDING * float(response.max()), 1e-37)
    floor = min(threshold, settings.faint_threshold or threshold)
    seeds = _seeds(field, floor, work)
    strong = _Seeds(*(column[seeds.scores >= threshold] for column in seeds))

    faded = _FADED_IN_MESH if material == "mesh" else _FADED
    limits = kernels.Limits(float(threshold), faded, expects_bends=core is not None)
    marks = _occupied(field, wide)
    lines, flexible_share = _run_tracker(field, strong, limits, marks, work)
    if flexible_share > _CRIMPED and not limits.expects_bends:
        # One bend alone may be a step into another fiber, but not among so many curved fibers.
        limits, marks = limits._replace(expects_bends=True), _occupied(field, wide)
        lines, _ = _run_tracker(field, strong, limits, marks, work)
    if settings.faint_threshold is not None:  # The threshold is automatic, and the lines loose.
        weak = _WEAK * (stats.typical(stats.lines.levels) or 0.0)
        lines = [line for line in lines if not _is_texture(line, field, stats.noise, weak)]
    if floor < threshold:
        faint, _ = _run_tracker(field, seeds, limits._replace(threshold=float(floor)), marks, work)
        lines += [line for line in faint if _is_fiber(line, field)]
    work.check()
    lines = [line[:, 3 - response.ndim :] for line in lines]
    if material == "mesh":
        lines = without_specks(lines, Field(*as_volume(usual, spacing), settings.diameter))
    image, _ = as_volume(roi.pixels, spacing)
    readable = Response(field.volume, image, settings.bright, field.scale, field.diameter, material)
    return Traces(lines, readable, spacing, wide)


def link_traces(traces: Traces, settings: Settings, work: Work) -> Traces:
    """The traces, cut and linked into whole fibers."""
    max_gap = traces.response.diameter if settings.max_gap is None else settings.max_gap
    lines = link(traces.lines, traces.response, settings.kink_angle, max_gap, work)
    return replace(traces, lines=lines)
