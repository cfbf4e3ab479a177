"""Finding what stands out in an image, and which line accounts for it."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import ndimage

from ...core.blocks import extent
from ...core.work import Work
from ..foreground import NO_LINE, Foreground
from ..geometry import OPTICS, FiberGeometry
from ..line_set import LineSet, medians_by
from ..profiles import FLATNESS, stacked
from ..sampling import Sampler, lifted, sampler
from ..window import Window
from . import _kernels as kernels
from .outlines import NORMAL_MAD
from .reading import LineImage, read_around
from .stations import chords_of

_KEPT = 2048
_FEWEST, _MOST = 2**13, 2**17
"""The pixels that are looked at, to find so many."""
_CELLS = 150
"""The parts of an image that each have a background. The median of a few hides wide objects."""
_DRAWN_OUT = 3.0
"""The flatness that blur along z is taken to add."""
_CLEAR = 3.5
"""In deviations of the background."""
_MARGIN, _MARGIN_PIXELS = 1.4, 3.0
"""A line accounts for the image within so many times its diameter, and so many pixels more."""


def with_foreground(
    fibers: FiberGeometry, image: LineImage, levels: tuple[float, float], work: Work
) -> FiberGeometry:
    """With the pixels that stand out half as much as the lines.

    ``levels`` are the usual background of the lines, and their height above it.
    """
    line_set = LineSet(fibers.centerlines, fibers.spacing)
    flatness = line_set.means(stacked(fibers.profiles)[:, FLATNESS])
    if fibers.survey.get(OPTICS, {}).get("is_drawn_out"):
        flatness *= _DRAWN_OUT
    diameters = np.nan_to_num(fibers.table["diameter"].to_numpy(float) * np.sqrt(flatness))
    image = image._replace(pixels=image.pixels.reshape(fibers.shape))
    pixels, owners = _foreground(image, fibers.window, line_set, diameters, levels, work)
    ids = fibers.table["id"] if "id" in fibers.table else np.arange(1, len(fibers) + 1)
    sample = Foreground(pixels, np.append(ids, NO_LINE).astype(np.int64)[owners])
    return replace(fibers, foreground=sample)


def _foreground(
    image: LineImage,
    window: Window,
    line_set: LineSet,
    diameters: np.ndarray,
    levels: tuple[float, float],
    work: Work,
) -> tuple[np.ndarray, np.ndarray]:
    """Pixels, and the number of the line of each or else -1."""
    spacing = np.array(window.spacing)
    filled = line_set.lengths @ diameters ** (len(window.axes) - 1) / window.size
    pixels = _spread_over(window, int(np.clip(_KEPT / max(filled, 1e-9), _FEWEST, _MOST)))
    owners = owners_of(pixels * spacing, line_set, diameters)
    reach = 0.0 if image.is_mask else max(spacing.min(), np.median(diameters) / 5)
    read = partial(_smoothed, reach * np.eye(len(spacing)))
    reaches = np.full(len(pixels), reach)
    values = read_around(image.pixels, spacing, pixels * spacing, reaches, read, work)
    background, height = levels
    excess = values * (1 if image.bright else -1) - background
    threshold = height / 2
    is_free = (owners < 0) & np.isfinite(excess)
    if not image.is_mask and is_free.any():
        excess -= _local_level(pixels, np.where(is_free, excess, np.nan))
        threshold = max(threshold, _CLEAR * NORMAL_MAD * np.median(np.abs(excess[is_free])))
    chosen = np.flatnonzero(excess > threshold)[:_KEPT]
    return pixels[chosen], owners[chosen]


def owners_of(points: np.ndarray, line_set: LineSet, diameters: np.ndarray) -> np.ndarray:
    """For physical points, a line that accounts for each, or -1."""
    chords = chords_of(line_set, _MARGIN * diameters + _MARGIN_PIXELS * line_set.spacing.min())
    points = lifted(points)
    order = np.argsort(points[:, 1])
    owners = np.full(len(points), -1)
    kernels.find_owners(chords, points[order], owners)
    owners[order] = owners.copy()
    return owners


def _spread_over(window: Window, count: int) -> np.ndarray:
    """Pixels of which the first few are evenly spread too, and follow no row or column."""
    ndim = len(window.shape)
    count = min(count, math.prod(extent(window.box)))
    root = {2: 1.324717957244746, 3: 1.220744084605760}[ndim]  # Of x ** (ndim + 1) = x + 1
    shares = (np.arange(count)[:, None] + 0.5) / root ** np.arange(1, ndim + 1) % 1
    low, high = np.array([(side.start, side.stop) for side in window.box]).T
    pixels = (low + shares * (high - low)).astype(np.int64)
    return pixels if window.region is None else pixels[window.region.holds(pixels)]


def _smoothed(steps: np.ndarray, read: Sampler, points: np.ndarray) -> np.ndarray:
    if not steps.any():
        return read(points)
    return read(points[:, None] + np.vstack([0 * steps[0], steps, -steps])).mean(axis=1)


def _local_level(pixels: np.ndarray, values: np.ndarray) -> np.ndarray:
    """At each pixel, between the medians of the known values in coarse cells; 0 where few are."""
    low = pixels.min(axis=0)
    extents = pixels.max(axis=0) - low + 1
    side = (extents.prod(dtype=float) / _CELLS) ** (1 / len(extents))
    grid = np.rint(extents / side).clip(1).astype(np.intp)
    places = (pixels - low + 0.5) / extents * grid
    cells = np.ravel_multi_index(tuple(places.astype(np.intp).T), tuple(grid))
    names, members = np.unique(cells, return_inverse=True)
    is_known = np.bincount(members, ~np.isnan(values)) > len(pixels) / _CELLS / 16
    medians = medians_by(members, values)[is_known]
    levels = np.full(grid, np.median(medians) if len(medians) else 0.0)
    levels.flat[names[is_known]] = medians
    return sampler(ndimage.median_filter(levels, 3, mode="nearest"), [1.0] * len(grid))(
        places - 0.5
    )
