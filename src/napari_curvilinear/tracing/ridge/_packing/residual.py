"""What is left of a volume without its background and its known fibers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.linalg import solveh_banded

from ....analysis.roi import Roi
from ....core.work import Work
from ....fibers.cross_sections.optics import solid_profile
from ....fibers.cross_sections.sizes import guessed, sized
from ....operators.filters._linear import smooth
from ..._measure import image_of, line_set_of
from ...settings import Settings
from ..following import peaks_above
from . import _kernels as kernels
from ._kernels import ENERGY, MATCH, PULL, STIFFNESS, Cylinder

_NARROWER, _SHARPER = 0.95, 0.7
"""Of what cross-sections show. Interpolation and lines that are still rough add the rest."""
_RINGS, _TAIL = 64, 3.5
_CELL = 3
"""The background is taken as even over so many diameters."""
_CORE = 0.25
"""The sigma, in diameters, over which the residual is searched."""
_DIRECTION_WEIGHT = 12.0
"""How much more a segment's direction counts than the image across it, when all is in sight."""
_DAMPING = 0.02
"""In the same measure. It keeps a line in place that is out of sight."""
_LONGEST_MOVE = 0.15
"""In diameters, in one step."""


class Match(NamedTuple):
    """For each segment of a line."""

    presence: np.ndarray
    """About 1 on a fiber that is not yet drawn, and 0 elsewhere."""
    visible: np.ndarray
    """The share of it that is in the volume, by the square of its brightness."""


def segments_of(line: np.ndarray) -> np.ndarray:
    """(segment, start or stop, axis)."""
    return np.stack([line[:-1], line[1:]], axis=1)


def typical_cylinder(
    lines: Sequence[np.ndarray], roi: Roi, settings: Settings, work: Work
) -> Cylinder:
    """The typical fiber among some physical lines."""
    image = image_of(roi, settings)
    known = guessed(line_set_of(lines, settings), np.full(len(lines), settings.diameter), False)
    known, _ = sized(image, known, len(lines), work, calibrate=True)
    radius = _NARROWER * float(np.median(known.diameters)) / 2
    blur = _SHARPER * known.optics.blur * min(settings.spacing)
    reach = radius + _TAIL * blur
    profile = solid_profile(3, np.linspace(0, reach, _RINGS), radius, blur)
    return Cylinder(profile, reach, np.array(settings.spacing, float))


class Residual:
    """In units of the fibers' contrast. Lines are physical, with points a diameter apart."""

    def __init__(
        self,
        roi: Roi,
        settings: Settings,
        cylinder: Cylinder,
        known: np.ndarray,
        work: Work,
    ) -> None:
        self._cylinder = cylinder
        self._diameter = settings.diameter
        self._inside = roi.inside
        self.values = np.zeros(roi.pixels.shape, np.float32)
        for batch, _ in work.over(np.array_split(known, 1 + len(known) // 4096)):
            self.subtract_fibers(batch)

        # The contrast is the factor between the details of the model and those of the image.
        self._subtract_mean(self.values)
        image = np.empty_like(self.values)
        np.subtract(roi.pixels, roi.pixels.min(), image, dtype=np.float64)
        self._subtract_mean(image)
        products = sum(float(np.vdot(a, b)) for a, b in zip(image, self.values, strict=True))
        squares = sum(float(np.vdot(plane, plane)) for plane in self.values)
        image *= -squares / products if products else 0.0
        self.values += image

        # The sums over a segment that is all in sight.
        radii = np.linspace(0, cylinder.reach, len(cylinder.profile))
        pixels = 2 * np.pi * radii * radii[1] * self._diameter / cylinder.spacing.prod()
        self._full_energy = pixels @ cylinder.profile**2
        self._full_stiffness = pixels @ np.gradient(cylinder.profile, radii) ** 2 / 2

    def subtract_fibers(self, segments: np.ndarray) -> None:
        """Take fibers out of the residual."""
        kernels.visit(self.values, self._cylinder, segments, -1.0, np.empty((0, 0)))

    def restore_fibers(self, segments: np.ndarray) -> None:
        """Undo `subtract_fibers`."""
        kernels.visit(self.values, self._cylinder, segments, 1.0, np.empty((0, 0)))

    def subtract_background(self) -> None:
        """Set the background anew, once more fibers are explained."""
        self._subtract_mean(self.values)

    def peaks(self, floor: float, work: Work) -> np.ndarray:
        """The places, highest first, where more than ``floor`` is left over a fiber's core."""
        spacing = self._cylinder.spacing
        cores = smooth(self.values, (_CORE * self._diameter / spacing).tolist(), work)
        pixels = peaks_above(cores, floor, work)
        return pixels[np.argsort(-cores[tuple(pixels.T)], kind="stable")] * spacing

    def match(self, line: np.ndarray) -> Match:
        """For a line that is not explained."""
        sums = self._sums(line)
        presence = sums[:, MATCH] / np.maximum(sums[:, ENERGY], 1e-300)
        return Match(presence, sums[:, ENERGY] / self._full_energy)

    def fitted(self, line: np.ndarray, directions: np.ndarray, steps: int) -> np.ndarray:
        """Move a line that is not explained onto its fiber, with its segments near ``directions``.

        Each Gauss-Newton step solves one tridiagonal system for the three axes in a row.
        """
        at_points = np.concatenate([directions, directions[-1:]])
        ties = np.zeros((3, len(line)))
        ties[:, 1:] = _DIRECTION_WEIGHT
        for _ in range(steps):
            sums = self._sums(line) / self._full_stiffness
            padded = np.concatenate([sums[:1] * 0, sums, sums[:1] * 0])
            shared = (padded[:-1] + padded[1:]) / 2
            forces = shared[:, PULL : PULL + 3]
            strains = _DIRECTION_WEIGHT * _across(np.diff(line, axis=0), directions)
            forces[:-1] += strains
            forces[1:] -= strains
            diagonal = shared[:, STIFFNESS : STIFFNESS + 3].T + _DAMPING + ties + ties[:, ::-1]
            moves = solveh_banded([-ties.ravel(), diagonal.ravel()], forces.T.ravel())
            moves = _across(moves.reshape(3, -1).T, at_points)
            longest = _LONGEST_MOVE * self._diameter
            line = line + np.clip(moves, -longest, longest)
        return line

    def refitted(self, line: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """`fitted`, for a line that is explained before and after."""
        self.restore_fibers(segments_of(line))
        line = self.fitted(line, directions, 2)
        self.subtract_fibers(segments_of(line))
        return line

    def _sums(self, line: np.ndarray) -> np.ndarray:
        sums = np.zeros((len(line) - 1, kernels.COLUMNS))
        kernels.visit(self.values, self._cylinder, segments_of(line), 0.0, sums)
        return sums

    def _subtract_mean(self, volume: np.ndarray) -> None:
        """Subtract from a volume its local mean in the specimen. Outside that it becomes zero."""
        sides = np.maximum(1, np.rint(self._diameter / self._cylinder.spacing)).astype(int)
        inside = np.broadcast_to(True, volume.shape) if self._inside is None else self._inside
        volume *= inside
        total, count = (
            ndimage.gaussian_filter(_cell_sums(each, sides), _CELL / 2) for each in (volume, inside)
        )
        means = (total / np.maximum(count, 1e-9)).astype(np.float32)
        rows, columns = (np.arange(volume.shape[axis]) // sides[axis] for axis in (1, 2))
        for z, plane in enumerate(volume):
            plane -= means[z // sides[0]][rows][:, columns] * inside[z]


def _cell_sums(volume: np.ndarray, sides: np.ndarray) -> np.ndarray:
    starts = range(0, len(volume), sides[0])
    sums = np.array([volume[z : z + sides[0]].sum(axis=0, dtype=np.float32) for z in starts])
    for axis in 1, 2:
        sums = np.add.reduceat(sums, np.arange(0, sums.shape[axis], sides[axis]), axis)
    return sums


def _across(vectors: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """The part of each vector that is square to its unit direction."""
    return vectors - directions * np.sum(vectors * directions, axis=1, keepdims=True)
