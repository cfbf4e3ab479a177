"""From any vessel image to its enhancement, with what was decided on the way."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._runtime.checks import as_channels, as_mask, as_spacing, float_type
from .._runtime.work import Work
from . import _evidence, _survey
from ._pyramid import enlarge, factors_for, shrink

_WORKING_WIDTH = 8
"""An image is shrunk while its main vessels stay at least this many pixels wide."""
_LEAST_WIDTH = 5.5
"""An estimate below this many pixels would put the finest scales under a pixel."""
_RIM = 0.007
"""The share of the image's size over which the edge of a field of view is blurred."""
_RED_SHARE = 0.2
"""In a fundus photograph red shows the vessels too, faintly, and its noise is its own."""


@dataclass(frozen=True, eq=False)
class Enhancement:
    """The result, and the choices that were made or given."""

    response: np.ndarray
    channel: int | None
    bright: bool
    diameter: float
    has_view: bool


def enhance(image: Any, options: dict[str, Any], work: Work) -> Enhancement:
    """Run `enhance_vessels` on checked keywords."""
    axis, shape = options["channel_axis"], np.shape(image)
    if axis is None and len(shape) in (3, 4) and shape[-1] in (3, 4):
        axis = -1
    given = as_channels(image, axis, bytes_per_pixel=120)
    given = given[:3] if axis is not None and axis % len(shape) == len(shape) - 1 else given
    shape, dtype = given[0].shape, float_type(given[0])
    if min(shape) < 2:
        raise ValueError(f"image has shape {shape}; remove an axis of length 1 with np.squeeze")
    spacing, view = as_spacing(options["spacing"], len(shape)), as_mask(options["mask"], shape)
    if view is not None and not view.any():
        raise ValueError("mask is empty; it must be nonzero where the image is to be used")
    low, high = min(float(c.min()) for c in given), max(float(c.max()) for c in given)
    span = high - low or 1.0
    channels = [np.ascontiguousarray((c.astype(float) - low) / span, np.float32) for c in given]
    viewing, choosing, extending, surveying, filtering, enlarging = work.split(1, 2, 2, 6, 20, 1)

    first, second = viewing.split(1, 1)
    if view is None:
        view = _survey.field_of_view(np.max(channels, axis=0), first)
    rim = [max(3.0, _RIM * max(shape)) * min(spacing) / size for size in spacing]
    inside = None if view is None else _survey.eroded(view, rim, second)
    channel = None if axis is None else _survey.best_channel(channels, inside, choosing)
    values = channels[channel or 0]
    if len(channels) == 3 and channel == 1 and view is not None and options["method"] != "thesis":
        values = values + _RED_SHARE * channels[0]
    del channels
    if inside is not None:
        values = _survey.extended(values, inside, rim, extending)
    bright, width = options["bright"], options["diameter"]
    if bright is None or width is None:
        bright, found = _survey.polarity_and_width(values, inside, spacing, bright, surveying)
        width = width or max(found, _LEAST_WIDTH * min(spacing))

    if options["method"] == "thesis":
        level = 1 / (span if given[0].dtype == np.uint8 else 255)
        response = _evidence.thesis(values if bright else -values, level, filtering)
    else:
        factors = factors_for(width / _WORKING_WIDTH, spacing, shape)
        values, sizes = shrink(values, factors), np.multiply(spacing, factors).tolist()
        if not bright:
            sigmas = [2.5 * width / size for size in sizes]
            values = _evidence.absorption(values, sigmas, filtering.part(0, 0.05))
        response = _evidence.combined(values, width, sizes, filtering.part(0.05, 1))
        response = enlarge(response, factors, shape, enlarging)
    response = response if view is None else response * view
    work.report(1.0)
    return Enhancement(response.astype(dtype), channel, bright, width, view is not None)
