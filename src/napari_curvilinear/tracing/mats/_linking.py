"""Joining the stretches of a fiber across what hides it, and telling whether fibers end."""

from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import make_smoothing_spline
from scipy.spatial import KDTree

from ...core.work import Work
from ...fibers import polylines
from ...fibers.cross_sections.reading import LineImage, values_at
from ...fibers.cross_sections.spindles import bead_radii
from ...fibers.cross_sections.stations import all_stations
from ...fibers.line_set import LineSet
from .._measure import line_set_of
from ..settings import Settings

_GAP = {False: 14.0, True: 3.0}
"""The default of ``max_gap`` in widths, which spans a bead; and for hollow fibers."""
_TURN = 35.0
"""The default of ``kink_angle``."""
_TIP = 20
"""So many places give the width at an end."""
_HEADING = 3.0
"""So many widths of a stretch give its direction at an end."""
_ASIDE, _DRIFT = 0.35, 0.04
"""Two ends may miss a common circle by this share of their width, and that of their distance."""
_UNLIKE = 1.4
"""And their widths may differ by this factor."""
_BEAD_REACH = 9
"""In widths, how far beyond an end a bead is looked for."""
_STIFFNESS = 0.8
"""In widths, the length over which a centerline is smoothed."""


class Stretch(NamedTuple):
    """The physical places along a fiber at which both of its edges were seen."""

    points: np.ndarray
    widths: np.ndarray
    step: float
    """The length that each stands for."""


class Ends(NamedTuple):
    """The start and then the end of each of some stretches."""

    points: np.ndarray
    headings: np.ndarray
    widths: np.ndarray
    pores: np.ndarray
    """The gray value halfway between the fiber and the darkest beside it; negated if dark."""


def _read(image: Any, points: np.ndarray, settings: Settings, work: Work) -> np.ndarray:
    return values_at(image, settings.spacing, points, work) * (1 if settings.bright else -1)


def ends_of(stretches: list[Stretch], image: Any, settings: Settings, work: Work) -> Ends:
    """Of one or more. The image may be lazy."""
    lines = LineSet([stretch.points for stretch in stretches], (1.0, 1.0))
    widths = np.ravel(
        [(np.median(s.widths[:_TIP]), np.median(s.widths[-_TIP:])) for s in stretches]
    )
    owners = np.arange(len(widths)) // 2
    inward = np.where(np.arange(len(widths)) % 2, -1, 1)
    tips = np.where(inward > 0, 0, lines.lengths[owners])
    behind = tips[:, None] + (inward * widths)[:, None] * np.linspace(0, _HEADING, 9)
    axes = lines.at(owners.repeat(9), behind.ravel()).reshape(-1, 9, 2)
    headings = polylines.units(axes[:, 0] - axes[:, -1])
    sides = (0.8 * widths[:, None] * headings[:, ::-1] * [1, -1])[:, None]
    inside, *beside = _read(image, np.stack([axes, axes + sides, axes - sides]), settings, work)
    pores = (np.median(inside, axis=1) + np.quantile(np.hstack(beside), 0.15, axis=1)) / 2
    return Ends(axes[:, 0], headings, widths, pores)


def linked(stretches: list[Stretch], image: Any, settings: Settings, work: Work) -> list[Stretch]:
    """Whole fibers, from one or more stretches."""
    partners = np.full(2 * len(stretches), -1)
    others = np.arange(len(partners)) ^ 1  # The far end of the chain that an end belongs to
    for a, b in _links(stretches, image, settings, work).tolist():
        if partners[a] < 0 and partners[b] < 0 and others[a] != b:
            partners[[a, b]] = b, a
            others[[others[a], others[b]]] = others[b], others[a]
    fibers = []
    for end in np.flatnonzero((partners < 0) & (np.arange(len(others)) < others)):
        parts = []
        while end >= 0:
            points, widths, step = stretches[end // 2]
            parts.append(
                np.column_stack([points, widths, 0 * widths + step])[:: -1 if end % 2 else 1]
            )
            end = partners[end ^ 1]
        rows = np.concatenate(parts)
        fibers.append(Stretch(rows[:, :2], rows[:, 2], float(rows[:, 3].mean())))
    return fibers


def _links(stretches: list[Stretch], image: Any, settings: Settings, work: Work) -> np.ndarray:
    """Pairs of ends on one circle with no pore between them, the best first."""
    ends = ends_of(stretches, image, settings, work)
    reaches = _GAP[settings.hollow] * ends.widths if settings.max_gap is None else settings.max_gap
    near = KDTree(ends.points).query_ball_point(ends.points, reaches)
    a, b = np.arange(len(near)).repeat(list(map(len, near))), np.concatenate(near)
    chords = ends.points[b] - ends.points[a]
    ways = polylines.units(ends.headings[a] - ends.headings[b])
    gaps = (chords * ways).sum(axis=1)
    widths = np.sqrt(ends.widths[a] * ends.widths[b])
    turn = _TURN if settings.kink_angle is None else settings.kink_angle
    lengths = np.repeat([polylines.arc(stretch.points)[-1] for stretch in stretches], 2)
    shares = np.array(
        [
            polylines.norms(chords - gaps[:, None] * ways) / (_ASIDE * widths + _DRIFT * abs(gaps)),
            polylines.degrees_between(ends.headings[a], -ends.headings[b]) / max(turn, 1e-9),
            np.abs(np.log(ends.widths[a] / ends.widths[b])) / np.log(_UNLIKE),
            gaps / (lengths[a] + lengths[b]),
        ]
    )
    fitting = np.flatnonzero((a < b) & (gaps > -widths / 2) & (shares < 1).all(axis=0))
    fitting = fitting[np.argsort((shares[:, fitting] ** 2).sum(axis=0), kind="stable")]
    a, b = a[fitting], b[fitting]
    between = ends.points[a, None] + np.linspace(0, 1, 24)[:, None] * chords[fitting, None]
    is_dark = _read(image, between, settings, work) < np.minimum(*ends.pores[[a, b]])[:, None]
    return np.column_stack([a, b])[settings.hollow | (is_dark.mean(axis=1) < 0.15)]


def centerline(fiber: Stretch, pixel: float) -> np.ndarray:
    """A smooth line through the places seen, which keeps its course where it is hidden."""
    along = polylines.arc(fiber.points)
    is_new = np.diff(along, prepend=-1) > 1e-3 * pixel
    along, points = along[is_new] / fiber.step, fiber.points[is_new]
    stiffness = max(_STIFFNESS * np.median(fiber.widths) / fiber.step, 2.0) ** 4
    places = np.linspace(0, along[-1], 2 + round(along[-1]))
    curve = [make_smoothing_spline(along, axis, lam=stiffness)(places) for axis in points.T]
    return polylines.respace(np.column_stack(curve), pixel)


def through_beads(
    lines: list[np.ndarray], fibers: list[Stretch], image: Any, settings: Settings, work: Work
) -> list[np.ndarray]:
    """The lines of some fibers, drawn on through a bead that they stop at."""
    ends = ends_of(fibers, image, settings, work)
    ends = ends._replace(widths=np.repeat([np.median(fiber.widths) for fiber in fibers], 2))
    onward = np.multiply.outer([0, _BEAD_REACH], ends.widths[:, None] * ends.headings) + ends.points
    probes = line_set_of(list(onward.swapaxes(0, 1)), settings)
    stations = all_stations(probes, ends.widths)
    shown = LineImage(image, settings.bright)
    beads = stations.where(bead_radii(shown, probes, ends.widths, stations, work) > 0)
    lines = list(lines)
    for end, tip in dict(zip(beads.owners.tolist(), beads.centers, strict=True)).items():
        parts = (lines[end // 2], [tip]) if end % 2 else ([tip], lines[end // 2])
        lines[end // 2] = polylines.respace(np.concatenate(parts), min(settings.spacing))
    return lines


def have_ends(fibers: list[Stretch], image: Any, settings: Settings, work: Work) -> bool:
    """Whether most lines that stop within the image stop at a pore, and not under other fibers."""
    ends = ends_of(fibers, image, settings, work)
    steps = ends.widths[:, None] * ends.headings
    ahead = ends.points[:, None] + np.linspace(0.8, 1.6, 5)[:, None] * steps[:, None]
    limits = np.subtract(image.shape, 1) * settings.spacing
    is_within = ((ahead[:, -1] >= 0) & (ahead[:, -1] <= limits)).all(axis=1)
    is_true = _read(image, ahead, settings, work).mean(axis=1) < ends.pores
    return bool(2 * np.count_nonzero(is_true & is_within) > np.count_nonzero(is_within))
