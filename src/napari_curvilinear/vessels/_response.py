"""The enhancement of a volume, or by the thesis, for an image or one block of it."""

import math
from typing import Literal, NamedTuple

import numpy as np

from ..analysis.roi import Preprocessing, Preprocessor
from ..analysis.statistics import thinned
from ..core.blocks import Box, extent
from ..core.work import Work
from ..detection.chance import Detection
from ..operators.filters._flat import dilate
from ..operators.filters.pyramid import enlarge, factors_for, shrink
from ._background import Frame
from ._evidence import combined
from ._levels import SAMPLES
from ._thesis import THESIS_REACH, thesis
from ._whole import Whole
from ._wide import cell_factors

_WORKING_WIDTH = 7
"""An image is shrunk while its main vessels stay at least this many pixels wide."""
_RIM = 0.3
_KNOWN_RIM = 2.0
"""The blur that goes with a width, in widths, and the pixels of it that the survey allows for."""
_TRACE = 1e-12
"""Added to the response, so that it is zero only outside the field of view."""
_HALO = 7.0
"""In widths: the radius of the widest vessel, and the top-hat."""


class Choices(NamedTuple):
    """What was given or found for one image."""

    preprocessor: Preprocessor
    box: Box
    """Beyond it the response is zero."""
    bright: bool
    width: float
    spacing: tuple[float, ...]
    method: Literal["combined", "thesis"]
    dtype: np.dtype
    detection: Detection | None
    """If the detector gives the response, which then needs no width."""

    @property
    def factors(self) -> list[int]:
        """By which the image is shrunk."""
        return factors_for(self.width / _WORKING_WIDTH, self.spacing, extent(self.box))

    def frame(self, whole: Whole) -> Frame:
        """Of the shrunken image."""
        return Frame(extent(self.box), self.spacing, whole).shrunk(self.factors)

    @property
    def units(self) -> list[int]:
        """Blocks that start at multiples of these have the coarse pixels of the image."""
        return np.multiply(self.factors, cell_factors(self.width, self.frame(Whole()))).tolist()

    @property
    def halo(self) -> list[int]:
        """The pixels around a block that matter to it, and room to move its start to a unit."""
        reaches = [_HALO * self.width / size for size in self.spacing]
        if self.method == "thesis":
            reaches = [THESIS_REACH + _RIM * self.width / size for size in self.spacing]
        return [math.ceil(reach) + unit for reach, unit in zip(reaches, self.units, strict=True)]


class Gray(NamedTuple):
    """The cleaned pixels of a box, from 0 to about 1."""

    values: np.ndarray
    span: float
    """The gray values that this is."""
    inside: np.ndarray | None


def response_in(
    block: np.ndarray, box: Box, choices: Choices, whole: Whole, work: Work
) -> np.ndarray:
    """From the pixels of a box."""
    values, span, inside = gray_in(block, box, choices, whole, work)
    if choices.method == "thesis":
        level = 1 / (span if block.dtype == np.uint8 else 255)
        response = thesis(values if choices.bright else -values, level, work)
    else:
        values = shrink(values, choices.factors)
        response = combined(values, choices.bright, choices.width, choices.frame(whole), work)
        response += _TRACE
        response = enlarge(response, choices.factors, extent(box), work)
    if inside is not None:
        response *= inside
    return response.astype(choices.dtype, copy=False)


def gray_in(block: np.ndarray, box: Box, choices: Choices, whole: Whole, work: Work) -> Gray:
    """The first stage of `response_in`."""
    preprocessing = _cleaning(box, choices, work)
    # A repair that is rounded to whole numbers would leave steps that respond.
    pixels = block.astype(np.result_type(block.dtype, np.float32), copy=False)
    values = preprocessing.apply(pixels, work).pixels

    lowest = whole.level("lowest", np.min, values.min())
    span = whole.level("high", _high, thinned(values, SAMPLES)) - float(lowest)
    span = span or float(whole.level("highest", np.max, values.max()) - lowest) or 1
    values = values - lowest
    values /= span
    return Gray(np.ascontiguousarray(values, np.float32), span, preprocessing.inside)


def _high(values: np.ndarray) -> float:
    return float(np.sort(values)[int(0.99 * (len(values) - 1))])


def _cleaning(box: Box, choices: Choices, work: Work) -> Preprocessing:
    """That of the survey, with a rim as wide as an image of such vessels may be blurred."""
    preprocessing = choices.preprocessor.for_box(box)
    radii = [max(0, _RIM * choices.width / size - _KNOWN_RIM) for size in choices.spacing]
    if preprocessing.trusted is None or max(radii) < 1:
        return preprocessing
    trusted = dilate((~preprocessing.trusted).view(np.uint8), radii, work) == 0
    return preprocessing._replace(trusted=trusted) if trusted.any() else preprocessing
