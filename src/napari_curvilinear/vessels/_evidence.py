"""From an image to the evidence of its vessels, which is a contrast on a background near zero.

Lengths are in widths of the main vessels. The constants were tuned on the labelled images that
docs/vessels.md lists.
"""

from collections.abc import Sequence

import numpy as np

from ..analysis.statistics import median, thinned
from ..core.work import Work
from ..operators.filters._linear import smooth
from ._background import Frame, in_pixels, without_vessels
from ._levels import SAMPLES
from ._lines import best_line_mean
from ._plane import THICK_WEIGHT, plane_evidence
from ._whole import Whole
from ._wide import wide_contrast

_DENOISING = {2: 0.035, 3: 0.12}
_LEAST_DENOISING = {2: 0.0, 3: 0.7}
"""In pixels. In a volume no long line or path follows to average the noise."""
_TOP_HAT = 1.3
"""Its radius. What is wider is left to `wide_contrast`."""
_STRAY_LIGHT = 0.3
"""This share of the mean light is added to it, so that dark corners do not multiply their noise."""
_NOISE_GAIN = 1.5
"""Nor may dividing by the light leave more than this multiple of the usual noise anywhere."""
_NOISE_SIGMA = 3.0
_SMOOTH = 1e-4
"""Less noise than this share of the light is only rounding."""
_SURROUNDINGS = 1.2
"""The sigma of the mean that a vessel in 2D must rise above."""
_LINE_SIGMA = 0.7
_LINE_EXCESS = 1.5
"""A voxel keeps at most this multiple of the mean contrast on the best line through it."""


def combined(image: np.ndarray, bright: bool, width: float, frame: Frame, work: Work) -> np.ndarray:
    """The evidence in a float32 image whose lowest value is zero."""
    spacing = frame.spacing
    is_flat = image.ndim == 2
    denoising, flattening, widening, comparing, following = work.split(
        1, 4, 2, 1, 20 if is_flat else 3
    )
    sigma = max(_DENOISING[image.ndim] * width, _LEAST_DENOISING[image.ndim] * min(spacing))
    calm = smooth(image, in_pixels(sigma, spacing), denoising)
    if not bright:
        np.negative(calm, out=calm)

    background = without_vessels(calm, _TOP_HAT * width, frame, flattening)
    contrast = calm - background
    np.maximum(contrast, 0, out=contrast)
    wide = wide_contrast(calm, background, contrast, width, frame, widening)
    rise = None
    if is_flat:
        rise = calm
        rise -= smooth(calm, in_pixels(_SURROUNDINGS * width, spacing), comparing)
    del calm

    # Dark vessels in a picture take a share of the light, however much of it there is.
    if rise is not None and not bright:
        sigmas = in_pixels(_NOISE_SIGMA * width, spacing)
        np.negative(background, out=background)
        light = _light(image, background, sigmas, frame.whole, comparing.part(1, 1))
        contrast /= light
        rise /= light
        if wide is not None:
            light += wide
            wide /= light
        del light
    del background

    if rise is not None:
        response = plane_evidence(contrast, rise, width, frame, following)
    else:
        # Nothing overlaps in a volume, so the contrast serves as it is, except on specks.
        along = best_line_mean(contrast, _LINE_SIGMA * width, spacing, following)
        along *= _LINE_EXCESS
        response = np.minimum(contrast, along, out=along)
    if wide is not None:
        np.maximum(response, THICK_WEIGHT * wide if is_flat else wide, out=response)
    return response


def _light(
    image: np.ndarray, background: np.ndarray, sigmas: Sequence[float], whole: Whole, work: Work
) -> np.ndarray:
    """What to divide the contrast of dark vessels by. It takes the place of the background."""
    mean = float(whole.level("light", np.mean, image.mean()))
    light = np.maximum(background, 0, out=background)
    light += max(_STRAY_LIGHT * mean, 1e-30)
    roughness = smooth(image, [0.7, 0.7], work)
    roughness -= image
    smooth(np.abs(roughness, out=roughness), sigmas, work, out=roughness)
    usual = whole.level("roughness", median, thinned(roughness, SAMPLES) / thinned(light, SAMPLES))
    if usual > _SMOOTH:
        roughness /= _NOISE_GAIN * usual
        np.maximum(light, roughness, out=light)
    return light
