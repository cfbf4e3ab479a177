"""Zeiss CZI. Each scene is a series, with its tiles put together."""

import struct
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from .....core.blocks import Box
from ..._instrument import as_scanned, gather, letters_for, timed
from ..._stored import Stored, check_choice
from ...format import Format
from ._czi_libraries import opened

_DIMENSIONS = "BVIRHTCZ"
"""Block, view, illumination, rotation and phase; then time, channel and depth."""
_DTYPES = {
    "Gray8": "u1",
    "Gray16": "u2",
    "Gray32Float": "f4",
    "Bgr24": "u1",
    "Bgr48": "u2",
    "Bgr96Float": "f4",
}
_TILE = 4096
"""A larger plane is read in parts of this side."""
_IMAGE = "Metadata/Information/Image"
_DAY_ZERO = date(1899, 12, 30)
"""Some programs count their time stamps in days from this one, and not in seconds."""


@dataclass(frozen=True)
class _Scene:
    path: Path
    number: int | None
    corner: tuple[int, int]
    """Its x and y in the file's plane."""
    indices: dict[str, list[int]]
    """The file's numbers along each dimension, which need not start at 0."""
    kinds: dict[tuple[int, ...], str]
    """The pixel type of each plane that was recorded, by its numbers."""
    dtype: np.dtype

    def __call__(self, block: Box) -> np.ndarray:
        outer = len(self.indices)
        rows, columns, samples = block[outer:]
        left, top = self.corner
        size = columns.stop - columns.start, rows.stop - rows.start
        area = left + columns.start, top + rows.start, *size
        with opened(self.path) as file:

            def plane(index: tuple[int, ...]) -> np.ndarray:
                place = {d: run[i] for (d, run), i in zip(self.indices.items(), index, strict=True)}
                if (kind := self.kinds.get(tuple(place.values()))) is None:
                    return np.zeros(1)
                pixels = file.read(self.number, place, area, kind)
                return pixels[..., samples] if pixels.shape[-1] > 1 else pixels

            return gather(block, outer, self.dtype, plane)


def _directories(path: Path) -> tuple[int, ...]:
    """Where the lists of tiles, of metadata and of attachments start; 0 for none."""
    with path.open("rb") as file:
        starts = struct.unpack_from("<qq4xq", file.read(112), 84)
        for start in filter(None, starts):
            file.seek(start)
            head = file.read(32).ljust(32, b"\0")
            if start + 32 + int.from_bytes(head[24:], "little") > path.stat().st_size:
                raise ValueError("it is truncated: it ends before the list of its parts does")
    return starts


def _attached_stamps(path: Path, directory: int) -> np.ndarray:
    """The time of each frame. pylibCZIrw reads no attachments."""
    with path.open("rb") as file:
        file.seek(directory + 32)
        (count,) = struct.unpack("<i252x", file.read(256)) if directory else (0,)
        for _ in range(count):
            start, name = struct.unpack("<12xq28x80s", file.read(128))
            if name.startswith(b"TimeStamps\0"):
                file.seek(start + 288)
                (count,) = struct.unpack("<4xi", file.read(8))
                return np.fromfile(file, "<f8", min(count, path.stat().st_size // 8))
    return np.empty(0)


def _seconds(root: ElementTree.Element, stamps: np.ndarray) -> np.ndarray:
    listed = root.findtext(f"{_IMAGE}/Dimensions/T/Positions/List/Offsets") or ""
    if listed.split() or not len(stamps):
        return np.array(listed.split(), float)
    if day := (root.findtext(f"{_IMAGE}/AcquisitionDateAndTime") or "").strip()[:10]:
        in_days = abs(stamps[0] - (date.fromisoformat(day) - _DAY_ZERO).days) < 2
        return (stamps - stamps[0]) * (86400 if in_days else 1)
    return stamps


def _with_metadata(stored: Stored, text: str, scene: _Scene, stamps: np.ndarray) -> Stored:
    root = ElementTree.fromstring(text or "<none/>")
    meters = {
        each.get("Id", ""): float(each.findtext("Value") or 0)
        for each in root.iterfind("Metadata/Scaling/Items/Distance")
    }
    dimensions = f"{_IMAGE}/Dimensions"
    names = [each.get("Name", "") for each in root.iterfind(f"{dimensions}/Channels/Channel")]
    named_scene = root.find(f"{dimensions}/S/Scenes/Scene[@Index='{scene.number}']")
    stored = replace(
        stored,
        sizes={a: meters[a] * 1e6 for a in "ZYX" if a in meters},
        unit="µm",
        time_step=float(root.findtext(f"{dimensions}/T/Positions/Interval/Increment") or 0) or None,
        channels=tuple(names[n] if n < len(names) else "" for n in scene.indices["C"]),
        name="" if named_scene is None else named_scene.get("Name", ""),
    )
    frames = scene.indices["T"]
    if len(frames) > 1 and len(seconds := _seconds(root, stamps)) > frames[-1]:
        return timed(stored, seconds[frames])
    return stored


def describe(path: Path, series: int, level: int) -> Stored:
    with opened(path) as file:
        *_, attachments = _directories(path)
        scenes = file.scenes()
        check_choice("series", series, len(scenes))
        number = sorted(scenes)[series]
        kinds = {
            tuple(place.get(dimension, 0) for dimension in _DIMENSIONS): kind
            for place, kind in file.tiles(number)
        }
        text = file.xml()
    if not kinds:
        raise ValueError("it is truncated or empty: it lists no planes")
    if unknown := set(kinds.values()) - set(_DTYPES):
        raise ValueError(f"its pixels are {', '.join(sorted(unknown))}, which cannot be read")
    runs = [sorted(set(run)) for run in zip(*kinds, strict=True)]
    dtype = np.result_type(*{_DTYPES[kind] for kind in kinds.values()})
    samples = 3 if any(kind.startswith("Bgr") for kind in kinds.values()) else 1
    left, top, width, height = scenes[number]
    scene = _Scene(
        path, number, (left, top), dict(zip(_DIMENSIONS, runs, strict=True)), kinds, dtype
    )
    counts = [len(run) for run in runs]
    missing = np.prod(counts) - len(kinds)
    stored = Stored(
        (*counts, height, width, samples),
        dtype,
        letters_for(_DIMENSIONS, {letter: letter for letter in "TCZ"}) + "YXS",
        scene,
        (*(1 for _ in counts), _TILE, _TILE, samples),
        complete=False,
        series=len(scenes),
        notes=(f"{missing} of its planes were not recorded, and are 0.",) if missing else (),
    )
    return as_scanned(_with_metadata(stored, text, scene, _attached_stamps(path, attachments)))


FORMAT = Format(reads=(".czi",), describe=describe)
