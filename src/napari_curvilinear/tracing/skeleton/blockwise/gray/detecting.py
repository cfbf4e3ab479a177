"""The detector's mask of a lazy gray image."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from .....core.blocks import Tile, tiles, widened, within
from .....core.cluster import run_tasks
from .....core.work import Work
from .....detection.chance import Detection
from .....detection.mask import HALO, line_mask
from ....settings import Settings
from ..._runs import RunMask, edges_of
from ..._segmentation import detection_for
from .image import GrayImage, Piece

BYTES_PER_PIXEL = 140
"""Of a block that is four halos wide, with what the network needs for one of its tiles."""


def halo_for(
    shape: Sequence[int], spacing: Sequence[float], diameter: float | Sequence[float] | None
) -> list[int]:
    """The pixels that a block has around it."""
    widest = max(diameter) if isinstance(diameter, Sequence) else diameter
    return [HALO[len(shape)] + reach for reach in Detection.of(shape, True, spacing, widest).halo]


def detect_blocks(image: GrayImage, settings: Settings, work: Work) -> RunMask:
    """The mask that the image gives in memory."""
    detection = detection_for(image.shape, settings)
    sides = np.maximum(image.chunks, detection.halo).tolist()

    def prepare(tile: Tile) -> tuple[Tile, Piece]:
        return tile, image.piece(widened(tile.padded, detection.halo, image.shape))

    blocks = tiles(image.shape, sides, [HALO[image.ndim]] * image.ndim)
    edges = run_tasks(partial(_detect_block, detection), prepare, blocks, work)
    return RunMask.joined(edges, image.shape)


def _detect_block(detection: Detection, block: tuple[Tile, Piece], work: Work) -> np.ndarray:
    tile, piece = block
    roi = piece.roi(work)
    wanted = widened(tile.padded, detection.halo, detection.shape)
    starts = [side.start - inner.start for side, inner in zip(wanted, piece.inner, strict=True)]
    read = tuple(map(slice, starts, np.add(starts, roi.pixels.shape).tolist()))
    chance = detection.response(roi, work, Tile(tile.padded, read))
    mask = line_mask(chance, 1.0, work)[within(tile.core, tile.padded)]
    return edges_of(mask, tile.core, detection.shape)
