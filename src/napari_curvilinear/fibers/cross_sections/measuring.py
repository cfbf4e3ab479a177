"""The profiles of lines, measured in their image."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...core.work import Work
from ..geometry import OPTICS, FiberGeometry, is_mat, with_table
from ..junctions import mark_trunks
from ..line_set import LineSet, medians_by
from ..profiles import (
    BASIS,
    CAUSE,
    DOUBT,
    FLATNESS,
    INTENSITY,
    OWN_COLUMNS,
    WIDTH,
    Basis,
    Profile,
    factor_out_widths,
    stacked,
)
from ..table import NODES
from ..window import Window
from .doubts import Evidence, doubts_of
from .edges import Lines, Sections, half_height_edges
from .explaining import with_foreground
from .material import size_factors
from .optics import Optics
from .outlines import Outlines, steady_outlines, within_image
from .reading import LineImage, values_at
from .sizes import HOLLOW, Sizes, guessed, sized
from .stations import Stations, all_stations
from .steepest import steepest_edges

_UNKNOWN_PIXELS = 4
"""The diameter to read with, where none is known."""
_LEAST_PIXELS = 2
_MEASURED = 2.5
"""In diameters, how far along a line a cross-section speaks for it."""
_GRAZING_PIXELS = 3
"""A line so near the border may be a sliver of one whose axis is outside."""
_BATCH = 2**16
UNRESOLVED = (
    "The lines look no wider than the blur. Their diameters are widths at half height, and may be "
    "far too large."
)


class Readings(NamedTuple):
    """Lines with their widths and intensities."""

    values: np.ndarray
    """Those of their profiles, for all points. Widths are physical; NaN if nothing stands out."""
    evidence: Evidence
    optics: Optics
    width_factor: float
    warnings: list[str]


def usual_diameter(fibers: FiberGeometry) -> float:
    """A guess for a line of this result that has no diameter yet."""
    known = fibers.table["diameter"].dropna()
    given = fibers.settings.get("diameter") or _UNKNOWN_PIXELS * min(fibers.spacing)
    return float(known.median() if len(known) else np.mean(given))


def plane_of(image: Any, window: Window) -> tuple[Any, Window]:
    """A volume of one plane as the flat image that it is."""
    axes = window.axes
    if len(axes) == len(window.shape):
        return image, window
    if image.ndim == 3:
        image = image[tuple(slice(None) if axis in axes else 0 for axis in range(3))]
    return image, Window(image.shape, tuple(window.spacing[axis] for axis in axes))


def measure_profiles(
    fibers: FiberGeometry,
    profiles: Sequence[Profile],
    guesses: np.ndarray,
    image: LineImage,
    work: Work,
    others: Sequence[tuple[np.ndarray, float]] = (),
    labels: np.ndarray | None = None,
) -> Readings:
    """Measure one or more lines for a result, from their rough diameters.

    ``others`` are lines nearby, and their diameters. The optics are the result's, if it has any.
    """
    axes = fibers.window.axes
    plane, window = plane_of(image.pixels, fibers.window)
    image = image._replace(pixels=plane)
    paths = [*(profile.line for profile in profiles), *(line for line, _ in others)]
    paths = [line[:, axes] for line in paths] if len(axes) < len(fibers.shape) else paths
    line_set = LineSet(paths[: len(profiles)], window.spacing, labels)
    hollow = bool(fibers.settings.get("hollow"))
    lines = guessed(
        LineSet(paths, window.spacing) if others else line_set,
        np.append(guesses, [diameter for _, diameter in others]),
        image.is_mask,
        hollow,
    )
    known = None if image.is_mask else fibers.survey.get(OPTICS)
    if known:
        lines = lines._replace(optics=Optics(**known))
    # A line that others hide all along has the width that it shows with them, unless in a mat.
    sizes, rough = None, np.full(len(profiles), np.nan)
    if not is_mat(fibers):
        lines, sizes = sized(image, lines, len(profiles), work, calibrate=not known)
        rough = np.where(np.isnan(sizes.widths), np.nan, lines.diameters)[: len(profiles)]
    diameters = np.maximum(lines.diameters[: len(profiles)], _LEAST_PIXELS * min(window.spacing))
    stations = all_stations(line_set, diameters)
    sections = (half_height_edges if sizes else steepest_edges)(image, lines, stations, work)

    edges, are_filling = within_image(sections.edges, min(plane.shape * line_set.spacing))
    outlines = _outlines(edges, stations, lines, image.is_mask, work)
    values = stacked(profiles)
    _spread(outlines, stations, line_set, rough, values)
    values[:, INTENSITY] = values_at(plane, window.spacing, line_set.points, work)

    coarse = stations.ranks % stations.strides == 0
    evidence = Evidence(
        line_set, diameters, stations.where(coarse), Sections(*(each[coarse] for each in sections))
    )
    if sizes is None:
        # The last sections before a fiber is hidden are the least sure, so they are not held.
        is_hidden = values[:, BASIS] == Basis.ESTIMATED
        usual = medians_by(line_set.owners, np.where(is_hidden, np.nan, values[:, WIDTH]))
        values[is_hidden, WIDTH] = usual[line_set.owners[is_hidden]]
        return Readings(values, evidence, lines.optics, 1.0, [])
    factors = size_factors(
        evidence.sections, evidence.stations.owners, lines.optics, line_set.spacing
    )
    values[:, WIDTH] *= factors[line_set.owners]
    margins = np.full(len(values), _GRAZING_PIXELS * min(window.spacing))
    values[window.near_border(line_set.points, margins), BASIS] = Basis.ESTIMATED
    filling = np.bincount(stations.owners, are_filling) > np.bincount(stations.owners) / 2
    warnings = _warnings(lines.optics, sizes, int(filling.sum()), image.is_mask, hollow)
    factors = (lines.diameters / sizes.widths)[sizes.widths > 0]
    factor = float(np.median(factors)) if len(factors) else 1.0
    return Readings(values, evidence, lines.optics, factor, warnings)


def _outlines(
    edges: np.ndarray, stations: Stations, lines: Lines, is_mask: bool, work: Work
) -> Outlines:
    """`steady_outlines` of some whole lines at a time."""
    bounds = np.searchsorted(stations.owners, stations.owners[::_BATCH])
    bounds = np.unique([*bounds, len(edges)])

    def batch(number: int, _: Work) -> Outlines:
        rows = slice(*bounds[number : number + 2])
        some = stations.where(rows)
        some = some._replace(owners=some.owners - some.owners[0])
        return steady_outlines(edges[rows], some, lines.line_set.spacing, lines.optics, is_mask)

    parts = work.map(batch, range(len(bounds) - 1))
    return Outlines(*map(np.concatenate, zip(*parts, strict=True)))


def _spread(
    outlines: Outlines, stations: Stations, line_set: LineSet, rough: np.ndarray, values: np.ndarray
) -> None:
    """Fill in all points between the stations that were measured, and hold the values beyond."""
    is_known = outlines.diameters > 0
    owners, distances = stations.owners[is_known], stations.distances[is_known]
    values[:, WIDTH], values[:, FLATNESS] = rough[line_set.owners], 1
    values[:, BASIS] = Basis.ESTIMATED
    if not is_known.any():
        return
    numbers = np.arange(len(line_set))
    firsts, stops = (np.searchsorted(owners, numbers, side) for side in ("left", "right"))
    points = np.flatnonzero((firsts < stops)[line_set.owners])
    lines = line_set.owners[points]
    places = np.interp(points, line_set.index_at(owners, distances), np.arange(len(owners)))
    places = np.clip(places, firsts[lines], stops[lines] - 1)
    for column, known in zip((WIDTH, FLATNESS), outlines, strict=True):
        values[points, column] = np.interp(places, np.arange(len(owners)), known[is_known])
    gaps = np.abs(line_set.distances[points] - distances[np.rint(places).astype(np.intp)])
    reaches = _MEASURED * np.maximum(values[points, WIDTH], _LEAST_PIXELS * line_set.spacing.min())
    values[points[gaps <= reaches], BASIS] = Basis.MEASURED


def _warnings(optics: Optics, sizes: Sizes, filling: int, is_mask: bool, hollow: bool) -> list[str]:
    is_known = sizes.widths > 0
    warnings = []
    if is_known.any() and not hollow and np.median(sizes.solidity[is_known]) < HOLLOW:
        warnings.append(
            "The lines look hollow: they are fainter on their axis than around it. If they are, "
            "set hollow=True; without it they may be missed or doubled, and diameters are rough."
        )
    if is_known.any() and not is_mask and not optics.is_resolved:
        warnings.append(UNRESOLVED)
    if filling:
        warnings.append(
            f"{filling} lines fill the whole depth of the volume. Their diameter is that of a "
            "circle as large as the section within it, so they may be wider."
        )
    return warnings


def with_profiles(
    fibers: FiberGeometry, image: LineImage, work: Work, labels: np.ndarray | None = None
) -> FiberGeometry:
    """Lines with rough diameters, measured, and the foreground. See `LineSet` for ``labels``."""
    if not len(fibers):
        return fibers
    table = fibers.table
    readings = read_anew(fibers, image, work, labels)
    values, evidence, *_ = readings
    _, nodes, degrees = np.unique(table[NODES], return_inverse=True, return_counts=True)
    is_free = degrees[nodes.reshape(-1, 2)] == 1
    _unmeasure_stubs(fibers, evidence.line_set, values, is_free.sum(axis=1) == 1)
    plane, window = plane_of(image.pixels, fibers.window)
    values[:, DOUBT], values[:, CAUSE] = doubts_of(
        plane, evidence, window, is_free, image.bright, work
    )
    work.check()
    fibers = with_readings(fibers, readings)
    # A mat has no background to tell a foreground from, and some labels are not the whole image.
    if is_mat(fibers) or labels is not None:
        return fibers
    return with_foreground(fibers, image, _levels(evidence.sections), work)


def _unmeasure_stubs(
    fibers: FiberGeometry, line_set: LineSet, values: np.ndarray, are_twigs: np.ndarray
) -> None:
    """A twig that reads wider than it is long was read along its stem. It keeps its rough width."""
    rough = fibers.table["diameter"].to_numpy(float)
    are_stubs = line_set.means(values[:, WIDTH]) > np.maximum(line_set.lengths, 2 * rough)
    points = (are_stubs & are_twigs)[line_set.owners]
    values[points, WIDTH] = rough[line_set.owners[points]]
    values[points, FLATNESS], values[points, BASIS] = 1, Basis.ESTIMATED


def _levels(sections: Sections) -> tuple[float, float]:
    """The usual background of the lines, and their height above it."""
    levels = np.stack([sections.backgrounds, sections.peaks - sections.backgrounds], axis=1)
    levels = levels[levels[:, 1] > 0]
    background, height = np.median(levels, axis=0) if len(levels) else (np.nan, np.nan)
    return background, height


def read_anew(
    fibers: FiberGeometry, image: LineImage, work: Work, labels: np.ndarray | None = None
) -> Readings:
    """All of one or more lines, in an image whose optics are not known yet."""
    guesses = np.nan_to_num(fibers.table["diameter"].to_numpy(float), nan=usual_diameter(fibers))
    fibers = replace(fibers, survey=fibers.survey | {OPTICS: None})
    return measure_profiles(fibers, fibers.profiles, guesses, image, work, labels=labels)


def with_readings(fibers: FiberGeometry, readings: Readings) -> FiberGeometry:
    """With the profiles, diameters and intensities of all its lines, and their optics."""
    values, evidence, optics, factor, warnings = readings
    line_set = evidence.line_set
    mark_trunks(line_set, values, fibers.table[NODES].to_numpy())
    diameters = factor_out_widths(line_set, values)
    intensities = line_set.means(values[:, INTENSITY])
    return replace(
        fibers,
        table=fibers.table.assign(diameter=diameters, mean_intensity=intensities),
        profiles=list(map(Profile, fibers.centerlines, line_set.split(values))),
        survey=fibers.survey | ({} if optics == Optics() else {OPTICS: optics._asdict()}),
        width_factor=factor,
        warnings=list(dict.fromkeys([*fibers.warnings, *warnings])),
    )


def with_channel(fibers: FiberGeometry, name: str, image: Any) -> FiberGeometry:
    """See `Fibers.with_channel`."""
    line_set = LineSet(fibers.centerlines, fibers.spacing)
    found = values_at(image, fibers.spacing, line_set.points, Work())
    channels = tuple(dict.fromkeys([*fibers.channels, name]))
    profiles = []
    for profile, intensities in zip(fibers.profiles, line_set.split(found), strict=True):
        values = np.pad(profile.values, [(0, 0), (0, len(channels) - len(fibers.channels))])
        values[:, OWN_COLUMNS + channels.index(name)] = intensities
        profiles.append(Profile(profile.line, values))
    return with_table(replace(fibers, profiles=profiles, channels=channels))
