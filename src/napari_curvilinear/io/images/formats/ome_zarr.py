"""OME-Zarr: versions 0.4 and 0.5 are read, and 0.5 is written. Bare Zarr arrays are read too."""

import math
import os
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ....core.axes import SPACE, array_axes, guess_axes, spatial
from ....core.blocks import Box, boxes, is_lazy
from ....core.scan import Geometry, Scan
from ....core.units import LONG_NAMES, in_one_unit, in_seconds
from ....core.work import Work
from .._layout import computed, fitted_axes, note, restored
from .._stored import Stored, brick, check_choice, in_usual_order, permuted
from ..format import Format
from ._zarr_pyramid import add_pyramid

if TYPE_CHECKING:
    import zarr

_SLOTS = "TCZYX"
_TYPES = {"T": "time", "C": "channel"}
_GEOMETRY = "curvilinear_geometry"
"""Our attribute for an orientation, which OME-Zarr cannot state."""
_CHUNK_PIXELS = 2**21
_LARGEST_CHUNK_BYTES = 2**27
"""A lazy array keeps its own chunks up to this size."""
_LEAST_PASS_PIXELS = 2**22
"""Smaller parts of a lazy array would spend their time in Dask's scheduler."""


def _is_store(path: Path) -> bool:
    """Whether a folder holds a Zarr array or group."""
    return any((path / name).exists() for name in ("zarr.json", ".zgroup", ".zarray"))


def _read(path: Path, block: Box) -> np.ndarray:
    import zarr

    return np.asarray(zarr.open_array(path, mode="r")[block])


def _array(path: Path, axes: str | None = None) -> Stored:
    import zarr

    array = zarr.open_array(path, mode="r")
    if axes is None:
        labels = getattr(array.metadata, "dimension_names", None)
        axes = guess_axes(array.shape, labels) if labels else array_axes(array.shape, array.dtype)
    if len(axes) != array.ndim:
        raise ValueError(f"its metadata names the axes {axes}, but its shape is {array.shape}")
    return Stored(array.shape, np.dtype(array.dtype), axes, partial(_read, path), array.chunks)


def _letters(axes: list[dict[str, Any]]) -> str:
    names = [str(axis["name"]).upper() for axis in axes]
    kinds = [axis.get("type") for axis in axes]
    space = iter(SPACE[-kinds.count("space") :])
    by_name = {"Y", "X"} <= set(names)
    others = iter("QRUVW")
    return "".join(
        {"time": "T", "channel": "C"}.get(str(kind))
        or (name if by_name and name in tuple(_SLOTS) else "")
        or next(space if kind == "space" and not by_name else others)
        for name, kind in zip(names, kinds, strict=True)
    )


def _images(path: Path) -> list[tuple[Path, dict[str, Any], dict[str, Any]]]:
    """Each image's folder, attributes and pyramid, also below a plate or a converted file."""
    import zarr

    group = zarr.open_group(path, mode="r")
    attributes: dict[str, Any] = dict(group.attrs)
    attributes |= attributes.get("ome", {})
    if "multiscales" in attributes:
        return [(path, attributes, pyramid) for pyramid in attributes["multiscales"]]
    names = sorted(group.group_keys(), key=lambda name: (len(name), name))
    return [image for name in names for image in _images(path / name)]


def _geometry(corner: dict[str, float], noted: Any, *, is_finest: bool) -> Geometry | None:
    """The place that the translation gives, or our own fuller account of it if that still fits."""
    origin = tuple(float(corner.get(letter, 0)) for letter in "XYZ")
    if isinstance(noted, dict):
        directions = tuple(map(tuple, noted["directions"]))
        start = np.array(noted["origin"], float)
        # A coarser level starts a little way in, along the image's own axes.
        moved = [corner.get(a, at) - at for a, at in zip(SPACE, start[::-1], strict=True)]
        if not (is_finest and any(moved)):
            origin = tuple((start + moved @ np.array(directions)).tolist())
            return Geometry(origin, directions, noted["space"])
    return Geometry(origin, space="stage") if any(origin) else None


def describe(path: Path, series: int, level: int) -> Stored:
    import zarr

    if not _is_store(path):
        raise FileNotFoundError("its zarr.json or .zgroup is missing; copy hidden files too")
    if isinstance(zarr.open(path, mode="r"), zarr.Array):
        return replace(_array(path), named=False)
    images = _images(path)
    if not images:
        raise ValueError("it has no OME-Zarr metadata; open the folder of one of its arrays")
    check_choice("series", series, len(images))
    folder, attributes, pyramid = images[series]
    check_choice("level", level, len(pyramid["datasets"]))
    dataset = pyramid["datasets"][level]
    axes = [a if isinstance(a, dict) else {"name": a} for a in pyramid.get("axes", "tczyx")]
    letters = _letters(axes)
    scale = np.ones(len(axes))
    shift = np.zeros(len(axes))
    for owner in (dataset, pyramid):
        for step in owner.get("coordinateTransformations", []):
            scale *= step.get("scale", 1)
            shift = shift * step.get("scale", 1) + step.get("translation", 0)
    units = {letter: axis.get("unit") for letter, axis in zip(letters, axes, strict=True)}
    sizes, unit = in_one_unit({a: (n, units[a]) for a, n in zip(letters, scale, strict=True)})
    corner, _ = in_one_unit({a: (n, units[a]) for a, n in zip(letters, shift, strict=True)})
    try:
        stored = _array(folder / str(dataset["path"]), letters)
    except FileNotFoundError:
        raise FileNotFoundError(f"its array {dataset['path']!r} is missing") from None
    channels = attributes.get("omero", {}).get("channels", [])
    stored = replace(
        stored,
        sizes=sizes,
        unit=unit,
        geometry=_geometry(corner, attributes.get(_GEOMETRY), is_finest=level == 0),
        time_step=in_seconds(sizes.get("T"), units.get("T")),
        time_unit=units.get("T"),
        name=folder.relative_to(path).as_posix().strip(".") or str(pyramid.get("name") or ""),
        series=len(images),
        levels=len(pyramid["datasets"]),
        channels=tuple(str(channel.get("label", "")) for channel in channels),
    )
    return restored(in_usual_order(stored), attributes.get("note"), _SLOTS)


class Reordered:
    """A Zarr array that is indexed, by numbers and slices, in the axis order of a scan."""

    def __init__(self, array: "zarr.Array", order: str, axes: str) -> None:
        self.array = array
        self._order = order
        self._axes = axes
        self.shape = tuple(array.shape[order.index(letter)] for letter in axes)
        self.chunks = tuple(array.chunks[order.index(letter)] for letter in axes)
        self.dtype = array.dtype
        self.ndim = array.ndim

    def _locate(self, index: Any) -> tuple[Any, str, str]:
        parts = list(index) if isinstance(index, tuple) else [index]
        if ... not in parts:
            parts.append(...)
        at = parts.index(...)
        parts[at : at + 1] = [slice(None)] * (self.ndim - len(parts) + 1)
        places = dict(zip(self._axes, parts, strict=True))
        outer, inner = (
            "".join(a for a in axes if isinstance(places[a], slice))
            for axes in (self._axes, self._order)
        )
        return tuple(places[letter] for letter in self._order), outer, inner

    def __getitem__(self, index: Any) -> np.ndarray:
        place, outer, inner = self._locate(index)
        return permuted(np.asarray(self.array[place]), inner, outer)

    def __setitem__(self, index: Any, data: Any) -> None:
        place, outer, inner = self._locate(index)
        self.array[place] = permuted(np.asarray(data), outer, inner) if np.ndim(data) else data


def create_ome_zarr(folder: str | os.PathLike[str], scan: Scan, chunks: Sequence[int]) -> Any:
    """Write the metadata of a scan, whose pixels are not read, and return its empty array.

    ``chunks`` and the result are in the axis order of the scan. The result is a `zarr.Array`,
    or a `Reordered` one where OME-Zarr demands another order, as for ZCYX and YXS.
    """
    import zarr

    letters = fitted_axes(scan.axes, _SLOTS)
    order = "".join(letter for letter in _SLOTS if letter in letters)
    sizes = dict(zip(spatial(scan.axes), scan.spacing, strict=True))
    unit = {"unit": LONG_NAMES.get(scan.unit, scan.unit)} if scan.unit else {}
    axes = [
        {"name": a.lower(), "type": _TYPES.get(a, "space"), **(unit if a in SPACE else {})}
        for a in order
    ]
    if scan.time_step and "T" in scan.axes:
        sizes["T"] = scan.time_step
        axes[0]["unit"] = "second"
    steps = [{"type": "scale", "scale": [sizes.get(letter, 1.0) for letter in order]}]
    attributes: dict[str, Any] = {"note": note(scan)}
    if scan.geometry is not None:
        corner = dict(zip("XYZ", scan.geometry.origin, strict=True))
        steps.append({"type": "translation", "translation": [corner.get(a, 0.0) for a in order]})
        attributes[_GEOMETRY] = asdict(scan.geometry)
    pyramid = {"axes": axes, "datasets": [{"path": "0", "coordinateTransformations": steps}]}
    attributes["ome"] = {"version": "0.5", "multiscales": [pyramid]}
    group = zarr.create_group(Path(folder), zarr_format=3, attributes=attributes)
    array = group.create_array(
        "0",
        shape=tuple(int(scan.data.shape[letters.index(letter)]) for letter in order),
        chunks=tuple(int(chunks[letters.index(letter)]) for letter in order),
        dtype=np.dtype(scan.data.dtype).newbyteorder("="),
        dimension_names=list(order.lower()),
    )
    return array if order == letters else Reordered(array, order, letters)


def write(scan: Scan, path: Path, work: Work) -> None:
    _write_finest(scan, path, work)
    add_pyramid(path, work)


def _write_finest(scan: Scan, path: Path, work: Work) -> None:
    data = scan.data
    chunks = brick(data.shape, scan.axes, [1] * data.ndim, _CHUNK_PIXELS)
    lazy = is_lazy(data)
    if lazy and math.prod(data.chunksize) * data.dtype.itemsize <= _LARGEST_CHUNK_BYTES:
        chunks = data.chunksize
    target = create_ome_zarr(path, scan, chunks)
    if not lazy:
        work.map(lambda block, _: target.__setitem__(block, data[block]), boxes(data.shape, chunks))
        return
    # A few chunks at a time: memory stays bounded, and a cancel is heard between them.
    larger_chunk = [max(pair) for pair in zip(chunks, data.chunksize, strict=True)]
    count = max(2 * work.workers * math.prod(larger_chunk), _LEAST_PASS_PIXELS)
    for block, _ in work.over(boxes(data.shape, brick(data.shape, scan.axes, chunks, count))):
        target[block] = computed(data[block], work)


FORMAT = Format(
    reads=(".ome.zarr", ".zarr"),
    describe=describe,
    writes=(".ome.zarr", ".zarr"),
    write=write,
    recognizes_folder=_is_store,
)
