"""The voxel size, time step and channel names in the several kinds of TIFF."""

from dataclasses import replace
from typing import Any

import numpy as np

from .....core.units import in_one_unit, in_seconds, normal_unit
from ..._instrument import timed
from ..._stored import Stored

_PRINT_DPI = (72, 75, 96, 100, 120, 144, 150, 180, 200, 240, 300, 350, 400, 600, 1200, 2400)

_Sizes = dict[str, tuple[float, object]]


def _resolution(page: Any) -> dict[str, float]:
    tags = {letter: page.tags.valueof(f"{letter}Resolution") for letter in "XY"}
    return {a: value[1] / value[0] for a, value in tags.items() if value and all(value[:2])}


def _is_for_print(size: float, unit: str | None) -> bool:
    near = (abs(2.54 / size - dpi) < 0.005 * dpi for dpi in _PRINT_DPI)
    return unit in ("inch", "inches", "in") or (unit == "cm" and any(near))


def _tag_sizes(page: Any, imagej: dict[str, Any]) -> _Sizes:
    sizes = _resolution(page)
    if "unit" in imagej:
        unit = normal_unit(imagej["unit"])
        if _is_for_print(sizes.get("X", 1), unit) and "note" not in imagej:
            return {}
        sizes = {"X": 1.0, **sizes}
        if "spacing" in imagej:
            sizes["Z"] = float(imagej["spacing"])
        return {a: (size, imagej.get(f"{a.lower()}unit", unit)) for a, size in sizes.items()}
    unit = {3: "cm", 4: "mm", 5: "µm"}.get(page.resolutionunit)
    if unit is None or sizes.get("X", 1) == 1 or _is_for_print(sizes["X"], unit):
        return {}
    scale, unit = (1e4, "µm") if unit == "cm" else (1, unit)
    return {letter: (size * scale, unit) for letter, size in sizes.items()}


def _with_sizes(stored: Stored, given: _Sizes, **others: Any) -> Stored:
    sizes, unit = in_one_unit(given)
    return replace(stored, sizes=sizes, unit=unit, **others)


def _ome(stored: Stored, image: Any) -> Stored:
    pixels = image.find("{*}Pixels")
    given: _Sizes = {
        a: (float(pixels.get(f"PhysicalSize{a}")), pixels.get(f"PhysicalSize{a}Unit", "µm"))
        for a in "ZYX"
        if pixels.get(f"PhysicalSize{a}")
    }
    stored = _with_sizes(
        stored,
        given,
        time_step=in_seconds(pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s")),
        time_unit=pixels.get("TimeIncrementUnit"),
        channels=tuple(each.get("Name", "") for each in pixels.iterfind("{*}Channel")),
        name=image.get("Name", ""),
    )
    if stored.time_step:
        return stored
    stamps = {
        int(plane.get("TheT")): in_seconds(plane.get("DeltaT"), plane.get("DeltaTUnit", "s"))
        for plane in pixels.iterfind("{*}Plane[@TheZ='0'][@TheC='0'][@TheT][@DeltaT]")
    }
    return timed(stored, [stamps.get(frame) for frame in range(len(stamps))])


def _lsm(stored: Stored, header: dict[str, Any]) -> Stored:
    meters = {letter: header.get(f"VoxelSize{letter}", 0) for letter in "ZYX"}
    stored = _with_sizes(
        stored,
        {letter: (size * 1e6, "µm") for letter, size in meters.items() if size > 0},
        time_step=header.get("TimeIntervall"),
        channels=tuple((header.get("ChannelColors") or {}).get("ColorNames", ())),
    )
    stamps = header.get("TimeStamps", ())
    return timed(stored, stamps) if np.size(stamps) == header.get("DimensionTime") else stored


def with_metadata(stored: Stored, file: Any, page: Any, ome_image: Any) -> Stored:
    """An image with what the richest of its file's headers says."""
    if ome_image is not None:
        return _ome(stored, ome_image)
    if file.is_lsm:
        return _lsm(stored, file.lsm_metadata)
    imagej = file.imagej_metadata or {}
    time_step = in_seconds(imagej.get("finterval"), imagej.get("tunit", "s"))
    return _with_sizes(
        stored, _tag_sizes(page, imagej), time_step=time_step, time_unit=imagej.get("tunit")
    )
