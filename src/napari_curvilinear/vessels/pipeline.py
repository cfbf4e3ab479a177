"""From any vessel image to its enhancement, with what was decided on the way."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..analysis.decisions import decide
from ..analysis.findings import Survey
from ..analysis.picture import Picture, picture_of
from ..analysis.pipeline import Hints, analyze
from ..analysis.roi import Preprocessor, working_box
from ..core.blocks import extent
from ..core.checks import Spacing, as_array, float_type
from ..core.work import Work
from ..detection.chance import Detection
from ..detection.detector import Detector, check_use, polarity
from ._costs import ENHANCING
from ._response import Choices, response_in
from ._whole import Whole

_LEAST_WIDTH = 5.5
"""An estimate below this many pixels would put the finest scales under a pixel."""


@dataclass(frozen=True)
class Settings:
    """See `enhance_vessels`."""

    mask: Any = None
    bright: bool | None = None
    diameter: float | None = None
    method: Literal["combined", "thesis"] = "combined"
    specimen: bool = True
    spacing: Spacing = None
    channel_axis: int | None = None
    detector: Detector | None = None


@dataclass(frozen=True, eq=False)
class Enhancement:
    """The result, and the choices that were made or given."""

    response: np.ndarray
    survey: Survey


def enhance(image: Any, settings: Settings, work: Work) -> Enhancement:
    """Run `enhance_vessels` on checked settings."""
    picture = picture_of(image, settings.spacing, settings.channel_axis)
    each = ENHANCING[len(picture.shape)] / len(picture.channels)
    as_array(image, "image", bytes_per_pixel=each, finite=False)
    choices, pixels, found = choose(picture, settings, work)
    box = choices.box
    block = np.asarray(pixels[box])
    if choices.detection is None:
        response = response_in(block, box, choices, Whole(), work)
    else:
        roi = choices.preprocessor.for_box(box).apply(block, work)
        response = choices.detection.chance(roi, work).astype(choices.dtype, copy=False)
    if extent(box) != picture.shape:
        part = response
        response = np.zeros(picture.shape, part.dtype)
        response[box] = part
    return Enhancement(response.reshape(picture.array_shape), found)


def choose(picture: Picture, settings: Settings, work: Work) -> tuple[Choices, Any, Survey]:
    """Survey a picture and settle what was not given. Also give the channel to be read."""
    if min(picture.shape) < 2:
        raise ValueError(f"image has shape {picture.given_shape}; it needs two axes longer than 1")
    detector = settings.detector
    check_use(
        detector, len(picture.shape), "the thesis's method has none" * (settings.method == "thesis")
    )
    analysis = analyze(picture, Hints(settings.mask, None, settings.specimen), work)
    found = decide(analysis, polarity(settings.bright, detector), settings.diameter)
    preprocessor = Preprocessor.of(analysis)
    box = working_box(preprocessor.specimen, picture.shape)
    detection = None
    if len(box) == 2 and settings.method != "thesis":
        detection = Detection.of(
            extent(box), found.bright, picture.spacing, settings.diameter, detector
        )
    choices = Choices(
        preprocessor=preprocessor,
        box=box,
        bright=found.bright,
        width=settings.diameter or _main_width(found, picture.spacing),
        spacing=picture.spacing,
        method=settings.method,
        dtype=float_type(analysis.pixels),
        detection=detection,
    )
    return choices, analysis.pixels, found


def _main_width(found: Survey, spacing: tuple[float, ...]) -> float:
    """The main vessels are wider than the typical one, since the fine ones are so many."""
    least = _LEAST_WIDTH * min(spacing)
    if found.diameter is None or found.diameter_range is None:
        return least
    return max(least, (found.diameter + found.diameter_range[1]) / 2)
