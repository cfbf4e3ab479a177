"""Tracing a lazy image block by block, and joining the fibers across blocks."""

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...analysis.lines.ridge_stats import RidgeStats
from ...analysis.pipeline import Analysis
from ...analysis.roi import Preprocessing, Roi, preprocess_box, working_box
from ...analysis.samples import sample_boxes
from ...core.blocks import Tile, extent, overlap, tiles
from ...core.keeping import kept
from ...core.plan import Job, run_blocks
from ...core.tiling import core_sides
from ...core.work import Work
from ...fibers import polylines
from ...fibers.geometry import FiberGeometry
from .._measure import long_enough, tabulate
from .._response import respond, response_stats
from ..hollow import run_method, solid_roi
from ..settings import Settings
from .following import with_thresholds
from .meshes import is_mesh
from .method import RANGE_STAGES, STAGES
from .scales import quantized, scales_of

_HALO, _OVERLAP = 10.0, 2.0
"""In diameters: how far beyond its core a block is traced, and how much of that is kept."""
_SAME = 0.4
"""Lines closer than this many diameters are one fiber, seen from two blocks."""
_COMMON = 1 / 3
"""A doubt of some blocks holds for the image if they have this share of all the length."""
BYTES_PER_PIXEL = 28


def halo_for(diameter: float, max_gap: float | None, spacing: Sequence[float]) -> list[int]:
    """The pixels that a block needs around it, along each axis."""
    return [math.ceil((_HALO * diameter + (max_gap or 0)) / size) for size in spacing]


@dataclass(frozen=True, eq=False)
class _Part:
    """What one block saw of one fiber."""

    line: np.ndarray
    beyond: tuple[np.ndarray, np.ndarray]
    """How the block saw it go on, outward from its start and from its end."""
    diameter: float


class _Found(NamedTuple):
    parts: list[_Part]
    doubts: list[str]


def trace_blocks(
    image: Any, chunks: Sequence[int], analysis: Analysis, settings: Settings, work: Work
) -> FiberGeometry:
    """The ridge method on blocks the size of ``chunks``, and of at least two halos."""
    spacing = settings.spacing
    halo = halo_for(scales_of(settings)[0].diameter, settings.max_gap, spacing)
    if settings.threshold is None or len(spacing) == 2:
        settings = _shared_settings(analysis, settings, work)
    uncut = replace(settings, min_length=0)

    def job_for(tile: Tile) -> Job[_Found]:
        return partial(_trace_block, uncut, tile, Preprocessing.of(analysis, tile.padded))

    found = run_blocks(
        kept(job_for, uncut, _Found, _Part),
        [image],
        [
            t
            for t in tiles(image.shape, core_sides(chunks, halo), halo)
            if _has_specimen(analysis, t)
        ],
        work,
    )
    settings = scales_of(settings)[-1]
    least = settings.least_length
    joined = _join([part for block in found for part in block.parts], settings.diameter, work)
    trusted = analysis.find_specimen().trusted
    stays, doubts = long_enough([fiber.line for fiber in joined], settings, trusted, image.shape)
    fibers = list(itertools.compress(joined, stays))
    lines = [polylines.respace(fiber.line, min(spacing)) for fiber in fibers]
    diameters = np.array([fiber.diameter for fiber in fibers])
    note = f"No fiber of diameter {settings.diameter:g} and length {least:g} or more was found."
    result = tabulate(lines, image.shape, spacing, diameters, note=note)
    result.warnings.extend(doubts)
    result.warnings.extend(_common_doubts(found))
    return result


def _common_doubts(found: Sequence[_Found]) -> list[str]:
    """The doubts, word for word the same, of the blocks that hold much of all the length."""
    lengths = [sum(len(part.line) for part in block.parts) for block in found]
    support: Counter[str] = Counter()
    for block, length in zip(found, lengths, strict=True):
        support.update(dict.fromkeys(block.doubts, length))
    return [doubt for doubt, length in support.items() if length > _COMMON * sum(lengths)]


def _has_specimen(analysis: Analysis, tile: Tile) -> bool:
    specimen = analysis.find_specimen()
    if 0 in extent(overlap(tile.core, working_box(specimen, analysis.pixels.shape))):
        return False
    return specimen.region is None or specimen.region.meets(tile.padded)


def _shared_settings(analysis: Analysis, settings: Settings, work: Work) -> Settings:
    """One threshold and one kind of response for all blocks, from samples of the specimen."""
    all_stats = []
    meshes = []
    finest = quantized(scales_of(settings)[-1])
    boxes = sample_boxes(analysis.pixels, settings.spacing, analysis.find_specimen().region, work)
    for box, share in work.over(boxes):
        roi = preprocess_box(analysis, box, share)
        roi = solid_roi(roi, settings, share)
        response = respond(roi, finest, share)
        all_stats.append(response_stats(response, roi, finest))
        meshes.append(is_mesh(response, all_stats[-1], finest))
    mostly_mesh = 2 * sum(meshes) >= len(meshes)
    settings = replace(settings, is_mesh=mostly_mesh)
    return with_thresholds(
        settings, RidgeStats.joined(all_stats), "mesh" if mostly_mesh else "loose"
    )


def _trace_roi(roi: Roi, settings: Settings, work: Work) -> FiberGeometry:
    stages = STAGES if settings.diameter_range is None else RANGE_STAGES
    return run_method(stages, roi, settings, work)


def _trace_block(
    settings: Settings,
    tile: Tile,
    preprocessing: Preprocessing,
    blocks: list[np.ndarray],
    work: Work,
) -> _Found:
    spacing = np.array(settings.spacing)
    roi = preprocessing.apply(blocks[0], work)
    fibers = _trace_roi(roi, settings, work)
    corner = np.array([side.start for side in tile.padded])
    low, high = np.array([(c.start - 0.5, c.stop - 0.5) for c in tile.core]).T * spacing
    parts = []
    for line, row in zip(fibers.centerlines, fibers.table.itertuples(), strict=True):
        points = (line + corner) * spacing
        outside = np.maximum(low - points, points - high).max(axis=1)
        for start, stop in polylines.runs(outside <= _OVERLAP * settings.diameter):
            if stop - start > 1 and outside[start:stop].min() <= _SAME * settings.diameter:
                beyond = points[:start][::-1], points[stop:]
                parts.append(_Part(points[start:stop], beyond, row.diameter))
    return _Found(parts, fibers.warnings)


def _join(parts: list[_Part], diameter: float, work: Work) -> list[_Part]:
    """Grow fibers from the longest parts, through the parts that overlap their cut ends."""
    if not parts:
        return []
    parts = sorted(parts, key=lambda part: -len(part.line))
    bounds = np.cumsum([0, *(len(part.line) for part in parts)])
    owners = np.repeat(np.arange(len(parts)), np.diff(bounds))
    tree = KDTree(np.concatenate([part.line for part in parts]))
    covered, used = np.zeros(tree.n, bool), np.zeros(len(parts), bool)

    def continuation(line: np.ndarray) -> tuple[int, np.ndarray, np.ndarray] | None:
        """The part that carries a line's end farthest, what it adds, and what lies beyond."""
        heading = line[-1] - line[max(0, len(line) - 5)]
        near = np.array(tree.query_ball_point(line[-1], _SAME * diameter), int)
        best = None
        for number in np.unique(owners[near[~used[owners[near]]]]):
            other, beyond = parts[number].line, parts[number].beyond
            at = int(np.linalg.norm(other - line[-1], axis=1).argmin())
            along = other[min(at + 2, len(other) - 1)] - other[max(at - 2, 0)]
            cosine = along @ heading / max(np.linalg.norm(along) * np.linalg.norm(heading), 1e-300)
            ahead = np.arange(at + 1, len(other)) if cosine > 0 else np.arange(at - 1, -1, -1)
            ahead = _before_covered(ahead, covered[bounds[number] + ahead])
            if abs(cosine) > 0.9 and len(ahead) > (len(best[1]) if best else 0):
                best = int(number), other[ahead], beyond[int(cosine > 0)]
        return best

    def unclaimed(points: np.ndarray, start: np.ndarray) -> np.ndarray:
        """The points that go on from ``start``, without a tail that another fiber already has."""
        if len(points) == 0 or np.linalg.norm(points[0] - start) > diameter:
            return points[:0]
        near = tree.query_ball_point(points, _SAME * diameter)
        return _before_covered(points, np.array([covered[found].any() for found in near]))

    fibers = []
    for number, _ in work.over(range(len(parts))):
        part, free = parts[number], ~covered[bounds[number] : bounds[number + 1]]
        if used[number] or free.mean() < 0.5:
            continue
        first, last = np.flatnonzero(free)[[0, -1]]
        line, members, used[number] = part.line[first : last + 1], [part], True
        for beyond in part.beyond[::-1]:
            while len(beyond) and (found := continuation(line)):
                used[found[0]], beyond = True, found[2]
                line = np.concatenate([line, found[1]])
                members.append(parts[found[0]])
            # The next block may have missed a short end that this one saw.
            line = np.concatenate([line, unclaimed(beyond, line[-1])])[::-1]
        covered[np.concatenate(tree.query_ball_point(line, _SAME * diameter)).astype(int)] = True
        width = np.average([m.diameter for m in members], 0, [len(m.line) for m in members])
        fibers.append(_Part(line, (line[:0], line[:0]), float(width)))
    return fibers


def _before_covered(items: np.ndarray, covered: np.ndarray) -> np.ndarray:
    """Drop a tail that is already part of another fiber; a mere crossing is not one."""
    free = np.flatnonzero(~covered)
    return items[: free[-1] + 1] if len(free) else items[:0]
