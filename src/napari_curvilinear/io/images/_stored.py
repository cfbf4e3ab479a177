"""An image in a file: what its header says, and a way to read any block of it."""

import dis
import errno
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...core.axes import SPACE, spatial
from ...core.blocks import Box, boxes, extent
from ...core.memory import TooLargeError, format_bytes, require_memory
from ...core.scan import Geometry
from ...core.work import Work
from ._libraries import MissingLibraryError

BLOCK_BYTES = 2**24
"""About how much is read at a time."""
_MOST_BLOCKS = 2**21
"""A Dask array of more chunks would take gigabytes for its graph alone."""
_IO_PACKAGE = __name__.removesuffix(".images._stored")


@dataclass(frozen=True)
class Stored:
    """What every format's ``describe`` returns, having read no pixel."""

    shape: tuple[int, ...]
    dtype: np.dtype
    axes: str
    read: Callable[[Box], np.ndarray]
    """Can be pickled, and called from several threads."""
    grain: tuple[int, ...]
    """The smallest block that is worth reading."""
    sizes: dict[str, float] = field(default_factory=dict)
    """The voxel size by axis letter, as far as the file gives it."""
    unit: str | None = None
    geometry: Geometry | None = None
    named: bool = True
    """False if the axes are a guess."""
    complete: bool = True
    """False if only a read of the last pixel can show that the file is not cut short."""
    series: int = 1
    levels: int = 1
    channels: tuple[str, ...] = ()
    original: tuple[str, tuple[int, ...]] | None = None
    """The axes and shape in the file, where they have been reordered or cropped."""
    time_step: float | None = None
    """In seconds."""
    times: tuple[float, ...] = ()
    """Of each frame, if the steps are uneven."""
    time_unit: object = "s"
    """That which the file uses, under any name."""
    info_bar: int = 0
    """The rows of text below the picture, which the shape leaves out."""
    notes: tuple[str, ...] = ()
    """What was passed over or looks wrong. Whoever loads the image is warned of each."""
    name: str = ""
    """What the file calls this series."""
    noted_dtype: np.dtype | None = None
    """The dtype that our note in the file claims, in place of one that the format lacks."""
    members: tuple[Path, ...] = ()
    """All files of an image that opens whole from any one of them."""

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    @property
    def has_pixel_size(self) -> bool:
        return self.unit is not None or set(self.spacing) != {1}

    @property
    def lacks_z_step(self) -> bool:
        """Whether a volume has a pixel size but no distance between its slices."""
        is_volume = "Z" in self.axes and self.shape[self.axes.index("Z")] > 1
        return is_volume and self.has_pixel_size and not self.sizes.get("Z")

    @property
    def spacing(self) -> tuple[float, ...]:
        sizes = (abs(float(self.sizes.get(letter, 1))) for letter in spatial(self.axes))
        return tuple(float(f"{size:.12g}") if 0 < size < math.inf else 1.0 for size in sizes)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Make whatever goes wrong name the file. Libraries raise every kind on a damaged one."""
    try:
        yield
    except Exception as error:
        cause = str(error) or type(error).__name__
        if cause.startswith("cannot read "):
            raise
        if isinstance(error, MemoryError):
            raise TooLargeError(f"cannot read {path}: {cause}") from None
        if isinstance(error, FileNotFoundError | PermissionError):
            raise type(error)(f"cannot read {path}: {cause}") from None
        if not _is_our_own(error):
            cause = _foreign_cause(error, cause)
        raise ValueError(f"cannot read {path}: {cause}") from error


def _foreign_cause(error: Exception, text: str) -> str:
    """A library's failure does not show whether the file or the library is at fault."""
    if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL, errno.EOVERFLOW):
        return f"the system could not read it ({text})"
    if isinstance(error, ImportError | NotImplementedError):
        return f"it needs something that the installed libraries lack ({text})"
    return (
        f"its reader failed ({text}); it may be truncated, damaged or of another format, or hold "
        "something that the installed libraries cannot read"
    )


def _is_our_own(error: Exception) -> bool:
    """Whether one of our readers raised this on purpose, and so has worded it for the user."""
    origin = error.__traceback__
    while origin and origin.tb_next:
        origin = origin.tb_next
    if origin is None or type(error) not in (ValueError, MissingLibraryError):
        return False
    frame = origin.tb_frame
    # A builtin, such as int on a damaged field, fails in our frame too, but not at a raise.
    at_raise = dis.opname[frame.f_code.co_code[origin.tb_lasti]] == "RAISE_VARARGS"
    return at_raise and frame.f_globals.get("__name__", "").startswith(f"{_IO_PACKAGE}.")


def with_note(stored: Stored, note: str) -> Stored:
    """The same image, with one more thing to warn of."""
    return replace(stored, notes=(*stored.notes, note))


def check_choice(name: str, number: int, count: int) -> None:
    """Raise unless the file has a series or level of this number."""
    if number >= count:
        raise ValueError(f"{name} is {number}, but it has {count}, counted from 0")


def slab(shape: Sequence[int], grain: Sequence[int], itemsize: int) -> tuple[int, ...]:
    """A block of whole grains that fills the last axes first."""
    chunks = [min(n, step) for n, step in zip(shape, grain, strict=True)]
    for axis in reversed(range(len(shape))):
        times = max(1, BLOCK_BYTES // (math.prod(chunks) * itemsize))
        chunks[axis] = min(shape[axis], chunks[axis] * times)
    return tuple(chunks)


def brick(shape: Sequence[int], axes: str, grain: Sequence[int], count: int) -> tuple[int, ...]:
    """A block of whole grains and about ``count`` pixels, as near to a cube in space as can be."""
    chunks = [n if a == "S" else min(n, g) for n, a, g in zip(shape, axes, grain, strict=True)]
    while 2 * math.prod(chunks) <= count:
        growing = [i for i, a in enumerate(axes) if a in SPACE and chunks[i] < shape[i]]
        if not growing:
            break
        axis = min(reversed(growing), key=chunks.__getitem__)
        chunks[axis] = min(shape[axis], 2 * chunks[axis])
    return tuple(chunks)


def to_numpy(stored: Stored, work: Work) -> np.ndarray:
    """All pixels, in native byte order."""
    chunks = slab(stored.shape, stored.grain, stored.dtype.itemsize)
    passing = 2 * math.prod(chunks) * stored.dtype.itemsize
    require_memory(stored.nbytes + passing, f"its image of shape {stored.shape}")
    data = np.empty(stored.shape, stored.dtype.newbyteorder("="))
    work.map(
        lambda block, _: data.__setitem__(block, stored.read(block)), boxes(data.shape, chunks)
    )
    return data


class _Pixels:
    """The array that Dask slices."""

    def __init__(self, stored: Stored) -> None:
        self._read = stored.read
        self.shape = stored.shape
        self.ndim = len(stored.shape)
        self.dtype = stored.dtype.newbyteorder("=")

    def __getitem__(self, index: Any) -> np.ndarray:
        index = index if isinstance(index, tuple) else (index,)
        index += (slice(None),) * (self.ndim - len(index))
        picks = [range(n)[at] for n, at in zip(self.shape, index, strict=True)]
        runs = [pick if isinstance(pick, range) else range(pick, pick + 1) for pick in picks]
        within = tuple(slice(None, None, p.step) if isinstance(p, range) else 0 for p in picks)
        if not all(runs):
            return np.empty([len(p) for p in picks if isinstance(p, range)], self.dtype)
        block = tuple(slice(min(run[0], run[-1]), max(run[0], run[-1]) + 1) for run in runs)
        return np.asarray(self._read(block)[within], self.dtype, order="C")


def to_dask(stored: Stored) -> Any:
    """The pixels as a Dask array, which holds no open file."""
    import dask.array

    shape = stored.shape
    itemsize = stored.dtype.itemsize
    count = max(BLOCK_BYTES // itemsize, 2 * math.prod(shape) // _MOST_BLOCKS)
    if count * itemsize > 16 * BLOCK_BYTES:
        raise TooLargeError(
            f"its header claims shape {shape}, {format_bytes(stored.nbytes)}, which is more than "
            "memory can keep track of; use a coarser level"
        )
    chunks = brick(shape, stored.axes, stored.grain, count)
    require_memory(math.prod(chunks) * itemsize, f"its smallest readable part, of shape {chunks},")
    pixels = _Pixels(stored)
    meta = np.empty((0,) * len(shape), pixels.dtype)
    return dask.array.from_array(pixels, chunks, name=False, fancy=False, meta=meta)


def _read_named(path: Path, read: Callable[[Box], np.ndarray], block: Box) -> np.ndarray:
    with reading(path):
        return read(block)


def naming(stored: Stored, path: Path) -> Stored:
    """The same image, whose later failures name the file too."""
    return replace(stored, read=partial(_read_named, path, stored.read))


def permuted(data: Any, axes: str, order: str) -> Any:
    """An array with its axes in another order; those gained or lost have length 1."""
    kept = [letter for letter in axes if letter in order]
    data = data[tuple(slice(None) if letter in order else 0 for letter in axes)]
    data = data.transpose([kept.index(letter) for letter in order if letter in kept])
    return data[tuple(slice(None) if letter in kept else None for letter in order)]


def _read_permuted(stored: Stored, order: str, block: Box) -> np.ndarray:
    parts = dict(zip(order, block, strict=True))
    data = stored.read(tuple(parts.get(letter, slice(0, 1)) for letter in stored.axes))
    return permuted(data, stored.axes, order)


def reordered(stored: Stored, order: str) -> Stored:
    """The image with its axes in another order, as by `permuted`."""
    if order == stored.axes:
        return stored
    shape, grain = (
        tuple(values[stored.axes.index(a)] if a in stored.axes else 1 for a in order)
        for values in (stored.shape, stored.grain)
    )
    read = partial(_read_permuted, stored, order)
    original = stored.original or (stored.axes, stored.shape)
    return replace(stored, shape=shape, grain=grain, axes=order, read=read, original=original)


def in_usual_order(stored: Stored) -> Stored:
    """The image with space in ZYX order, and samples last."""
    space = iter(letter for letter in SPACE if letter in stored.axes)
    order = "".join(next(space) if a in SPACE else a for a in stored.axes if a != "S")
    if "S" in stored.axes:
        order += "S"
    return reordered(stored, order)


def above_info_bar(stored: Stored, rows: int) -> Stored:
    """The first ``rows`` rows of an image, if it has more."""
    axis = stored.axes.index("Y")
    if not 0 < rows < stored.shape[axis]:
        return stored
    return replace(
        stored,
        shape=(*stored.shape[:axis], rows, *stored.shape[axis + 1 :]),
        original=stored.original or (stored.axes, stored.shape),
        info_bar=stored.shape[axis] - rows,
    )


def _read_scaled(stored: Stored, slope: float, offset: float, dtype: Any, block: Box) -> Any:
    data = stored.read(block)
    return (data if (slope, offset) == (1, 0) else data * slope + offset).astype(dtype)


def converted(stored: Stored, dtype: Any, slope: float = 1.0, offset: float = 0.0) -> Stored:
    """The image in another dtype, after a linear map of its values."""
    read = partial(_read_scaled, stored, slope, offset, dtype)
    return replace(stored, dtype=np.dtype(dtype), read=read)


def _read_stacked(parts: Sequence[Stored], dtype: np.dtype, block: Box) -> np.ndarray:
    data = np.empty(extent(block), dtype)
    for number, part in enumerate(parts[block[0]]):
        data[number] = part.read(block[1:])
    return data


def stacked(parts: Sequence[Stored], letter: str) -> Stored:
    """Images of one shape along a new first axis, with the voxel size of the first."""
    first = parts[0]
    dtype = np.result_type(*{part.dtype for part in parts})
    return replace(
        first,
        shape=(len(parts), *first.shape),
        dtype=dtype,
        axes=letter + first.axes,
        read=partial(_read_stacked, parts, dtype),
        grain=(1, *first.grain),
        complete=all(part.complete for part in parts),
        original=first.original and (letter + first.original[0], (len(parts), *first.original[1])),
    )


def _read_joined(parts: Sequence[Stored], block: Box) -> np.ndarray:
    pieces = []
    start = 0
    for part in parts:
        rows = slice(max(0, block[0].start - start), min(part.shape[0], block[0].stop - start))
        if rows.start < rows.stop:
            pieces.append(part.read((rows, *block[1:])))
        start += part.shape[0]
    return np.concatenate(pieces)


def joined(parts: Sequence[Stored]) -> Stored:
    """Images of one dtype, end to end along their first axis."""
    shape = (sum(part.shape[0] for part in parts), *parts[0].shape[1:])
    return replace(parts[0], shape=shape, read=partial(_read_joined, parts))
