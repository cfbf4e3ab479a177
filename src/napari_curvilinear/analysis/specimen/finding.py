"""The specimen of a picture, which may be in color, lazy, or given as a mask."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.blocks import Box, is_lazy, read_all, whole
from ...core.region import Region
from ...core.work import Work
from ..noise import pixel_noise
from ..pose import canonical_pose
from ..samples import read_box
from .outline import EVERYTHING, THUMBNAIL_PIXELS, Specimen, outline_of, strides_for, trusted_part

_CORNER = 12
"""The side of the patch by which a corner is judged, in pixels."""


def _brightness(channels: Sequence[np.ndarray]) -> np.ndarray:
    if len(channels) == 1:
        return channels[0]
    is_whole = channels[0].dtype.kind in "biu" and channels[0].itemsize <= 2
    total: np.ndarray = channels[0].astype(np.int32 if is_whole else np.float64)
    for channel in channels[1:]:
        total += channel
    return total


def _thinning(shape: Sequence[int]) -> Box:
    pairs = zip(strides_for(shape), shape, strict=True)
    return tuple(slice(stride // 2, n, stride) for stride, n in pairs)


def _thumbnail(channels: Sequence[Any], work: Work) -> np.ndarray:
    thinning = _thinning(channels[0].shape)
    return _brightness([read_all(each[thinning], share) for each, share in work.over(channels)])


def find_specimen(channels: Sequence[Any], work: Work, *, thin: bool = False) -> Specimen:
    """Outline the specimen. A lazy image is read once, and outlined on every n-th pixel.

    ``thin`` admits a body that might as well be one thick fiber.
    """
    shape = channels[0].shape
    pose = canonical_pose(channels[len(channels) // 2])
    found = _find_specimen([pose.array(channel) for channel in channels], thin, work)
    region, trusted = (pose.inverse.region(part, pose.axes(shape)) for part in found[:2])
    return found._replace(region=region, trusted=trusted)


def _find_specimen(channels: Sequence[Any], thin: bool, work: Work) -> Specimen:
    if not is_lazy(channels[0]) and channels[0].size <= THUMBNAIL_PIXELS[2]:
        channels = [np.ascontiguousarray(channel) for channel in channels]
    if not is_lazy(channels[0]) and (len(channels) == 1 or channels[0].size < 2**26):
        return outline_of(_brightness(channels), channels, thin)
    shape = channels[0].shape
    thumbnail = _thumbnail(channels, work)
    found = outline_of(thumbnail, [thumbnail], thin)
    if found.region is None or found.trusted is None:
        return EVERYTHING
    return found._replace(
        region=_enlarged(found.region, shape, 0), trusted=_enlarged(found.trusted, shape, 1)
    )


def _enlarged(region: Region, shape: Sequence[int], caution: int) -> Region:
    """A thumbnail's region in the image. A box also gives up ``caution`` cells at each cut."""
    box = []
    for side, thinning, n in zip(region.box, _thinning(shape), shape, strict=True):
        lost = caution if region.is_box and thinning.step > 1 else 0
        is_last = side.stop == len(range(n)[thinning])
        start = (side.start + lost) * thinning.step if side.start else 0
        box.append(slice(start, n if is_last else (side.stop - lost) * thinning.step))
    return Region(tuple(box), region.cells)


def may_have_surround(image: Any, samples: Sequence[Box], work: Work) -> bool:
    """Whether some corner of an image looks unlike its samples, so that an outline is worth a pass.

    It does if its level or its noise is out of their range.
    """
    seen = [read_box(image, box, share).astype(np.float64) for box, share in work.over(samples)]
    low, high = np.quantile(np.concatenate([part.ravel()[::97] for part in seen]), [0.2, 0.8])
    noise = np.median([pixel_noise(part).deviation for part in seen])
    ends = [(slice(0, _CORNER), slice(max(0, n - _CORNER), n)) for n in image.shape]
    for box, share in work.over(list(itertools.product(*ends))):
        corner = read_box(image, box, share).astype(np.float64)
        is_usual = low <= np.median(corner) <= high
        if not is_usual or pixel_noise(corner).deviation < noise / 4:
            return True
    return False


def specimen_of_region(
    channels: Sequence[Any], region: Region, shape: tuple[int, ...], work: Work
) -> Specimen:
    """The specimen that a user drew, on a gray image or, with no channels, on a mask."""
    if region == Region.of_box(whole(shape)):
        return EVERYTHING
    trusted = None
    if channels:
        thumbnail = _thumbnail(channels, work)
        trusted = trusted_part(thumbnail, region.mask(_thinning(shape)), region, shape)
    return Specimen(region, trusted, ("what is outside the mask",))
