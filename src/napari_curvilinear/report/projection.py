"""Images of any size and any axes as one plane that fits a figure."""

import math
import numbers
from typing import Any, NamedTuple

import numpy as np

from ..core.blocks import is_lazy, read_all
from ..core.display import Depth
from ..core.scan import Scan
from ..core.work import Work

LONGEST_SIDE = 1400
"""Pixels of a picture."""
COVERED = 0.4
"""The share of a picture that lines may cover and still be told apart."""
MOST_CHANNELS = 6
_BAND_PIXELS = 2**24
_MOST_READ = 2**30
_MOST_READ_QUICKLY = 2**28
_MOST_LAZY_READ_QUICKLY = 2**25
"""Values that are read for one picture."""


class Projection(NamedTuple):
    """A part of a scan, seen along z."""

    pixels: np.ndarray
    """(y, x, colors), at most `LONGEST_SIDE` long."""
    box: dict[str, slice]
    """The part, by axis letter."""
    words: list[str]
    """What tells it from the whole."""


def extremes(slab: Any, work: Work) -> tuple[np.ndarray, np.ndarray]:
    """The highest and lowest values along z and in blocks of pixels, so that thin lines stay."""
    height, width = slab.shape[1:3]
    block = math.ceil(max(height, width) / LONGEST_SIDE)
    rows = block * max(1, _BAND_PIXELS // (block * width))
    highs: list[np.ndarray] = []
    lows: list[np.ndarray] = []
    for first, share in work.over(range(0, height, rows)):
        band = slab[:, first : first + rows]
        both = read_all(np.stack([band.max(axis=0), band.min(axis=0)])[None], share)[0]
        for found, plane, pick in (highs, both[0], np.fmax), (lows, both[1], np.fmin):
            for axis in (0, 1):
                plane = pick.reduceat(plane, np.arange(0, plane.shape[axis], block), axis)
            found.append(plane.astype(np.float64))
    return np.concatenate(highs), np.concatenate(lows)


def value_range(picture: np.ndarray) -> tuple[float, float]:
    """The values to show as black and white: those of all but a few pixels."""
    finite = picture[np.isfinite(picture)]
    if len(finite) == 0:
        return 0, 1
    low, high = np.percentile(finite, [0.2, 99.8])
    if low == high:
        low, high = finite.min(), finite.max()
    return low, high if high > low else low + 1


def stretched(picture: np.ndarray) -> np.ndarray:
    """With its `value_range` from 0 to 1."""
    low, high = value_range(picture)
    return np.nan_to_num(np.clip((picture - low) / (high - low), 0, 1))


def check_depth(z: Depth, planes: int) -> None:
    """Raise unless a volume of so many planes can be shown that way."""
    is_plane = isinstance(z, numbers.Integral) and 0 <= int(z) < planes
    if not is_plane and z not in (None, "max", "min"):
        raise ValueError(f"z must be 'max', 'min' or a plane from 0 to {planes - 1}, not {z!r}")


def is_crowded(projected: np.ndarray, plane: np.ndarray) -> bool:
    """Whether most of a projection is far above the usual value of a single plane."""
    known = plane[np.isfinite(plane)]
    top = min(value_range(projected)[1], np.fmax.reduce(projected, axis=None))
    halfway = (np.median(known) + top) / 2 if len(known) else np.inf
    return bool(np.mean(~(projected < halfway)) > COVERED)


def project(scan: Scan, z: Depth = None, *, quickly: bool = False) -> Projection:
    """The first frame of a scan. ``quickly`` reads only the middle of a large one."""
    sizes = dict(zip(scan.axes, scan.data.shape, strict=True))
    check_depth(z, sizes.get("Z", 1))
    box = {letter: slice(0, n if letter in "ZYX" else 1) for letter, n in sizes.items()}
    if sizes.get("S", 1) >= 3:
        box["S"] = slice(0, 3)
    elif "C" in sizes:
        box["C"] = slice(0, min(sizes["C"], MOST_CHANNELS))
    if z is not None and not isinstance(z, str) and "Z" in box:
        box["Z"] = slice(z, z + 1)
    box = _affordable(scan, box, quickly)

    high, low = extremes(slab_of(scan.data, scan.axes, box), Work())
    planes = box.get("Z", slice(0, 1))
    if z is None and planes.stop - planes.start > 1:
        middle = (planes.start + planes.stop) // 2
        one = box | {"Z": slice(middle, middle + 1)}
        plane = extremes(slab_of(scan.data, scan.axes, one), Work())
        if is_crowded(high.mean(axis=2), plane[0].mean(axis=2)):
            box, planes, (high, low) = one, one["Z"], plane
    if planes.stop - planes.start > 1 or scan.data.dtype == bool:
        pixels = low if z == "min" else high
    else:  # Thin lines stay, whether bright or dark.
        pixels = high / 2 + low / 2
    return Projection(pixels, box, _words(sizes, box, "minimum" if z == "min" else "maximum"))


def is_quick(data: Any) -> bool:
    """Whether a quick look may read all of an array."""
    return math.prod(data.shape) <= _quick_limit(data)


def _quick_limit(data: Any) -> int:
    return _MOST_LAZY_READ_QUICKLY if is_lazy(data) else _MOST_READ_QUICKLY


def slab_of(data: Any, axes: str, box: dict[str, slice]) -> Any:
    """A box of an array with the axes z, y, x and color. All others are one long in it."""
    part = data[tuple(box[letter] for letter in axes)]
    order = [axes.index(letter) for letter in "ZYX" if letter in axes]
    part = part.transpose([*order, *(axis for axis in range(len(axes)) if axis not in order)])
    kept = [axis < len(order) or n > 1 for axis, n in enumerate(part.shape)]
    part = part[tuple(slice(None) if is_kept else 0 for is_kept in kept)]
    part = part if "Z" in axes else part[None]
    part = part if part.ndim == 4 else part[..., None]
    return abs(part) if part.dtype.kind == "c" else part


def _affordable(scan: Scan, box: dict[str, slice], quickly: bool) -> dict[str, slice]:
    """The middle of a box, in whole chunks: fewer planes and, for a quick look, less of each."""
    data = scan.data
    chunks = data.chunks if is_lazy(data) else [np.ones(n, int) for n in data.shape]
    most = _quick_limit(data) if quickly else _MOST_READ
    edges = {}
    for letter, sides in zip(scan.axes, chunks, strict=True):
        every = np.append(0, np.cumsum(sides))
        first = np.searchsorted(every, box[letter].start, "right") - 1
        edges[letter] = every[first : np.searchsorted(every, box[letter].stop) + 1].tolist()

    def read(letter: str) -> int:
        return edges[letter][-1] - edges[letter][0]

    box = dict(box)
    while math.prod(map(read, edges)) > most:
        divisible = [a for a in ("ZYX" if quickly else "Z") if len(edges.get(a, ())) > 2]
        if quickly and not divisible:
            raise ValueError("one chunk of this image is too large for a quick look; use plot()")
        if not divisible:
            break
        letter = max(divisible, key=lambda a: (a == "Z", read(a)))
        count = len(edges[letter]) - 1
        first = (count - count // 2) // 2
        edges[letter] = edges[letter][first : first + count // 2 + 1]
        box[letter] = slice(edges[letter][0], edges[letter][-1])
    return box


def _words(sizes: dict[str, int], box: dict[str, slice], projection: str) -> list[str]:
    words = []
    for letter, n in sizes.items():
        part = box[letter]
        name = {"T": "frame", "C": "channel", "Z": "plane"}.get(letter, letter)
        if letter in "YXS" or n == 1:
            continue
        if part.stop - part.start == 1:
            words.append(f"{name} {part.start} of {n}")
        elif part.stop - part.start < n:
            which = f"{name}s {part.start} to {part.stop - 1} of {n}"
            words.append(f"{projection} of {which}" if letter == "Z" else which)
        elif letter == "Z":
            words.append(f"{projection} along z")
    is_cropped = any(box[letter].stop - box[letter].start < sizes[letter] for letter in "YX")
    return words + ["the middle only"] * is_cropped
