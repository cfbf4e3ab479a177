"""The enhancement and the mask of a lazy image: all is chosen once, and blocks do the rest."""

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
from ..core.plan import Job, Plan, run_blocks
from ..core.tiling import per_pixel
from ..core.work import Work
from ._costs import ENHANCING, SEGMENTING
from ._mask.pieces import SURE
from ._mask.plane import plane_mask, texture_cells, texture_of
from ._mask.rules import RULES, Relief
from ._mask.threshold import NO_VESSEL, Calibration, calibrate, thresholds_of
from ._mask.volume import cells_of, volume_mask
from ._response import Choices, gray_in, response_in
from ._whole import Whole, boxes_to_measure
from .pipeline import Settings, choose

_MASK_HALO = 2.0
"""In reaches, beyond the length that the faintest piece must have: its edge and its bridges."""


def plan_enhancing(image: Any, keywords: dict[str, Any], work: Work) -> Plan:
    """Survey the image, and measure the levels of its evidence on samples."""
    surveying, scaling, leveling = work.split(2, 1, 9)
    settings = Settings(**keywords)
    picture = picture_of(image, settings.spacing, settings.channel_axis)
    choices, channels, found = choose(picture, settings, surveying)
    warn_of(found.notes)

    # The survey has read a small image. The blocks need not read it again.
    chunks = picture.channels[0].chunks
    lazy = [each if is_lazy(each) else da.from_array(each, name=False) for each in channels]
    sources = [channel.rechunk(chunks) for channel in lazy]
    specimen = choices.preprocessor.specimen
    boxes = boxes_to_measure(choices.box, choices.halo, specimen.trusted or specimen.region)

    # The levels of the evidence can be pooled only once all boxes have one gray scale.
    whole = Whole()
    for stage, share in (gray_in, scaling), (response_in, leveling):
        parts = _on_boxes(partial(_measure, stage, choices, whole), sources, boxes, share)
        whole = whole.pooled(parts)

    def job_for(tile: Tile) -> Job[np.ndarray]:
        return partial(_enhance_block, choices, whole, tile)

    each = ENHANCING[len(picture.shape)] + 3 * len(sources) * image.dtype.itemsize
    return Plan(sources, choices.halo, per_pixel(each), job_for, picture.array_shape)


def _on_boxes(task: Any, sources: list[Any], boxes: list[Box], work: Work) -> list[Whole]:
    tiles = [Tile(box, box) for box in boxes]
    return run_blocks(lambda tile: partial(task, tile.core), sources, tiles, work)


def _measure(
    stage: Any, choices: Choices, known: Whole, box: Box, blocks: list[np.ndarray], work: Work
) -> Whole:
    whole = known.copy()
    stage(blocks, box, choices, whole, work)
    return whole


def _enhance_block(
    choices: Choices, whole: Whole, tile: Tile, blocks: list[np.ndarray], work: Work
) -> np.ndarray:
    core = overlap(tile.core, choices.box)
    region = choices.preprocessor.specimen.region
    if 0 in extent(core) or (region is not None and not region.mask(core).any()):
        return np.zeros(extent(tile.core), choices.dtype)
    box = aligned(tile.padded, choices.units, choices.box)
    blocks = [block[within(box, tile.padded)] for block in blocks]
    response = response_in(blocks, box, choices, whole.copy(), work)
    result = np.zeros(extent(tile.core), choices.dtype)
    result[within(core, tile.core)] = response[within(core, box)]
    return result


def plan_segmenting(image: Any, sensitivity: float, work: Work) -> Plan:
    """Measure all of the response, as is done in memory."""
    measuring, leveling = work.split(2, 1)
    response = _as_plane_or_volume(image)
    shape = tuple(response.shape)
    calibration = calibrate(response, measuring)
    levels = calibration.levels
    sure = levels.background.level + SURE * levels.background.deviation / sensitivity
    if levels.strength <= 0 or calibration.highest <= sure:
        warn_of([NO_VESSEL])
        return Plan([response], [0] * len(shape), per_pixel(16), _nothing, tuple(image.shape))
    warn_of(doubts_about_share(calibration.main_share, math.prod(shape)))

    rule = RULES[len(shape)]
    is_flat = len(shape) == 2
    cells = cells_of(calibration.reaches, shape)
    units = texture_cells(calibration.reach, shape) if is_flat else cells.sides
    reach = math.ceil((rule.faint_length + _MASK_HALO) * calibration.reach)
    halo = [reach + unit for unit in units]
    if is_flat:
        boxes = boxes_to_measure(all_of(shape), halo, None)
        parts = _on_boxes(partial(_measure_texture, calibration), [response], boxes, leveling)
        whole = Whole().pooled(parts)
    else:
        thresholds = thresholds_of(response, calibration, rule, leveling)

    def job_for(tile: Tile) -> Job[np.ndarray]:
        box = aligned(tile.padded, units, all_of(shape))
        if is_flat:
            mask_of = partial(_plane_mask, whole, sensitivity)
        else:
            spans = zip(box, units, strict=True)
            own = tuple(slice(s.start // unit, math.ceil(s.stop / unit)) for s, unit in spans)
            mask_of = partial(_volume_mask, thresholds[own], sensitivity)
        return partial(_segment_block, calibration, mask_of, tile, box)

    each = SEGMENTING[len(shape)] + 2 * image.dtype.itemsize
    return Plan([response], halo, per_pixel(each), job_for, tuple(image.shape))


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


def _measure_texture(
    calibration: Calibration, box: Box, blocks: list[np.ndarray], work: Work
) -> Whole:
    whole = Whole()
    texture_of(calibration.relief_of(blocks[0], box), whole, work)
    return whole


def _plane_mask(whole: Whole, sensitivity: float, relief: Relief, work: Work) -> np.ndarray:
    return plane_mask(relief, whole.copy(), RULES[2], sensitivity, work)


def _volume_mask(
    thresholds: np.ndarray, sensitivity: float, relief: Relief, work: Work
) -> np.ndarray:
    return volume_mask(relief, thresholds, RULES[3], sensitivity, work)


def _segment_block(
    calibration: Calibration,
    mask_of: Any,
    tile: Tile,
    box: Box,
    blocks: list[np.ndarray],
    work: Work,
) -> np.ndarray:
    block = as_array(blocks[0][within(box, tile.padded)], "a block of the image")
    mask = mask_of(calibration.relief_of(block, box), work)
    return np.ascontiguousarray(mask[within(tile.core, box)])


def _nothing(tile: Tile) -> Job[np.ndarray]:
    return partial(_no_mask, extent(tile.core))


def _no_mask(shape: tuple[int, ...], blocks: list[np.ndarray], work: Work) -> np.ndarray:
    return np.zeros(shape, bool)
