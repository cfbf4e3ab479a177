"""NRRD, with its header attached or apart. The header lists the fastest axis first."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .....core.axes import SPACE
from .....core.blocks import Box
from .....core.scan import Scan
from .....core.units import escaped, in_one_unit, in_seconds
from .....core.work import Work
from ..._binary import companion, deflated, numbered_names, plain, spread
from ..._layout import arranged, note, restored, slabs, storage_dtype
from ..._patient import placed, placement
from ..._stored import Stored, in_usual_order
from ...format import Format

_SLOTS = "TZYXC"
_LARGEST_HEADER = 2**26
_TYPES = {
    "i1": "signed char|int8",
    "u1": "uchar|unsigned char|uint8",
    "i2": "(signed )?short( int)?|int16",
    "u2": "ushort|unsigned short( int)?|uint16",
    "i4": "(signed )?int|int32",
    "u4": "uint|unsigned int|uint32",
    "i8": "longlong|(signed )?long long( int)?|int64",
    "u8": "ulonglong|unsigned long long( int)?|uint64",
    "f4": "float",
    "f8": "double",
}


def _dtype(header: dict[str, Any]) -> np.dtype:
    for code, names in _TYPES.items():
        if re.fullmatch(f"({names})(_t)?", header["type"].lower()):
            return np.dtype((">" if header.get("endian") == "big" else "<") + code)
    raise ValueError(f"its type, {header['type']!r}, is not one of numbers")


def _steps(header: dict[str, Any]) -> list[Any]:
    """Each axis's step in space, or None."""
    rows = header.get("space directions", [None] * len(header["sizes"]))
    return [None if row is None or np.isnan(row).all() else row for row in rows]


def _letters(header: dict[str, Any]) -> str:
    sizes = header["sizes"]
    steps = _steps(header)
    kinds = [kind.lower() for kind in header.get("kinds", ["domain"] * len(sizes))]
    if any(step is not None for step in steps):
        in_space = [step is not None for step in steps]
    else:
        in_space = [kind in ("domain", "space", "???", "none") for kind in kinds]
        in_space[0] &= "kinds" in header or len(sizes) < 4 or sizes[0] > 4
    letters = ""
    for kind, spatial in zip(kinds, in_space, strict=True):
        if spatial or kind == "time" or (kind == "list" and "X" in letters):
            choices = "XYZT" if spatial else "T"
        else:
            choices = "S" if kind in ("rgb-color", "rgba-color") else "C"
        letters += next(a for a in choices + "QRUVWABDEFGHIJKL" if a not in letters)
    return letters


def _read_header(path: Path) -> tuple[dict[str, Any], list[str], int]:
    """The fields, the names of the data files if there are any, and where the header ends."""
    import nrrd

    lines: list[str] = []
    names: list[str] = []
    with path.open("rb") as file:
        while (line := file.readline(2**20).rstrip()) and file.tell() < _LARGEST_HEADER:
            if not lines and not line.startswith(b"NRRD"):
                raise ValueError("it is truncated or not NRRD: it lacks the mark at its start")
            key, _, value = os.fsdecode(line).partition(":")
            if key.replace(" ", "").lower() != "datafile":
                lines.append(_decoded(line))
            elif value.split()[:1] == ["LIST"]:  # The rest of the header is a name on each line.
                listed = map(os.fsdecode, file.read(_LARGEST_HEADER).splitlines())
                names = [name.strip() for name in listed if name.strip()]
                if not names:
                    raise ValueError("it is truncated: its list of data files is empty")
            else:
                names = numbered_names(value) or [value.strip()]
        return nrrd.read_header(lines), names, file.tell()


def _decoded(line: bytes) -> str:
    """pynrrd would drop what is not ASCII, and so turn µm into m."""
    try:
        return line.decode("utf-8")
    except UnicodeDecodeError:
        return line.decode("latin-1")


def _read_whole(path: Path, offset: int, header: dict[str, Any], block: Box) -> np.ndarray:
    import nrrd

    with path.open("rb") as file:
        file.seek(offset)
        return nrrd.read_data(header, file, index_order="C")[block]


def _pixels(
    header: dict[str, Any], start: int, source: Path, shape: Sequence[int], axes: str
) -> Stored:
    """What one file holds from ``start`` on."""
    dtype = _dtype(header)
    with source.open("rb") as file:
        file.seek(start)
        for _ in range(min(header.get("line skip", header.get("lineskip", 0)), 2**16)):
            file.readline(2**20)
        offset = file.tell()
    skip = header.get("byte skip", header.get("byteskip", 0))
    encoding = header["encoding"].lower()
    if encoding == "raw":
        return plain(source, None if skip < 0 else offset + skip, shape, dtype, axes)
    if encoding in ("gzip", "gz") and skip >= 0:
        return deflated(source, offset, skip, shape, dtype, axes)
    own = header | {"sizes": np.array(shape[::-1]), "dimension": len(shape)}
    return Stored(tuple(shape), dtype, axes, partial(_read_whole, source, start, own), tuple(shape))


def _time_step(header: dict[str, Any], letters: str) -> float | None:
    if "T" not in letters or "spacings" not in header or "units" not in header:
        return None
    axis = letters.index("T")
    return in_seconds(np.nan_to_num(header["spacings"][axis]), header["units"][axis])


def _to_patient(space: str) -> np.ndarray:
    """The signs that turn coordinates in an anatomical space into left, posterior, superior."""
    words = space.lower().split("-")
    initials = words[0][:3] if len(words) == 1 else "".join(word[:1] for word in words[:3])
    return np.array({"ras": [-1, -1, 1], "las": [1, -1, 1]}.get(initials, [1, 1, 1]))


def describe(path: Path, series: int, level: int) -> Stored:
    header, names, offset = _read_header(path)
    if missing := [key for key in ("sizes", "type", "encoding") if key not in header]:
        raise ValueError(f"it is truncated or damaged: its header has no {missing[0]} field")
    letters = _letters(header)
    geometry = None
    steps = [
        s for a, s in zip(letters, _steps(header), strict=True) if a in SPACE and s is not None
    ]
    if steps:
        signs = _to_patient(header.get("space", ""))[: len(steps[0])]
        origin = np.nan_to_num(header.get("space origin", np.zeros(3)))[: len(signs)]
        sizes, geometry = placed(origin * signs, np.array(steps)[:, :3] * signs)
        units = dict.fromkeys(SPACE, header.get("space units", [None])[0])
    else:
        sizes = dict(zip(letters, header.get("spacings", []), strict=False))
        units = dict(zip(letters, header.get("units", []), strict=False))
    sizes, unit = in_one_unit({a: (size, units.get(a)) for a, size in sizes.items()})
    files = [companion(path, name) for name in names] or [path]
    shape = header["sizes"][::-1].tolist()
    stored = spread(files, shape, letters[::-1], partial(_pixels, header, 0 if names else offset))
    time_step = _time_step(header, letters) or in_seconds(header.get("time step"), "s")
    stored = replace(stored, sizes=sizes, unit=unit, geometry=geometry, time_step=time_step)
    return restored(in_usual_order(stored), header.get("note"), _SLOTS)


def write(scan: Scan, path: Path, work: Work) -> None:
    import nrrd

    origin, steps = placement(scan)
    flat = "Z" not in scan.axes and not (origin[2] or steps[:2, 2].any())
    data, axes = arranged(scan, _SLOTS, always="" if flat else "Z")
    dtype = storage_dtype(data.dtype)
    count = 2 if flat else 3
    vectors = dict(zip("XYZ", map(nrrd.format_vector, steps[:, :count] + 0.0), strict=True))
    colors = {3: "RGB-color", 4: "RGBA-color"} if "S" in scan.axes else {}
    kinds = {"T": "list", "C": colors.get(data.shape[-1], "vector")}
    unit = (scan.unit or "").replace("µm", "um").replace("Å", "angstrom")
    fields = {
        "type": {"float32": "float", "float64": "double"}.get(dtype.name, dtype.name),
        "dimension": data.ndim,
        **({"space dimension": 2} if flat else {"space": "left-posterior-superior"}),
        "sizes": " ".join(map(str, data.shape[::-1])),
        "space directions": " ".join(vectors.get(letter, "none") for letter in axes[::-1]),
        "kinds": " ".join(kinds.get(letter, "domain") for letter in axes[::-1]),
        "endian": "little",
        "encoding": "raw",
        "space origin": nrrd.format_vector(origin[:count]),
        **({"space units": " ".join([f'"{escaped(unit)}"'] * count)} if unit else {}),
    }
    lines = ["NRRD0004", *(f"{key}: {value}" for key, value in fields.items())]
    if scan.time_step and "T" in scan.axes:  # ITK would take an axis with a spacing for space.
        lines.append(f"time step:={scan.time_step!r}")
    with path.open("wb") as file:  # pynrrd's own writer needs the whole array in memory, twice.
        file.write("\n".join([*lines, f"note:={note(scan)}", "", ""]).encode("ascii"))
        for part in slabs(data, dtype, work):
            file.write(part.data)


FORMAT = Format(
    reads=(".nrrd", ".nhdr"),
    describe=describe,
    writes=(".nrrd",),
    write=write,
    companions=(".raw",),
)
