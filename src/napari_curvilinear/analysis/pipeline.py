"""The analysis of an image: all that can be found out before any setting is known."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import ndimage

from ..core.blocks import Box, extent, is_lazy, read_all
from ..core.checks import as_mask
from ..core.region import Region
from ..core.work import Work
from ..operators.filters.kinds import Kind, kind_of
from .artifacts import Artifacts
from .colors import Colors
from .lines.scales import Lines
from .noise import Noise
from .picture import Picture
from .probing import Estimates, probe
from .samples import read_box, sample_boxes
from .specimen import EVERYTHING, Specimen, find_specimen, may_have_surround, specimen_of_region
from .specimen.outline import SCALE_BAR

_SMALL_BYTES = 2**26
"""A lazy image up to this size is read, and so surveyed exactly as in memory."""
_NARROWER = 3
"""A thin specimen is at least this many times as thick as its lines."""


class Hints(NamedTuple):
    """What the user says of an image."""

    mask: Any = None
    kind: Kind | None = None
    specimen: bool = True
    """Whether to look for one."""
    has_diameter: bool = False
    has_polarity: bool = False
    """With a width and a polarity, a mask is not probed: it has no noise."""
    wants_lines: bool = True
    """False if only the specimen is asked for."""


class _Outline:
    """Finds the specimen when it is first asked for, as the work of whoever asks."""

    def __init__(self, find: Callable[[Work], Specimen]) -> None:
        self._find = find
        self._found: Specimen | None = None

    def __call__(self, work: Work | None = None) -> Specimen:
        if self._found is None:
            self._found = self._find(work or Work())
        return self._found


@dataclass(frozen=True, eq=False)
class Analysis:
    """Coordinates are those of the picture's channels."""

    picture: Picture
    kind: Kind
    is_drawn: bool
    """Whether the values alone say that the structures are the higher ones."""
    find_specimen: _Outline
    """At once, except for a large lazy image with a surround: that is read the first time."""
    is_outlined: bool
    """False in that case."""
    colors: Colors | None
    noise: Noise
    lines: Lines
    artifacts: Artifacts
    material: Literal["mat", "tubes"] | None = None
    """What `bands.mats.with_mat` found, whose fibers are then the lines."""

    @property
    def channel(self) -> int | None:
        """Of a color image, the one in use."""
        return self.colors.channel if self.colors else None

    @property
    def pixels(self) -> Any:
        """The channel in use."""
        return self.picture.channels[self.channel or 0]

    def region(self, work: Work) -> Region | None:
        """The specimen in the coordinates of the array that was given."""
        region = self.find_specimen(work).region
        axis = self.picture.flat_axis
        return region if region is None or axis is None else region.with_axis(axis)


def analyze(picture: Picture, hints: Hints, work: Work, *, quickly: bool = False) -> Analysis:
    """Survey a picture, from samples if it is large. ``quickly`` never reads all of a lazy one."""
    channels = [_in_memory_if_small(c, share) for c, share in work.over(picture.channels)]
    picture = picture._replace(channels=channels)
    mask = _mask_of(hints.mask, picture)

    # The specimen comes first, since nothing else is to be measured outside it.
    is_large = is_lazy(channels[0])
    boxes = sample_boxes(channels[0], picture.spacing, None, work) if is_large else []
    kind = hints.kind or _kind(picture, boxes, work)
    is_drawn = _is_drawn(picture, kind, boxes, work)
    analysis = partial(Analysis, picture, kind, is_drawn)
    wanted = hints.specimen and kind == "gray"
    if wanted and is_large and mask is None:
        wanted = may_have_surround(channels[0], boxes, work)
    outline = _Outline(partial(_specimen, picture, mask, wanted, kind))
    is_outlined = not (quickly and wanted and is_large and mask is None)
    specimen = outline(work) if is_outlined else None
    work.check()

    is_told = hints.has_diameter and (hints.has_polarity or is_drawn)
    is_known = is_told and kind != "gray" and not picture.has_colors
    if is_known or not (hints.wants_lines or (specimen and specimen.region)):
        return analysis(outline, True, *Estimates())
    findings = probe(picture, kind, specimen, work)
    if mask is None and specimen and specimen.region and not findings.lines.are_significant:
        # What holds no line may be one: a single thick fiber, alone in the image.
        bare = probe(picture, kind, EVERYTHING, work)
        is_only_line = specimen.left_out == (SCALE_BAR,) and bare.lines.are_significant
        if is_only_line or _is_one_line(specimen.region, bare.lines, picture):
            return analysis(_Outline(lambda _: EVERYTHING), True, *bare)
    return analysis(outline, is_outlined, *findings)


def outline_only(picture: Picture, work: Work) -> Region | None:
    """The specimen that `analyze` finds. It looks for lines only to confirm an outline."""
    return analyze(picture, Hints(wants_lines=False), work).region(work)


def _in_memory_if_small(channel: Any, work: Work) -> Any:
    if is_lazy(channel) and channel.nbytes > _SMALL_BYTES:
        return channel
    if not is_lazy(channel) and not isinstance(channel, np.ndarray):
        import dask.array as da  # Such as a Zarr array, which need not fit in memory.

        return _in_memory_if_small(da.from_array(channel, name=False), work)
    return read_all(channel, work)


def _mask_of(given: Any, picture: Picture) -> Region | None:
    if given is None:
        return None
    if isinstance(given, Region):  # That of a survey, as a chain of steps hands it on.
        axis = picture.flat_axis
        if axis is None:
            return given
        return Region(given.box[:axis] + given.box[axis + 1 :], given.cells.squeeze(axis))
    shapes = picture.shape, picture.given_shape
    mask = as_mask(given, np.shape(given) if np.shape(given) in shapes else picture.array_shape)
    assert mask is not None
    if not mask.any():
        raise ValueError("mask is empty; it must be nonzero where the image is to be used")
    return Region.of_mask(mask.reshape(picture.shape))


def _kind(picture: Picture, boxes: list[Box], work: Work) -> Kind:
    kinds = set()
    for channel, reading in work.over(picture.channels):
        parts = [read_box(channel, box, share) for box, share in reading.over(boxes)] or [channel]
        kinds |= {kind_of(part) for part in parts}
        if "gray" in kinds:
            return "gray"
    return "labels" if "labels" in kinds else "mask"


def _is_drawn(picture: Picture, kind: Kind, boxes: list[Box], work: Work) -> bool:
    """True of labels, of booleans, and of two values of which the higher is the rarer."""
    pixels = picture.channels[0]
    if kind == "labels" or pixels.dtype == bool:
        return True
    if kind == "gray" or picture.has_colors:
        return False
    parts = [read_box(pixels, box, share) for box, share in work.over(boxes)] or [pixels]
    lowest = min(part.min() for part in parts)
    return sum(2 * int(np.count_nonzero(part > lowest)) - part.size for part in parts) <= 0


def _specimen(
    picture: Picture, mask: Region | None, wanted: bool, kind: Kind, work: Work
) -> Specimen:
    if mask is not None:
        channels = picture.channels if kind == "gray" else []
        return specimen_of_region(channels, mask, picture.shape, work)
    if not wanted:
        return EVERYTHING
    found = find_specimen(picture.channels, work, thin=True)
    if found.is_thin and not _is_crossed_by_lines(found, picture, work):
        return find_specimen(picture.channels, work)
    return found


def _is_crossed_by_lines(specimen: Specimen, picture: Picture, work: Work) -> bool:
    """Whether a thin body holds narrow lines, and more than a thick fiber's one reflex."""
    assert specimen.region is not None
    box, cells = specimen.region.box, np.pad(specimen.region.cells, 1)
    sizes = np.multiply(extent(box), picture.spacing) / specimen.region.cells.shape
    surface = sum(np.count_nonzero(np.diff(cells, axis=a)) / size for a, size in enumerate(sizes))
    thickness = 2 * np.count_nonzero(cells) / surface
    lines = probe(picture, "gray", specimen, work).lines
    lines = lines.where(lines.bright == (lines.bright_share >= 0.5))
    crossed = lines.lengths @ lines.confidence(1.0) * thickness ** (cells.ndim - 1)
    return bool(crossed > 1 / (cells.ndim - 1) and _NARROWER * lines.typical_width < thickness)


def _is_one_line(region: Region, lines: Lines, picture: Picture) -> bool:
    """Whether a region is one of some lines, or what lies to the sides of one."""
    if not lines.are_significant:
        return False
    if ndimage.label(region.cells)[1] > 1:
        return True
    sides = [(s.stop - s.start) * size for s, size in zip(region.box, picture.spacing, strict=True)]
    section = region.pixel_count * np.prod(picture.spacing) / max(sides)
    return bool(lines.width_range[1] > 0.5 * section ** (1 / (len(sides) - 1)))
