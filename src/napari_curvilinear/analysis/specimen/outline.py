"""The edge of a specimen, to about a pixel."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from ...core.blocks import Box, whole
from ...core.region import Region
from ...core.work import Work
from ...operators.filters._linear import smooth
from ..noise import pixel_noise
from ..statistics import median
from .margins import LEAST_SIDE, nested, slice_samples, without_margins
from .marks import scale_bars
from .surround import Surround, body_of, find_surrounds, overview_of
from .turned import turned_frame

THUMBNAIL_PIXELS = {2: 2**20, 3: 2**22}
"""A larger image is outlined on every n-th pixel."""
SCALE_BAR = "a scale bar"
_TURNED = "the fill around a turned picture"
_LARGEST_PICTURE = 2**25
"""In more pixels, the search for what an image editor has added would be slow."""
_BLENDED = 2
"""The pixels along the cut of a turned picture that may be mixed with the fill."""
_ROUNDING = 3.0
"""In pixels: the Gaussian that smooths an outline, and whose value then tells the depth inside."""
_DEPTHS = np.arange(-3, 8)
"""The layers across an edge whose gray values are compared."""
_SETTLED = 0.12
"""The rim ends where the gray value changes by less than this share of its steepest step."""


class Specimen(NamedTuple):
    """The part of an image to look at."""

    region: Region | None
    """None for all of it."""
    trusted: Region | None
    """The part whose pixels may be used: the region without its blurred rim. None for all."""
    left_out: tuple[str, ...] = ()
    """What surrounds it, in words."""
    is_thin: bool = False
    """Whether it is so thin for its image that it may be a fiber."""


EVERYTHING = Specimen(None, None)


def strides_for(shape: Sequence[int]) -> list[int]:
    """The steps that bring an image down to a thumbnail, longest axes first."""
    strides = np.ones(len(shape), int)
    while math.prod(np.ceil(shape / strides)) > THUMBNAIL_PIXELS[len(shape)]:
        strides[np.argmax(shape / strides)] += 1
    return strides.tolist()


def outline_of(image: np.ndarray, channels: Sequence[np.ndarray], thin: bool) -> Specimen:
    """Find the specimen in an image in memory, which is the sum of its channels."""
    work = Work()
    with np.errstate(invalid="ignore"):  # Infinity minus infinity is just another missing value.
        specimen = _outline_of(image, thin, work)
        if image.ndim != 2 or not 0 < image.size <= _LARGEST_PICTURE:
            return specimen
        if (frame := turned_frame(image)) is not None:
            specimen = _without(specimen, ~frame, _BLENDED, _TURNED)
        inside = specimen.trusted is None or specimen.trusted.mask(whole(image.shape))
        bars = (scale_bars(channel, inside) for channel in channels)
        for bar in next(filter(None, bars), []):
            specimen = _without(specimen, Region.of_box(bar).mask(whole(image.shape)), 0, SCALE_BAR)
        return specimen


def _without(specimen: Specimen, pixels: np.ndarray, rim: int, name: str) -> Specimen:
    """A specimen less some pixels, and with a rim around them that is not trusted."""
    everything = Region.of_box(whole(pixels.shape))
    region, trusted = ((part or everything).mask(everything.box) for part in specimen[:2])
    if np.count_nonzero(region & pixels) < LEAST_SIDE:
        return specimen
    trusted &= _shrunk(~pixels, rim)
    if not trusted.any():
        return specimen
    words = tuple(dict.fromkeys([*specimen.left_out, name]))
    return Specimen(
        Region.of_mask(region & ~pixels), Region.of_mask(trusted), words, specimen.is_thin
    )


def _outline_of(image: np.ndarray, thin: bool, work: Work) -> Specimen:
    box, left_out = without_margins(image)
    margin_count = len(left_out)
    boxed = Region.of_box(box) if left_out else None
    strides = strides_for(image[box].shape)
    thumbnail = image[box][tuple(slice(s // 2, None, s) for s in strides)]
    surrounds = find_surrounds(overview_of(thumbnail, thin))
    inside = _finite_part(thumbnail)
    if not surrounds and inside is None:
        return Specimen(boxed, boxed, tuple(left_out))

    values = np.nan_to_num(thumbnail.astype(np.float64), posinf=0, neginf=0)
    if inside is not None:
        left_out.append("pixels without a value")
        if not surrounds:
            region = _region(box, inside)
            trusted = region if max(strides) == 1 else _region(box, _shrunk(inside, 1))
            return Specimen(region, trusted, tuple(left_out))
    for surround in surrounds:
        own = _pixels_within(surround, values, work)
        inside = own if inside is None else inside & own
        left_out.append(_name(surround, values, own))
    assert inside is not None
    if not _touches_a_cut(inside, box, image.shape):  # Then the margins were more of the surround.
        left_out = left_out[margin_count:]
    words = tuple(dict.fromkeys(left_out))
    is_thin = any(surround.is_thin for surround in surrounds)

    if len(surrounds) == 1 and (inner := _as_box(inside, strides, image[box], surrounds[0])):
        region = Region.of_box(nested(box, inner))
        return Specimen(region, region, words, is_thin)
    nearness = smooth(inside.astype(np.float32), [_ROUNDING] * inside.ndim, work)
    edge, rim = _edge_and_rim(values, nearness)
    if all(surround.level is None for surround in surrounds):
        edge, rim = 0.0, 1.0
    region, trusted = (nearness > special.ndtr(depth / _ROUNDING) for depth in (edge, rim))
    if not trusted.any():
        return Specimen(boxed, boxed, ("its margins",))
    return Specimen(_region(box, region), _region(box, trusted), words, is_thin)


def trusted_part(
    thumbnail: np.ndarray, inside: np.ndarray, region: Region, shape: Sequence[int]
) -> Region | None:
    """The pixels to use, given a user's mask: all, unless its edge is a step in the image."""
    values = thumbnail.astype(np.float64)
    if not np.isfinite(values[~inside]).all():
        return region
    # A mask that hugs the structures has a step at its edge too, but leaves no background.
    if body_of(inside, [LEAST_SIDE // 2] * inside.ndim) is None:
        return None
    noise = pixel_noise(values, inside).deviation
    values = np.nan_to_num(values)
    nearness = smooth(inside.astype(np.float32), [_ROUNDING] * inside.ndim, Work())
    if np.ptp(_profile(values, nearness)) <= 2 * noise:
        return None
    rim = _edge_and_rim(values, nearness)[1]
    if region.is_box and rim <= 1:
        return region
    trusted = inside & (nearness > special.ndtr(rim / _ROUNDING))
    return _region(whole(shape), trusted) if trusted.any() else region


def _touches_a_cut(inside: np.ndarray, box: Box, shape: Sequence[int]) -> bool:
    """Whether much of a face at which a margin was cut off lies inside the specimen."""
    for axis, (side, length) in enumerate(zip(box, shape, strict=True)):
        for index, is_cut in (0, side.start > 0), (-1, side.stop < length):
            if is_cut and inside.take(index, axis).mean() > 0.25:
                return True
    return False


def _region(box: Box, cells: np.ndarray) -> Region:
    """The region of cells that tile a box; tight, if they are its pixels."""
    if cells.shape != tuple(side.stop - side.start for side in box):
        return Region(box, cells)
    tight = Region.of_mask(cells)
    return Region(nested(box, tight.box), tight.cells)


def _shrunk(cells: np.ndarray, radius: int) -> np.ndarray:
    return ndimage.minimum_filter(cells, 2 * radius + 1)


def _finite_part(image: np.ndarray) -> np.ndarray | None:
    """Where the image has values, if it lacks them in whole areas and not just here and there."""
    if image.dtype.kind != "f" or (finite := np.isfinite(image)).all():
        return None
    areas = _shrunk(~finite, 2)
    if min(image.shape[-2:]) < LEAST_SIDE or not areas.any():
        return None
    inside = finite | _shrunk(~areas, 4)
    return inside if _shrunk(inside, 1).any() else None


def _enlarged(cells: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The value of the nearest cell of an overview at each pixel."""
    for axis in reversed(range(cells.ndim)):
        places = (np.arange(shape[axis]) - 1) * (cells.shape[axis] - 1) / max(1, shape[axis] - 3)
        cells = cells.take(places.round().astype(np.intp), axis, mode="clip")
    return cells


def _pixels_within(surround: Surround, values: np.ndarray, work: Work) -> np.ndarray:
    """The overview decides, except within a cell of the edge, where the pixels do."""
    surely = _enlarged(_shrunk(surround.inside, 2), values.shape)
    perhaps = _enlarged(~_shrunk(~surround.inside, 2), values.shape)
    if surround.level is not None:
        offsets = smooth((values - surround.level).astype(np.float32), [0.8] * values.ndim, work)
        alike = ~perhaps | (~surely & (np.abs(offsets) <= surround.tolerance))
        # The flank of a fiber may pass through the surround's level, but is thin, or lies apart.
        parts, count = ndimage.label(
            smooth(alike.astype(np.float32), [1.0] * values.ndim, work) > 0.6
        )
        is_outside = np.zeros(count + 1, bool)
        is_outside[parts[_enlarged(~surround.inside, values.shape) & alike][::5]] = True
        is_outside[0] = False
        return ~is_outside[parts]
    # A copy equals a neighbor on some side; in noise that happens, but seldom all around.
    copies = np.zeros(values.shape, bool)
    for axis in range(values.ndim):
        rows, flags = np.moveaxis(values, axis, 0), np.moveaxis(copies, axis, 0)
        equal = rows[1:] == rows[:-1]
        flags[1:] |= equal
        flags[:-1] |= equal
    share = smooth(copies.astype(np.float32), [1.5] * values.ndim, work)
    chance = median(share[surely][::7])
    return surely | (perhaps & (share < (chance + 1.1) / 2))


def _name(surround: Surround, values: np.ndarray, inside: np.ndarray) -> str:
    if surround.level is None:
        return "a filled-in area"
    every = (slice(None, None, 4),) * values.ndim
    is_dark = surround.level < median(values[every][inside[every]])
    return f"a {'darker' if is_dark else 'brighter'} surround"


def _as_box(
    inside: np.ndarray, strides: Sequence[int], image: np.ndarray, surround: Surround
) -> Box | None:
    """The exact box of a specimen that is one, without the slices that blend into the surround."""
    rough = []
    for axis in range(inside.ndim):
        shares = inside.mean(axis=tuple(a for a in range(inside.ndim) if a != axis))
        used = np.flatnonzero(shares > shares.max() / 2)
        rough.append(slice(int(used[0]), int(used[-1]) + 1))
    within = np.count_nonzero(inside[tuple(rough)])
    missing = inside[tuple(rough)].size - within
    is_full = missing <= min(0.02 * within, 0.2 * (inside.size - within))
    if not is_full or within < 0.9 * np.count_nonzero(inside):
        return None
    box = [
        slice(side.start * stride, min(side.stop * stride, n))
        for side, stride, n in zip(rough, strides, image.shape, strict=True)
    ]
    if surround.level is None:
        return tuple(box)
    for axis, stride in enumerate(strides):
        slices = slice_samples(image[(*box[:axis], slice(None), *box[axis + 1 :])], axis)
        steps = np.abs(np.median(slices.reshape(len(slices), -1), axis=1) - surround.level)
        first = _first_whole_slice(steps, box[axis].start, stride)
        last = _first_whole_slice(steps[::-1], len(steps) - box[axis].stop, stride)
        box[axis] = slice(first, len(steps) - last)
    return tuple(box) if all(side.stop > side.start for side in box) else None


def _first_whole_slice(steps: np.ndarray, guess: int, stride: int) -> int:
    """Near a guess, the first slice that is as far from the surround as those behind it."""
    if guess == 0:
        return 0
    for index in range(max(0, guess - stride - 1), min(len(steps) - 1, guess + 8 * stride)):
        if steps[index] >= (1 - _SETTLED) * median(steps[index + 1 : index + 4 + 2 * stride]):
            return index
    return guess


def _profile(values: np.ndarray, nearness: np.ndarray) -> np.ndarray:
    """The median gray value in each layer of one pixel across the edge."""
    bounds = special.ndtr(np.append(_DEPTHS, _DEPTHS[-1] + 1) / _ROUNDING)
    near = np.flatnonzero((nearness > bounds[0]) & (nearness < bounds[-1]))
    near = near[:: 1 + len(near) // 2**15]
    layers = np.digitize(nearness.reshape(-1)[near], bounds) - 1
    gray = values.reshape(-1)[near]
    present = np.unique(layers)
    if len(present) == 0:
        return np.zeros(len(_DEPTHS))
    medians = [median(gray[layers == layer]) for layer in present]
    return np.interp(np.arange(len(_DEPTHS)), present, medians)


def _edge_and_rim(values: np.ndarray, nearness: np.ndarray) -> tuple[float, float]:
    """The depths, from the outline, of the steepest step and of the end of its slope."""
    steps = np.abs(np.diff(_profile(values, nearness)))
    steepest = int(steps.argmax())
    settled = np.append(steps[steepest:] <= _SETTLED * steps.max(), True)
    rim = steepest + int(settled.argmax())
    slope = slice(max(0, steepest - 1), steepest + 2)
    edge = np.average(_DEPTHS[1:][slope], weights=steps[slope] + 1e-300)
    # The outline strays by some of a pixel, so one more is given up.
    return float(edge), float(max(_DEPTHS[rim], edge) + 1)
