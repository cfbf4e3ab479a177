"""From any vessel image to its enhancement, with what was decided on the way."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from .._runtime.checks import Spacing, as_array, float_type
from .._runtime.work import Work
from ..filters.pyramid import enlarge, factors_for, shrink
from ..surveying.decisions import decide
from ..surveying.look import Hints, Look, look_at
from ..surveying.picture import picture_of
from ..surveying.statistics import thinned
from ..surveying.subject import Subject, subject_of
from ..surveying.survey import Survey
from . import _evidence

_BYTES_PER_PIXEL = 120
_WORKING_WIDTH = 8
"""An image is shrunk while its main vessels stay at least this many pixels wide."""
_LEAST_WIDTH = 5.5
"""An estimate below this many pixels would put the finest scales under a pixel."""
_RED_SHARE = 0.2
"""In a fundus photograph red shows the vessels too, faintly, and its noise is its own."""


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


@dataclass(frozen=True, eq=False)
class Enhancement:
    """The result, and the choices that were made or given."""

    response: np.ndarray
    survey: Survey
    main_diameter: float


def enhance(image: Any, settings: Settings, work: Work) -> Enhancement:
    """Run `enhance_vessels` on checked settings."""
    surveying, cleaning, filtering, enlarging = work.split(3, 2, 20, 1)
    picture = picture_of(image, settings.spacing, settings.channel_axis)
    each = _BYTES_PER_PIXEL / len(picture.channels)
    dtype = float_type(as_array(image, "image", bytes_per_pixel=each, finite=False))
    if min(picture.shape) < 2:
        raise ValueError(f"image has shape {picture.given_shape}; it needs two axes longer than 1")
    look = look_at(picture, Hints(settings.mask, None, settings.specimen), surveying)
    found = decide(look, settings.bright, settings.diameter)
    width = settings.diameter or _main_width(found, picture.spacing)
    subject, values, span = _values(look, settings, cleaning)

    if settings.method == "thesis":
        level = 1 / (span if subject.pixels.dtype == np.uint8 else 255)
        response = _evidence.thesis(values if found.bright else -values, level, filtering)
    else:
        shape = values.shape
        factors = factors_for(width / _WORKING_WIDTH, picture.spacing, shape)
        values = shrink(values, factors)
        sizes = np.multiply(picture.spacing, factors).tolist()
        if not found.bright:
            sigmas = [2.5 * width / size for size in sizes]
            values = _evidence.absorption(values, sigmas, filtering.part(0, 0.05))
        response = _evidence.combined(values, width, sizes, filtering.part(0.05, 1))
        response = enlarge(response, factors, shape, enlarging)
    if subject.inside is not None:
        response *= subject.inside
    response = subject.restored(response.astype(dtype), picture.shape)
    work.report(1.0)
    return Enhancement(response.reshape(picture.given_shape), found, width)


def _main_width(found: Survey, spacing: tuple[float, ...]) -> float:
    """The main vessels are wider than the typical one, since the fine ones are so many."""
    least = _LEAST_WIDTH * min(spacing)
    if found.diameter is None or found.diameter_range is None:
        return least
    return max(least, (found.diameter + found.diameter_range[1]) / 2)


def _values(look: Look, settings: Settings, work: Work) -> tuple[Subject, np.ndarray, float]:
    """The subject, its pixels from about 0 to 1, and the span of gray values that this is."""
    subject = subject_of(look, work.part(0, 0.5))
    values = subject.pixels.astype(np.float64)
    is_fundus = look.channel == 1 and len(look.picture.channels) == 3 and subject.inside is not None
    if is_fundus and settings.method != "thesis":
        values += _RED_SHARE * subject_of(look, work.part(0.5, 1), channel=0).pixels
    low = float(values.min())
    span = float(np.quantile(thinned(values, 2**16), 0.99)) - low or float(values.max()) - low or 1
    return subject, np.ascontiguousarray((values - low) / span, np.float32), span
