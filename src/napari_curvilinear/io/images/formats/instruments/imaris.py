"""Imaris 5.5 and later: HDF5 with a dataset for each level, time point and channel."""

import re
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from .....core.units import normal_unit
from ..._instrument import as_scanned, timed
from ..._stored import Stored, check_choice, stacked
from ...format import Format
from ._hdf import member, opened, pixels, text


def _numbered(file: Any, name: str, prefix: str) -> list[str]:
    """The paths of a group's members that have a prefix and a number, in order.

    A member may be a link into another file, where it has another path.
    """
    keys = [key for key in member(file, name) if re.fullmatch(rf"{prefix}\d*", key)]
    return [f"{name}/{key}" for key in sorted(keys, key=lambda key: (len(key), key))]


def _volume(path: Path, file: Any, name: str) -> Stored:
    """A channel's voxels, less the padding that fills its last chunks."""
    channel = member(file, name)
    data = member(channel, "Data")
    stated = (text(channel.attrs.get(f"ImageSize{letter}")) for letter in "ZYX")
    shape = tuple(int(size or n) for size, n in zip(stated, data.shape, strict=True))
    if any(size > n for size, n in zip(shape, data.shape, strict=True)):
        raise ValueError(f"its header is wrong: it claims shape {shape}, and holds {data.shape}")
    return replace(pixels(path, f"{name}/Data", data, "ZYX"), shape=shape)


def _stamps(times: Any, count: int) -> list[float]:
    try:
        moments = [datetime.fromisoformat(text(times[f"TimePoint{n + 1}"])) for n in range(count)]
    except (KeyError, ValueError):
        return []
    return [(moment - moments[0]).total_seconds() for moment in moments]


def _with_metadata(stored: Stored, about: Any) -> Stored:
    def attributes(name: str) -> Any:
        return getattr(about.get(name), "attrs", {})

    image = attributes("Image")
    frames, channels, *lengths = stored.shape
    sizes = {}
    for number, (letter, count) in enumerate(zip("XYZ", lengths[::-1], strict=True)):
        # The extents are the outer faces of the first and the last voxel.
        low, high = (text(image.get(f"Ext{end}{number}")) for end in ("Min", "Max"))
        if low and high and float(low) != float(high):
            sizes[letter] = float(f"{abs(float(high) - float(low)) / count:.7g}")
    stored = replace(
        stored,
        sizes=sizes,
        unit=normal_unit(text(image.get("Unit")) or "µm"),
        channels=tuple(text(attributes(f"Channel {n}").get("Name")) for n in range(channels)),
    )
    return timed(stored, _stamps(attributes("TimeInfo"), frames))


def describe(path: Path, series: int, level: int) -> Stored:
    with opened(path) as file:
        images = _numbered(file, "", "DataSet")
        if not images:
            raise ValueError("it is HDF5, but has no DataSet as Imaris writes it")
        check_choice("series", series, len(images))
        levels = _numbered(file, images[series], "ResolutionLevel ")
        check_choice("level", level, len(levels))
        frames = [
            stacked([_volume(path, file, name) for name in _numbered(file, time, "Channel ")], "C")
            for time in _numbered(file, levels[level], "TimePoint ")
        ]
        if len({frame.shape for frame in frames}) > 1:
            raise ValueError("its time points differ in their shape or channels")
        about = file.get(images[series].replace("DataSet", "DataSetInfo"), {})
        stored = _with_metadata(stacked(frames, "T"), about)
    return as_scanned(replace(stored, series=len(images), levels=len(levels)))


FORMAT = Format(reads=(".ims",), describe=describe)
