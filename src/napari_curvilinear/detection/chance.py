"""The chance that a pixel of a plane lies in a line."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..analysis.roi import Roi
from ..core.blocks import Box, Tile, whole, widened, within
from ..core.work import Work
from ..operators.filters._flat import dilate
from ..operators.filters.pyramid import enlarge, factors_for, shrink
from ._network import REACH, STRIDE, bytes_for, logits_of
from .detector import Detector

STEPS = 1024
"""A chance is a whole number of so many steps, and neither none nor all of them."""
_COARSE = 4
"""Lines too wide for the network are found on a copy that is so many times smaller."""
_COARSE_DOUBT = 2.0
"""Taken from the logits of that copy, in which shadows and bundles look more like lines."""
_MAIN_WIDTH = 12
"""Main lines of a given width are shrunk while they stay so many pixels wide."""
_BYTES_PER_PIXEL = 40


class Detection(NamedTuple):
    """How one image is shown to the detector. It is the same for all of its blocks."""

    shape: tuple[int, ...]
    bright: bool
    factors: list[int]
    """By which the image is shrunk."""
    detector: Detector | None = None
    """None is the built-in one."""

    @classmethod
    def of(
        cls,
        shape: Sequence[int],
        bright: bool,
        spacing: Sequence[float],
        diameter: float | None,
        detector: Detector | None = None,
    ) -> "Detection":
        """The diameter is one that the user gave, never an estimate."""
        return cls(
            tuple(shape),
            bright,
            factors_for((diameter or 0) / _MAIN_WIDTH, spacing, shape),
            detector,
        )

    @property
    def halo(self) -> list[int]:
        """The pixels around a block that matter to it."""
        return [_COARSE * REACH * factor for factor in self.factors]

    def cost(self, shape: Sequence[int], core: Sequence[int]) -> float:
        """The bytes that a block needs."""
        seen = np.minimum(shape, np.add(core, 2 * REACH)) // self.factors
        return _BYTES_PER_PIXEL * math.prod(shape) + bytes_for(seen.tolist())

    def chance(self, roi: Roi, work: Work, tile: Tile | None = None) -> np.ndarray:
        """Float32, and zero outside the specimen. Of an ROI that is a tile, in its core."""
        tile = tile or Tile(whole(self.shape), whole(self.shape))
        known = np.ones(roi.pixels.shape, bool) if roi.trusted is None else roi.trusted
        values = roi.pixels.astype(np.result_type(roi.pixels, np.float32))
        values *= known if self.bright else -1 * known.view(np.int8)

        near = widened(tile.inner, [REACH * factor for factor in self.factors], known.shape)
        corner = np.array([side.start for side in tile.padded])
        start = corner + [side.start for side in near]
        chance = self._found(values[near], known[near], start, 1, work)[within(tile.inner, near)]
        wide = self._found(values, known, corner, _COARSE, work)[tile.inner]

        np.maximum(chance, wide, out=wide)
        wide *= known[tile.inner]
        steps = np.rint(STEPS * wide, out=wide)
        chance = np.clip(steps, 1, STEPS - 1, out=steps) / STEPS
        return chance if roi.inside is None else chance * roi.inside[tile.inner]

    def _found(
        self, values: np.ndarray, known: np.ndarray, start: np.ndarray, level: int, work: Work
    ) -> np.ndarray:
        """The chance of any line, or on a smaller copy of a wide one. ``start`` is the corner."""
        factors = [level * factor for factor in self.factors]
        # The coarse pixels are centered on the image, so a mirrored image has the same ones.
        units = STRIDE * np.array(factors)
        before = (start + np.negative(self.shape) % units // 2) % units
        margins = np.stack([before, -(before + values.shape) % units], axis=1)
        box: Box = tuple(map(slice, before, before + values.shape))
        values, known = np.pad(values, margins), np.pad(known, margins)
        shares = shrink(known, factors)
        means = shrink(values, factors) / np.maximum(shares, np.float32(1e-6))
        logits, wide = logits_of(means, shares > 0.5, work)
        if level > 1:  # One output tells which lines are wide, and the other where they end.
            np.minimum(logits, dilate(wide, [1.5, 1.5], work) - _COARSE_DOUBT, out=logits)
        return enlarge(0.5 + 0.5 * np.tanh(logits / 2), factors, known.shape, work)[box]


def is_chance(response: np.ndarray) -> bool:
    """Whether a plane is the detector's, or a part of it. No other filter gives only such steps."""
    if response.ndim != 2 or response.min() < 0 or response.max() >= 1:
        return False
    steps = response * np.float32(STEPS)
    return np.array_equal(steps, np.rint(steps))
