"""Pixels that lie one after another in a file, plain or deflated."""

import math
import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...core.blocks import Box, extent
from ...core.memory import format_bytes
from ._deflate import Inflater
from ._stored import BLOCK_BYTES, Stored, joined, slab, stacked

_DEFLATE_LIMIT = 1032
"""No deflated stream expands more than this many times."""
_NUMBERED = re.compile(r"(.*%\d*[di].*?)\s+(-?\d+)\s+(-?\d+)\s+(-?\d+)(\s+\d+)?")
_MOST_FILES = 10**6


def companion(header: Path, name: str) -> Path:
    """The data file that a header names, in whatever case its name is now."""
    path = header.parent / name
    if path.is_file():
        return path
    for other in sorted(path.parent.iterdir()) if path.parent.is_dir() else []:
        if other.name.casefold() == path.name.casefold():
            return other
    raise FileNotFoundError(f"its data file {name} is missing; keep the two files together")


def is_gzip(path: Path) -> bool:
    """Whether a file starts as gzip files do."""
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


def too_short(path: Path, shape: Sequence[int], dtype: np.dtype, held: str) -> ValueError:
    """The error for a file with fewer pixels than its header claims."""
    needed = math.prod(shape) * dtype.itemsize
    amount = f"{needed:,} bytes"
    if needed >= 1e6:
        amount += f" ({format_bytes(needed)})"
    return ValueError(
        f"it is truncated, or its header is wrong: shape {tuple(shape)} of {dtype.name} needs "
        f"{amount}, and {path.name} {held}"
    )


def _map(path: Path, offset: int, start: int, count: int) -> np.ndarray:
    return np.memmap(path, np.uint8, "r", offset + start, (count,))


def _read(fetch: Any, shape: tuple[int, ...], dtype: np.dtype, block: Box) -> np.ndarray:
    """Copy a block out of short runs of bytes, so that even address space stays bounded."""
    strides = [math.prod(shape[axis + 1 :]) * dtype.itemsize for axis in range(len(shape))]

    def fill(target: np.ndarray, start: int) -> None:
        span = sum((n - 1) * step for n, step in zip(target.shape, strides, strict=True))
        if span < BLOCK_BYTES:
            run = fetch(start, span + dtype.itemsize)
            target[...] = np.ndarray(target.shape, dtype, run, 0, strides)
        else:
            axis = next(axis for axis, n in enumerate(target.shape) if n > 1)
            front, back = np.array_split(target, 2, axis)
            fill(front, start)
            fill(back, start + front.shape[axis] * strides[axis])

    data = np.empty(extent(block), dtype.newbyteorder("="))
    fill(data, sum(part.start * step for part, step in zip(block, strides, strict=True)))
    return data


def _checked(shape: Sequence[int]) -> tuple[int, ...]:
    shape = tuple(int(n) for n in shape)
    if min(shape, default=0) < 1:
        raise ValueError(f"it has no pixels: its shape is {shape}")
    return shape


def plain(path: Path, offset: int | None, shape: Sequence[int], dtype: Any, axes: str) -> Stored:
    """Pixels in C order from ``offset`` on, or at the end of the file if that is None."""
    shape = _checked(shape)
    dtype = np.dtype(dtype)
    size = path.stat().st_size
    if dtype.hasobject:
        raise ValueError("it holds Python objects, not numbers")
    needed = math.prod(shape) * dtype.itemsize
    offset = max(0, size - needed) if offset is None else offset
    if offset + needed > size:
        raise too_short(path, shape, dtype, f"holds {max(0, size - offset):,}")
    read = partial(_read, partial(_map, path, offset), shape, dtype)
    row = slab(shape, [1] * len(shape), BLOCK_BYTES // 512)
    return Stored(shape, dtype, axes, read, row)


def deflated(
    path: Path, offset: int, skip: int, shape: Sequence[int], dtype: Any, axes: str
) -> Stored:
    """Pixels in C order, ``skip`` bytes into the gzip or zlib stream that starts at ``offset``."""
    shape = _checked(shape)
    dtype = np.dtype(dtype)
    needed = math.prod(shape) * dtype.itemsize
    held = path.stat().st_size - offset
    if needed > held * _DEFLATE_LIMIT:
        raise too_short(path, shape, dtype, f"holds only {max(0, held):,} compressed bytes")
    read = partial(_read, Inflater(path, offset, skip, needed), shape, dtype)
    with path.open("rb") as file:
        file.seek(max(0, offset + held - 4))  # gzip ends in its length, modulo 2**32.
        complete = int.from_bytes(file.read(4), "little") == (skip + needed) % 2**32
    grain = slab(shape, [1] * len(shape), 2 * dtype.itemsize)
    return Stored(shape, dtype, axes, read, grain, complete=complete)


def after_header(path: Path, offset: int, shape: Sequence[int], dtype: Any, axes: str) -> Stored:
    """Pixels in a file that may be gzipped as a whole, header and all."""
    if is_gzip(path):
        return deflated(path, 0, offset, shape, dtype, axes)
    return plain(path, offset, shape, dtype, axes)


def numbered_names(text: str) -> list[str] | None:
    """The names meant by a pattern, its first and last number and a step: ``s%03d.raw 0 9 1``."""
    found = _NUMBERED.fullmatch(text.strip())
    if found is None:
        return None
    first, last, step = map(int, found.group(2, 3, 4))
    if step == 0 or abs(last - first) > _MOST_FILES * abs(step):
        raise ValueError(f"its header is wrong: {text!r} does not count its data files")
    return [found[1] % number for number in range(first, last + (1 if step > 0 else -1), step)]


def spread(
    files: Sequence[Path],
    shape: Sequence[int],
    axes: str,
    part: Callable[[Path, Sequence[int], str], Stored],
) -> Stored:
    """Pixels in C order, of which each file holds an equal share.

    ``part`` describes one file, from its path, shape and axes.
    """
    if len(files) == 1:
        return part(files[0], shape, axes)
    if files and len(files) < shape[0] and shape[0] % len(files) == 0:
        return joined([part(file, (shape[0] // len(files), *shape[1:]), axes) for file in files])
    if not files or len(shape) < 2 or len(files) % shape[0]:
        raise ValueError(
            f"it is truncated, or its header is wrong: {len(files)} data files cannot share "
            f"shape {tuple(shape)}"
        )
    share = len(files) // shape[0]
    groups = [files[start : start + share] for start in range(0, len(files), share)]
    return stacked([spread(group, shape[1:], axes[1:], part) for group in groups], axes[0])
