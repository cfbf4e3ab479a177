"""From any vessel image to its enhancement, with what was decided on the way."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from ..analysis.decisions import decide
from ..analysis.findings import Survey
from ..analysis.picture import Picture, picture_of
from ..analysis.pipeline import Hints, analyze
from ..analysis.roi import Preprocessor, working_box
from ..core.blocks import Box, Tile, extent, within
from ..core.checks import Spacing, as_array, float_type
from ..core.work import Work
from ..detection.chance import Detection
from ..detection.detector import Detector, check_use, polarity
from ._costs import ENHANCING
from ._thesis import Thesis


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


class Choices(NamedTuple):
    """What was given or found for one image. It is the same for all of its blocks."""

    preprocessor: Preprocessor
    box: Box
    """Beyond it the response is zero."""
    method: Detection | Thesis
    dtype: np.dtype

    def response(self, tile: Tile, block: np.ndarray, work: Work) -> np.ndarray:
        """In the core of a tile that lies within the box, from the tile's pixels."""
        roi = self.preprocessor.for_box(tile.padded).apply(block, work)
        in_box = Tile(within(tile.core, self.box), within(tile.padded, self.box))
        return self.method.response(roi, work, in_box).astype(self.dtype, copy=False)


def enhance(image: Any, settings: Settings, work: Work) -> Enhancement:
    """Run `enhance_vessels` on checked settings."""
    picture = picture_of(image, settings.spacing, settings.channel_axis)
    each = ENHANCING[len(picture.shape)] / len(picture.channels)
    as_array(image, "image", bytes_per_pixel=each, finite=False)
    choices, pixels, found = choose(picture, settings, work)
    box = choices.box
    response = choices.response(Tile(box, box), np.asarray(pixels[box]), work)
    if extent(box) != picture.shape:
        part = response
        response = np.zeros(picture.shape, part.dtype)
        response[box] = part
    return Enhancement(response.reshape(picture.array_shape), found)


def choose(picture: Picture, settings: Settings, work: Work) -> tuple[Choices, Any, Survey]:
    """Survey a picture and settle what was not given. Also give the channel to be read."""
    if min(picture.shape) < 2:
        raise ValueError(f"image has shape {picture.given_shape}; it needs two axes longer than 1")
    detector, is_thesis = settings.detector, settings.method == "thesis"
    check_use(detector, len(picture.shape), "the thesis's method has none" * is_thesis)
    analysis = analyze(picture, Hints(settings.mask, None, settings.specimen), work)
    found = decide(analysis, polarity(settings.bright, detector), settings.diameter)
    preprocessor = Preprocessor.of(analysis)
    box = working_box(preprocessor.specimen, picture.shape)
    method = (
        Thesis.of(analysis, found.bright, work)
        if is_thesis
        else Detection.of(
            extent(box), found.bright, picture.spacing, settings.diameter, found.stretch, detector
        )
    )
    return Choices(preprocessor, box, method, float_type(analysis.pixels)), analysis.pixels, found
