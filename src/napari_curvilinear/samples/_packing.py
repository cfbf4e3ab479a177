"""Rigid rods in a periodic box, pushed apart until none overlaps another.

Dropping long rods in at random places jams far below the density of a real composite. Moving and
turning all of them at once, down the gradient of their overlaps, gets much further.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

_CLEARANCE = 1.02
"""Rods are pushed to this many diameters apart, so that they pass 1 in a finite time."""
_SKIN = 0.6
"""Pairs this many diameters from touching are watched between two searches."""
_MOMENTUM = 0.98
"""The share of its motion that a rod keeps from step to step."""
_GAIN = 0.3
"""The share of its overlaps that it adds to its motion."""
_RODS_PER_OVERLAP = 200
"""One overlap may remain among this many rods; `Rods.without_overlaps` drops one of the two."""
_TOP_SPEED = 0.03
"""In diameters per step. Faster rods outrun the watched pairs, collide, and never settle."""
_STEPS_PER_SEARCH = 10
_PATIENCE = 20
"""The searches within which the overlaps must shrink by a third, or the rods have jammed."""


@dataclass
class Rods:
    """Polylines, each with the same number of vertices."""

    vertices: np.ndarray
    """(rods, vertices, axes). They are not wrapped into the box."""
    diameters: np.ndarray
    period: np.ndarray

    @property
    def diameter(self) -> float:
        """The least, which sets the size of a step."""
        return float(self.diameters.min())

    def push_apart(self, *, turn: bool) -> bool:
        """Move 3D rods, and maybe turn them, until next to none overlap. False if they jam."""
        count = len(self.vertices)
        centers = self.vertices.mean(axis=1)
        arms = self.vertices - centers[:, None]
        inertia = (arms**2).sum(axis=2).mean(axis=1)[:, None] + self.diameter**2
        levers = np.hstack([np.ones((count, 3)), np.repeat(inertia, 3, axis=1)])
        motion = np.zeros((count, 6))
        history: list[float] = []
        while True:
            pairs = self._near_pairs(1 + _SKIN)
            overlaps = np.maximum(self._contacts(pairs) - self._gaps(pairs)[0], 0)
            if np.count_nonzero(overlaps) <= count // _RODS_PER_OVERLAP:
                return True
            history.append(overlaps.sum())
            if len(history) > _PATIENCE and history[-1] > history[-1 - _PATIENCE] * 2 / 3:
                return False
            for _ in range(_STEPS_PER_SEARCH):
                push = self._pushes(pairs, centers)
                push[:, 3:] *= 1 / inertia if turn else 0
                motion = _MOMENTUM * motion + _GAIN * push
                speeds = np.sqrt(_dot(motion * levers, motion)) / (_TOP_SPEED * self.diameter)
                motion /= np.maximum(speeds, 1)[:, None]
                centers += motion[:, :3]
                arms = arms @ Rotation.from_rotvec(motion[:, 3:]).as_matrix().mT
                self.vertices = centers[:, None] + arms

    def without_overlaps(self, crossing_angle: float | None = None) -> np.ndarray:
        """Whether to keep each rod: if it overlaps no earlier one that is kept.

        Rods that meet at more than ``crossing_angle`` degrees may cross.
        """
        pairs = self._near_pairs(1)
        if crossing_angle is not None:
            _, u = self._segments(pairs.earlier)
            _, v = self._segments(pairs.later)
            cosines = np.abs(_dot(u, v)) / np.sqrt(_dot(u, u) * _dot(v, v))
            pairs = pairs.where(cosines > np.cos(np.radians(crossing_angle)))
        clashes = np.column_stack([pairs.earlier, pairs.later]) // self.vertices.shape[1]
        keep = np.ones(len(self.vertices), bool)
        for earlier, later in np.unique(clashes, axis=0).tolist():
            keep[later] &= not keep[earlier]
        return keep

    def _contacts(self, pairs: "_Pairs") -> np.ndarray:
        """The distance at which each pair touches."""
        each = self.vertices.shape[1]
        return (self.diameters[pairs.earlier // each] + self.diameters[pairs.later // each]) / 2

    def _segments(self, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first point and the span of the segments that start at flat vertex numbers."""
        flat = self.vertices.reshape(-1, len(self.period))
        origins = flat.take(starts, axis=0)
        return origins, flat.take(starts + 1, axis=0) - origins

    def _near_pairs(self, contacts: float) -> "_Pairs":
        """The segments that are closer than so many times the distance at which they touch."""
        reach = contacts * self.diameters.max()
        count, each = self.vertices.shape[:2]
        starts = np.arange(count * each).reshape(count, each)[:, :-1].ravel()
        origins, spans = self._segments(starts)
        middles = origins + spans / 2
        # The second modulo catches a tiny negative value, which the first rounds to the period.
        tree = KDTree(middles % self.period % self.period, boxsize=self.period)
        found = tree.query_pairs(reach + np.sqrt(_dot(spans, spans).max()), output_type="ndarray")
        rods = starts[found] // each
        earlier, later = found[rods[:, 0] != rods[:, 1]].T
        shifts = self.period * np.rint((middles[earlier] - middles[later]) / self.period)
        pairs = _Pairs(starts[earlier], starts[later], shifts)
        return pairs.where(self._gaps(pairs)[0] < contacts * self._contacts(pairs))

    def _gaps(self, pairs: "_Pairs") -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The distance within each pair, and the closest points, both beside the earlier rod."""
        p, u = self._segments(pairs.earlier)
        q, v = self._segments(pairs.later)
        q += pairs.shifts
        w = p - q
        uu, uv, vv, uw, vw = _dot(u, u), _dot(u, v), _dot(v, v), _dot(u, w), _dot(v, w)
        # The closest points of the two lines, clipped to each segment in turn.
        s = np.clip((uv * vw - vv * uw) / np.maximum(uu * vv - uv**2, 1e-12 * uu * vv), 0, 1)
        t = np.clip((uv * s + vw) / vv, 0, 1)
        s = np.clip((uv * t - uw) / uu, 0, 1)
        p += s[:, None] * u
        q += t[:, None] * v
        return np.sqrt(_dot(p - q, p - q)), p, q

    def _pushes(self, pairs: "_Pairs", centers: np.ndarray) -> np.ndarray:
        """The mean force and torque that its contacts put on each rod, as (rods, 6)."""
        distances, p, q = self._gaps(pairs)
        wanted = _CLEARANCE * self._contacts(pairs)
        touching = distances < wanted
        pairs = pairs.where(touching)
        distances = distances[touching]
        p, q = p[touching], q[touching]
        depths = wanted[touching] / np.maximum(distances, 1e-9 * self.diameter) - 1
        force = (p - q) * depths[:, None]
        rods = np.concatenate([pairs.earlier, pairs.later]) // self.vertices.shape[1]
        forces = np.concatenate([force, -force])
        torques = np.cross(np.concatenate([p, q - pairs.shifts]) - centers[rods], forces)
        sums = [np.bincount(rods, column, len(centers)) for column in (*forces.T, *torques.T)]
        return np.column_stack(sums) / (1 + np.bincount(rods, minlength=len(centers)))[:, None]


@dataclass(frozen=True)
class _Pairs:
    """Segments of different rods, by their first vertex; ``earlier`` is of the lower rod number."""

    earlier: np.ndarray
    later: np.ndarray
    shifts: np.ndarray
    """The whole periods that bring the later segment beside the earlier."""

    def where(self, chosen: np.ndarray) -> "_Pairs":
        return _Pairs(self.earlier[chosen], self.later[chosen], self.shifts[chosen])


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", a, b)
