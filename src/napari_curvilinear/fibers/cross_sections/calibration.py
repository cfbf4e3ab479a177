"""The blur of an image, from a fit of blurred cylinders to some of its lines.

Among close neighbors the background never shows, and only such a fit tells how wide lines are.
"""

import math

import numpy as np

from ...core.work import Work
from ..polylines import norms
from . import _kernels as kernels
from .edges import PROBES, Lines, read_at, scene_of, station_rows
from .optics import Optics
from .reading import LineImage
from .stations import SAMPLE, Stations

_LEAST_BLUR = 0.35
"""In pixels. Interpolation alone is about that."""
_MOST_CHANGE = 2.0
"""Radii that move by this factor are fitting something else."""
_LEAST_BORE = 0.1
_THINNEST_WALL = 1.8
"""In sigmas of blur. Thinner walls all look the same, like this one under a little less blur."""
_STEPS, _LONGEST_STEP, _NUDGE, _TOLERANCE = 10, 0.3, 0.02, 0.005
_ROUGH = 0.05
"""The tolerance while the lines are known only roughly."""
_OVAL = 0.2
"""A lower ovality may be noise, and a model that follows the noise looks too sharp."""
_CROWDED = 0.35
"""Where neighbors add this share of what a line gives its section, they hide the background."""
_OUTLIER = 1.5
"""A point counts half if it is off by so many deviations."""
_MISFIT = 0.03
"""No line is taken to match the model better than to this share of its height."""


def calibrated(
    image: LineImage, lines: Lines, stations: Stations, work: Work, ovals: np.ndarray | None = None
) -> tuple[Optics, float]:
    """The optics, and the factor on all diameters, that fit best at some stations.

    ``ovals`` are the `ovalities` of the lines, if they are known.
    """
    sample = _Sample(image, lines, stations, ovals, work)
    blur, bore, *_ = lines.optics
    state = np.log([1, blur, (1 - bore) * sample.radius / blur])[: 3 if bore else 2]
    highs = np.log([_MOST_CHANGE, _MOST_CHANGE * sample.radius, np.inf])[: len(state)]
    lows = np.log([1 / _MOST_CHANGE, _LEAST_BLUR, _THINNEST_WALL])[: len(state)]
    state = np.clip(state, lows, highs)
    longest, last = _LONGEST_STEP, np.zeros(len(state))
    for number, _ in work.over(range(_STEPS)):
        if number % 2 == 0:
            sample.reweigh(sample.residuals(state))
        residuals = sample.residuals(state)
        nudged = [sample.residuals(state + nudge) for nudge in _NUDGE * np.eye(len(state))]
        slopes = np.array([(residuals - each).ravel() / _NUDGE for each in nudged])
        step = _step(slopes, residuals.ravel())
        is_held = np.where(step < 0, state <= lows, state >= highs)
        if is_held.any():
            step = _step(slopes * ~is_held[:, None], residuals.ravel())
        longest /= 2 if step @ last < 0 else 1  # Steps that swing to and fro are too long.
        moved = np.clip(state + step * longest / max(np.abs(step).max(), longest), lows, highs)
        state, last = moved, moved - state
        if np.abs(last).max() < (_ROUGH if ovals is None else _TOLERANCE):
            break
    optics, factor = sample.optics(state), math.exp(state[0])
    own, others = np.median(sample.covers, axis=1)
    if others > _CROWDED * own:
        optics = optics._replace(contrast=max(float(np.median(sample.heights)), 0.0))
    return optics, factor


def _step(slopes: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """That of Gauss and Newton, slightly damped."""
    normal = slopes @ slopes.T
    normal += (1e-4 * np.trace(normal) + 1e-200) * np.eye(len(normal))
    return np.linalg.solve(normal, slopes @ residuals)


def sample_of(stations: Stations) -> Stations:
    """Those of the lines nearest to the middle of all, which few chunks of a lazy image hold."""
    owners, count = stations.owners, SAMPLE[stations.centers.shape[1]]
    distances = norms(stations.centers - np.median(stations.centers, axis=0))
    distances = (np.bincount(owners, distances) / np.bincount(owners).clip(1))[owners]
    return stations.where(distances <= np.sort(distances)[:count][-1])


def _read_probes(scene: kernels.Scene, stations: np.ndarray) -> np.ndarray:
    values = np.full((len(stations), PROBES[len(scene.turns)]), np.nan)
    nears = np.zeros((len(stations), *kernels.NEIGHBORS))
    kernels.read_probes(scene, stations, values, nears)
    return np.column_stack([values, nears.reshape(len(stations), -1)])


class _Sample:
    """The image around some stations.

    Each station has its own background, and each line its own contrast and that of its neighbors.
    """

    def __init__(
        self,
        image: LineImage,
        lines: Lines,
        stations: Stations,
        ovals: np.ndarray | None,
        work: Work,
    ) -> None:
        self._scene = scene_of(image, lines)
        self._rows = station_rows(lines, stations)
        found = read_at(_read_probes, image, lines, stations, work)
        values, nears = np.split(found, [-math.prod(kernels.NEIGHBORS)], axis=1)
        self._nears = nears.reshape(-1, *kernels.NEIGHBORS)
        self._is_known = ~np.isnan(values)
        self._values = np.nan_to_num(values)
        self._weigh(1.0)
        self._owners = np.unique(stations.owners, return_inverse=True)[1]
        ovals = np.zeros((1, 1)) if ovals is None else ovals[stations.owners, None]
        ovals = np.where(np.abs(ovals) > _OVAL, ovals, 0)
        twice = (self._scene.turns @ [1, -1j]) ** 2
        sides = np.sqrt(1 - np.abs(ovals) ** 2) / np.abs(1 - ovals * twice)
        self._radii = self._rows[:, [kernels.SIZE]] * sides
        self.radius = float(np.median(self._rows[:, kernels.SIZE])) / self._scene.pixel
        """The typical one, in pixels."""

    def optics(self, state: np.ndarray) -> Optics:
        """For the logarithms of the factor, of the blur and, if hollow, of the wall in sigmas."""
        factor, blur, *wall = np.exp(state).tolist()
        bore = max(1 - wall[0] * blur / (factor * self.radius), _LEAST_BORE) if wall else 0.0
        return Optics(blur, bore, is_resolved=True)

    def _weigh(self, weights: np.ndarray | float) -> None:
        weights = weights * self._is_known
        self._roots = np.sqrt(weights)
        self._shares = weights / weights.sum(axis=1, keepdims=True).clip(1e-9)

    def _centered(self, values: np.ndarray) -> np.ndarray:
        return (values - np.einsum("ij,ij->i", values, self._shares)[:, None]) * self._roots

    def _summed(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """At each station, the sum of products over its line."""
        return np.bincount(self._owners, np.einsum("ij,ij->i", a, b))[self._owners, None]

    def residuals(self, state: np.ndarray) -> np.ndarray:
        """What the model leaves, weighted."""
        factor = math.exp(state[0])
        optics = self.optics(state)
        model = self._scene._replace(blur=optics.blur, bore=optics.bore)
        nears = self._nears.copy()
        nears[..., kernels.RADIUS] *= factor
        drawn = np.empty((2, *self._values.shape))
        kernels.draw_probes(self._scene, model, self._rows, factor * self._radii, nears, drawn)
        self.covers = np.einsum("kij,ij->ki", drawn, self._shares)
        own, others, left = map(self._centered, (*drawn, self._values))
        squares = self._summed(own, own) + 1e-9
        overlaps = self._summed(own, others) / squares
        others -= overlaps * own
        heights = self._summed(own, left) / squares
        contrasts = self._summed(others, left) / (self._summed(others, others) + 1e-3)
        self.heights = heights - overlaps * contrasts
        return left - heights * own - contrasts * others

    def reweigh(self, residuals: np.ndarray) -> None:
        """A line counts as well as it matches. What was not traced, as a blob, counts little."""
        squares = (residuals / self._roots.clip(1e-300)) ** 2
        counts = self._summed(self._is_known, np.ones_like(squares)).clip(1)
        variances = self._summed(squares, np.ones_like(squares)) / counts
        variances += (_MISFIT * self.heights) ** 2 + 1e-200
        far_off = _OUTLIER**2 * np.minimum(variances, np.median(variances))
        self._weigh(np.median(variances) / variances / (1 + squares / far_off))
