"""How well traced lines agree with a reference."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..core.display import Displayed, notebook
from ..core.region import Region
from ..core.units import factor
from .fibers import Fibers
from .line_set import LineSet
from .polylines import between

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEAST_PIXELS = 2
"""Of the default tolerance. Two people's clicks on one thin line differ by about this."""
_STEPS_PER_TOLERANCE = 8
"""Distances are those between the middles of steps, so a step must be short beside them."""
_FEW = 0.05


class Comparison(Displayed, dict[str, float]):
    """The figures of `compare`, as a dict.

    Attributes
    ----------
    found : Fibers
    matched, added, missed : (n, 2, ndim) ndarray
        Short segments in its pixels: of its lines near the reference, of its other lines, and of
        the reference where it has no line.
    warnings : list of str
    """

    found: Fibers
    matched: np.ndarray
    added: np.ndarray
    missed: np.ndarray
    warnings: list[str]

    def plot(self, ax: "Axes | None" = None, *, image: Any = None) -> "Axes":
        """Draw what matches, was missed and was added with matplotlib, and return the axes.

        They lie on the ``image``, by default the original of the lines. A volume is seen along z.
        """
        return notebook().plot(self, ax, image=image)


class _Lines(NamedTuple):
    """In the pixels of the lines that were found, and in their unit."""

    centerlines: list[np.ndarray]
    radii: np.ndarray
    """At all their points."""
    junctions: np.ndarray


class _Steps(NamedTuple):
    """Lines cut into short segments."""

    ends: np.ndarray
    middles: np.ndarray
    """Physical, unlike the ends."""
    lengths: np.ndarray
    radii: np.ndarray


def compared(
    found: Fibers, reference: Fibers, tolerance: float | None, checked: Region | None
) -> Comparison:
    """See `compare`. Only what lies in the ``checked`` part counts."""
    from scipy.spatial import KDTree

    ours, theirs = _lines_of(found, found), _lines_of(reference, found)
    tolerance = tolerance or _usual_tolerance(theirs, ours, found.spacing)
    is_same_grid = (reference.shape, reference.spacing) == (found.shape, found.spacing)
    regions = [found.region, reference.region if is_same_grid else None, checked]
    step = min(tolerance / _STEPS_PER_TOLERANCE, min(found.spacing))
    own, whole = (_steps_of(each, found.spacing, step) for each in (ours, theirs))
    own, other = (_within(each, regions) for each in (own, whole))

    def distances(steps: _Steps, to: _Steps) -> Any:
        return KDTree(to.middles).query(steps.middles, distance_upper_bound=1.001 * tolerance)

    offsets, nearest = distances(own, other)
    is_right = offsets <= tolerance
    is_found = distances(other, own)[0] <= tolerance
    precision = _ratio(own.lengths[is_right].sum(), own.lengths.sum())
    recall = _ratio(other.lengths[is_found].sum(), other.lengths.sum())
    radii = np.stack([own.radii[is_right], other.radii[nearest[is_right]]])
    known = np.isfinite(radii).all(axis=0)
    junctions = [int(_inside(each.junctions, regions).sum()) for each in (ours, theirs)]
    result = Comparison(
        precision=precision,
        recall=recall,
        f1=2 * precision * recall / (precision + recall) if precision and recall else 0.0,
        length_ratio=_ratio(own.lengths.sum(), other.lengths.sum()),
        diameter_ratio=_ratio(*(radii[:, known] @ own.lengths[is_right][known])),
        junction_ratio=_ratio(*junctions),
        length=float(own.lengths.sum()),
        reference_length=float(other.lengths.sum()),
        junctions=junctions[0],
        reference_junctions=junctions[1],
        tolerance=float(tolerance),
    )
    result.found = found
    result.matched, result.added = own.ends[is_right], own.ends[~is_right]
    result.missed = other.ends[~is_found]
    result.warnings = _doubts(result, _within(whole, regions[1:]).lengths.sum())
    return result


def _ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole else math.nan


def _is_in_pixels(fibers: Fibers) -> bool:
    return fibers.unit is None and set(fibers.spacing) == {1}


def _lines_of(fibers: Fibers, found: Fibers) -> _Lines:
    """They are laid on each other by their place in the world, voxel size, or else pixels."""
    ndim = len(found.shape)
    if len(fibers.shape) != ndim:
        raise ValueError(f"the result has {ndim} axes, and the reference {len(fibers.shape)}")
    if fibers.pool is not None:
        raise ValueError("these fibers are of several images; compare those of one")
    scale = factor(fibers.unit, found.unit)
    matrix: np.ndarray
    if _is_in_pixels(fibers) or _is_in_pixels(found):
        matrix, scale = np.eye(ndim + 1), min(found.spacing) / min(fibers.spacing)
    elif fibers.affine and found.affine and fibers.space == found.space:
        matrix = np.linalg.solve(found.affine, np.diag([scale] * ndim + [1]) @ fibers.affine)
    else:
        matrix = np.diag([*scale * np.divide(fibers.spacing, found.spacing), 1])

    def moved(points: np.ndarray) -> np.ndarray:
        return points @ matrix[:-1, :-1].T + matrix[:-1, -1]

    nodes = fibers.nodes
    forks = (
        nodes.loc[(nodes["degree"] > 2) & (nodes["id"] >= 0), list("zyx"[-ndim:])].to_numpy(float)
        / fibers.spacing
    )
    radii = scale * np.concatenate([[], *fibers.radii])
    return _Lines(list(map(moved, fibers.centerlines)), radii, moved(forks))


def _usual_tolerance(reference: _Lines, found: _Lines, spacing: tuple[float, ...]) -> float:
    """The typical radius: a line within that of another lies in the same structure."""
    known = (each.radii[np.isfinite(each.radii)] for each in (reference, found))
    radius = next((np.median(radii) for radii in known if len(radii)), 0.0)
    return float(max(radius, _LEAST_PIXELS * min(spacing), max(spacing)))


def _steps_of(lines: _Lines, spacing: tuple[float, ...], longest: float) -> _Steps:
    line_set = LineSet(lines.centerlines, spacing)
    indices, owners = line_set.subdivided(longest)
    points = between(line_set.points, indices)
    starts = np.flatnonzero(owners[:-1] == owners[1:])
    ends = np.stack([points[starts], points[starts + 1]], axis=1)
    lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
    return _Steps(
        ends / spacing, ends.mean(axis=1), lengths, lines.radii[indices[starts].astype(np.intp)]
    )


def _inside(pixels: np.ndarray, regions: list[Region | None]) -> np.ndarray:
    inside = np.ones(len(pixels), bool)
    for region in filter(None, regions):
        inside &= region.holds(pixels)
    return inside


def _within(steps: _Steps, regions: list[Region | None]) -> _Steps:
    inside = _inside(steps.ends.mean(axis=1), regions)
    return _Steps(*(column[inside] for column in steps))


def _doubts(result: Comparison, checked_length: float) -> list[str]:
    doubts = []
    if (outside := 1 - _ratio(result["reference_length"], checked_length)) > _FEW:
        doubts.append(
            f"{outside:.0%} of the reference lies outside the region that was traced, and does not "
            "count."
        )
    if not result["reference_length"]:
        doubts.append("The reference has no line here.")
    elif result["length"] and max(result["precision"], result["recall"]) < _FEW:
        doubts.append(
            "Hardly any line agrees. Check that the reference is of this image, and whether it "
            "counts pixels or a unit."
        )
    return doubts
