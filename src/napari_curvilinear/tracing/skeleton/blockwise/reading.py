"""One pass over a lazy image, which tells whether it is a mask and keeps its runs."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ....analysis.pipeline import Analysis
from ....analysis.samples import read_box, sample_boxes
from ....core.blocks import Box, Unread, extent, is_lazy, tiles
from ....core.checks import NotLocalError, as_array
from ....core.plan import run_blocks
from ....core.work import Work
from ....operators.filters.kinds import Kind, kind_of
from .._runs import RunMask, edges_of

_LEAST_SIDE = 64
"""Smaller chunks are read together."""
_GLANCE = 32
"""So many pixels to each side of the middle are looked at before any work is done."""


class Reading(NamedTuple):
    """An image that proved to be a mask."""

    mask: RunMask
    is_blank: bool
    """Whether the image is all 0 and was not called a mask. Then it has no dark lines either."""


class _Part(NamedTuple):
    edges: np.ndarray
    """Of the pixels above the lowest value of this part."""
    low: Any
    high: Any


class _ManyValues(Exception):
    """Ends the reading of an image that is no mask."""


def _refusal(what: str, cure: str) -> NotLocalError:
    return NotLocalError(
        f"trace_network is not local for {what}: only a gray image or a mask of two values is "
        f"traced block by block. {cure}, or trace the image in memory"
    )


def _several_labels() -> NotLocalError:
    return _refusal("several labels", 'Give kind="mask" to trace them as one')


def glance(image: Any, keywords: Mapping[str, Any]) -> Kind | None:
    """Mask or gray, as far as the settings and the middle of an image tell.

    Raises `NotLocalError` if they show that it cannot be traced block by block.
    """
    kind = keywords.get("kind")
    has_threshold = any(keywords.get(name) is not None for name in ("threshold", "low_threshold"))
    if keywords.get("hollow"):
        raise _refusal("hollow=True", "Fill the bores first")
    if image.dtype == bool or kind == "mask":
        return "mask"
    if kind == "gray" or (kind is None and has_threshold):
        return "gray"
    box = tuple(slice(max(0, n // 2 - _GLANCE), n // 2 + _GLANCE) for n in image.shape)
    middle = Unread(image[box]).read()
    if _has_two_values(middle):
        return "mask" if middle.min() < middle.max() else None
    if kind == "labels" or kind_of(middle) == "labels":
        raise _several_labels()
    return "gray"


def require_gray(analysis: Analysis, keywords: Mapping[str, Any], work: Work) -> None:
    """Raise `NotLocalError` unless an image that `read_mask` has declined is known to be gray."""
    if analysis.kind == "labels":
        raise _several_labels()
    is_gray = analysis.kind == "gray"
    if is_gray and is_lazy(analysis.pixels) and glance(analysis.pixels, keywords) != "gray":
        # To the survey a blank sample is gray, though it may lie between labels.
        places = sample_boxes(analysis.pixels, analysis.picture.spacing, None, work)
        samples = (read_box(analysis.pixels, box, share) for box, share in work.over(places))
        is_gray = any(not _has_two_values(part) and kind_of(part) == "gray" for part in samples)
    if not is_gray:
        raise _refusal(
            "an image that may be a drawing or labels", 'Give kind="gray" or "mask" for one channel'
        )


def _has_two_values(values: np.ndarray) -> bool:
    return not np.any((values != values.min()) & (values != values.max()))


def read_mask(
    channels: list[Any], chunks: Sequence[int], keywords: Mapping[str, Any], work: Work
) -> Reading | None:
    """True on the higher of two values; with ``kind="mask"``, on all but the lowest.

    It is None if the image is no mask.
    """
    if glance(channels[0], keywords) == "gray" or len(channels) > 1:
        return None
    try:
        return _read_two_values(channels[0], chunks, keywords, work)
    except _ManyValues:
        return None


def _read_two_values(
    image: Any, chunks: Sequence[int], keywords: Mapping[str, Any], work: Work
) -> Reading | None:
    kind = keywords.get("kind") or ("mask" if image.dtype == bool else None)
    is_told = kind == "mask"
    places = tiles(image.shape, [max(side, _LEAST_SIDE) for side in chunks], [0] * image.ndim)
    parts = run_blocks(
        lambda tile: partial(_read, image.shape, is_told, tile.core), [image], places, work
    )
    values = np.array([(part.low, part.high) for part in parts])
    if not (is_told or _has_two_values(values)):
        return None
    low, high = values.min(), values.max()
    if kind == "labels" and low != 0 and low != high:
        raise _several_labels()
    is_full = low == high and low != 0
    if is_full and kind is None:
        return None
    edges = [
        edges_of(np.ones(extent(tile.core), bool), tile.core, image.shape)
        if is_full or part.low > low
        else part.edges
        for tile, part in zip(places, parts, strict=True)
    ]
    mask = RunMask.joined(edges, image.shape)
    return Reading(mask, low == high and kind is None)


def _read(
    shape: tuple[int, ...], is_told: bool, box: Box, blocks: list[np.ndarray], work: Work
) -> _Part:
    pixels = as_array(blocks[0], "image", finite=is_told)
    if not (is_told or _has_two_values(pixels)):
        raise _ManyValues
    low = pixels.min()
    return _Part(edges_of(pixels > low, box, shape), low, pixels.max())
