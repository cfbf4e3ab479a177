"""One look at an image: all that can be found out before any setting is known."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from .._runtime.blocks import Box, is_lazy, read_all
from .._runtime.checks import as_array, as_mask
from .._runtime.region import Region
from .._runtime.work import Work
from .cleaning import without_spikes
from .lines import Lines, find_lines
from .noise import Noise, pixel_noise
from .picture import Kind, Picture, best_channel, kind_of
from .rings import find_rings
from .samples import read_box, sample_boxes, whole
from .specimen import EVERYTHING, Specimen, find_specimen, may_have_surround, specimen_of_mask
from .statistics import median

_SMALL_BYTES = 2**26
"""A lazy image up to this size is read, and so surveyed exactly as in memory."""
_ROOM = 6
"""A sample shows well the lines that fit this many times into it."""
_STRIDES = 1, 4, 16
"""Where the samples show no line, or lines as wide as they can, larger and coarser ones follow."""


class Hints(NamedTuple):
    """What the user says of an image."""

    mask: Any = None
    kind: Kind | None = None
    specimen: bool = True
    """Whether to look for one."""


@dataclass(frozen=True, eq=False)
class Look:
    """Coordinates are those of the picture's channels."""

    picture: Picture
    channel: int | None
    kind: Kind
    find_specimen: Callable[[], Specimen]
    """At once, except for a large lazy image with a surround: that is read the first time."""
    is_outlined: bool
    """False in that case."""
    noise: Noise
    lines: Lines
    rings: np.ndarray | None
    """What ring artifacts add to each slice."""

    @property
    def pixels(self) -> Any:
        """The channel in use."""
        return self.picture.channels[self.channel or 0]


def look_at(picture: Picture, hints: Hints, work: Work, *, quickly: bool = False) -> Look:
    """Survey a picture, from samples if it is large. ``quickly`` never reads all of a lazy one."""
    reading, outlining, probing = work.split(1, 2, 5)
    channels = [_in_memory_if_small(c, share) for c, share in reading.over(picture.channels)]
    picture = picture._replace(channels=channels)
    mask = _mask_of(hints.mask, picture)

    # The specimen comes first, since nothing else is to be measured outside it.
    is_large = is_lazy(channels[0])
    boxes = sample_boxes(channels[0], picture.spacing, None) if is_large else []
    kind = hints.kind or _kind(picture, boxes)
    wanted = hints.specimen and kind == "gray"
    if wanted and is_large and mask is None:
        wanted = may_have_surround(channels[0], boxes)
    outline = cache(partial(_specimen, picture, mask, wanted, kind))
    is_outlined = not (quickly and wanted and is_large and mask is None)
    specimen = outline() if is_outlined else None
    outlining.report(1.0)

    is_whole = specimen is None or specimen.region is None
    look = _probe(picture, kind, specimen, boxes if is_whole else [], probing.part(0, 0.8))
    look = replace(look, find_specimen=outline, is_outlined=is_outlined)
    if mask is None and specimen and specimen.region and not look.lines.are_more_than_chance:
        # What holds no line may be one: a single thick fiber, alone in the image.
        bare = _probe(picture, kind, EVERYTHING, [], probing.part(0.8, 1))
        if _is_one_line(specimen.region, bare.lines, picture):
            look = bare
    work.report(1.0)
    return look


def _in_memory_if_small(channel: Any, work: Work) -> Any:
    if is_lazy(channel) and channel.nbytes > _SMALL_BYTES:
        return channel
    if not is_lazy(channel) and not isinstance(channel, np.ndarray):
        import dask.array as da  # Such as a Zarr array, which need not fit in memory.

        return _in_memory_if_small(da.from_array(channel, name=False), work)
    return read_all(channel, work)


def _mask_of(given: Any, picture: Picture) -> np.ndarray | None:
    if given is None:
        return None
    fits_flat = picture.flat_axis is not None and np.shape(given) == picture.shape
    mask = as_mask(given, picture.shape if fits_flat else picture.given_shape)
    assert mask is not None
    if not mask.any():
        raise ValueError("mask is empty; it must be nonzero where the image is to be used")
    return mask.reshape(picture.shape)


def _kind(picture: Picture, boxes: list[Box]) -> Kind:
    kinds = set()
    for channel in picture.channels:
        parts = [read_box(channel, box) for box in boxes] or [channel]
        kinds |= {kind_of(part) for part in parts}
        if "gray" in kinds:
            return "gray"
    return "labels" if "labels" in kinds else "mask"


def _specimen(picture: Picture, mask: np.ndarray | None, wanted: bool, kind: Kind) -> Specimen:
    if mask is not None:
        return specimen_of_mask(picture.channels if kind == "gray" else [], mask)
    return find_specimen(picture.channels) if wanted else EVERYTHING


def _is_one_line(region: Region, lines: Lines, picture: Picture) -> bool:
    if not lines.are_more_than_chance:
        return False
    sides = [(s.stop - s.start) * size for s, size in zip(region.box, picture.spacing, strict=True)]
    section = region.pixel_count * np.prod(picture.spacing) / max(sides)
    return bool(lines.width_range[1] > 0.5 * section ** (1 / (len(sides) - 1)))


def _probe(
    picture: Picture, kind: Kind, specimen: Specimen | None, boxes: list[Box], work: Work
) -> Look:
    """Find the channel, the noise and the lines of a specimen, or of that of each sample."""
    region = None if specimen is None else specimen.trusted or specimen.region
    channel = None
    boxes = boxes or sample_boxes(
        picture.channels[len(picture.channels) // 2], picture.spacing, region
    )
    if picture.has_colors:
        samples = [_sample(each, boxes[0], region, "gray") for each in picture.channels]
        pixels = [sample.pixels for sample in samples]
        channel = best_channel(pixels, samples[0].inside, work.part(0, 0.1))
    image = picture.channels[channel or 0]

    samples = [_sample(image, box, region, kind) for box in boxes]
    if specimen is None:
        samples = [_outlined(sample) for sample in samples]
    noise = Noise(0.0)
    if kind == "gray":
        noises = sorted(pixel_noise(sample.pixels, sample.inside) for sample in samples)
        noise = noises[len(noises) // 2]
    rings = None
    if kind == "gray" and not is_lazy(image):
        rings = find_rings(image, region, noise.deviation)

    lines = Lines.joined([])
    widest = 0.0
    for stride, share in zip(_STRIDES, work.part(0.1, 1).split(8, 1, 1), strict=True):
        if stride > 1:
            boxes = sample_boxes(image, picture.spacing, region, stride)
            samples = [_sample(image, box, region, kind) for box in boxes]
        parts = [_lines_in(each, picture, noise, rings, kind, w) for each, w in share.over(samples)]
        found = Lines.joined(parts)
        # Per unit of volume, the lines of fine and of coarse samples can be counted together.
        sizes = np.array(_sizes(boxes[0], picture))
        sides = sizes * samples[0].pixels.shape
        found = found._replace(lengths=found.lengths / (len(samples) * sides.prod()))
        if lines.are_more_than_chance:
            lines = Lines.joined(
                [lines.where(lines.widths <= widest), found.where(found.widths > widest)]
            )
        elif found.are_more_than_chance or stride == 1:
            lines = found
        widest = np.sort(sides)[-2] / _ROOM
        is_settled = lines.are_more_than_chance and lines.width_range[1] < 0.75 * widest
        if is_settled or is_lazy(image) or _covers(boxes, region, image.shape):
            break
    return Look(picture, channel, kind, lambda: specimen or EVERYTHING, True, noise, lines, rings)


def _covers(boxes: list[Box], region: Region | None, shape: tuple[int, ...]) -> bool:
    bounds = whole(shape) if region is None else region.box
    return all(
        (a.start, a.stop) == (b.start, b.stop) for a, b in zip(boxes[0], bounds, strict=True)
    )


def _sizes(box: Box, picture: Picture) -> list[float]:
    return [side.step * size for side, size in zip(box, picture.spacing, strict=True)]


class _Sample(NamedTuple):
    box: Box
    pixels: np.ndarray
    """float32, finite, and near zero, so that no digit is lost to an offset."""
    inside: np.ndarray | None


def _sample(image: Any, box: Box, region: Region | None, kind: Kind) -> _Sample:
    given = as_array(read_box(image, box), "image", finite=False)
    given = given != 0 if kind == "labels" else given
    inside = None if region is None or region.is_box else region.mask(box)
    sparse = given.reshape(-1)[:: 1 + given.size // 999].astype(np.float64)
    pixels = np.empty(given.shape, np.float32)
    wide = np.float64 if given.itemsize > 2 else np.float32
    np.subtract(given, median(sparse[np.isfinite(sparse)]), pixels, dtype=wide)
    if given.dtype.kind == "f" and not (finite := np.isfinite(pixels)).all():
        pixels[~finite] = 0
        inside = finite if inside is None else inside & finite
    return _Sample(box, pixels, inside)


def _outlined(sample: _Sample) -> _Sample:
    trusted = find_specimen([sample.pixels]).trusted
    if trusted is None:
        return sample
    inside = trusted.mask(whole(sample.pixels.shape))
    return sample._replace(inside=inside if sample.inside is None else inside & sample.inside)


def _lines_in(
    sample: _Sample,
    picture: Picture,
    noise: Noise,
    rings: np.ndarray | None,
    kind: Kind,
    work: Work,
) -> Lines:
    pixels = sample.pixels if rings is None else sample.pixels - rings[sample.box[1:]]
    if kind == "gray":
        pixels, _ = without_spikes(pixels, noise.deviation, work.part(0, 0.1))
    return find_lines(pixels, sample.inside, _sizes(sample.box, picture), noise, work.part(0.1, 1))
