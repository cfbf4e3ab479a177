"""From an image to the evidence of its vessels, which is a contrast on a background near zero.

Lengths are in widths of the main vessels. The constants were tuned on the labelled images that
docs/vessels.md lists.
"""

from collections.abc import Sequence

import numpy as np

from .._runtime.work import Work
from ..filters._linear import smooth
from ..surveying.statistics import median, thinned
from ._background import in_pixels, without_vessels
from ._levels import SAMPLES
from ._lines import best_line_mean
from ._plane import THICK_WEIGHT, plane_evidence
from ._wide import wide_contrast

_DENOISING = {2: 0.07, 3: 0.1}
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
_SURROUNDINGS = 1.5
"""The sigma of the mean that a vessel in 2D must rise above."""
_LINE_SIGMA = 0.7
_LINE_EXCESS = 1.5
"""A voxel keeps at most this multiple of the mean contrast on the best line through it."""


def combined(
    image: np.ndarray, bright: bool, width: float, spacing: Sequence[float], work: Work
) -> np.ndarray:
    """The evidence in a float32 image whose lowest value is zero."""
    is_flat = image.ndim == 2
    denoising, flattening, comparing, widening, following = work.split(
        1, 4, 1, 2, 20 if is_flat else 3
    )
    sigma = max(_DENOISING[image.ndim] * width, _LEAST_DENOISING[image.ndim] * min(spacing))
    calm = smooth(image, in_pixels(sigma, spacing), denoising)
    if not bright:
        np.negative(calm, out=calm)

    background = without_vessels(calm, _TOP_HAT * width, spacing, flattening)
    rise = None
    if is_flat:
        rise = calm - smooth(calm, in_pixels(_SURROUNDINGS * width, spacing), comparing)
    contrast = np.maximum(calm - background, 0)
    wide = wide_contrast(calm, background, contrast, width, spacing, widening)
    del calm

    # Dark vessels in a picture take a share of the light, however much of it there is.
    if rise is not None and not bright:
        light = _light(
            image, -background, in_pixels(_NOISE_SIGMA * width, spacing), widening.part(1, 1)
        )
        contrast /= light
        rise /= light
        if wide is not None:
            wide /= light + wide
    del background

    if rise is not None:
        response = plane_evidence(contrast, rise, width, spacing, following)
    else:
        # Nothing overlaps in a volume, so the contrast serves as it is, except on specks.
        along = best_line_mean(contrast, _LINE_SIGMA * width, spacing, following)
        response = np.minimum(contrast, _LINE_EXCESS * along)
    if wide is not None:
        np.maximum(response, THICK_WEIGHT * wide if is_flat else wide, out=response)
    return response


def _light(
    image: np.ndarray, background: np.ndarray, sigmas: Sequence[float], work: Work
) -> np.ndarray:
    """What to divide the contrast of dark vessels by."""
    light = np.maximum(background, 0) + max(_STRAY_LIGHT * float(image.mean()), 1e-30)
    roughness = smooth(np.abs(image - smooth(image, [0.7, 0.7], work)), sigmas, work)
    usual = median(thinned(roughness / light, SAMPLES))
    return np.maximum(light, roughness / (_NOISE_GAIN * usual)) if usual > _SMOOTH else light
