"""The channel, the noise and the lines of a specimen, from samples of it."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..core.blocks import Box, is_lazy, whole
from ..core.memory import require_memory
from ..core.region import Region
from ..core.work import Work
from ..operators.filters.kinds import Kind
from .artifacts import Artifacts, find_artifacts
from .cleaning import without_spikes
from .colors import Colors, choose_channel
from .lines.scales import Lines, find_lines
from .noise import Noise, pixel_noise
from .picture import Picture
from .pose import canonical_pose
from .samples import read_box, sample_boxes
from .specimen import Specimen, find_specimen
from .statistics import median

_BYTES_PER_PIXEL = 32
_STRIDES = 1, 4, 16
"""Where the samples show no line, or lines as wide as they can, larger and coarser ones follow."""
_ROOM = 6
"""A sample shows well the lines that fit this many times into it."""


class Estimates(NamedTuple):
    """What the samples say."""

    colors: Colors | None = None
    noise: Noise = Noise(0.0)
    lines: Lines = Lines.joined([])
    artifacts: Artifacts = Artifacts()


class _Sample(NamedTuple):
    box: Box
    pixels: np.ndarray
    """float32, finite, and near zero, so that no digit is lost to an offset."""
    inside: np.ndarray | None


def probe(picture: Picture, kind: Kind, specimen: Specimen | None, work: Work) -> Estimates:
    """Probe a picture. If its specimen is not known yet, each sample is outlined on its own."""
    region = None if specimen is None else specimen.trusted or specimen.region
    middle = picture.channels[len(picture.channels) // 2]
    pose = canonical_pose(middle if region is None or is_lazy(middle) else middle[region.box])
    posed = picture._replace(
        channels=[pose.array(channel) for channel in picture.channels],
        spacing=pose.axes(picture.spacing),
    )
    found = _probe(posed, kind, pose.region(region, picture.shape), specimen is not None, work)
    noise = found.noise._replace(blurs=pose.axes(found.noise.blurs))
    return found._replace(noise=noise, artifacts=found.artifacts.posed(pose.inverse))


def _probe(
    picture: Picture, kind: Kind, region: Region | None, is_outlined: bool, work: Work
) -> Estimates:
    middle = picture.channels[len(picture.channels) // 2]
    boxes = sample_boxes(middle, picture.spacing, region, work)
    findings = Estimates(_colors(picture, boxes[0], region, work) if picture.has_colors else None)
    image = picture.channels[findings.colors.channel if findings.colors else 0]

    samples = [_sample(image, box, region, kind, share) for box, share in work.over(boxes)]
    if not is_outlined:
        samples = [_outlined(sample) for sample in samples]
    if kind == "gray":
        noises = sorted(pixel_noise(sample.pixels, sample.inside) for sample in samples)
        findings = findings._replace(noise=noises[len(noises) // 2])
    if not is_lazy(image):
        artifacts = find_artifacts(image, region, findings.noise.deviation)
        findings = findings._replace(artifacts=artifacts)

    lines = _lines_at_any_scale(image, picture.spacing, region, samples, findings, kind, work)
    if findings.artifacts.seams and not lines.are_significant:  # They are the lines, then.
        findings = findings._replace(artifacts=findings.artifacts._replace(seams=None))
        lines = _lines_at_any_scale(image, picture.spacing, region, samples, findings, kind, work)
    return findings._replace(lines=lines)


def _lines_at_any_scale(
    image: Any,
    spacing: tuple[float, ...],
    region: Region | None,
    samples: list[_Sample],
    findings: Estimates,
    kind: Kind,
    work: Work,
) -> Lines:
    lines = findings.lines
    widest = 0.0
    for stride in _STRIDES:
        if stride > 1:
            boxes = sample_boxes(image, spacing, region, work, stride)
            samples = [_sample(image, box, region, kind, work) for box in boxes]
        sizes = np.multiply(spacing, [side.step for side in samples[0].box])
        found = _lines_in(samples, sizes.tolist(), findings, kind, work)
        if lines.are_significant:
            narrow, wide = lines.where(lines.widths <= widest), found.where(found.widths > widest)
            lines = Lines.joined([narrow, wide])
        elif found.are_significant or stride == 1:
            lines = found
        widest = np.sort(sizes * samples[0].pixels.shape)[-2] / _ROOM
        is_settled = lines.are_significant and lines.width_range[1] < 0.75 * widest
        if is_settled or is_lazy(image) or _covers(samples[0].box, region, image.shape):
            break
    return lines


def _colors(picture: Picture, box: Box, region: Region | None, work: Work) -> Colors:
    colors = [
        _sample(channel, box, region, "gray", share)
        for channel, share in work.over(picture.channels)
    ]
    return choose_channel([color.pixels for color in colors], colors[0].inside, work)


def _covers(box: Box, region: Region | None, shape: tuple[int, ...]) -> bool:
    bounds = whole(shape) if region is None else region.box
    return all((a.start, a.stop) == (b.start, b.stop) for a, b in zip(box, bounds, strict=True))


def _sample(image: Any, box: Box, region: Region | None, kind: Kind, work: Work) -> _Sample:
    size = math.prod(len(range(side.start, side.stop, side.step)) for side in box)
    require_memory(_BYTES_PER_PIXEL * size, "the survey of the image")
    given = read_box(image, box, work)
    if kind == "labels":
        given = given != 0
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
    trusted = find_specimen([sample.pixels], Work()).trusted
    if trusted is None:
        return sample
    inside = trusted.mask(whole(sample.pixels.shape))
    return sample._replace(inside=inside if sample.inside is None else inside & sample.inside)


def _lines_in(
    samples: list[_Sample], sizes: list[float], known: Estimates, kind: Kind, work: Work
) -> Lines:
    """Their lengths are per unit of volume, so that fine and coarse samples can be added up."""

    def find(sample: _Sample, share: Work) -> Lines:
        pixels = known.artifacts.within(sample.box).removed_from(sample.pixels)
        if kind == "gray":
            pixels = without_spikes(pixels, known.noise.deviation, share)
        part = 1 / len(samples)
        return find_lines(pixels, sample.inside, sizes, known.noise, part, share)

    lines = Lines.joined(work.map(find, samples))
    pixels = sum(s.pixels.size if s.inside is None else int(s.inside.sum()) for s in samples)
    volume = max(pixels, 1) * math.prod(sizes)
    return lines._replace(lengths=lines.lengths / volume, volumes=lines.volumes / volume)
