"""The passes that find the levels of a lazy gray image, and what is above them."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .....analysis.statistics import stride_for
from .....core.blocks import Tile
from .....core.cluster import run_tasks
from .....core.work import Work
from ....settings import Settings
from ... import _thresholds as thresholds
from ..._runs import RunMask, edges_of
from ..._segmentation import further_sigma
from ..._stretch import squeezed, stretch_of
from .contrast import Block, Contrast, Filters, cores_of
from .image import GrayImage, Piece
from .linking import linked_cores


def segment_blocks(image: GrayImage, settings: Settings, work: Work) -> RunMask:
    """What `segment_network` gives for the image in memory."""
    thresholds.check_thresholds(settings)
    cores = cores_of(image, settings)
    lowest = min(run_tasks(_lowest, image.piece, cores, work))
    contrast = Contrast(image, Filters(settings, lowest), cores)
    counted = _count(contrast, work)
    if counted.lowest == counted.highest:
        return RunMask.joined([], image.shape)

    def measure() -> thresholds.Levels:
        region = image.specimen if image.specimen.is_partial else None
        noise = image.noise
        gauged = thresholds.sampled_stats(contrast, image, region, noise, settings, image.waiting)
        return thresholds.levels_of(counted.values, counted.highest, gauged, noise, settings)

    if settings.low_threshold is not None:
        low, high = thresholds.two_thresholds(settings, measure)
        return _flooded(contrast, [low], high, work)[0]
    levels = measure()
    floors, faintest = thresholds.network_floors(levels, settings)
    above = contrast.changed(background=levels.background)

    # One pass serves for both masks, unless the lines prove drawn out along z.
    lows = [faintest, floors.sure] if image.ndim == 3 else [faintest]
    faint, *sure = _flooded(above, lows, floors.high, work)
    stretch = max(1.0, stretch_of(sure.pop(), settings.spacing)) if sure else 1.0
    if stretch > 1:
        above = above.changed(further_sigma=further_sigma(stretch, settings))
        (faint,) = _flooded(above, [faintest], floors.high, work)
    return linked_cores(above, faint, floors, squeezed(settings.spacing, stretch), work)


def _lowest(piece: Piece, work: Work) -> Any:
    return piece.read(work).min()


class _Counted(NamedTuple):
    values: np.ndarray
    """The contrast at the pixels that `thinned` takes."""
    lowest: Any
    highest: Any


def _count(contrast: Contrast, work: Work) -> _Counted:
    image = contrast.image
    stride = stride_for(image.shape, thresholds.COUNTED)
    places = np.array(np.unravel_index(np.arange(0, image.size, stride), image.shape))

    def within(tile: Tile) -> np.ndarray:
        # They are in raster order, so those of a range of slices lie together.
        first, last = np.searchsorted(places[0], [tile.core[0].start, tile.core[0].stop])
        starts, stops = np.array([(side.start, side.stop) for side in tile.core]).T[..., None]
        some = places[:, first:last]
        return some[:, ((some >= starts) & (some < stops)).all(axis=0)] - starts

    values, lows, highs = zip(*contrast.run(_count_block, work, given=within), strict=True)
    return _Counted(np.concatenate(values), min(lows), max(highs))


def _count_block(block: Block, work: Work) -> _Counted:
    roi = block.contrast(work)
    places = tuple(block.given)
    values = roi.pixels[places]
    if roi.trusted is not None:
        values = values[roi.trusted[places]]
    return _Counted(values, roi.pixels.min(), roi.pixels.max())


def _flooded(contrast: Contrast, lows: Sequence[float], high: float, work: Work) -> list[RunMask]:
    """For each low threshold, the parts above it that reach the high one."""
    parts = contrast.run(partial(_threshold_block, [*lows, high]), work)
    seeds = np.concatenate([part.pop()[::2] for part in parts])
    masks = []
    for _, share in work.over(lows):
        weak = RunMask.joined([part.pop(0) for part in parts], contrast.image.shape)
        masks.append(weak.select(weak.are_reached(seeds, weak.parts(share))))
    return masks


def _threshold_block(levels: Sequence[float], block: Block, work: Work) -> list[np.ndarray]:
    roi = block.contrast(work)
    found = []
    for level, _ in work.over(levels):
        mask = roi.pixels >= np.float64(level)
        if roi.inside is not None:
            mask &= roi.inside
        found.append(edges_of(mask, block.tile.core, block.shape))
    return found
