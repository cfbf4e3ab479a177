"""The enhancement and the mask of a lazy image: all is chosen once, and blocks do the rest."""

import contextlib
import math
from functools import partial
from typing import Any

import dask.array as da
import numpy as np

from ..analysis.decisions import doubts_about_share
from ..analysis.picture import picture_of, without_spare_axes
from ..core.blocks import Box, Tile, aligned, extent, is_lazy, overlap, within
from ..core.blocks import whole as all_of
from ..core.checks import as_array, check_real
from ..core.doubts import warn_of
from ..core.plan import Job, Plan
from ..core.tiling import per_pixel
from ..core.work import Work
from ..detection.chance import is_chance
from ..detection.mask import HALO, level_for, line_mask
from ._costs import SEGMENTING
from ._mask.cells import cells_of, thresholded
from ._mask.census import sweep
from ._mask.pieces import FAINT_LENGTH, SURE
from ._mask.threshold import NO_VESSEL, Calibration, calibrate, thresholds_of
from .pipeline import Choices, Settings, choose

_MASK_HALO = 2.0
"""In reaches, beyond the length that the faintest piece must have: its edge and its bridges."""


def plan_enhancing(image: Any, keywords: dict[str, Any], work: Work) -> Plan:
    """Survey the image."""
    settings = Settings(**keywords)
    picture = picture_of(image, settings.spacing, settings.channel_axis)
    choices, pixels, found = choose(picture, settings, work)
    warn_of(found.notes)

    # The survey has read a small image. The blocks need not read it again.
    lazy = pixels if is_lazy(pixels) else da.from_array(pixels, name=False)
    sources = [lazy.rechunk(picture.channels[0].chunks)]
    job = partial(_enhance_block, choices)
    halo, cost = choices.method.halo, choices.method.cost
    return Plan(sources, halo, cost, partial(partial, job), picture.array_shape)


def _enhance_block(
    choices: Choices, tile: Tile, blocks: list[np.ndarray], work: Work
) -> np.ndarray:
    result = np.zeros(extent(tile.core), choices.dtype)
    core, box = overlap(tile.core, choices.box), overlap(tile.padded, choices.box)
    region = choices.preprocessor.specimen.region
    if 0 not in extent(core) and (region is None or region.mask(core).any()):
        block = blocks[0][within(box, tile.padded)]
        result[within(core, tile.core)] = choices.response(Tile(core, box), block, work)
    return result


def plan_segmenting(image: Any, sensitivity: float, work: Work) -> Plan:
    """Measure all of the response, as is done in memory."""
    response = _as_plane_or_volume(image)
    shape = tuple(response.shape)
    cost = per_pixel(SEGMENTING[len(shape)] + 2 * image.dtype.itemsize)
    with contextlib.suppress(_OtherResponseError):
        marked, known = zip(*sweep(partial(_count, sensitivity), response, work), strict=True)
        share = sum(marked) / max(1, sum(known))
        warn_of(doubts_about_share(share, math.prod(shape)) if share else [NO_VESSEL])
        job, halo = partial(_mask_chance, sensitivity), [HALO[len(shape)]] * len(shape)
        return Plan([response], halo, cost, partial(partial, job), tuple(image.shape))
    calibration = calibrate(response, work)
    levels = calibration.levels
    sure = levels.background.level + SURE * levels.background.deviation / sensitivity
    if levels.strength <= 0 or calibration.highest <= sure:
        warn_of([NO_VESSEL])
        return Plan([response], [0] * len(shape), per_pixel(16), _nothing, tuple(image.shape))
    warn_of(doubts_about_share(calibration.main_share, math.prod(shape)))

    units = cells_of(calibration.reaches, shape).sides
    reach = math.ceil((FAINT_LENGTH + _MASK_HALO) * calibration.reach)
    thresholds = thresholds_of(response, calibration, work)

    def job_for(tile: Tile) -> Job[np.ndarray]:
        box = aligned(tile.padded, units, all_of(shape))
        spans = zip(box, units, strict=True)
        own = tuple(slice(s.start // unit, math.ceil(s.stop / unit)) for s, unit in spans)
        return partial(_segment_block, calibration, thresholds[own], sensitivity, tile, box)

    return Plan([response], [reach + unit for unit in units], cost, job_for, tuple(image.shape))


def _as_plane_or_volume(image: Any) -> Any:
    response = without_spare_axes(check_real(image, "image"))
    if response.ndim not in (2, 3):
        raise ValueError(
            f"image must have 2 or 3 axes, not shape {image.shape}; pass one channel and one time "
            "point"
        )
    if response.ndim == 3 and 1 in response.shape:
        return response.squeeze(response.shape.index(1))
    return response


class _OtherResponseError(Exception):
    """It ends a sweep at the first block that is not the detector's."""


def _count(sensitivity: float, block: np.ndarray, _: Box) -> tuple[int, int]:
    """The pixels of a block in lines, and in the field of view."""
    if not is_chance(block):
        raise _OtherResponseError
    marked = np.count_nonzero(block > level_for(1.0, sensitivity))
    return int(marked), int(np.count_nonzero(block))


def _mask_chance(
    sensitivity: float, tile: Tile, blocks: list[np.ndarray], work: Work
) -> np.ndarray:
    return np.ascontiguousarray(line_mask(blocks[0], sensitivity, work)[tile.inner])


def _segment_block(
    calibration: Calibration,
    thresholds: np.ndarray,
    sensitivity: float,
    tile: Tile,
    box: Box,
    blocks: list[np.ndarray],
    work: Work,
) -> np.ndarray:
    block = as_array(blocks[0][within(box, tile.padded)], "a block of the image")
    relief = calibration.relief_of(block, box)
    mask = thresholded(relief, thresholds, sensitivity, work)
    return np.ascontiguousarray(mask[within(tile.core, box)])


def _nothing(tile: Tile) -> Job[np.ndarray]:
    return partial(_no_mask, extent(tile.core))


def _no_mask(shape: tuple[int, ...], blocks: list[np.ndarray], work: Work) -> np.ndarray:
    return np.zeros(shape, bool)
