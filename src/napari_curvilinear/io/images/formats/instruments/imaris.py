"""Imaris 5.5 and later: HDF5 with a dataset for each level, time point and channel."""

import re
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from ....units import normal_unit
from ..._instrument import as_scanned
from ..._stored import Stored, check_choice, stacked
from ...format import Format
from ._hdf import opened, pixels, text


def _numbered(group: Any, prefix: str) -> list[Any]:
    """The members that are named by a prefix and a number, in the order of that number."""
    names = [name for name in group if re.fullmatch(rf"{prefix}\d*", name)]
    return [group[name] for name in sorted(names, key=lambda name: (len(name), name))]


def _volume(path: Path, channel: Any) -> Stored:
    """A channel's voxels, less the padding that fills its last chunks."""
    data = channel["Data"]
    stated = (text(channel.attrs.get(f"ImageSize{letter}")) for letter in "ZYX")
    shape = tuple(int(size or n) for size, n in zip(stated, data.shape, strict=True))
    if any(size > n for size, n in zip(shape, data.shape, strict=True)):
        raise ValueError(f"its header is wrong: it claims shape {shape}, and holds {data.shape}")
    return replace(pixels(path, data.name, data, "ZYX"), shape=shape)


def _time_step(times: Any, count: int) -> float | None:
    try:
        first, last = (datetime.fromisoformat(text(times[f"TimePoint{n}"])) for n in (1, count))
    except (KeyError, ValueError):
        return None
    return (last - first).total_seconds() / (count - 1) if count > 1 else None


def _with_metadata(stored: Stored, about: Any) -> Stored:
    def attributes(name: str) -> Any:
        return about[name].attrs if name in about else {}

    image = attributes("Image")
    frames, channels, *lengths = stored.shape
    sizes = {}
    for number, (letter, count) in enumerate(zip("XYZ", lengths[::-1], strict=True)):
        # The extents are the outer faces of the first and the last voxel.
        low, high = (text(image.get(f"Ext{end}{number}")) for end in ("Min", "Max"))
        if low and high and float(low) != float(high):
            sizes[letter] = float(f"{abs(float(high) - float(low)) / count:.7g}")
    return replace(
        stored,
        sizes=sizes,
        unit=normal_unit(text(image.get("Unit")) or "µm") if "X" in sizes else None,
        time_step=_time_step(attributes("TimeInfo"), frames),
        channels=tuple(text(attributes(f"Channel {n}").get("Name")) for n in range(channels)),
    )


def describe(path: Path, series: int, level: int) -> Stored:
    with opened(path) as file:
        images = _numbered(file, "DataSet")
        if not images:
            raise ValueError("it is HDF5, but has no DataSet as Imaris writes it")
        check_choice("series", series, len(images))
        levels = _numbered(images[series], "ResolutionLevel ")
        check_choice("level", level, len(levels))
        frames = [
            stacked([_volume(path, channel) for channel in _numbered(time, "Channel ")], "C")
            for time in _numbered(levels[level], "TimePoint ")
        ]
        if len({frame.shape for frame in frames}) > 1:
            raise ValueError("its time points differ in their shape or channels")
        about = file.get(images[series].name.replace("DataSet", "DataSetInfo"), {})
        stored = _with_metadata(stacked(frames, "T"), about)
    return as_scanned(replace(stored, series=len(images), levels=len(levels)))


FORMAT = Format(reads=(".ims",), describe=describe)
