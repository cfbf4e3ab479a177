"""Vessels too wide for the top-hat, told from shading by their walls and from blobs by length.

Lengths are in widths of the main vessels. The constants were chosen on the VesselNN stacks.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..analysis.statistics import median, thinned
from ..core.work import Work
from ..operators.filters._flat import dilate
from ..operators.filters._labels import label
from ..operators.filters.pyramid import enlarge, factors_for, shrink
from ._background import Frame, without_vessels
from ._levels import BACKGROUND_SAMPLES, SAMPLES, background_of, census_of

_CELL = 0.5
"""The side of the coarse pixels on which they are looked for."""
_WIDEST = 5.0
"""The radius of the widest vessel."""
_SMALLEST = 2.0
"""A body smaller than a square or cube of this side is a remnant of the top-hat."""
_CLEAR = 2.0
"""A wide vessel rises so many deviations above the shading and the noise."""
_ABOVE_NOISE = 8.0
"""And its top so many deviations of the noise, which on a lower body would pass for walls."""
_STEEP = 0.4
"""Its typical wall climbs this share of its height within a coarse pixel to each side."""
_ELONGATED = 2.0
"""It is this many times as long as wide, unless the border of a volume cuts it short."""


def wide_contrast(
    image: np.ndarray,
    background: np.ndarray,
    fine: np.ndarray,
    width: float,
    frame: Frame,
    work: Work,
) -> np.ndarray | None:
    """How far an image rises on the vessels that its top-hat ``fine`` missed; None without any."""
    factors = cell_factors(width, frame)
    cells = frame.shrunk(factors)
    sizes = np.array(cells.spacing)
    coarse = shrink(background, factors)
    floor = without_vessels(coarse, _WIDEST * width, cells, work)
    heights = coarse - floor

    # Bodies that rise above the shading are the candidates.
    whole = frame.whole
    shading = whole.level("shading", background_of, thinned(heights, BACKGROUND_SAMPLES))
    census = census_of(fine, work)
    noise = whole.level("noise of the top-hat", background_of, census.values).deviation
    usual_floor = whole.level("floor", median, thinned(floor, SAMPLES))
    clear = shading.level + _CLEAR * max(shading.deviation, noise)
    labels, count = label(heights > clear, work, corners=False)

    radii = (max(_CELL * width, sizes.min()) / sizes).tolist()
    highest = dilate(heights, radii, work)
    lowest = -dilate(-heights, radii, work)
    least = _ABOVE_NOISE * noise
    is_vessel = np.zeros(count + 1, bool)
    for number, box in enumerate(ndimage.find_objects(labels), 1):
        body = labels[box] == number
        if np.count_nonzero(body) * sizes.prod() < (_SMALLEST * width) ** background.ndim:
            continue
        height = float(np.quantile(heights[box][body], 0.75))
        if height < least or not _has_walls(lowest[box][body], highest[box][body], height):
            continue
        is_cut = _meets_border(box, labels.shape)
        is_vessel[number] = is_cut or _is_elongated(body & (heights[box] > height / 2), sizes)
    if not is_vessel.any():
        return None

    # The outline comes from the fine pixels, so the coarse one is drawn generously.
    near = dilate(is_vessel[labels].view(np.uint8), [2 * r for r in radii], work)
    wide = enlarge(floor + shading.level, factors, background.shape, work)
    np.subtract(image, wide, out=wide)
    wide *= enlarge(near.astype(np.float32), factors, background.shape, work)
    np.maximum(wide, 0, out=wide)

    # A floor above the usual one is leaked dye or tissue, which has bumps of its own.
    # So a body counts only for its share in the whole rise.
    rise = enlarge(np.maximum(floor - usual_floor, 0), factors, background.shape, work)
    rise += wide
    wide *= np.divide(wide, rise, out=rise, where=rise > 0)
    return wide


def cell_factors(width: float, frame: Frame) -> list[int]:
    """The sides of the coarse pixels."""
    return factors_for(_CELL * width, frame.spacing, frame.shape)


def _has_walls(lowest: np.ndarray, highest: np.ndarray, height: float) -> bool:
    """From the extremes around each pixel of a body, at the places where it is half as high."""
    climbs = (highest - lowest)[(lowest < height / 2) & (highest > height / 2)]
    return climbs.size > 0 and float(np.median(climbs)) > _STEEP * height


def _meets_border(box: Sequence[slice], shape: Sequence[int]) -> bool:
    return any(side.start == 0 or side.stop == n for side, n in zip(box, shape, strict=True))


def _is_elongated(body: np.ndarray, sizes: np.ndarray) -> bool:
    points = np.argwhere(body) * sizes
    variances = np.linalg.eigvalsh(np.cov(points.T, bias=True))
    return bool(variances[-1] > _ELONGATED**2 * variances[-2])
