"""The measures of a chain of steps, with their inputs from the scan and from label files."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...core.axes import COLOR, SPACE, Place, spatial
from ...core.lengths import as_numbers, has_unit
from ...core.parameters import settings
from ...core.scan import Scan, length, take
from ...core.steps import Step
from ...core.work import Work
from ...io.names import readable
from ..chain import run_chain
from ..masks import read_labels
from .settings import LABEL_FILES, Measures, label_file
from .tables import Inputs, Reader, ReportContext
from .tracks import time_axis

BY_PLANE = "Each plane was traced as a 2D image."

_CORRECTIONS = "axes", "spacing", "unit", "default_spacing", "default_unit"


def context_of(
    scan: Scan, steps: Sequence[Step], source: Path | None = None, info_bar: int = 0
) -> ReportContext:
    """For steps that end in tracing. It checks what it can, so that a mistake shows before that.

    ``source`` is the scan's file, and ``info_bar`` counts the rows that were cut from it.
    """
    original = _Original(scan, steps)
    measures = original.in_numbers(steps[-1].measures)
    if measures.wants_tracks and original.frame_count < 2:
        raise ValueError(
            f"tracking needs several frames, and the image (axes {original.scan.axes}) gives one; "
            "if its planes are time points, correct its axes, as to TYX"
        )
    labels = {}
    for name in LABEL_FILES:
        if (pattern := getattr(measures, name)) is not None:
            frames = read_labels(label_file(pattern, source), original.scan, info_bar)
            labels[name] = partial(original.labels, frames)
    every = range(original.channels) if measures.regions and original.channels > 1 else ()
    channels = {f"channel{n}": original.channel_reader(n) for n in measures.intensity or every}
    return ReportContext(
        name="" if source is None else readable(source.absolute().name),
        remarks=[BY_PLANE] if steps[-1].slicewise else [],
        measures=measures,
        forgiving=True,
        inputs=Inputs(None, labels.get("regions"), labels.get("boundary"), channels),
    )


class _Original:
    """The scan before any filter, in the pieces that were traced."""

    def __init__(self, scan: Scan, steps: Sequence[Step]) -> None:
        # What a later selection says of the axes may be of a filter's result, so it is left out.
        for step in itertools.takewhile(lambda step: step.selects, steps):
            scan = scan.select(**{k: v for k, v in step.settings.items() if k in _CORRECTIONS})
        frames = (step.settings.get("frame") for step in steps if step.selects)
        self._frame = next((frame for frame in frames if frame is not None), None)
        self.scan = scan.select()
        """All frames and channels, unfiltered."""
        self._resampling = [
            replace(step, settings={"nearest": False}) for step in steps if step.traits.makes_cubes
        ]
        self.channels = max(length(self.scan, letter) for letter in COLOR)
        is_flat = steps[-1].slicewise or length(scan, "Z") == 1
        self._space = "YX" if is_flat else SPACE

    @property
    def frame_count(self) -> int:
        """Of those that are traced."""
        return length(self.scan, time_axis(self.scan.axes) or "T") if self._frame is None else 1

    @property
    def _sizes(self) -> dict[str, float]:
        """Of the pixels that are traced, along each axis."""
        sizes = dict(zip(spatial(self.scan.axes), self.scan.spacing, strict=True))
        for step in self._resampling:
            space = "YX" if step.slicewise or length(self.scan, "Z") == 1 else SPACE
            sizes |= dict.fromkeys(space, min(sizes[letter] for letter in space))
        return sizes

    @property
    def _ratios(self) -> dict[str, float]:
        """The same in the scan's own pixels."""
        pairs = zip(self._sizes.items(), self.scan.spacing, strict=True)
        return {letter: size / own for (letter, size), own in pairs}

    def in_numbers(self, given: dict[str, Any]) -> Measures:
        """The settings without units, and with points in the pixels that are traced."""
        space = self._space
        spacing = tuple(self._sizes[letter] for letter in space)
        traced = Scan(np.zeros([2] * len(space)), space, spacing, self.scan.unit)
        known = settings(Measures)
        numbers = {
            k: as_numbers(known[k], v, traced) for k, v in given.items() if has_unit(known[k], v)
        }
        measures = Measures(**given | numbers)
        if np.size(measures.grid or 0) not in (1, len(space)):
            raise ValueError(f"grid needs one size, or one for each of {', '.join(space.lower())}")
        points = {name: given[name] for name in ("root", "sholl_center") if name in given}
        return replace(measures, **{k: self._traced_pixel(k, v) for k, v in points.items()})

    def _traced_pixel(self, name: str, pixel: Sequence[float]) -> Any:
        space = self._space
        shape = [length(self.scan, letter) for letter in space]
        point = np.array(pixel)
        if len(point) != len(space) or np.any((point < -0.5) | (point > np.subtract(shape, 0.5))):
            raise ValueError(
                f"{name} is {pixel}; give {','.join(space.lower())} in pixels, within the "
                f"image's shape of {tuple(shape)}"
            )
        return (point / [self._ratios[letter] for letter in space]).tolist()

    def _at(self, scan: Scan, place: Place) -> Scan:
        """One image of a scan on the original grid, which may lack some axes of the place."""
        own = {letter: index for letter, index in place.items() if letter in scan.axes}
        if "Z" in own:
            own["Z"] = round(own["Z"] * self._ratios["Z"])
        return take(scan, dict(own))

    def channel_reader(self, number: int) -> Reader:
        """One channel, resampled if the traced one was."""
        if number >= self.channels:
            raise ValueError(
                f"intensity names channel {number}, but the image has {self.channels}, counted "
                "from 0"
            )
        channel = self.scan.select(channel=number, frame=self._frame)

        def read(place: Place) -> Any:
            frame = take(
                channel, {a: i for a, i in place.items() if a != "Z" and a in channel.axes}
            )
            traced = run_chain(frame, self._resampling, Work())
            return take(traced, {a: i for a, i in place.items() if a == "Z"}).data

        return read

    def labels(self, frames: Sequence[Scan], place: Place) -> Any:
        """The labels of one image, from those of each frame or of all."""
        frame = place.get("T", self._frame or 0) if len(frames) > 1 else 0
        labels = self._at(frames[frame], place)
        data = labels.data
        for axis, letter in enumerate(labels.axes):  # As resampling does, by the nearest pixel.
            if (ratio := self._ratios[letter]) != 1:
                count = int((data.shape[axis] - 1) / ratio + 1e-6) + 1
                data = np.take(data, np.round(np.arange(count) * ratio).astype(int), axis)
        return data
