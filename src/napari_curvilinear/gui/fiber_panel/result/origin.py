"""The image that a result is from: how it was read, and how to know it again.

A result may outlive its image, or come from a file, so it keeps no pixels. It keeps the way from
a layer to the pixels that were traced, and takes them from the layer when an edit needs them.
"""

import contextlib
import dataclasses
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer

from ....batch.fiber_report import place_columns
from ....batch.selection import take
from ....core.blocks import is_lazy, read_all
from ....core.scan import COLOR
from ....core.work import Work
from ...framework.layers import is_overlay, level_data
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
        blank = dataclasses.replace(scan, data=np.broadcast_to(0, scan.data.shape))
        without = dataclasses.replace(source, scan=blank, part=None, insides=[])
        return cls(without, _fingerprint(scan.data, scan.axes))

    def on(self, layer: Layer | None) -> Source | None:
        """The source with the pixels of a layer; None unless some level of it has their shape."""
        if not isinstance(layer, Image | Labels):
            return None
        scan = self.source.scan
        for level, data in enumerate(layer.data if layer.multiscale else [layer.data]):
            if tuple(data.shape) == scan.data.shape and layer.ndim == len(self.source.axes):
                scan = dataclasses.replace(scan, data=level_data(layer, level))
                return dataclasses.replace(self.source, scan=scan, insides=[])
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

    def of(self, source: Source, place: dict[str, int], work: Work) -> Any:
        """See `image_of`."""
        if not (source.fill or source.resample or source.gray):
            return image_of(source, place, work)
        data, key, image = self._last
        if data is not source.scan.data or key != (source.key, source.slicewise, place):
            image = image_of(source, place, work)
            self._last = source.scan.data, (source.key, source.slicewise, place), image
        return image


def image_of(source: Source, place: dict[str, int], work: Work) -> Any:
    """The pixels of one part. They stay lazy, unless they need a repair."""
    source = dataclasses.replace(source, part=None, place=source.place | place)
    if source.fill or source.resample or not is_lazy(source.scan.data):
        return source.load(work).data
    selection, *_ = source.preparation
    others = {a: i for a, i in source.place.items() if a not in "T" + COLOR}
    return take(selection.apply(source.scan, work), dict(others)).data


def place_in_words(place: dict[str, int]) -> list[str]:
    """Such as ``["channel 1", "frame 3"]``."""
    return [f"{name} {index}" for name, index in sorted(place_columns(place).items())]
