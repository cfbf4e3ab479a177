"""NumPy's .npy files and headerless raw files: bare arrays, whose axes are a guess."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.lib import format as npy

from ...._runtime.work import Work
from ...scan import Scan, array_axes
from .._binary import plain
from .._layout import slabs
from .._stored import Stored, reordered


def describe(path: Path, series: int, level: int) -> Stored:
    with path.open("rb") as file:
        old = npy.read_magic(file) == (1, 0)
        shape, fortran, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(
            file
        )
        offset = file.tell()
    axes, step = array_axes(shape, dtype), -1 if fortran else 1
    stored = plain(path, offset, shape[::step], dtype, axes[::step])
    return replace(reordered(stored, axes), named=False)


def describe_raw(path: Path, shape: Sequence[int] | None, dtype: Any, offset: int) -> Stored:
    size = path.stat().st_size
    if shape is None or dtype is None:
        headers = [path.with_suffix(suffix) for suffix in (".mhd", ".nhdr")]
        cure = "".join(f", or open {header.name}" for header in headers if header.exists())
        raise ValueError(f"it has no header; give the shape and dtype of its {size:,} bytes{cure}")
    needed = math.prod(shape) * dtype.itemsize
    if offset + needed != size:
        spare = size - offset - needed
        cure = f", or give an offset of {size - needed} to skip a header" * (0 < spare < needed)
        raise ValueError(
            f"shape {tuple(shape)} of {dtype.name} needs {needed:,} bytes, and it holds "
            f"{max(0, size - offset):,}; check the shape and dtype{cure}"
        )
    return replace(plain(path, offset, shape, dtype, array_axes(shape, dtype)), named=False)


def write(scan: Scan, path: Path, work: Work) -> None:
    dtype, shape = scan.data.dtype.newbyteorder("="), tuple(map(int, scan.data.shape))
    with path.open("wb") as file:
        npy.write_array_header_1_0(
            file, {"descr": npy.dtype_to_descr(dtype), "fortran_order": False, "shape": shape}
        )
        for part in slabs(scan.data, dtype, work):
            file.write(part.data)
