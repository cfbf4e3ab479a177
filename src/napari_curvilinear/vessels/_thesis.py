"""The pipeline of Cokelaer 2013, section 4.6.2, whose sizes are pixels."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..analysis.pipeline import Analysis
from ..analysis.roi import Roi, preprocess_box
from ..analysis.samples import sample_boxes
from ..core.blocks import Tile
from ..core.work import Work
from ..operators.filters._flat import closing, opening
from ..operators.filters.bilateral import bilateral_filter
from ..operators.paths.opening import path_opening
from ._costs import ENHANCING

_REACH = 64
"""In pixels: a path, the discs and the bilateral filter."""


class Thesis(NamedTuple):
    """For one image, or any of its blocks."""

    ndim: int
    lowest: float
    span: float
    """The gray values from 0 to about 1. It is negative if vessels are dark."""
    gray_level: float
    """One of 256, as a share of the span."""

    @classmethod
    def of(cls, analysis: Analysis, bright: bool, work: Work) -> "Thesis":
        """From samples of the image."""
        pixels, region = analysis.pixels, analysis.find_specimen().region
        boxes = sample_boxes(pixels, analysis.picture.spacing, region, work)
        samples = [preprocess_box(analysis, box, work).pixels.ravel() for box in boxes]
        lowest, high, highest = np.quantile(np.concatenate(samples, dtype=float), [0, 0.99, 1])
        span = float(high - lowest or highest - lowest or 1)
        level = 1 / (span if pixels.dtype == np.uint8 else 255)
        return cls(pixels.ndim, float(lowest), span if bright else -span, level)

    @property
    def halo(self) -> list[int]:
        """The pixels around a block that matter to it."""
        return [_REACH] * self.ndim

    def cost(self, shape: Sequence[int], core: Sequence[int]) -> float:
        """The bytes that a block needs."""
        return ENHANCING[self.ndim] * math.prod(shape)

    def response(self, roi: Roi, work: Work, tile: Tile) -> np.ndarray:
        """Zero outside the specimen, in the core of the tile that the ROI is."""
        image = roi.pixels.astype(np.result_type(roi.pixels, np.float32))
        image = ((image - self.lowest) / self.span).astype(np.float32, copy=False)
        calm = bilateral_filter(image, 2.0, 3 * self.gray_level, **work.options)
        closed = closing(calm, [1] * image.ndim, work)
        contrast = calm - np.minimum(opening(closed, [4] * image.ndim, work), calm)
        paths = path_opening(contrast, 45, gap=1, directions="main", **work.options)
        return (paths if roi.inside is None else paths * roi.inside)[tile.inner]
