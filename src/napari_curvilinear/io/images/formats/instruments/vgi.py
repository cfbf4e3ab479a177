"""VGStudio: a .vgi header, and the bare voxels in a .vol file beside it."""

import re
from dataclasses import replace
from pathlib import Path, PureWindowsPath

from .....core.units import normal_unit
from ..._binary import companion, plain
from ..._stored import Stored, check_choice, joined
from ...format import Format
from .. import raw
from ._ini import Sections, number, read_sections

_KINDS = {"unsigned integer": "u", "signed integer": "i", "integer": "i", "float": "f"}


def _volumes(sections: Sections) -> list[list[dict[str, str]]]:
    """The file sections of each volume, with what its representation says for all of them."""
    volumes: list[list[dict[str, str]]] = [[]]
    common: dict[str, str] = {}
    for title, values in sections:
        if re.fullmatch(r"\{volume\d*\}", title):
            volumes.append([])
        elif title == "[representation]":
            common = values
        elif re.fullmatch(r"\[file\d*\]", title):
            volumes[-1].append(common | values)
    return [files for files in volumes if files]


def _data_file(header: Path, name: str, *, is_only_one: bool) -> Path:
    """The name may be a path on the scanner's computer, or one from before both were renamed."""
    try:
        return companion(header, PureWindowsPath(name).name or f"{header.stem}.vol")
    except FileNotFoundError:
        if is_only_one and header.with_suffix(".vol").is_file():
            return header.with_suffix(".vol")
        raise


def _part(header: Path, values: dict[str, str], *, is_only_one: bool) -> Stored:
    if missing := [key for key in ("size", "datatype", "bitsperelement") if key not in values]:
        raise ValueError(f"it is truncated or damaged: its header has no {missing[0]}")
    if (layout := values.get("fileformat", "raw")).lower() != "raw":
        raise ValueError(f"its voxels are in {layout} files; open their folder instead")
    kind = _KINDS.get(values["datatype"].lower())
    if kind is None:
        raise ValueError(f"its datatype, {values['datatype']!r}, is not known")
    order = ">" if values.get("endian", "").lower().startswith("big") else "<"
    dtype = f"{order}{kind}{(int(values['bitsperelement']) + 7) // 8}"
    width, height, depth = map(int, values["size"].split())
    source = _data_file(header, values.get("name", ""), is_only_one=is_only_one)
    return plain(source, int(values.get("skipheader", 0)), (depth, height, width), dtype, "ZYX")


def describe(path: Path, series: int, level: int) -> Stored:
    if path.suffix.lower() == ".vol":
        try:
            path = companion(path, f"{path.stem}.vgi")
        except FileNotFoundError:
            return raw.describe(path, series, level)
    sections = read_sections(path)
    volumes = _volumes(sections)
    if not volumes:
        raise ValueError("it is truncated or not a VGStudio header: it names no data file")
    check_choice("series", series, len(volumes))
    is_only_one = len(volumes) == len(volumes[0]) == 1
    parts = [_part(path, values, is_only_one=is_only_one) for values in volumes[series]]
    if len({(part.shape[1:], part.dtype) for part in parts}) > 1:
        raise ValueError("its data files differ in the size or the type of their slices")
    stored = replace(joined(parts), series=len(volumes))

    geometries = [v for title, v in sections if title == "[geometry]" and "resolution" in v]
    if len(geometries) != len(volumes):
        note = "Its header gives no voxel size for this volume, and may be truncated."
        return replace(stored, notes=(note,))
    steps = [number(word) for word in geometries[series]["resolution"].split()]
    unit = geometries[series].get("unit", "mm")
    if len(steps) != 3 or not unit:
        raise ValueError("it is truncated or damaged: its resolution needs three sizes and a unit")
    return replace(stored, sizes=dict(zip("XYZ", steps, strict=True)), unit=normal_unit(unit))


FORMAT = Format(reads=(".vgi", ".vol"), describe=describe, companions=(".vol",))
