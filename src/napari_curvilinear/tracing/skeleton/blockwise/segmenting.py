"""From a lazy gray image to the mask that it gives in memory."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from ....core.blocks import Box, Tile, boxes, widened, within
from ....core.cluster import run_tasks
from ....core.work import Work
from ....detection import mask as detected
from ...settings import Settings
from .. import _segmentation as segmentation
from .._runs import RunMask, edges_of
from .._thresholds import given_thresholds
from .image import GrayImage, Piece

R = TypeVar("R")

BYTES_PER_PIXEL = 140
"""Of a block that is four halos wide, with what the network needs for one of its tiles."""


class Block(NamedTuple):
    """One task."""

    core: Box
    piece: Piece
    shape: tuple[int, ...]
    """Of the image."""


def halo_for(shape: Sequence[int], settings: Settings) -> list[int]:
    """The pixels that a block has around it."""
    reach = np.array(segmentation.filter_reach(settings))
    if settings.is_detected:
        reach += segmentation.detection_for(shape, settings).halo
        reach += detected.HALO[len(shape)]
    return reach.tolist()


def segment_blocks(image: GrayImage, settings: Settings, work: Work) -> RunMask:
    """By the detector, or by the thresholds that were given."""
    halo = halo_for(image.shape, settings)
    cores = boxes(image.shape, np.maximum(image.chunks, halo).tolist())

    def run(task: Callable[[Settings, Block, Work], R]) -> list[R]:
        def prepare(core: Box) -> Block:
            return Block(core, image.piece(core, halo), image.shape)

        return run_tasks(partial(task, settings), prepare, cores, work)

    if settings.is_detected:
        return RunMask.joined(run(_detect), image.shape)
    lows, highs = zip(*run(_threshold), strict=True)
    weak = RunMask.joined(lows, image.shape)
    seeds = np.concatenate([edges[::2] for edges in highs])
    return weak.select(weak.are_reached(seeds, weak.parts(work)))


def _detect(settings: Settings, block: Block, work: Work) -> np.ndarray:
    around = widened(block.core, [detected.HALO[len(block.shape)]] * len(block.shape), block.shape)
    roi = segmentation.prefiltered(block.piece.roi(work), settings, work)
    detection = segmentation.detection_for(block.shape, settings)
    starts = [a.start - b.start for a, b in zip(block.core, block.piece.inner, strict=True)]
    read = tuple(map(slice, starts, np.add(starts, roi.pixels.shape).tolist()))
    chance = detection.response(roi, work, Tile(around, read))
    mask = detected.line_mask(chance, 1.0, work)[within(block.core, around)]
    return edges_of(mask, block.core, block.shape)


def _threshold(settings: Settings, block: Block, work: Work) -> list[np.ndarray]:
    """The runs above the low threshold, and above the high one."""
    roi, inner = block.piece.roi(work), block.piece.inner
    blurred = segmentation.blur(None, roi, settings, work)
    contrast = segmentation.flatten(blurred, roi, settings, work)[inner]
    inside = True if roi.inside is None else roi.inside[inner]
    masks = [(contrast >= np.float64(level)) & inside for level in given_thresholds(settings)]
    return [edges_of(mask, block.core, block.shape) for mask in masks]
