"""Lines in another image than the one that they were traced in, such as a mask's photograph."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...core.work import Work
from ..geometry import IN_ORIGINAL, FiberGeometry, with_table
from ..line_set import LineSet, medians_by
from ..profiles import BASIS, FLATNESS, WIDTH, Basis, Profile, stacked
from ..sampling import across_directions
from .measuring import UNRESOLVED, Readings, plane_of, read_anew, usual_diameter, with_readings
from .reading import LineImage, matching_image, values_at
from .stations import neighborhoods

_LINES, _PLACES = 12, 5
"""The contrast is read across the longest lines, at so many places on each."""
_ASTRAY = 3.0
"""A diameter that differs by this factor from the traced one is of something else."""


def _longest(fibers: FiberGeometry, count: int) -> tuple[list[Profile], np.ndarray]:
    """Some lines with their diameters."""
    rows = np.argsort([-len(line) for line in fibers.centerlines], kind="stable")[:count]
    diameters = np.nan_to_num(fibers.table["diameter"].to_numpy(float), nan=usual_diameter(fibers))
    return [fibers.profiles[row] for row in rows], diameters[rows]


def contrast_in(fibers: FiberGeometry, image: Any, work: Work) -> float:
    """How much brighter the lines typically are than the image a diameter beside them."""
    profiles, diameters = _longest(fibers, _LINES)
    if not profiles:
        return 0.0
    image, window = plane_of(image, fibers.window)
    line_set = LineSet([each.line[:, fibers.window.axes] for each in profiles], window.spacing)
    owners = np.repeat(np.arange(len(line_set)), _PLACES)
    distances = np.outer(line_set.lengths, (np.arange(_PLACES) + 0.5) / _PLACES).ravel()
    reaches = np.fmax(diameters, 2 * min(window.spacing))[owners]
    sides = across_directions(line_set.headings(owners, distances - reaches, distances + reaches))
    offsets = np.pad(sides, [(0, 0), (1, 0), (0, 0)]) * reaches[:, None, None]
    values = values_at(
        image, window.spacing, line_set.at(owners, distances)[:, None] + offsets, work
    )
    return float(np.median(np.nan_to_num(values[:, 0] - values[:, 1:].mean(axis=1))))


def clearest_color(fibers: FiberGeometry, picture: Any, work: Work) -> int:
    """The color that was traced, or else the one that shows the lines best."""
    if (channel := fibers.survey.get("channel")) is not None:
        return channel
    return int(np.argmax([abs(contrast_in(fibers, picture[..., n], work)) for n in range(3)]))


def _has_colors(fibers: FiberGeometry, image: Any) -> bool:
    return np.shape(image)[:-1] == tuple(fibers.shape) and np.shape(image)[-1] in (3, 4)


def line_image(fibers: FiberGeometry, image: Any, work: Work) -> LineImage:
    """An image of the lines. Where it may be another than was traced, it says its own polarity."""
    if _has_colors(fibers, image):
        image = image[..., clearest_color(fibers, image, work)]
    image = matching_image(image, fibers.shape)
    bright = bool(fibers.settings.get("bright", True))
    if fibers.survey.get(IN_ORIGINAL) or fibers.survey.get("kind") == "mask":
        contrast = contrast_in(fibers, image, work)
        bright = contrast > 0 if contrast else bright
    return LineImage(image, bright, image.dtype == bool)


def _stand_out(readings: Readings) -> np.ndarray:
    """Whether each line is higher than the noise along it."""
    owners, sections = readings.evidence.stations.owners, readings.evidence.sections
    # The highest of several rings stands out even in noise.
    heights = (sections.peaks if readings.optics.bore else sections.cores) - sections.backgrounds
    bends = np.abs(heights[neighborhoods(owners, 1)] @ [1, -2, 1])
    return medians_by(owners, heights) > medians_by(owners, bends)


def read_in_original(fibers: FiberGeometry, original: Any, work: Work) -> FiberGeometry:
    """With the widths and intensities of the image before its filters. Edits measure there too."""
    survey = fibers.survey | {IN_ORIGINAL: True}
    if _has_colors(fibers, original):
        survey["channel"] = clearest_color(fibers, original, work)
    fibers = replace(fibers, survey=survey)
    if not len(fibers):
        return fibers
    readings = read_anew(fibers, line_image(fibers, original, work), work)

    # A line that the original does not show keeps the widths that it was traced with.
    line_set, values = readings.evidence.line_set, readings.values
    diameters = fibers.table["diameter"].to_numpy(float)
    changes = line_set.means(values[:, WIDTH]) / diameters
    is_seen = _stand_out(readings) & (line_set.sums(values[:, BASIS] == Basis.MEASURED) > 0)
    is_kept = (~is_seen | (changes > _ASTRAY) | (changes < 1 / _ASTRAY))[line_set.owners]
    traced = stacked(fibers.profiles)
    traced[:, WIDTH] *= diameters[line_set.owners]
    for column in WIDTH, FLATNESS, BASIS:
        values[is_kept, column] = traced[is_kept, column]
    warnings = [doubt for doubt in fibers.warnings if doubt != UNRESOLVED]
    return with_table(with_readings(replace(fibers, warnings=warnings), readings))
