"""The chance that a pixel lies in a line."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..analysis.roi import Roi
from ..core.blocks import Box, Tile, extent, whole, widened, within
from ..core.memory import require_memory
from ..core.work import Work
from ..operators.filters._flat import dilate
from ..operators.filters.pyramid import enlarge, factors_for, shrink
from ._network import Weights, bytes_for, logits_of, reach_of, weights
from .detector import Detector
from .levels import levels_of
from .solid import is_solid

STEPS = 1024
"""A chance lies in the middle of one of so many steps, which tells it from other responses."""
_COARSE = 4
"""Lines too wide for the network are found on a copy that is so many times smaller."""
COARSE_DOUBT = {2: 2.0, 3: 1.0}
"""Taken from the logits of that copy. Shadows and leaks look more like lines there."""
_UNLIKELY = 4.0
_RIM = 3.5
"""A logit below minus that hardly counts. The edge of a solid body lies so far from its core."""
_MAIN_WIDTH = 12
"""Main lines of a given width are shrunk while they stay so many pixels wide."""
_THICKNESS = 0.7, 10.0
"""The slices that the network knows."""
_BYTES_PER_PIXEL = 40


class View(NamedTuple):
    """A copy of an image, as the network takes it."""

    factors: list[int]
    """By which it is shrunk."""
    axes: list[int]
    """In the network's order. The first runs across the slices."""
    thickness: float

    @classmethod
    def of(cls, factors: list[int], spacing: Sequence[float]) -> "View":
        """A volume's slices lie in the two axes whose voxels are most alike."""
        if len(factors) == 2:
            return cls(factors, [0, 1], 1.0)
        sizes = np.log(np.multiply(spacing, factors))
        first = int(np.argmax(np.abs(sizes - sizes.mean()).round(2)))
        thickness = np.exp(1.5 * (sizes[first] - sizes.mean())).clip(*_THICKNESS)
        return cls(factors, [first, *sorted({0, 1, 2} - {first})], round(float(thickness), 2))

    def _in_image(self, lengths: Sequence[int]) -> list[int]:
        return (np.take(lengths, np.argsort(self.axes)) * self.factors).tolist()

    @property
    def reach(self) -> list[int]:
        """The pixels of the image around a block that matter to it."""
        return self._in_image(reach_of(len(self.axes), self.thickness))

    @property
    def units(self) -> list[int]:
        """The pixels of the image in one of the network's coarsest."""
        return self._in_image(levels_of(len(self.axes), self.thickness)[-1].sides)


class Detection(NamedTuple):
    """How one image is shown to the detector. It is the same for all of its blocks."""

    shape: tuple[int, ...]
    bright: bool
    fine: View
    coarse: View
    detector: Detector | None
    """None is the built-in one."""

    @classmethod
    def of(
        cls,
        shape: Sequence[int],
        bright: bool,
        spacing: Sequence[float],
        diameter: float | None,
        stretch: float,
        detector: Detector | None = None,
    ) -> "Detection":
        """The diameter is one that the user gave, never an estimate."""
        spacing = _as_it_looks(spacing, stretch)
        pixel = max((diameter or 0) / _MAIN_WIDTH, sorted(spacing)[-2])
        fine = View.of(factors_for(pixel, spacing, shape), spacing)
        factors = [_COARSE * factor for factor in fine.factors]
        across = fine.axes[0]
        factors[across] = fine.factors[across] * int(np.clip(_COARSE / fine.thickness, 1, _COARSE))
        return cls(tuple(shape), bright, fine, View.of(factors, spacing), detector)

    @property
    def halo(self) -> list[int]:
        """The pixels around a block that matter to it."""
        return self.coarse.reach

    def cost(self, shape: Sequence[int], core: Sequence[int]) -> float:
        """The bytes that a block needs."""
        seen = np.minimum(shape, np.add(core, np.multiply(2, self.fine.reach))) // self.fine.factors
        return _BYTES_PER_PIXEL * math.prod(shape) + bytes_for(seen.tolist())

    def response(self, roi: Roi, work: Work, tile: Tile | None = None) -> np.ndarray:
        """The chance as float32, zero outside the specimen. Of an ROI that is a tile, its core."""
        tile = tile or Tile(whole(self.shape), whole(self.shape))
        require_memory(self.cost(roi.pixels.shape, extent(tile.core)), "the detector")
        known = np.ones(roi.pixels.shape, bool) if roi.trusted is None else roi.trusted
        values = roi.pixels.astype(np.result_type(roi.pixels, np.float32))
        values *= known if self.bright else -1 * known.view(np.int8)

        near = widened(tile.inner, self.fine.reach, known.shape)
        corner = np.array([side.start for side in tile.padded])
        start = corner + [side.start for side in near]
        chance = self._found(values[near], known[near], start, self.fine, work)
        wide = self._found(values, known, corner, self.coarse, work)[tile.inner]

        chance = np.maximum(chance[within(tile.inner, near)], wide)
        chance *= known[tile.inner]
        chance *= STEPS - 0.01
        np.floor(chance, out=chance)
        chance += 0.5
        chance /= STEPS
        return chance if roi.inside is None else chance * roi.inside[tile.inner]

    def _weights(self, view: View) -> Weights:
        if self.detector is None:
            return weights(len(self.shape))
        return self.detector.coarse if view is self.coarse else self.detector.fine

    def _found(
        self, values: np.ndarray, known: np.ndarray, start: np.ndarray, view: View, work: Work
    ) -> np.ndarray:
        """The chance of any line, or on the coarse copy of a wide one. ``start`` is the corner."""
        # The coarse pixels are centered on the image, so a mirrored image has the same ones.
        units = np.array(view.units)
        before = (start + np.negative(self.shape) % units // 2) % units
        margins = np.stack([before, -(before + values.shape) % units], axis=1)
        box: Box = tuple(map(slice, before, before + values.shape))
        values, known = np.pad(values, margins), np.pad(known, margins)
        shape, given = known.shape, (values, known)
        if max(view.factors) > 1:
            shares = shrink(known, view.factors)
            values = shrink(values, view.factors) / np.maximum(shares, np.float32(1e-6))
            known = shares > 0.5
        turned = values.transpose(view.axes), known.transpose(view.axes)
        found = logits_of(*turned, view.thickness, self._weights(view), work)
        logits, wide = (each.transpose(np.argsort(view.axes)) for each in found)
        if view is self.coarse:  # One output tells which lines are wide, the other where they end.
            solid = self._within_solids(wide, *given, work) if wide.max() > -_UNLIKELY else wide
            wide = np.minimum(dilate(wide, [1.5] * wide.ndim, work), solid)
            np.minimum(logits, wide - COARSE_DOUBT[wide.ndim], out=logits)
        logits /= 2
        np.tanh(logits, out=logits)
        logits += 1
        logits /= 2
        return enlarge(logits, view.factors, shape, work)[box]

    def _within_solids(
        self, wide: np.ndarray, values: np.ndarray, known: np.ndarray, work: Work
    ) -> np.ndarray:
        """The highest logit of a wide line nearby, where the image is solid."""
        factors, axes, _ = self.coarse
        solid = is_solid(values.transpose(axes), known.transpose(axes), [factors[n] for n in axes])
        if wide.ndim == 3 and factors[axes[0]] > 1:  # Thin slices show that a sheet is not thick.
            seen = np.where(shrink(known, factors) > 0.5, wide, np.float32(np.inf))
            wide = np.minimum(wide, ndimage.minimum_filter1d(seen, 3, axes[0]))
        cores = np.where(solid.transpose(np.argsort(axes)), wide, np.float32(-2 * _UNLIKELY))
        return dilate(cores, [_RIM] * wide.ndim, work)


def _as_it_looks(spacing: Sequence[float], stretch: float) -> Sequence[float]:
    """Where the blur along z makes lines as many slices high as pixels wide, voxels are cubes.

    The network knows a lesser blur, so the slices count in full as soon as lines look flat.
    """
    if stretch == 1:
        return spacing
    side = min(spacing[1:])
    flatness = max(spacing[0] / side / stretch, 1)
    return min(spacing[0], side * flatness**2), *spacing[1:]


def is_chance(response: np.ndarray) -> bool:
    """Whether a response is the detector's, or a part of it. No other has only such steps."""
    if response.min() < 0 or response.max() >= 1:
        return False
    halves = response * np.float32(2 * STEPS)
    counts = halves.astype(np.int16)
    return np.array_equal(halves, counts) and bool(((counts & 1 == 1) | (counts == 0)).all())
