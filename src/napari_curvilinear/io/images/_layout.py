"""Fitting a scan to the axes and dtypes of a format, and getting it back as it was.

A writer leaves a `note` in the file, which other programs pass over and `restored` reads.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.axes import check_axes
from ...core.blocks import boxes, is_lazy, read_all
from ...core.memory import free_memory
from ...core.scan import Scan
from ...core.work import Work
from ._stored import Stored, converted, permuted, reordered, slab

_STAND_INS = {
    "bool": "uint8",
    "float16": "float32",
    "int8": "int16",
    "int64": "int32",
    "uint64": "int32",
}
_PASS_BYTES = 2**28
"""A lazy array is computed in parts of at most this size."""


def fitted_axes(axes: str, slots: str) -> str:
    """The letter of ``slots`` that stands for each axis: samples may become channels, and so on."""
    free = [letter for letter in "TC" if letter in slots and letter not in axes]
    letters = {letter: letter for letter in axes if letter in slots}
    for letter in sorted(set(axes) - set(slots), key=lambda a: (a != "S", a)):
        choices = [slot for slot in free if letter != "S" or slot == "C"]
        if not choices:
            raise ValueError(
                f"this format has the axes {slots}, which cannot hold {axes}; "
                "write one part at a time, or use .npy"
            )
        free.remove(letters.setdefault(letter, choices[0]))
    return "".join(letters[letter] for letter in axes)


def arranged(scan: Scan, slots: str, always: str = "") -> tuple[Any, str]:
    """A scan's data in the order of ``slots``, and its axes, among them those of ``always``."""
    letters = fitted_axes(scan.axes, slots)
    order = "".join(slot for slot in slots if slot in letters + always)
    return permuted(scan.data, letters, order), order


def note(scan: Scan) -> str:
    """One line of ASCII with the axes and dtype of a scan."""
    return f"curvilinear {scan.axes} {scan.data.dtype.name}"


def restored(stored: Stored, text: object, slots: str) -> Stored:
    """The image as its `note` describes it, unless another program has changed it since."""
    found = re.search(r"curvilinear ([A-Z]+) (bool|u?int\d+|float\d+)\b", str(text))
    if not found:
        return stored
    axes, dtype = found.groups()
    try:
        check_axes(axes, [1] * len(axes))
        letters = fitted_axes(axes, slots)
    except ValueError:
        return stored
    if all(a in letters or n == 1 for a, n in zip(stored.axes, stored.shape, strict=True)):
        stored = replace(reordered(stored, letters), axes=axes, named=True)
    if _STAND_INS.get(dtype) == stored.dtype.name:
        stored = replace(stored, noted_dtype=np.dtype(dtype))
    return stored


def as_noted(stored: Stored, work: Work) -> Stored:
    """The image in the dtype of its note, if that loses nothing.

    Other programs copy a header, and the note in it, onto pixels of their own. So a narrower
    dtype has to be tried on every pixel, which a very large image is spared.
    """
    dtype = stored.noted_dtype
    if dtype is None:
        return stored
    is_wider = np.can_cast(stored.dtype, dtype)
    if is_wider or (stored.nbytes <= _PASS_BYTES and _fits(stored, dtype, work)):
        return converted(stored, dtype)
    return stored


def _fits(stored: Stored, dtype: np.dtype, work: Work) -> bool:
    brightest = set()
    for block in boxes(stored.shape, slab(stored.shape, stored.grain, stored.dtype.itemsize)):
        work.check()
        data = stored.read(block)
        with np.errstate(over="ignore", invalid="ignore"):
            back = data.astype(dtype).astype(np.result_type(data, dtype))
        if dtype.kind == "b":  # True is stored as 1, or as 255 for ImageJ.
            brightest |= {int(data.max())} - {0}
            back *= data.max()
        if not np.array_equal(back, data, equal_nan=True):
            return False
    return brightest in (set(), {1}, {255})


def storage_dtype(dtype: np.dtype) -> np.dtype:
    """The little-endian dtype that holds ``dtype`` in formats without bool and float16."""
    wider = _STAND_INS[dtype.name] if dtype.name in ("bool", "float16") else dtype
    return np.dtype(wider).newbyteorder("<")


def computed(data: Any, work: Work) -> np.ndarray:
    """A part of a lazy or a NumPy array, in memory. The caller reports the progress."""
    return np.asarray(read_all(data, Work(None, work.workers)))


def slabs(data: Any, dtype: np.dtype, work: Work, whole: int = 0) -> Iterator[np.ndarray]:
    """The pixels in C order, in contiguous parts that do not cut the last ``whole`` axes."""
    grain: Sequence[int] = [1] * (data.ndim - whole) + list(data.shape[data.ndim - whole :])
    chunks = list(slab(data.shape, grain, dtype.itemsize))
    cut = [axis for axis, n in enumerate(chunks) if n < data.shape[axis]]
    if cut and is_lazy(data):  # A part thinner than a chunk would compute it many times.
        axis = cut[-1]
        most = min(_PASS_BYTES, free_memory() // 8) // (
            math.prod(chunks[axis + 1 :]) * dtype.itemsize
        )
        thick = data.chunksize[axis]
        chunks[axis] = max(1, min(most, thick * max(1, chunks[axis] // thick)))
    for block, _ in work.over(boxes(data.shape, chunks)):
        yield np.ascontiguousarray(computed(data[block], work), dtype)
