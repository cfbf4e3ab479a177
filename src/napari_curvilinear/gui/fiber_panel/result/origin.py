"""The image that a result is from: how it was read, and how to know it again.

A result may outlive its layer, or come from a file. So it keeps the way from a layer to the pixels
that were traced, and takes them from the layer when an edit needs them. If the layer is a filter's
result, edits follow the original image, which the fibers or the layer's scan hold.
"""

import contextlib
import dataclasses
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer

from ....core.blocks import read_all
from ....core.pieces import colors_last
from ....core.places import place_columns
from ....core.scan import Scan, corrected
from ....core.work import Work
from ....fibers.fibers import Fibers
from ...framework.layers import is_overlay, layer_scan
from ...framework.source.source import Source

_SAMPLE = 512
"""The side of the square in the middle of an image by which it is known again."""
_BLANK = "blank "
"""Begins the fingerprint of a square of one value, which the middles of many masks share."""


@dataclass(frozen=True, eq=False)
class Origin:
    """A source without its pixels."""

    source: Source
    fingerprint: str | None = None
    """None where a file does not say which image it is from."""

    @classmethod
    def of(cls, source: Source) -> "Origin":
        """It reads a few pixels, so call it on a worker."""
        scan = source.scan
        blank = np.broadcast_to(0, scan.shape)
        bare = dataclasses.replace(scan, data=blank, specimen=None, original=None)
        without = dataclasses.replace(source, scan=bare, part=None)
        return cls(without, _fingerprint(scan.data, scan.axes))

    def on(self, layer: Layer | None) -> Source | None:
        """The source with the pixels of a layer; None unless some level of it has their shape."""
        if not isinstance(layer, Image | Labels):
            return None
        scan = self.source.scan
        for level, data in enumerate(layer.data if layer.multiscale else [layer.data]):
            if tuple(data.shape) == scan.data.shape and layer.ndim == len(self.source.axes):
                own = corrected(layer_scan(layer, level), scan.axes, scan.spacing)
                scan = dataclasses.replace(scan, data=own.data, original=own.original)
                return dataclasses.replace(self.source, scan=scan)
        return None

    def find_image(self, viewer: ViewerModel) -> Layer | None:
        """The layer with the same pixels, or else the only one that a bare file's shape fits."""
        fitting = [(x, self.on(x)) for x in reversed(list(viewer.layers)) if not is_overlay(x)]
        scans = [(layer, source.scan) for layer, source in fitting if source is not None]
        if self.fingerprint is None:
            return scans[0][0] if len(scans) == 1 else None
        same = []
        for layer, scan in scans:
            with contextlib.suppress(OSError, ValueError):  # The file of a lazy layer may be gone.
                if _fingerprint(scan.data, scan.axes) == self.fingerprint:
                    same.append(layer)
        if self.fingerprint.startswith(_BLANK):
            same = [layer for layer in same if layer.name == self.source.name]
        return max(same, key=lambda layer: layer.name == self.source.name, default=None)


def _fingerprint(data: Any, axes: str) -> str:
    middle = tuple(
        slice(max(0, (n - _SAMPLE) // 2), (n + _SAMPLE) // 2) if letter in "YXS" else n // 2
        for letter, n in zip(axes, data.shape, strict=True)
    )
    sample = np.nan_to_num(np.real(read_all(data[middle], Work())).astype("<f8"))
    return _BLANK * bool(sample.min() == sample.max()) + f"{zlib.crc32(sample.tobytes()):08x}"


class Images:
    """The pixels of parts, for a worker. The last that took work to prepare are kept."""

    def __init__(self) -> None:
        self._last: tuple[Any, Any, Any] = None, None, None

    def of(self, fibers: Fibers, source: Source | None, place: dict[str, int], work: Work) -> Any:
        """The image of one part of a result; None if it is not at hand."""
        if fibers.original is not None:
            return colors_last(fibers.original)
        if source is None:
            return None
        if not (source.fill or source.resample or source.gray):
            return image_of(source, place, work)
        data, key, image = self._last
        if data is not source.scan.data or key != (source.key, source.slicewise, place):
            image = image_of(source, place, work)
            self._last = source.scan.data, (source.key, source.slicewise, place), image
        return image


def piece_of(source: Source, place: dict[str, int], work: Work) -> Scan:
    """The scan of one part. It stays lazy, unless it needs a repair."""
    source = dataclasses.replace(source, part=None, place=source.place | place)
    return source.load(work) if source.fill or source.resample else source.chosen


def image_of(source: Source, place: dict[str, int], work: Work) -> Any:
    """The pixels of one part, before any filter."""
    piece = piece_of(source, place, work)
    return colors_last(piece.original or piece)


def place_in_words(place: dict[str, int]) -> list[str]:
    """Such as ``["channel 1", "frame 3"]``."""
    return [f"{name} {index}" for name, index in sorted(place_columns(place).items())]
