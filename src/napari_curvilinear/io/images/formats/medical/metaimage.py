"""MetaImage: lines of ``name = value``, the last of which says where the pixels are.

Its only library is ITK, which is large and cannot read a compressed file in parts.
"""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from .....core.units import normal_unit
from ..._binary import companion, deflated, numbered_names, plain, spread
from ..._patient import placed
from ..._stored import Stored
from ...format import Format

_TYPES = {
    "CHAR": "i1",
    "UCHAR": "u1",
    "SHORT": "i2",
    "USHORT": "u2",
    "INT": "i4",
    "UINT": "u4",
    "LONG": "i4",
    "ULONG": "u4",
    "LONG_LONG": "i8",
    "ULONG_LONG": "u8",
    "FLOAT": "f4",
    "DOUBLE": "f8",
}


class _Header:
    def __init__(self, path: Path) -> None:
        self._fields: dict[str, str] = {}
        with path.open("rb") as file:
            while "ElementDataFile" not in self._fields:
                line = file.readline(2**16)
                if not line or file.tell() > 2**22:
                    raise ValueError("it is truncated or not MetaImage: it has no ElementDataFile")
                name, _, value = line.partition(b"=")
                self._fields[os.fsdecode(name.strip())] = os.fsdecode(value.strip())
            self.end = file.tell()
            is_list = self._fields["ElementDataFile"].split()[:1] == ["LIST"]
            lines = file.read(2**26).splitlines() if is_list else []
        self.listed = [os.fsdecode(line.strip()) for line in lines if line.strip()]
        """The data files, where there is a name on each of the last lines."""

    def text(self, *synonyms: str) -> str:
        return next((self._fields[name] for name in synonyms if name in self._fields), "")

    def numbers(self, *synonyms: str) -> list[float]:
        return [float(word) for word in self.text(*synonyms).split()]

    def flag(self, *synonyms: str) -> bool:
        return self.text(*synonyms).lower() in ("true", "t", "1")


def _pixels(path: Path, header: _Header, ndim: int) -> Stored:
    code = _TYPES.get(header.text("ElementType").removeprefix("MET_").removesuffix("_ARRAY"))
    if code is None:
        raise ValueError(f"its ElementType, {header.text('ElementType')!r}, is not known")
    if header.text("BinaryData") and not header.flag("BinaryData"):
        raise ValueError("its pixels are text; save it with BinaryData = True")
    dtype = (">" if header.flag("BinaryDataByteOrderMSB", "ElementByteOrderMSB") else "<") + code
    shape = [int(n) for n in header.numbers("DimSize")[::-1]]
    axes = "QTZYX"[-ndim:]
    if (channels := int(header.text("ElementNumberOfChannels") or 1)) > 1:
        shape.append(channels)
        axes += "S" if code == "u1" and channels in (3, 4) else "C"
    name = header.text("ElementDataFile")
    if name.upper() == "LOCAL":
        return _part(header, dtype, header.end, path, shape, axes)
    names = header.listed if name.split()[:1] == ["LIST"] else numbered_names(name) or [name]
    files = [companion(path, each) for each in names]
    return spread(files, shape, axes, partial(_part, header, dtype, 0))


def _part(
    header: _Header, dtype: str, start: int, source: Path, shape: Sequence[int], axes: str
) -> Stored:
    """What one file holds from ``start`` on."""
    skip = int(header.text("HeaderSize") or 0)
    offset = skip if skip > 0 else start
    if header.flag("CompressedData"):
        whole = header.numbers("CompressedDataSize") == [source.stat().st_size - offset]
        return replace(deflated(source, offset, 0, shape, dtype, axes), complete=whole)
    return plain(source, None if skip < 0 else offset, shape, dtype, axes)


def describe(path: Path, series: int, level: int) -> Stored:
    header = _Header(path)
    ndim = len(header.numbers("DimSize"))
    if not 2 <= ndim <= 5:
        raise ValueError(f"its DimSize is {header.text('DimSize')!r}, and an image needs 2 to 5")
    matrix = header.numbers("TransformMatrix", "Rotation", "Orientation") or np.eye(ndim)
    spacing = np.array(header.numbers("ElementSpacing", "ElementSize") or np.ones(ndim))[:ndim]
    steps = np.reshape(matrix, (ndim, ndim)) * np.where(spacing, spacing, 1)[:, None]
    sizes, geometry = placed(header.numbers("Offset", "Position", "Origin") or [0], steps)
    sizes = {a: sizes[a] for a, size in zip("XYZ", spacing, strict=False) if size}
    unit = normal_unit(header.text("DistanceUnits").strip("?"))
    return replace(_pixels(path, header, ndim), sizes=sizes, unit=unit, geometry=geometry)


FORMAT = Format(reads=(".mha", ".mhd"), describe=describe, companions=(".raw", ".zraw"))
