"""The stages of the edges method, for an image in memory or in blocks."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...analysis.bands.finding import Band, edges_of, find_bands
from ...analysis.pipeline import Analysis
from ...analysis.pose import canonical_pose
from ...analysis.roi import Preprocessing, Roi
from ...core.blocks import Tile, tiles
from ...core.keeping import kept
from ...core.plan import Job, run_blocks
from ...core.tiling import core_sides
from ...core.work import Work
from ...fibers import polylines
from ...fibers.geometry import ENDLESS, FiberGeometry
from .._measure import tabulate
from ..settings import Settings
from ..stages import Stage
from ._linking import Stretch, centerline, have_ends, linked, through_beads

_HALO = 10.0
"""In diameters."""
_SEEN = 0.6
"""Both edges of a fiber are seen along this share of ``min_length``."""
_SLOPE = 0.3
"""Per pixel, that of a sharp edge of height 1, as the bands are looked for."""
_ON_TOP = (
    "This is a mat, and only the fibers on top of it were measured, from edge to edge. The count, "
    "the total length and the area are those of these lines, not of the mat."
)


class Stretches(NamedTuple):
    """The result of a stage."""

    all: list[Stretch]
    spacing: tuple[float, ...]

    @property
    def centerlines(self) -> list[np.ndarray]:
        """In pixels."""
        return [stretch.points / self.spacing for stretch in self.all]


def _follow(_: object, roi: Roi, settings: Settings, work: Work) -> Stretches:
    pose = canonical_pose(roi.pixels)
    posed = pose.array(roi.pixels)
    inside = None if roi.inside is None else pose.array(roi.inside)
    edges = edges_of(posed, inside, roi.noise, work)
    if settings.threshold is not None:
        floor = max(_SLOPE * settings.threshold, 1e-30)
        edges = edges._replace(levels=[level._replace(floor=floor) for level in edges.levels])

    def stretch_of(band: Band) -> Stretch:
        ends = band.across(band.widths[:, None] * [-0.5, 0.5])
        left, right = pose.inverse.points(ends, posed.shape).swapaxes(0, 1)
        # Pixels that are not square shear a band: it keeps its area, and changes its length.
        stretching = polylines.norms(polylines.units(right - left)[:, ::-1] * settings.spacing)
        widths = band.widths * math.prod(settings.spacing) / stretching
        return Stretch((left + right) / 2 * settings.spacing, widths, band.step * stretching.mean())

    # The wall of a tube is a band too.
    narrowest = settings.hollow * round(settings.diameter / 2 / max(settings.spacing))
    bands = find_bands(edges, settings.bright, work, max(narrowest, 2))
    return Stretches([stretch_of(band.seen) for band in bands], settings.spacing)


def _link(stretches: Stretches, image: Any, settings: Settings, work: Work) -> Stretches:
    return stretches._replace(all=stretches.all and linked(stretches.all, image, settings, work))


def _tabulate(stretches: Stretches, image: Any, settings: Settings, work: Work) -> FiberGeometry:
    """With rough diameters. Wide and narrow fibers need the same length, so neither is favored."""
    least = settings.least_length
    fibers = [
        fiber
        for fiber in stretches.all
        if polylines.arc(fiber.points)[-1] >= least
        and len(fiber.points) * fiber.step >= max(_SEEN * least, 2.5 * np.median(fiber.widths))
        and len(fiber.points) >= 5
    ]
    lines = [centerline(fiber, min(settings.spacing)) for fiber, _ in work.over(fibers)]
    if fibers and not settings.hollow:
        lines = through_beads(lines, fibers, image, settings, work)
    widths = np.array([np.median(fiber.widths) for fiber in fibers])
    note = f"No fiber shows both of its edges over min_length, {least:g}."
    result = tabulate(lines, image.shape, settings.spacing, widths, note=note)
    is_endless = (
        bool(fibers) and not settings.hollow and not have_ends(fibers, image, settings, work)
    )
    return replace(result, survey={ENDLESS: is_endless}, warnings=[_ON_TOP] * is_endless)


STAGES = [
    Stage("traces", _follow, ("bright", "threshold")),
    Stage(
        "linked traces",
        lambda found, roi, *rest: _link(found, roi.pixels, *rest),
        ("kink_angle", "max_gap"),
    ),
    Stage(
        "fibers",
        lambda found, roi, *rest: _tabulate(found, roi.pixels, *rest),
        ("min_length", "diameter"),
    ),
]


def trace_blocks(
    image: Any, chunks: Sequence[int], analysis: Analysis, settings: Settings, work: Work
) -> FiberGeometry:
    """Blocks of a lazy image give the stretches in their cores, which are then linked as ever."""
    halo = [math.ceil(_HALO * settings.diameter / size) for size in settings.spacing]

    def job_for(tile: Tile) -> Job[list[Stretch]]:
        return partial(_block, settings, tile, Preprocessing.of(analysis, tile.padded))

    found = run_blocks(
        kept(job_for, settings, Stretch),
        [image],
        list(tiles(image.shape, core_sides(chunks, halo), halo)),
        work,
    )
    stretches = Stretches([stretch for block in found for stretch in block], settings.spacing)
    return _tabulate(_link(stretches, image, settings, work), image, settings, work)


def _block(
    settings: Settings,
    tile: Tile,
    preprocessing: Preprocessing,
    blocks: list[np.ndarray],
    work: Work,
) -> list[Stretch]:
    corner = np.multiply([side.start for side in tile.padded], settings.spacing)
    low, high = np.array([(c.start - 0.5, c.stop - 0.5) for c in tile.core]).T * settings.spacing
    parts = []
    for points, widths, step in _follow(
        None, preprocessing.apply(blocks[0], work), settings, work
    ).all:
        points = points + corner
        for start, stop in polylines.runs(((points >= low) & (points < high)).all(axis=1)):
            if stop - start > 2:
                parts.append(Stretch(points[start:stop], widths[start:stop], step))
    return parts
