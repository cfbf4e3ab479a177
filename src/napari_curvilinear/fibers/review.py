"""Looking at lines one by one: the doubtful places, and a line laid straight."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..core.work import Work
from . import polylines
from .geometry import (
    FiberGeometry,
    radii_of,
)
from .line_set import LineSet
from .profiles import CAUSE, DOUBT, SENTENCES, Cause, stacked

if TYPE_CHECKING:
    import pandas as pd

_WORTH_A_LOOK = 0.2
_VIEW_DIAMETERS, _VIEW_PIXELS = 2.0, 6.0
"""How far to each side a straightened line is shown."""
_MOST_SECTIONS = 64


class Straightened(NamedTuple):
    """The image around one line, as if that were straight."""

    along: np.ndarray
    """(offsets, distances): a cut through its axis."""
    section: np.ndarray
    """The mean cross-section: (offsets, offsets) in a volume, and (offsets,) in a plane."""
    distances: np.ndarray
    offsets: np.ndarray
    radii: np.ndarray
    """At the distances."""


def place_table(fibers: FiberGeometry) -> "pd.DataFrame":
    """See `Fibers.doubtful_places`."""
    import pandas as pd

    rows = np.flatnonzero(fibers.table["confidence"].to_numpy() < 1 - _WORTH_A_LOOK)
    profiles = [fibers.profiles[row] for row in rows.tolist()]
    line_set = LineSet([profile.line for profile in profiles], (1.0,) * len(fibers.shape))
    values = stacked(profiles)
    points = np.flatnonzero(values[:, DOUBT] > _WORTH_A_LOOK)
    points = points[np.argsort(-values[points, DOUBT], kind="stable")]
    causes = values[points, CAUSE].astype(int).tolist()
    keys = [*(fibers.pool.columns if fibers.pool else ()), "id"]
    columns = {
        **{name: fibers.table[name].to_numpy()[rows[line_set.owners[points]]] for name in keys},
        **dict(zip("zyx"[-len(fibers.shape) :], line_set.points[points].T, strict=True)),
        "doubt": values[points, DOUBT],
        "reason": pd.Series([SENTENCES[Cause(cause)] for cause in causes], dtype=str),
    }
    return pd.DataFrame(columns)


def why_end(fibers: FiberGeometry, row: int, side: int) -> str:
    """See `Fibers.why_end`. What the geometry says now goes before what the image said then."""
    table = fibers.table
    node = table["end_node" if side else "start_node"].iloc[row]
    if node < 0:
        return f"It starts at the soma of cell {-node}."
    point = fibers.centerlines[row][-side] * fibers.spacing
    cause = Cause(int(fibers.profiles[row].values[-side, CAUSE]))
    if (
        np.count_nonzero(table["start_node"] == node) + np.count_nonzero(table["end_node"] == node)
        > 1
    ):
        cause = Cause.JUNCTION
    elif cause is Cause.JUNCTION:
        cause = Cause.EDITED
    elif fibers.window.near_border(point, np.array(table["diameter"].iloc[row] / 2)):
        cause = Cause.BORDER
    return SENTENCES[cause]


def straightened(fibers: FiberGeometry, row: int, image: Any) -> Straightened:
    """See `Fibers.straightened`."""
    from .cross_sections.measuring import plane_of, usual_diameter
    from .cross_sections.reading import values_at

    image, window = plane_of(image.pixels, fibers.window)
    pixel = min(window.spacing)
    given = (fibers.centerlines[row] * fibers.spacing)[:, fibers.window.axes]
    line = polylines.respace(given, pixel)
    arc = polylines.arc(given)
    distances = np.linspace(0, arc[-1], len(line))
    diameter = np.nan_to_num(fibers.table["diameter"].iloc[row], nan=usual_diameter(fibers))
    count = round(2 * max(_VIEW_DIAMETERS * diameter / pixel, _VIEW_PIXELS))
    offsets = np.arange(-count, count + 1) * pixel / 2

    headings = polylines.tangents(polylines.smooth(line, 2))
    sides = _sides(headings)
    points = line + offsets[:, None, None] * sides
    along = values_at(image, window.spacing, points, Work())
    section = along.mean(axis=1)
    if line.shape[1] == 3:
        some = slice(None, None, 1 + len(line) // _MOST_SECTIONS)
        lifts = offsets[:, None, None, None] * np.cross(headings, sides)[some]
        section = values_at(image, window.spacing, points[:, some] + lifts, Work()).mean(axis=2)
    radii = np.interp(distances, arc, radii_of(fibers, row))
    return Straightened(along, section, distances, offsets, radii)


def _sides(headings: np.ndarray) -> np.ndarray:
    """A direction across each heading, which twists about the line as little as it can."""
    if headings.shape[1] == 2:
        return headings[:, ::-1] * [1, -1]
    # It starts within a slice, where most microscopes are sharpest.
    side = np.cross(headings[0], [1, 0, 0] if abs(headings[0, 0]) < 0.9 else [0, 1, 0])
    sides = np.empty_like(headings)
    for number, heading in enumerate(headings):
        side = sides[number] = polylines.units(side - (side @ heading) * heading)
    return sides
