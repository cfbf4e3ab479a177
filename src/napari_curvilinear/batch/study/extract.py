"""What a study needs of one report beside its summary, small enough to read for thousands."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...fibers.fibers import Fibers
from ...fibers.geometry import ENDLESS
from ...fibers.line_set import LineSet
from ...fibers.measures.points import measured_diameters
from ...operators.orientation.angles import azimuth, elevation
from ...report.pages.data import ReportData
from ..measures.tables import SHOLL, sholl_rows

Curve = list[list[float]]
"""Places and values. A distribution is given by the share up to each place."""

ANGLE_EDGES = np.arange(-90, 91, 10)
_SHARES = np.linspace(0, 1, 51)


def extract_of(data: ReportData, steps: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """As plain data. ``steps`` are those of its recipe, if they are known."""
    first = data.parts[0][1]
    detectors = (step.get("detector") for step in [*data.steps, first.settings])
    table = data.whole.table
    doubted = ((1 - table["confidence"]) * table["length"]).sum()
    last = steps[-1] if steps else {}
    # A file of an earlier release does not say that its crossings were counted.
    is_counted = bool(last.keys() & {"sholl", "sholl_step"}) and "sholl_center" not in last
    return {
        "spacing": [float(first.spacing[axis]) for axis in first.window.axes],
        "detector": next((each["id"] for each in detectors if each), "built-in"),
        "doubt": float(doubted / (table["length"].sum() or 1)),
        "curves": [
            {"channel": place.get("channel"), **_curves(fibers, is_counted)}
            for place, fibers in data.parts
        ],
    }


def _curves(fibers: Fibers, is_counted: bool) -> dict[str, Curve]:
    lengths = fibers.table["length"].to_numpy()
    if not lengths.any():
        return {}
    curves = {"diameter": _distribution(*measured_diameters(fibers))}
    if not fibers.survey.get(ENDLESS):
        curves["length"] = _distribution(lengths, np.ones(len(lengths)))
    lines = LineSet(fibers.centerlines, fibers.spacing)
    vectors = lines.vectors[:, list(fibers.window.axes)]
    curves["orientation"] = _angles(azimuth(vectors), lines.steps)
    if vectors.shape[1] == 3:
        curves["elevation"] = _angles(elevation(vectors), lines.steps)
    if is_counted or SHOLL in fibers.source:
        curves["sholl"] = _sholl(fibers)
    return {name: curve for name, curve in curves.items() if curve}


def _plain(*rows: Any) -> Curve:
    return [[float(f"{value:.7g}") for value in row] for row in rows]


def _distribution(values: np.ndarray, weights: np.ndarray) -> Curve:
    if not weights.sum() > 0:
        return []
    return _plain(np.quantile(values, _SHARES, weights=weights, method="inverted_cdf"), _SHARES)


def _angles(angles: np.ndarray, weights: np.ndarray) -> Curve:
    lengths = np.histogram(angles, ANGLE_EDGES, weights=weights)[0]
    return _plain(ANGLE_EDGES, np.cumsum([0, *lengths]) / lengths.sum())


def _sholl(fibers: Fibers) -> Curve:
    """Of several cells, the mean."""
    try:
        rows = sholl_rows(fibers, **fibers.source.get(SHOLL, {}))
    except (ValueError, MemoryError):  # The report says why.
        return []
    cells = rows["cell"].nunique() if "cell" in rows else 1
    crossings = rows.groupby("radius")["crossings"].sum() / cells
    return _plain(crossings.index, crossings)
