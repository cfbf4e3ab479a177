"""From any vessel image to its enhancement, with what was decided on the way."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from .._runtime.blocks import read_all
from .._runtime.checks import Spacing, as_array, float_type
from .._runtime.work import Work
from ..filters._flat import dilate
from ..filters.pyramid import enlarge, factors_for, shrink
from ..surveying.decisions import decide
from ..surveying.look import Hints, Look, look_at
from ..surveying.picture import picture_of
from ..surveying.statistics import thinned
from ..surveying.subject import Cleaning, Subject, working_box
from ..surveying.survey import Survey
from ._evidence import combined
from ._thesis import thesis

_BYTES_PER_PIXEL = 100
_WORKING_WIDTH = 7
"""An image is shrunk while its main vessels stay at least this many pixels wide."""
_LEAST_WIDTH = 5.5
"""An estimate below this many pixels would put the finest scales under a pixel."""
_OVER_TYPICAL = 2.0
_OVER_NARROW = 5.0
"""In 2D the width sets the scale of the ridges, so one trunk or rib must not carry it off."""
_RIM = 0.3
_KNOWN_RIM = 2.0
"""The blur that goes with a width, in widths, and the pixels of it that the survey allows for."""
_RED_SHARE = 0.2
"""In a fundus photograph red shows the vessels too, faintly, and its noise is its own."""
_TRACE = 1e-12
"""Added to the response, so that it is zero only outside the field of view."""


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
    subject, span = _scaled_subject(look, settings, width, cleaning)
    values = subject.pixels

    if settings.method == "thesis":
        level = 1 / (span if look.pixels.dtype == np.uint8 else 255)
        response = thesis(values if found.bright else -values, level, filtering)
    else:
        shape = values.shape
        factors = factors_for(width / _WORKING_WIDTH, picture.spacing, shape)
        values = shrink(values, factors)
        sizes = np.multiply(picture.spacing, factors).tolist()
        response = combined(values, found.bright, width, sizes, filtering)
        response += _TRACE
        response = enlarge(response, factors, shape, enlarging)
    if subject.inside is not None:
        response *= subject.inside
    response = subject.restored(response.astype(dtype, copy=False), picture.shape)
    work.report(1.0)
    return Enhancement(response.reshape(picture.array_shape), found, width)


def _main_width(found: Survey, spacing: tuple[float, ...]) -> float:
    """The main vessels are wider than the typical one, since the fine ones are so many."""
    least = _LEAST_WIDTH * min(spacing)
    if found.diameter is None or found.diameter_range is None:
        return least
    narrow, wide = found.diameter_range
    width = (found.diameter + wide) / 2
    if len(spacing) == 2:
        width = min(width, _OVER_TYPICAL * found.diameter, _OVER_NARROW * narrow)
    return max(least, width)


def _scaled_subject(
    look: Look, settings: Settings, width: float, work: Work
) -> tuple[Subject, float]:
    """The subject, its pixels from 0 to about 1, and the span of gray values that this is."""
    cleaning = _cleaning(look, width, work.part(0, 0))
    subject = _subject(cleaning, look.pixels, work.part(0, 0.5))
    values = subject.pixels
    is_fundus = look.channel == 1 and len(look.picture.channels) == 3 and subject.inside is not None
    if is_fundus and settings.method != "thesis":
        red = _subject(cleaning, look.picture.channels[0], work.part(0.5, 1))
        values = values + _RED_SHARE * red.pixels
    values = values - values.min()
    span = float(np.quantile(thinned(values, 2**16), 0.99)) or float(values.max()) or 1
    values /= span
    return subject._replace(pixels=np.ascontiguousarray(values, np.float32)), span


def _cleaning(look: Look, width: float, work: Work) -> Cleaning:
    """That of the survey, with a rim as wide as an image of such vessels may be blurred."""
    cleaning = Cleaning.of(look, working_box(look.find_specimen(), look.picture.shape))
    radii = [max(0, _RIM * width / size - _KNOWN_RIM) for size in look.picture.spacing]
    if cleaning.trusted is None or max(radii) < 1:
        return cleaning
    trusted = dilate((~cleaning.trusted).view(np.uint8), radii, work) == 0
    return cleaning._replace(trusted=trusted) if trusted.any() else cleaning


def _subject(cleaning: Cleaning, channel: Any, work: Work) -> Subject:
    """Of floats, since a repair that is rounded to whole numbers leaves steps that respond."""
    pixels = read_all(channel[cleaning.box], work.part(0, 0.2))
    pixels = pixels.astype(np.result_type(pixels.dtype, np.float32), copy=False)
    return cleaning.apply(pixels, work.part(0.2, 1))
