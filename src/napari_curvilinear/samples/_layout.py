"""Where a phantom's fibers lie: random arcs in a periodic box, seen through a smaller window."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

_SPREAD_SCALES = {2: (0.6, 1.0), 3: (0.5, 0.8, 1.0)}
_PARALLEL_AXES = {2: (0.35, 0.9), 3: (0.2, 0.35, 0.9)}
_PARALLEL_SCATTER = math.radians(8)
_MAX_KINK = math.radians(5)
_STEPS_PER_WAVE = 24


@dataclass(frozen=True)
class Layout:
    """The rules for the fibers of one phantom. Lengths are in the unit of ``spacing``."""

    shape: tuple[int, ...]
    spacing: np.ndarray
    diameters: tuple[float, ...]
    """Each takes an equal share of the fibers' volume."""
    shortest: float
    longest: float
    curvature: float
    parallel: bool
    crimp: float
    """The amplitude of a wave along each fiber."""
    crimp_period: float

    @property
    def diameter(self) -> float:
        """The greatest."""
        return max(self.diameters)

    @property
    def _sections(self) -> np.ndarray:
        diameters = np.array(self.diameters)
        return diameters if len(self.shape) == 2 else math.pi * diameters**2 / 4

    @property
    def mean_section(self) -> float:
        """The area of a fiber's cross-section, or in 2D its width, on average over the fibers."""
        return float(len(self.diameters) / (1 / self._sections).sum())

    def draw_diameters(self, count: int, rng: "np.random.Generator") -> np.ndarray:
        """The diameters of some fibers."""
        if len(self.diameters) == 1:
            return np.full(count, self.diameter)
        shares = self.mean_section / self._sections / len(self.diameters)
        return rng.choice(self.diameters, count, p=shares)

    @property
    def crimp_step(self) -> float:
        """The longest straight piece that follows the crimp."""
        return self.crimp_period / _STEPS_PER_WAVE if self.crimp else math.inf

    def wave(self, along: np.ndarray) -> np.ndarray:
        """How far the crimp moves a fiber aside, at distances along its axis."""
        return self.crimp * np.sin(2 * np.pi * along / self.crimp_period)

    @property
    def extent(self) -> np.ndarray:
        """The window runs from the origin to here, the center of the last pixel."""
        return (np.array(self.shape) - 1) * self.spacing

    @property
    def period(self) -> np.ndarray:
        """The box, too wide for a fiber to meet itself, or another on two sides at once."""
        least = max(self.longest, 10 * self.diameter)
        return np.maximum(self.extent, least) + 2 * (self.diameter + self.crimp)

    @property
    def stub(self) -> float:
        """The least length that a fiber must have inside the window."""
        return min(4 * self.diameter, 0.95 * self.shortest)

    @property
    def segments(self) -> int:
        """The straight pieces that make up a fiber."""
        per_length = max(0.4 / self.diameter, self.curvature / _MAX_KINK, 1 / self.crimp_step)
        return math.ceil(self.longest * per_length)

    def count(self, fraction: float) -> int:
        """The fibers whose volumes add up to ``fraction`` of the box."""
        volume = self.mean_section * (self.shortest + self.longest) / 2
        return math.ceil(fraction * self.period.prod() / volume)

    def scatter(self, count: int, rng: "np.random.Generator") -> np.ndarray:
        """Fibers at random, overlapping, as (count, vertices, axes)."""
        ndim = len(self.shape)
        centers = rng.uniform(0, self.period, (count, 1, ndim))
        tangents = self._directions(count, rng)[:, None]
        normals = rng.normal(size=tangents.shape)
        normals = _unit(normals - (normals * tangents).sum(-1, keepdims=True) * tangents)

        def points(along: np.ndarray) -> np.ndarray:
            along = along[..., None]
            turn = self.curvature * along
            chord = along * np.sinc(turn / (2 * np.pi))
            arc = centers + chord * (np.cos(turn / 2) * tangents + np.sin(turn / 2) * normals)
            return arc + self.wave(along) * normals

        ends = rng.uniform(self.shortest, self.longest, (count, 1)) * (-0.5, 0.5)
        # Leaving stubs out thins the fibers near the border. So an end within a stub's length of
        # the border moves onto it, from either side: what is added makes up for what is cut.
        reach = np.linspace(0, self.stub, 17)
        for side, outward in enumerate((-1, 1)):
            ahead, behind = (
                reach[self.inside(points(ends[:, [side]] + way) % self.period).argmin(axis=1)]
                for way in (outward * reach, -outward * reach)
            )
            length = np.clip(ends[:, 1] - ends[:, 0] + ahead - behind, self.shortest, self.longest)
            ends[:, side] = ends[:, 1 - side] + outward * length
        return points(np.linspace(ends[:, 0], ends[:, 1], self.segments + 1, axis=1))

    def views(self, vertices: np.ndarray) -> Iterator[tuple[np.ndarray, list[np.ndarray]]]:
        """Each periodic copy of a fiber that the window shows with no stub.

        Yields its vertices, and its lines inside the window with about one point per pixel.
        """
        line = self.pixel_by_pixel(vertices)
        step = np.linalg.norm(line[1] - line[0])
        for shift in np.unique(line // self.period, axis=0) * self.period:
            inside = self.inside(line - shift)
            runs = np.flatnonzero(np.diff(inside, prepend=False, append=False)).reshape(-1, 2)
            if len(runs) and (np.diff(runs).min() - 1) * step >= self.stub:
                yield vertices - shift, [line[start:stop] - shift for start, stop in runs]

    def pixel_by_pixel(self, vertices: np.ndarray) -> np.ndarray:
        """The line through some vertices, with about one point per pixel."""
        pixels = np.linalg.norm(np.diff(vertices, axis=0) / self.spacing, axis=1).sum()
        stops = np.linspace(0, len(vertices) - 1, math.ceil(pixels) + 1)
        return np.column_stack([np.interp(stops, range(len(vertices)), x) for x in vertices.T])

    def inside(self, points: np.ndarray) -> np.ndarray:
        """Whether each point lies in the window."""
        return np.logical_and.reduce((points >= 0) & (points <= self.extent), axis=-1)

    def _directions(self, count: int, rng: "np.random.Generator") -> np.ndarray:
        ndim = len(self.shape)
        draws = rng.normal(size=(count, ndim))
        if self.parallel:
            axis = _unit(np.array(_PARALLEL_AXES[ndim]))
            return _unit(axis + draws * _PARALLEL_SCATTER / math.sqrt(ndim - 1))
        return _unit(draws * _SPREAD_SCALES[ndim])


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
