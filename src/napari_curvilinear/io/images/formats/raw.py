"""Headerless files, whose shape and dtype the user gives."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ....core.axes import array_axes
from .._binary import plain
from .._stored import Stored
from ..format import Format


def describe_as(
    path: Path, shape: Sequence[int] | None, dtype: np.dtype | None, offset: int
) -> Stored:
    """A file of any name as pixels in C order, which must fill it exactly."""
    size = path.stat().st_size
    if shape is None or dtype is None:
        headers = [path.with_suffix(suffix) for suffix in (".mhd", ".nhdr")]
        cure = "".join(f", or open {header.name}" for header in headers if header.exists())
        raise ValueError(f"it has no header; give the shape and dtype of its {size:,} bytes{cure}")
    needed = math.prod(shape) * dtype.itemsize
    spare = size - offset - needed
    if spare:
        cure = "check the shape and dtype"
        if 0 < spare < needed:
            cure += f", or give an offset of {size - needed} to skip a header"
        raise ValueError(
            f"shape {tuple(shape)} of {dtype.name} needs {needed:,} bytes, and it holds "
            f"{max(0, size - offset):,}; {cure}"
        )
    return replace(plain(path, offset, shape, dtype, array_axes(shape, dtype)), named=False)


def describe(path: Path, series: int, level: int) -> Stored:
    """With nothing given, this can only say what is needed."""
    return describe_as(path, None, None, 0)


FORMAT = Format(reads=(".raw",), describe=describe)
