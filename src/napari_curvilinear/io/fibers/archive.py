"""The .fibers format: a ZIP archive of a JSON header and NumPy arrays."""

import io
import json
import math
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ...core.memory import require_memory
from ...core.region import Region
from ...core.version import __version__
from ...core.work import Work
from ...fibers.fibers import Fibers
from ...fibers.foreground import Foreground
from ...fibers.profiles import (
    BASIS,
    CAUSE,
    FLATNESS,
    OWN_COLUMNS,
    SWC_TYPE,
    WIDTH,
    Basis,
    Cause,
    Profile,
    stacked,
)
from ...fibers.somata import Points, Soma, as_points
from ...fibers.table import NODES, end_columns
from ...operators.orientation.statistics import tensor_columns
from . import limits

FORMAT = "napari-curvilinear fibers"
VERSION = 5
"""Version 2 adds the warnings, the survey and the region, 3 the values at each point, 4 the somata
and SWC types, and 5 the flatness and the basis of each point and the foreground. Keys and members
that a reader does not know are passed over."""
_OPTIONAL = {"types": SWC_TYPE, "flatness": FLATNESS, "basis": BASIS}
"""The columns of profiles that are members of their own, unless they are as in an unknown one."""
_NO_PROFILES = (
    "This file is from before radii were measured along the lines. Each line has one radius, and "
    "neither intensities along it nor a confidence; measure_lines gives them, from the image."
)

_HEADER = "fibers.json"
_NAME_OFFSET = 30
"""Where the name of its first member starts in a ZIP file."""
_MOST_DEFLATED = 1100
"""No data shrinks by a larger factor."""
_LARGEST_WHOLE = 2**62
_LARGEST_DIAMETER = 1e100
_NEEDED = "id length diameter cut_by_border volume_fraction start_node end_node"
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    KeyError,
    OSError,
    OverflowError,
    RuntimeError,
    TypeError,
    ValueError,
)


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"a .fibers file holds only plain data, not {value!r}")


def write(fibers: Fibers, path: Path, work: Work) -> None:
    """Write the archive. Numeric columns are arrays, and text columns are in the header."""
    if fibers.pool:
        raise ValueError("a .fibers file holds one image, and these fibers are of several")
    values = stacked(fibers.profiles, len(fibers.channels))
    limits.require_count(path, len(fibers), len(values))
    arrays = {
        "points": np.concatenate([np.empty((0, len(fibers.shape))), *fibers.centerlines]),
        "counts": np.array([len(line) for line in fibers.centerlines], np.int64),
        "values": np.delete(values, list(_OPTIONAL.values()), axis=1),
    }
    blank = np.broadcast_to(Profile.unknown(np.zeros(1)).values, (len(values), OWN_COLUMNS))
    for name, number in _OPTIONAL.items():
        if not np.array_equal(values[:, number], blank[:, number], equal_nan=True):
            arrays[name] = values[:, number]
    if fibers.foreground is not None:
        arrays["foreground"] = np.column_stack([fibers.foreground.pixels, fibers.foreground.ids])
    region = None
    if fibers.region is not None:
        region = {
            "box": [[side.start, side.stop] for side in fibers.region.box],
            "cells": fibers.region.cells.shape,
        }
        arrays["region"] = np.packbits(fibers.region.cells)
    columns = []
    for number, (name, column) in enumerate(fibers.table.items()):
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
            arrays[f"columns/{number}"] = column.to_numpy()
            columns.append({"name": name})
        elif all(isinstance(value, str) for value in column.dropna()):
            text = [value if isinstance(value, str) else None for value in column]
            columns.append({"name": name, "text": text})
        else:
            raise TypeError(f"column {name!r} is {column.dtype}; make it plain numbers or text")
    header = {
        "format": FORMAT,
        "version": VERSION,
        "software_version": __version__,
        "shape": fibers.shape,
        "spacing": fibers.spacing,
        "unit": fibers.unit,
        "note": fibers.note,
        "settings": fibers.settings,
        "warnings": fibers.warnings,
        "survey": fibers.survey,
        "region": region,
        "channels": fibers.channels,
        "roots": fibers.roots,
        "somata": [soma._asdict() for soma in fibers.cell_bodies],
        "affine": fibers.affine,
        "space": fibers.space,
        "source": fibers.source,
        "mask_pixels": fibers.mask_pixels,
        "width_factor": fibers.width_factor,
        "last_id": fibers.last_id,
        "columns": columns,
    }
    with zipfile.ZipFile(path, "w") as archive:
        # A bare ZipInfo has a fixed date, so equal fibers give equal files.
        archive.writestr(zipfile.ZipInfo(_HEADER), json.dumps(header, indent=1, default=_plain))
        for (name, array), _ in work.over(list(arrays.items())):
            entry = zipfile.ZipInfo(f"{name}.npy")
            if name in ("region", "foreground"):  # Measurements hardly shrink at all.
                entry.compress_type = zipfile.ZIP_DEFLATED
            with archive.open(entry, "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def read(path: Path) -> Fibers:
    """Read an archive, or say why it cannot be."""
    with path.open("rb") as file, _open(file, path) as archive:
        _check_sizes(archive, path)
        with _damage_named(path):
            header = dict(json.loads(archive.read(_HEADER)))
        if header.get("format") != FORMAT:
            raise _foreign(path)
        with _damage_named(path):
            is_known = header["version"] <= VERSION
            sizes = [_length(archive, name) for name in ("counts", "points") if is_known]
        if is_known:
            limits.require_room(path, *sizes)
            with _damage_named(path):
                return _unpack(archive, header)
    raise ValueError(
        f"{path} is in version {header['version']} of the format, and this release reads up to "
        f"version {VERSION}; update napari-curvilinear"
    )


def read_source(path: Path) -> dict[str, Any]:
    """`Fibers.source` alone."""
    with path.open("rb") as file, _open(file, path) as archive:
        _check_sizes(archive, path)
        with _damage_named(path):
            return dict(json.loads(archive.read(_HEADER)).get("source", {}))


@contextmanager
def _damage_named(path: Path) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise ValueError(
            f"{path} is cut short or damaged ({error}); copy or export it again"
        ) from None


def _foreign(path: Path) -> ValueError:
    kind = "empty" if path.stat().st_size == 0 else "not a .fibers file"
    return ValueError(f"{path} is {kind}; of the exports, only .fibers can be read back")


def _open(file: BinaryIO, path: Path) -> zipfile.ZipFile:
    begins_as_ours = file.read(_NAME_OFFSET + len(_HEADER)).endswith(_HEADER.encode())
    with _damage_named(path):
        if begins_as_ours or zipfile.is_zipfile(file):
            archive = zipfile.ZipFile(file)
            if begins_as_ours or _HEADER in archive.namelist():
                return archive
    raise _foreign(path)


def _check_sizes(archive: zipfile.ZipFile, path: Path) -> None:
    """Refuse by the archive's own list of sizes, before anything is read."""
    on_disk = path.stat().st_size
    with _damage_named(path):
        for member in archive.infolist():
            is_stored = member.compress_type == zipfile.ZIP_STORED
            if member.file_size > on_disk * (1 if is_stored else _MOST_DEFLATED):
                raise ValueError(f"{member.filename} claims more bytes than the file holds")
        text = archive.getinfo(_HEADER).file_size
    limits.require_at_most(path, text, limits.MOST_TEXT_BYTES, "bytes of text")
    require_memory(2 * sum(member.file_size for member in archive.infolist()), str(path))


def _length(archive: zipfile.ZipFile, name: str) -> int:
    """Of an array, if it is all there. NumPy would first make room for all that it claims."""
    member = archive.getinfo(f"{name}.npy")
    with archive.open(member) as stream:
        is_first = np.lib.format.read_magic(stream) == (1, 0)
        read_header = (
            np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0
        )
        shape, _, dtype = read_header(stream)
        if math.prod(shape) * dtype.itemsize > member.file_size - stream.tell():
            raise ValueError(f"its {name} claim to be {shape} values, which is more than it holds")
    return shape[0] if shape else 0


def _array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    _length(archive, name)
    return np.load(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)


def _unpack(archive: zipfile.ZipFile, header: dict[str, Any]) -> Fibers:
    import pandas as pd

    array = partial(_array, archive)
    shape, spacing = tuple(map(int, header["shape"])), tuple(map(float, header["spacing"]))
    ndim = len(shape)
    if (
        ndim not in (2, 3)
        or len(spacing) != ndim
        or not all(0 < side <= limits.MOST_PIXELS for side in shape)
        or not all(1 / limits.LARGEST <= size <= limits.LARGEST for size in spacing)
    ):
        raise ValueError(f"its shape is {shape} and its spacing {spacing}")
    points, counts = array("points"), array("counts")
    table = pd.DataFrame(
        {
            column["name"]: column["text"] if "text" in column else array(f"columns/{number}")
            for number, column in enumerate(header["columns"])
        }
    )
    if points.shape != (counts.sum(), ndim) or len(table) != len(counts) or np.any(counts < 1):
        raise ValueError("its centerlines do not match its table")
    _require_within(points, limits.MOST_PIXELS, "centerlines")
    ends = end_columns(ndim)
    numeric = table.select_dtypes(["number", "bool"])
    if missing := [n for n in [*_NEEDED.split(), *ends, *tensor_columns(ndim)] if n not in numeric]:
        raise ValueError(f"its table lacks {', '.join(missing)}")
    _require_within(table[["id", *NODES]], _LARGEST_WHOLE, "ids and nodes")
    _require_within(table["diameter"].dropna(), _LARGEST_DIAMETER, "diameters")
    counted = [header.get("mask_pixels") or 0, header.get("last_id", 0)]
    _require_within([*counted, header.get("width_factor", 1)], _LARGEST_WHOLE, "counts")
    _require_within(header.get("affine") or 0, limits.LARGEST, "world coordinates")
    lines = np.split(points, np.cumsum(counts))[:-1]
    unit = None if header["unit"] is None else str(header["unit"])
    region = None
    if header.get("region") is not None:
        region = _region(header["region"], array("region"), shape)
    warnings = [str(sentence) for sentence in header.get("warnings", [])]
    channels = tuple(map(str, header.get("channels", ())))
    members = {name.removesuffix(".npy") for name in archive.namelist()}
    if header["version"] >= 3:
        optional = {number: array(name) for name, number in _OPTIONAL.items() if name in members}
        profiles = _profiles(lines, array("values"), optional, len(channels))
    else:
        profiles = []
        warnings += [_NO_PROFILES] * bool(lines)
    mask_pixels = header.get("mask_pixels")
    fibers = Fibers(
        lines,
        table,
        shape,
        spacing,
        unit,
        note=str(header["note"]),
        settings=dict(header["settings"]),
        warnings=warnings,
        survey=dict(header.get("survey", {})),
        region=region,
        profiles=profiles,
        channels=channels,
        roots=_points(header.get("roots", ()), ndim),
        cell_bodies=tuple(_soma(entry, ndim) for entry in header.get("somata", ())),
        source=dict(header.get("source", {})),
        mask_pixels=None if mask_pixels is None else int(mask_pixels),
        width_factor=float(header.get("width_factor", 1)),
        foreground=_foreground(array("foreground"), shape) if "foreground" in members else None,
        last_id=int(header.get("last_id", 0)),
    )
    return fibers.placed(header.get("affine"), header.get("space", ""))


def _require_within(values: Any, largest: float, name: str) -> None:
    if not limits.are_within(values, largest):
        raise ValueError(f"its {name} have NaN, infinity or huge numbers")


def _points(rows: Any, ndim: int) -> Points:
    points = np.array(rows, float).reshape(len(rows), ndim)
    _require_within(points, limits.MOST_PIXELS, "roots and somata")
    return as_points(points)


def _soma(entry: dict[str, Any], ndim: int) -> Soma:
    soma = Soma(
        _points(entry["points"], ndim),
        tuple(map(float, entry["radii"])),
        tuple(map(int, entry["parents"])),
        _points(entry["stems"], ndim),
        tuple(map(int, entry["stem_parents"])),
    )
    _require_within(soma.radii, limits.LARGEST, "somata")
    if not (
        len(soma.points) == len(soma.radii) == len(soma.parents) > 0
        and len(soma.stems) == len(soma.stem_parents)
        and all(0 <= parent <= number for number, parent in enumerate(soma.parents[1:]))
        and all(0 <= parent < len(soma.points) for parent in soma.stem_parents)
    ):
        raise ValueError("a soma of it is no tree")
    return soma


def _profiles(
    lines: list[np.ndarray], values: np.ndarray, optional: dict[int, np.ndarray], channels: int
) -> list[Profile]:
    counts = [len(line) for line in lines]
    if (
        values.shape != (sum(counts), OWN_COLUMNS - len(_OPTIONAL) + channels)
        or values.dtype != np.float64
    ):
        raise ValueError("its values do not match its centerlines")
    whole = Profile.unknown(values, channels).values
    whole[:, np.delete(np.arange(whole.shape[1]), list(_OPTIONAL.values()))] = values
    for number, column in optional.items():
        whole[:, number] = column
    are_named = np.isin(whole[:, CAUSE], list(Cause)) & np.isin(whole[:, BASIS], list(Basis))
    if not (are_named & (whole[:, FLATNESS] > 0)).all():
        raise ValueError("its values are out of range")
    _require_within(whole[:, [WIDTH, FLATNESS]], limits.LARGEST, "widths")
    _require_within(np.nan_to_num(whole[:, SWC_TYPE]), _LARGEST_WHOLE, "types")
    return list(map(Profile, lines, np.split(whole, np.cumsum(counts, dtype=int))))


def _foreground(rows: np.ndarray, shape: tuple[int, ...]) -> Foreground:
    if rows.shape[1:] != (len(shape) + 1,) or rows.dtype != np.int64:
        raise ValueError("its foreground does not match its shape")
    return Foreground(rows[:, :-1], rows[:, -1])


def _region(entry: dict[str, Any], bits: np.ndarray, shape: tuple[int, ...]) -> Region:
    box = tuple(slice(int(start), int(stop)) for start, stop in entry["box"])
    counts = tuple(map(int, entry["cells"]))
    sides = zip(box, counts, shape, strict=True)
    fits = all(0 <= side.start < side.stop <= n and count > 0 for side, count, n in sides)
    if not fits or len(bits) != math.ceil(math.prod(counts) / 8) or not bits.any():
        raise ValueError("its region does not match its shape")
    return Region(box, np.unpackbits(bits, count=math.prod(counts)).view(bool).reshape(counts))
