"""Growing the doubtful and the missed fibers of a packing anew, along their neighbors."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial import KDTree

from ....analysis.roi import Roi
from ....core.work import Work
from ....fibers import polylines
from ...settings import Settings
from .._linking.geometry import GRAZING, TINY, leading
from .directions import DirectionField
from .residual import Residual, segments_of, typical_cylinder

_CLEAR = 0.6
"""In diameters. From this depth on, a face does not disturb the response."""
_FEWEST = 10
"""So many lines clear of the faces tell what the packing is like."""
_SAME = 0.6
"""In diameters. A traced stretch this near a growing fiber is that fiber."""
_STRIDE, _REFITTED = 2, 6
"""The segments that an end grows by at a time, and the points behind it that move with them."""
_PRESENT = 0.5
_LEAST_VISIBLE = 0.03
"""A segment's axis is then about a radius outside."""
_UNEXPLAINED = 0.35
"""The share of the fibers' contrast at which an unexplained spot is tried as a new fiber."""
_SWEEPS = 3
_STAYING = 6
"""An end that runs within half a pixel of a face for so many diameters is not leaving."""


def complete_packing(
    lines: Sequence[np.ndarray], roi: Roi, settings: Settings, work: Work
) -> list[np.ndarray] | None:
    """All fibers of a packing, from the physical lines that were traced in it.

    None if they are too few or too odd to tell what its fibers look like.
    """
    diameter = settings.diameter
    spacing = np.array(settings.spacing)
    extent = (np.array(roi.pixels.shape) - 1) * spacing

    coarse = [polylines.respace(line, diameter) for line in lines]
    are_clear = [_grazed_depths(line, extent) > _CLEAR * diameter for line in coarse]
    clear = [
        line[start:stop]
        for line, is_clear in zip(coarse, are_clear, strict=True)
        for start, stop in polylines.runs(is_clear)
        if stop - start > 1
    ]
    if len(clear) < _FEWEST:
        return None
    cylinder = typical_cylinder(clear, roi, settings, work)
    segments = [segments_of(line) for line in coarse]
    residual = Residual(roi, settings, cylinder, np.concatenate(segments), work)

    are_sound = np.array(
        [
            is_clear.all() and _is_whole(line, residual)
            for line, is_clear in zip(coarse, are_clear, strict=True)
        ]
    )
    sound = list(itertools.compress(coarse, are_sound))
    doubtful = np.concatenate([np.empty((0, 2, 3)), *itertools.compress(segments, ~are_sound)])
    grower = _Grower(residual, DirectionField(clear), doubtful, roi, settings)
    grower.replace_placeholders(work)
    grower.refit()
    grower.add_unexplained(work)
    for _ in work.over(range(_SWEEPS)):
        grower.refit()
        # The filter pushes touching fibers apart. The fit moves them back, and keeps their shapes.
        sound = [residual.refitted(line, _headings(segments_of(line))) for line in sound]
    return [
        part
        for line in (*sound, *grower.lines)
        for part in _parts_inside(line, extent, spacing, diameter)
    ]


def _is_whole(line: np.ndarray, residual: Residual) -> bool:
    """Whether an explained line lies on a fiber, and that does not go on beyond either end."""
    if np.median(residual.match(line).presence) < _PRESENT - 1:
        return False
    for tip, inner in (line[0], line[1]), (line[-1], line[-2]):
        presence, visible = residual.match(np.array([tip, tip + 2 * (tip - inner)]))
        if presence[0] > _PRESENT and visible[0] > 0.5:
            return False
    return True


def _depths(points: np.ndarray, extent: np.ndarray) -> np.ndarray:
    """Below the nearer face, along each axis; negative outside."""
    return np.minimum(points, extent - points)


def _grazed_depths(line: np.ndarray, extent: np.ndarray) -> np.ndarray:
    """Of each point, below the nearest face that the line runs along."""
    is_grazing = np.abs(polylines.tangents(line)) < GRAZING
    return np.where(is_grazing, _depths(line, extent), np.inf).min(axis=1)


def _headings(segments: np.ndarray) -> np.ndarray:
    steps = segments[:, 1] - segments[:, 0]
    return steps / np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), TINY)


class _Grower:
    """Fibers that may reach outside, and are all explained in the residual.

    The doubtful segments stand in for the fibers that are yet to grow. Without them each fiber
    would be drawn towards its unexplained neighbors.
    """

    def __init__(
        self,
        residual: Residual,
        directions: DirectionField,
        placeholders: np.ndarray,
        roi: Roi,
        settings: Settings,
    ) -> None:
        self.lines: list[np.ndarray] = []
        self._residual = residual
        self._field = directions
        self._placeholders = placeholders
        self._middles = KDTree(placeholders.mean(axis=1))
        self._are_left = np.ones(len(placeholders), bool)
        self._diameter = settings.diameter
        self._spacing = np.array(settings.spacing)
        self._extent = (np.array(roi.pixels.shape) - 1) * self._spacing

    def replace_placeholders(self, work: Work) -> None:
        """Grow a fiber from each placeholder that is left, the deepest first."""
        middles = self._middles.data
        headings = _headings(self._placeholders)
        depths = _depths(middles, self._extent).min(axis=1)
        for k, _ in work.over(np.argsort(-depths, kind="stable").tolist()):
            if self._are_left[k]:
                self._start(middles[k], headings[k])

    def add_unexplained(self, work: Work) -> None:
        """Grow a fiber from each bright spot that is left: a missed one, or one outside."""
        self._residual.subtract_background()
        points = self._residual.peaks(_UNEXPLAINED, work)
        headings = self._field.nearest(points)
        for k, _ in work.over(range(len(points))):
            self._start(points[k], headings[k])

    def refit(self) -> None:
        """Fit each line again, now that its neighbors are better known."""
        self._residual.subtract_background()
        self.lines = [self._residual.refitted(line, self._directions(line)) for line in self.lines]

    def _start(self, point: np.ndarray, heading: np.ndarray) -> None:
        """Grow a fiber through a point, if there is one."""
        direction = self._field.at(point[None], heading[None])
        line = point + self._diameter * np.arange(-1, 2)[:, None] * direction
        self._drop_placeholders_near(line)
        line = self._residual.fitted(line, np.repeat(direction, 2, axis=0), 4)
        if self._holds(line).all():
            self._grow(line)

    def _grow(self, line: np.ndarray) -> None:
        for _ in range(2):
            line = self._grown_ahead(line)[::-1]
        self._residual.subtract_fibers(segments_of(line))
        self.lines.append(line)

    def _grown_ahead(self, line: np.ndarray) -> np.ndarray:
        """The line, continued for as long as its fiber is seen. No way is longer than the edges."""
        for _ in range(int(self._extent.sum() / self._diameter)):
            tail = line[-_REFITTED:]
            direction = _headings(segments_of(tail[-2:]))
            for _ in range(_STRIDE):
                direction = self._field.at(tail[-1:] + self._diameter / 2 * direction, direction)
                tail = np.concatenate([tail, tail[-1:] + self._diameter * direction])
            self._drop_placeholders_near(tail[-_STRIDE - 1 :])
            tail = self._residual.fitted(tail, self._directions(tail), 2)
            gained = leading(self._holds(tail[-_STRIDE - 1 :]))
            if gained:
                line = np.concatenate([line[:-_REFITTED], tail[: len(tail) - _STRIDE + gained]])
            if gained < _STRIDE:
                break
        return line

    def _directions(self, line: np.ndarray) -> np.ndarray:
        segments = segments_of(line)
        return self._field.at(segments.mean(axis=1), _headings(segments))

    def _holds(self, line: np.ndarray) -> np.ndarray:
        """Whether each segment is seen to lie on a fiber."""
        presence, visible = self._residual.match(line)
        return (presence > _PRESENT) & (visible > _LEAST_VISIBLE)

    def _drop_placeholders_near(self, line: np.ndarray) -> None:
        points = np.clip(polylines.respace(line, self._diameter / 2), 0, self._extent)
        near = self._middles.query_ball_point(points, _SAME * self._diameter)
        found = np.unique(np.concatenate(near)).astype(int)
        found = found[self._are_left[found]]
        self._residual.restore_fibers(self._placeholders[found])
        self._are_left[found] = False


def _parts_inside(
    line: np.ndarray, extent: np.ndarray, spacing: np.ndarray, diameter: float
) -> Iterator[np.ndarray]:
    """The stretches of a line whose axis is in the volume."""
    step = spacing.min() / 2
    line = polylines.respace(line, step)
    pixels = (_depths(line, extent) / spacing).min(axis=1)
    is_kept = pixels >= 0
    for start, stop in polylines.runs(~is_kept):
        is_end = start == 0 or stop == len(line)
        stays = not is_end or (stop - start) * step > _STAYING * diameter
        is_kept[start:stop] = stays and np.median(pixels[start:stop]) > -0.5
    for start, stop in polylines.runs(is_kept):
        if stop - start > 1:
            yield np.clip(line[start:stop], 0, extent)
