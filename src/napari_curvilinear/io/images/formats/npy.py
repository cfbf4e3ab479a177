"""NumPy's .npy files: bare arrays, whose axes are a guess."""

from dataclasses import replace
from pathlib import Path

from numpy.lib import format as npy

from ....core.axes import array_axes
from ....core.scan import Scan
from ....core.work import Work
from .._binary import plain
from .._layout import slabs
from .._stored import Stored, reordered
from ..format import Format


def describe(path: Path, series: int, level: int) -> Stored:
    with path.open("rb") as file:
        old = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
        shape, fortran, dtype = read_header(file)
        offset = file.tell()
    axes = array_axes(shape, dtype)
    step = -1 if fortran else 1
    stored = plain(path, offset, shape[::step], dtype, axes[::step])
    return replace(reordered(stored, axes), named=False)


def write(scan: Scan, path: Path, work: Work) -> None:
    dtype = scan.data.dtype.newbyteorder("=")
    shape = tuple(map(int, scan.data.shape))
    with path.open("wb") as file:
        npy.write_array_header_1_0(
            file, {"descr": npy.dtype_to_descr(dtype), "fortran_order": False, "shape": shape}
        )
        for part in slabs(scan.data, dtype, work):
            file.write(part.data)


FORMAT = Format(reads=(".npy",), describe=describe, writes=(".npy",), write=write)
