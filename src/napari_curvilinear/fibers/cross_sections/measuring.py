"""The profiles of lines, measured in their image."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...core.work import Work
from ..geometry import FiberGeometry, with_table
from ..line_set import LineSet, medians_by
from ..profiles import CAUSE, DOUBT, INTENSITY, OWN_COLUMNS, WIDTH, Profile, stacked
from ..table import NODES
from ..window import Window
from .doubts import Evidence, doubts_of
from .reading import LineImage, values_at
from .sections import read_sections, stations_on
from .widths import is_overlapped, steady_widths

_UNKNOWN_PIXELS = 4
"""The diameter to read with, where none is known."""
_LEAST_PIXELS = 2


class ProfileReadings(NamedTuple):
    """Lines with their widths and intensities."""

    values: np.ndarray
    """Those of their profiles, for all points."""
    widths: np.ndarray
    """The median of each line, at half height."""
    evidence: Evidence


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
    diameters: np.ndarray,
    image: LineImage,
    work: Work,
    others: Sequence[tuple[np.ndarray, float]] = (),
) -> ProfileReadings:
    """Measure one or more lines for a result. ``others`` are lines nearby, and their diameters."""
    axes = fibers.window.axes
    plane, window = plane_of(image.pixels, fibers.window)
    is_flattened = len(axes) < len(fibers.shape)
    lines = [profile.line[:, axes] if is_flattened else profile.line for profile in profiles]
    line_set = LineSet(lines, window.spacing)
    diameters = np.fmax(diameters, _LEAST_PIXELS * min(window.spacing))
    stations = stations_on(line_set, diameters)
    sections = read_sections(plane, line_set, stations, diameters, image.bright, work)

    widths = sections.widths
    if len(axes) == 2:  # In a volume, most sides of a section are free even where lines touch.
        physical = [(line[:, axes] * window.spacing, size) for line, size in others]
        free = np.where(is_overlapped(stations, diameters, physical), np.nan, widths)
        has_some = np.isfinite(medians_by(stations.owners, free))
        widths = np.where(has_some[stations.owners], free, widths)
    values = stacked(profiles)
    medians, values[:, WIDTH] = steady_widths(line_set, stations, widths)
    values[:, INTENSITY] = values_at(plane, window.spacing, line_set.points, work)
    cores = sections.peaks if fibers.settings.get("hollow") else sections.cores
    evidence = Evidence(line_set, diameters, stations, sections, cores)
    return ProfileReadings(values, medians, evidence)


def with_profiles(fibers: FiberGeometry, image: LineImage, work: Work) -> FiberGeometry:
    """Fibers with a radius, an intensity and a doubt at each point. Their diameters stay."""
    if not len(fibers):
        return fibers
    table = fibers.table
    diameters = table["diameter"].to_numpy(float)
    guesses = np.nan_to_num(diameters, nan=usual_diameter(fibers))
    values, widths, evidence = measure_profiles(fibers, fibers.profiles, guesses, image, work)

    _, nodes, degrees = np.unique(table[NODES], return_inverse=True, return_counts=True)
    is_free = degrees[nodes.reshape(-1, 2)] == 1
    plane, window = plane_of(image.pixels, fibers.window)
    doubts = doubts_of(plane, evidence, window, is_free, image.bright, work)
    values[:, DOUBT], values[:, CAUSE] = doubts
    work.check()

    factors = (diameters / widths)[np.isfinite(diameters) & (widths > 0)]
    return replace(
        fibers,
        profiles=list(map(Profile, fibers.centerlines, evidence.line_set.split(values))),
        width_factor=float(np.median(factors)) if len(factors) else 1.0,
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
