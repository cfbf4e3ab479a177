"""What a block of an image must know of all of it: levels such as those of its noise."""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from ..core.blocks import Box, extent
from ..core.region import Region

T = TypeVar("T")

_SAMPLE_PIXELS = {2: 2**20, 3: 2**22}
_SAMPLE_HALOS = 3
_SAMPLE_COUNT = {2: 64, 3: 16}
"""An image is cut into boxes of so many pixels, or halos a side, of which so many are measured."""
_STEP = 4
"""Every so many pixels of a box are asked whether they lie in the specimen."""


class Whole:
    """Levels by name. One that is not known yet is measured on the pixels at hand.

    In memory those are the image. A lazy image is first sampled by boxes that have a `Whole` each.
    What they measured on is pooled, and all blocks then get the same levels.
    """

    def __init__(self, known: dict[str, Any] | None = None) -> None:
        self._known = known or {}
        self._samples: dict[str, tuple[Callable[[np.ndarray], Any], np.ndarray]] = {}

    def level(self, name: str, statistic: Callable[[np.ndarray], T], values: Any) -> T:
        """The statistic of a few values. It must be fit to send to a cluster."""
        if name in self._known:
            return self._known[name]
        sample = np.array(values).reshape(-1)
        self._samples[name] = statistic, sample
        return statistic(sample)

    def copy(self) -> "Whole":
        """One that knows the same, for another box."""
        return Whole(self._known)

    def pooled(self, parts: Sequence["Whole"]) -> "Whole":
        """One that also knows all that the parts have measured."""
        statistics = {name: each[0] for part in parts for name, each in part._samples.items()}
        known = dict(self._known)
        for name, statistic in statistics.items():
            samples = [part._samples[name][1] for part in parts if name in part._samples]
            known[name] = statistic(np.concatenate(samples))
        return Whole(known)


def boxes_to_measure(bounds: Box, halo: Sequence[int], region: Region | None) -> list[Box]:
    """Boxes of one size, spread evenly over the part of the bounds that lies in a region."""
    lengths = np.array(extent(bounds))
    counts = np.ones(len(bounds), int)
    while math.prod((lengths / counts).tolist()) > _SAMPLE_PIXELS[len(bounds)]:
        room = lengths / (counts + 1) / np.maximum(halo, 1)
        if room.max() < _SAMPLE_HALOS:
            break
        counts[room.argmax()] += 1

    def box_at(place: Sequence[int], step: int | None = None) -> Box:
        starts = [side.start for side in bounds] + lengths * place // counts
        spans = zip(starts.tolist(), (lengths // counts).tolist(), strict=True)
        return tuple(slice(start, start + length, step) for start, length in spans)

    places = list(np.ndindex(*counts))
    if region is not None:
        places = [place for place in places if region.mask(box_at(place, _STEP)).any()] or places
    count = _SAMPLE_COUNT[len(bounds)]
    if len(places) > count:
        # One from each stretch of the list. Even steps might keep to one side of the image.
        shares = np.arange(count) + np.random.default_rng(0).random(count)
        places = [places[int(share * len(places) / count)] for share in shares]
    return [box_at(place) for place in places]
