"""Measuring a response, and choosing the way to its mask."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...core.blocks import Box, whole
from ...core.memory import require_memory
from ...core.work import Work
from ...detection.chance import is_chance
from ...detection.mask import line_mask
from .cells import cell_thresholds, cells_of, thresholded
from .census import Outline, sweep
from .levels import ResponseLevels, census_of, levels_of
from .relief import Relief

NO_VESSEL = "No vessel stands out from the rest of the response, so the mask is empty."

_LONGEST_REACH = 21.0
_COARSE = 0.5
"""An axis is coarse if vessels span less than this share of the pixels they do along others."""
_BYTES_PER_CELL = 36


class Segmentation(NamedTuple):
    """The vessels, and the field of view if the response shows one."""

    mask: np.ndarray
    inside: np.ndarray | None


class Calibration(NamedTuple):
    """What is measured on all of a response, before any pixel is decided."""

    shape: tuple[int, ...]
    scale: float
    """The levels are in multiples of it."""
    levels: ResponseLevels
    highest: float
    has_field: bool
    """Whether zero means outside the field of view. Otherwise it is a background without noise."""
    main_share: float
    """Of the field of view, what lies above the split."""
    reach: float
    reaches: np.ndarray

    def heights_of(self, values: np.ndarray) -> np.ndarray:
        """Values of the response, as float32 above the background."""
        heights = np.ascontiguousarray(values / self.scale, np.float32)
        heights -= self.levels.background.level
        return heights

    def relief_of(self, block: np.ndarray, box: Box) -> Relief:
        """Of a box of the response."""
        inside = block > 0 if self.has_field else None
        heights = self.heights_of(block)
        return Relief(heights, inside, self.levels, self.reach, self.reaches, box, self.shape)


def vessel_mask(image: np.ndarray, sensitivity: float, work: Work) -> Segmentation:
    """See `segment_vessels`."""
    if image.ndim == 3 and 1 in image.shape:
        mask, inside = vessel_mask(image.squeeze(image.shape.index(1)), sensitivity, work)
        inside = None if inside is None else inside.reshape(image.shape)
        return Segmentation(mask.reshape(image.shape), inside)
    if is_chance(image):
        return Segmentation(line_mask(image, sensitivity, work), image > 0)
    calibration = calibrate(image, work)
    relief = calibration.relief_of(image, whole(image.shape))
    if calibration.levels.strength <= 0:
        mask = np.zeros(image.shape, bool)
    else:
        thresholds = thresholds_of(image, calibration, work)
        mask = thresholded(relief, thresholds, sensitivity, work)
    return Segmentation(mask, relief.inside)


def calibrate(response: Any, work: Work) -> Calibration:
    """Of an array or a lazy one, which is read two or three times."""
    shape = tuple(response.shape)
    census = census_of(response, work)
    levels = levels_of(response, census, work)

    # The size of the main vessels sets all distances. None is measured along a coarse axis.
    parts = sweep(partial(_outline_above, levels.split * census.scale), response, work)
    main = Outline.joined(parts, shape)
    reach = min(1 + main.half_width, _LONGEST_REACH)
    is_fine = (main.half_widths >= _COARSE * np.median(main.half_widths)) | (len(shape) == 2)
    return Calibration(
        shape=shape,
        scale=census.scale,
        levels=levels,
        highest=census.highest / census.scale,
        has_field=census.field is not None,
        main_share=main.area / (census.field or math.prod(shape)),
        reach=reach,
        reaches=reach * is_fine,
    )


def _outline_above(level: float, block: np.ndarray, box: Box) -> Outline:
    return Outline.of(block > level)


def thresholds_of(response: Any, calibration: Calibration, work: Work) -> np.ndarray:
    """Those of the cells of a response. A lazy one is read once more."""
    cells = cells_of(calibration.reaches, calibration.shape)
    require_memory(_BYTES_PER_CELL * math.prod(cells.counts), "the map of thresholds")
    peaks = calibration.heights_of(cells.joined(sweep(cells.peaks_in, response, work)))
    reaches = calibration.reaches / cells.sides
    return cell_thresholds(peaks, reaches, calibration.levels, work)
