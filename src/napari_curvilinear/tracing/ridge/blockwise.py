"""Tracing a lazy image block by block, and joining the fibers across blocks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..._runtime.blocks import Tile, Unread, run_tasks, tiles
from ..._runtime.checks import as_image
from ..._runtime.work import Work
from ...traces import polylines
from ...traces.fibers import Fibers
from .._measure import tabulate
from ..stages import Options, run_stages
from . import method as _ridge

_HALO, _OVERLAP = 10.0, 2.0
"""In diameters: how far beyond its core a block is traced, and how much of that is kept."""
_SAME = 0.4
"""Lines closer than this many diameters are one fiber, seen from two blocks."""
_SAMPLE_PIXELS, _SAMPLES = 2**20, 9
BYTES_PER_PIXEL = 28


def halo_for(options: Options) -> list[int]:
    """The pixels that a block needs around it, along each axis."""
    reach = _HALO * options["diameter"] + (options["max_gap"] or 0)
    return [math.ceil(reach / size) for size in options["spacing"]]


@dataclass(frozen=True, eq=False)
class _Part:
    """What one block saw of one fiber."""

    line: np.ndarray
    beyond: tuple[np.ndarray, np.ndarray]
    """How the block saw it go on, outward from its start and from its end."""
    diameter: float
    intensity: float


def trace_blocks(image: Any, options: Options, work: Work) -> Fibers:
    """The ridge method on blocks the size of the image's chunks, and of at least two halos."""
    surveying, tracing, joining = work.split(1, 12, 2)
    halo, spacing = halo_for(options), options["spacing"]
    sides = [max(side, 2 * h) for side, h in zip(image.chunksize, halo, strict=True)]
    if options["threshold"] is None:
        options = options | {"threshold": _threshold(image, sides, options, surveying)}
    found = run_tasks(
        partial(_trace_block, options | {"min_length": 0}),
        lambda tile: (tile, Unread(image[tile.padded])),
        tiles(image.shape, sides, halo),
        tracing,
    )
    parts = [part for block in found for part in block]
    least = _ridge.least_length(options)
    fibers = [
        p for p in _join(parts, options["diameter"], joining) if polylines.arc(p.line)[-1] >= least
    ]
    lines = [polylines.respace(fiber.line, min(spacing)) for fiber in fibers]
    diameters, intensities = np.reshape([(f.diameter, f.intensity) for f in fibers], (-1, 2)).T
    note = f"No fiber of diameter {options['diameter']:g} and length {least:g} or more was found."
    return tabulate(lines, image.shape, spacing, diameters, intensities, note=note)


def _threshold(image: Any, sides: Sequence[int], options: Options, work: Work) -> float:
    """One threshold for all blocks, from samples spread over the image."""
    side = round(_SAMPLE_PIXELS ** (1 / image.ndim))
    sizes = [min(side, limit, n) for limit, n in zip(sides, image.shape, strict=True)]
    counts = [n // size for n, size in zip(image.shape, sizes, strict=True)]
    # Steps of the golden ratio visit the grid of samples evenly, and never along one line.
    picks = {int((0.5 + k * 0.618034) % 1 * math.prod(counts)) for k in range(_SAMPLES)}
    boxes = [
        tuple(
            slice(i * s, (i + 1) * s)
            for i, s in zip(np.unravel_index(k, counts), sizes, strict=True)
        )
        for k in sorted(picks)
    ]
    surveys = run_tasks(partial(_survey, options), lambda box: Unread(image[box]), boxes, work)
    floors, scores = zip(*surveys, strict=True)
    return _ridge.automatic_threshold(float(np.median(floors)), np.concatenate(scores))


def _survey(options: Options, sample: Unread, work: Work) -> tuple[float, np.ndarray]:
    return _ridge.survey(as_image(sample.read()), options, work)


def _trace_block(options: Options, block: tuple[Tile, Unread], work: Work) -> list[_Part]:
    tile, spacing = block[0], np.array(options["spacing"])
    fibers = run_stages(_ridge.STAGES, as_image(block[1].read()), options, work)
    corner = np.array([part.start for part in tile.padded])
    low, high = np.array([(c.start - 0.5, c.stop - 0.5) for c in tile.core]).T * spacing
    parts = []
    for line, row in zip(fibers.centerlines, fibers.table.itertuples(), strict=True):
        points = (line + corner) * spacing
        outside = np.maximum(low - points, points - high).max(axis=1)
        for start, stop in polylines.runs(outside <= _OVERLAP * options["diameter"]):
            if stop - start > 1 and outside[start:stop].min() <= _SAME * options["diameter"]:
                beyond = points[:start][::-1], points[stop:]
                parts.append(_Part(points[start:stop], beyond, row.diameter, row.mean_intensity))
    return parts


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
        values = np.ma.masked_invalid([(member.diameter, member.intensity) for member in members])
        means = np.ma.filled(np.ma.average(values, 0, [len(m.line) for m in members]), np.nan)
        fibers.append(_Part(line, (line[:0], line[:0]), *means))
    return fibers


def _before_covered(items: np.ndarray, covered: np.ndarray) -> np.ndarray:
    """Drop a tail that is already part of another fiber; a mere crossing is not one."""
    free = np.flatnonzero(~covered)
    return items[: free[-1] + 1] if len(free) else items[:0]
