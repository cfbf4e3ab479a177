"""Pixels that lie one after another in a file, plain or deflated."""

import bisect
import math
import threading
import zlib
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._runtime.blocks import Box, extent
from ..._runtime.memory import format_bytes
from ._stored import BLOCK_BYTES, Stored, slab

_DEFLATE_LIMIT = 1032
"""No deflated stream expands more than this many times."""
_EITHER_HEADER = 32 + zlib.MAX_WBITS
"""Lets zlib take a stream with its own header or with that of gzip."""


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


class _Inflater:
    """Any bytes of a gzip or zlib stream. It remembers its state along the way, so each process
    runs through the stream once and can then start near any place."""

    def __init__(self, path: Path, offset: int, skip: int, size: int) -> None:
        self._path = path
        self._offset = offset
        self._skip = skip
        self._size = size
        self._marks = [(0, offset, zlib.decompressobj(_EITHER_HEADER))]
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return _Inflater, (self._path, self._offset, self._skip, self._size)

    def __call__(self, start: int, count: int) -> bytearray:
        last = start + count == self._size  # Then go on to the checksum.
        start += self._skip
        stop = start + count
        data = bytearray()
        with self._lock, self._path.open("rb") as file:
            nearest = bisect.bisect(self._marks, start, key=lambda mark: mark[0]) - 1
            done, position, state = self._marks[nearest]
            state = state.copy()
            while done < stop or (last and not state.eof and done < stop + BLOCK_BYTES):
                if state.eof:  # gzip files may be joined end to end.
                    state = zlib.decompressobj(_EITHER_HEADER)
                file.seek(position)
                packed = file.read(2**16)
                piece = state.decompress(packed, 2**20)
                if not packed and not piece:
                    raise ValueError(
                        f"it is truncated: {self._path.name} ends after "
                        f"{max(0, done - self._skip):,} of {self._size:,} bytes of pixels"
                    )
                left = state.unused_data if state.eof else state.unconsumed_tail
                position += len(packed) - len(left)
                data += piece[max(0, start - done) : max(0, stop - done)]
                done += len(piece)
                if done >= self._marks[-1][0] + max(2**21, self._size // 1024) and not state.eof:
                    self._marks.append((done, position, state.copy()))
        return data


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
    read = partial(_read, _Inflater(path, offset, skip, needed), shape, dtype)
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
