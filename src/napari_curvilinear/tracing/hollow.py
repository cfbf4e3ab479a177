"""Hollow fibers and wall-stained vessels, filled in so that any method can trace them as solid.

A bore is walled in along nearly every direction but that of its axis. A gap between two tubes is
walled in only along the few directions that hit both. So the image is closed along each of a set
of directions, and a pixel takes a low rank of these closings.
"""

import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np

from ..analysis.lines.scales import Lines
from ..analysis.roi import Roi
from ..analysis.statistics import quantile
from ..core.work import Work
from ..fibers.geometry import FiberGeometry
from ..fibers.polylines import arc, respace
from ..fibers.sampling import sampler
from ..operators.filters._linear import smooth
from ._measure import tabulate, true_sizes
from ._walls import to_wall_ends
from .settings import Settings
from .stages import Cache, Stage, run_stages

FILLED = "filled bores"
"""The name of the stage."""
BYTES_TO_FILL = 16
"""For each pixel, beyond what tracing takes."""
_SMOOTHING = 0.09
"""The sigma, in diameters, that keeps the closings from riding on the peaks of the noise."""
_LENGTH = 1.25
"""Of the closings, in diameters. It spans a bore at 35 degrees or more to its axis."""
_OPEN = {2: 3, 3: 3}
"""At most so many of the 8 or 13 directions are nearer to an axis than that."""
_CLOSE = 0.25
"""Tubes that fill more than this share of a volume mostly touch others."""
_ROUNDER, _DEEP = 1.25, 0.35
"""Bores have this many times the roundness of their walls, and this share of their contrast."""
_WALL, _WALL_PIXELS = 0.2, 2.7
"""A first guess of how thick a wall looks: a share of the bore, or under blur so many pixels."""


def may_be_bores(lines: Lines, bright: bool) -> bool:
    """In a volume, whether the survey's lines of the other polarity are as round as bores."""
    both = lines.where(lines.bright == bright), _bores(lines, bright)
    if not all(each.are_significant for each in both):
        return False
    walls, bores = map(_roundness_and_contrast, both)
    return bores[0] > _ROUNDER * walls[0] and bores[1] > _DEEP * walls[1]


def _bores(lines: Lines, bright: bool) -> Lines:
    """The shadows beside the walls are lines of the other polarity too, but flat ones."""
    others = lines.where(lines.bright != bright)
    return others._replace(lengths=others.lengths * others.roundness**8)


def _roundness_and_contrast(lines: Lines) -> list[float]:
    weights = lines.lengths * lines.contrasts * lines.confidence(2.5)
    return [quantile(column, 0.5, weights) for column in (lines.roundness, lines.contrasts)]


def tubes_around(lines: Lines, bright: bool, pixel: float) -> Lines:
    """What a survey should go by: it sees the bores, as lines of the other polarity."""
    bores = _bores(lines, bright)
    walls = np.maximum(_WALL * bores.widths, _WALL_PIXELS * pixel)
    widths = bores.widths + 2 * walls
    return bores._replace(bright=~bores.bright, widths=widths, prominences=np.ones(len(widths)))


def run_method(
    stages: Sequence[Stage],
    roi: Roi,
    settings: Settings,
    work: Work,
    cache: Cache | None = None,
) -> FiberGeometry:
    """`run_stages` up to the fibers. Hollow ones are filled before, and measured as they were."""
    if not settings.hollow or settings.method == "edges":
        return run_stages(stages, roi, settings, work, cache)
    solid = solid_roi(roi, settings, work, cache)
    fibers = run_stages(stages, solid, settings, work, cache)

    lines = [line * settings.spacing for line in fibers.centerlines]
    widths = fibers.table["diameter"].to_numpy()
    diameters, heights = true_sizes(roi, lines, widths, settings, work)
    diameters = np.where(diameters > 0, diameters, widths)
    doubts = []
    if (
        roi.pixels.ndim == 3
        and _filled_share(roi, lines, diameters, settings) > _CLOSE
        and len(lines) > 1
    ):
        doubts.append(
            "The hollow fibers lie close together. Their diameters may be 5% too large, and those "
            "that a face of the image cuts open are lost, so the volume fraction is rough."
        )
    if _raises_bores(roi, settings) and lines:
        lines = _whole_lines(roi, lines, diameters, heights, settings)
        whole = tabulate(lines, roi.pixels.shape, settings.spacing, diameters)
        return dataclasses.replace(whole, warnings=[*fibers.warnings, *doubts])
    table = fibers.table.assign(diameter=diameters)
    return dataclasses.replace(fibers, table=table, warnings=[*fibers.warnings, *doubts])


def _raises_bores(roi: Roi, settings: Settings) -> bool:
    """Whether a bore is filled above its wall, which parts the cores of tubes that touch.

    Not in 2D, where a gap between tubes looks like a bore, nor where widths at half height matter.
    """
    is_gray_volume = roi.pixels.ndim == 3 and roi.pixels.dtype != bool
    return is_gray_volume and settings.method == "ridge" and settings.diameter_range is None


def _filled_share(
    roi: Roi, lines: list[np.ndarray], diameters: np.ndarray, settings: Settings
) -> float:
    volumes = np.pi / 4 * diameters**2 * [arc(line)[-1] for line in lines]
    pixels = roi.pixels.size if roi.inside is None else np.count_nonzero(roi.inside)
    return float(np.nansum(volumes) / (pixels * np.prod(settings.spacing)))


def _whole_lines(
    roi: Roi,
    lines: list[np.ndarray],
    diameters: np.ndarray,
    heights: np.ndarray,
    settings: Settings,
) -> list[np.ndarray]:
    read = sampler(roi.pixels, settings.spacing)
    sign = 1 if settings.bright else -1
    limits = (np.array(roi.pixels.shape) - 1) * settings.spacing
    return [
        respace(to_wall_ends(line, diameter, height, read, sign, limits), min(settings.spacing))
        for line, diameter, height in zip(lines, diameters, heights, strict=True)
    ]


def solid_roi(roi: Roi, settings: Settings, work: Work, cache: Cache | None = None) -> Roi:
    """The ROI as the methods see it."""
    if not settings.hollow:
        return roi
    return roi._replace(pixels=run_stages([Stage(FILLED, _fill)], roi, settings, work, cache))


def _fill(_: object, roi: Roi, settings: Settings, work: Work) -> np.ndarray:
    """The image with its bores as bright as their walls, or twice as high."""
    image = roi.pixels
    diameter = settings.diameter if settings.diameter_range is None else settings.diameter_range[1]
    spacing = np.array(settings.spacing)
    sign = 1 if settings.bright else -1
    values = image.astype(np.float32)
    values *= sign
    if image.dtype != bool:
        narrowest = min(settings.diameter_range or [diameter])
        smooth(values, (_SMOOTHING * narrowest / spacing).tolist(), work, out=values)

    lowest = [np.full_like(values, np.inf) for _ in range(_OPEN[image.ndim] + 1)]
    for direction, _ in work.over(_directions(image.ndim)):
        closed = _closed(values, _LENGTH * diameter * direction / spacing)
        for kept in lowest:  # Each keeps the lower, and hands the higher on.
            higher = np.maximum(kept, closed)
            np.minimum(kept, closed, out=kept)
            closed = higher
    solid = lowest[-1]
    if _raises_bores(roi, settings):
        solid += solid - values
    solid *= sign
    return solid > 0.5 if image.dtype == bool else solid


def _directions(ndim: int) -> list[np.ndarray]:
    """Unit vectors, one of each opposite pair."""
    reach = 2 if ndim == 2 else 1
    grid = np.array(list(itertools.product(range(-reach, reach + 1), repeat=ndim)))
    grid = grid[len(grid) // 2 + 1 :]
    grid = grid[np.abs(grid).max(axis=1) == reach]
    return list(grid / np.linalg.norm(grid, axis=1, keepdims=True))


def _closed(values: np.ndarray, span: np.ndarray) -> np.ndarray:
    """The closing by a digital line that spans so many pixels along each axis."""
    # Each shift doubles the line so far, so a line of n pixels takes log n of them.
    longest = np.abs(span).max()
    shifts = []
    done = 0
    while done < round(longest):
        size = min(done + 1, round(longest) - done)
        shifts.append(np.rint(span * size / longest).astype(int).tolist())
        done += size
    # With a margin as dark as can be, nothing is closed against the border.
    margins = np.abs(np.reshape(shifts, (-1, values.ndim))).sum(axis=0).astype(int).tolist()
    result = np.pad(values, [(n, n) for n in margins], constant_values=-np.inf)
    for combine, way in (np.maximum, 1), (np.minimum, -1):
        for shift in shifts:
            target = tuple(_overlap(way * step) for step in shift)
            source = tuple(_overlap(-way * step) for step in shift)
            combine(result[target], result[source], out=result[target])
    return result[tuple(slice(n, n + size) for n, size in zip(margins, values.shape, strict=True))]


def _overlap(shift: int) -> slice:
    return slice(shift, None) if shift >= 0 else slice(None, shift)
