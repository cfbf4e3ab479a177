"""HDF5 and NeXus, through h5py. Each dataset that can be an image is a series."""

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .....core.scan import SPACE, array_axes, check_axes, guess_axes, spatial
from ....units import METERS, in_one_unit, in_seconds, normal_unit
from ..._instrument import letters_for
from ..._libraries import library
from ..._stored import Stored, check_choice, in_usual_order
from ...format import Format
from ._hdf import opened, pixels, text

_EVEN = 0.01
"""Coordinates have one step if none differs from their mean step by more than this part."""


def _is_image(node: Any) -> bool:
    if not isinstance(node, library("h5py").Dataset) or node.dtype.kind not in "biuf":
        return False
    return node.ndim <= 9 and sum(n > 1 for n in node.shape or ()) >= 2


def _signal_name(group: Any) -> str | None:
    """The dataset that a NeXus group is about. Old files mark it, and new ones name it."""
    if text(group.attrs.get("NX_class")) != "NXdata":
        return None
    if name := text(group.attrs.get("signal")):
        if name in group and group.get(name) is None:
            link = group.get(name, getlink=True)
            target = getattr(link, "filename", link.path)
            raise FileNotFoundError(f"its data, {target}, is missing; keep the files together")
        return name
    marks = {name: getattr(group.get(name), "attrs", {}).get("signal") for name in group}
    return next((name for name, mark in marks.items() if text(mark) == "1"), None)


def _image_names(file: Any) -> list[str]:
    """NeXus's default signal, its other signals, and then all other images, largest first."""
    nodes = {"": file}
    file.visititems(lambda name, node: nodes.update({f"/{name}": node}))
    default = file
    for _ in range(3):  # From the root to an entry, perhaps a subentry, and its data.
        default = default.get(text(default.attrs.get("default")) or ".", default)
    groups = sorted(nodes, key=lambda name: nodes[name] != default)
    signals = [f"{group}/{name}" for group in groups if (name := _signal_name(nodes[group]))]
    others = sorted((n for n in nodes if _is_image(nodes[n])), key=lambda n: -nodes[n].size)
    unique: dict[Any, str] = {}
    for name in [*signals, *others]:
        if _is_image(file.get(name)):
            unique.setdefault(file[name], name)
    return list(unique.values())


def _coordinates(group: Any, dataset: Any) -> list[tuple[str, Any]]:
    """The name and the NeXus dataset of coordinates, or None, along each axis."""
    listed = group.attrs.get("axes", dataset.attrs.get("axes"))
    names = [part for each in np.ravel(listed) for part in re.split("[:,]", text(each))]
    if listed is None or len(names) != dataset.ndim:
        return []
    return [(name, None if name in ("", ".") else group.get(name)) for name in names]


def _step(coordinates: Any, length: int) -> float | None:
    """The even step of the centers or the edges of ``length`` pixels."""
    if getattr(coordinates, "shape", None) not in ((length,), (length + 1,)):
        return None
    steps = np.diff(coordinates[()].astype(float))
    is_even = len(steps) > 0 and np.abs(steps - steps.mean()).max() <= _EVEN * abs(steps.mean())
    return float(f"{abs(steps.mean()):.7g}") if is_even else None


def _by_coordinates(stored: Stored, coordinates: list[tuple[str, Any]]) -> Stored:
    """The axes and steps that NeXus gives. An axis in degrees or keV is no space."""
    names = [name.upper() for name, _ in coordinates]
    units = [text(getattr(each, "attrs", {}).get("units")) for _, each in coordinates]
    in_space = [i for i, unit in enumerate(units) if normal_unit(unit) in (*METERS, None)][-3:]
    if len(in_space) < 2:
        in_space = [len(units) - 2, len(units) - 1]
    letters = list(SPACE[-len(in_space) :])
    if sorted(names[i] for i in in_space) == sorted(letters):
        letters = [names[i] for i in in_space]
    labels = dict(zip(in_space, letters, strict=True))
    kinds = [labels.get(i, "T" if in_seconds(1, unit) else "?") for i, unit in enumerate(units)]
    axes = letters_for(kinds, {letter: letter for letter in "TZYX"})

    given: dict[str, tuple[float, object]] = {}
    time_step = None
    notes = []
    for letter, (_, each), length, unit in zip(axes, coordinates, stored.shape, units, strict=True):
        step = _step(each, length)
        if letter == "T":
            time_step = in_seconds(step, unit)
        elif letter in SPACE and normal_unit(unit) in METERS and step:
            given[letter] = step, unit
        elif letter in SPACE and normal_unit(unit) in METERS and length > 1:
            notes.append(f"Its coordinates along {letter} are uneven, so they give no voxel size.")
    sizes, main_unit = in_one_unit(given if {"Y", "X"} <= set(given) else {})
    return replace(
        stored, axes=axes, sizes=sizes, unit=main_unit, time_step=time_step, notes=tuple(notes)
    )


def _labelled_axes(dataset: Any) -> str | None:
    """The axes by HDF5's own labels, or by those of ilastik."""
    labels = [dimension.label for dimension in dataset.dims]
    if tags := text(dataset.attrs.get("axistags")):
        labels = [axis["key"] for axis in json.loads(tags)["axes"]]
    axes = "".join(labels).upper()
    try:
        check_axes("".join(sorted(axes, key=SPACE.find)), dataset.shape)
    except ValueError:
        return guess_axes(dataset.shape, labels) if all(labels) else None
    return axes


def _describe_dataset(path: Path, file: Any, name: str) -> Stored:
    dataset = file[name]
    group = file[name.rpartition("/")[0] or "/"]
    micrometers = np.ravel(dataset.attrs.get("element_size_um", [])).tolist()  # Of Fiji's plugin.
    labelled = _labelled_axes(dataset)
    is_volume = dataset.ndim == len(micrometers) == 3
    axes = labelled or (SPACE if is_volume else array_axes(dataset.shape, dataset.dtype))
    stored = replace(pixels(path, name, dataset, axes), named=labelled is not None)
    if coordinates := _coordinates(group, dataset):
        stored = replace(_by_coordinates(stored, coordinates), named=True)
    if stored.unit is None and len(micrometers) >= len(spatial(stored.axes)):
        sizes = {a: float(f"{n:.7g}") for a, n in zip("XYZ", micrometers[::-1], strict=False)}
        stored = replace(stored, sizes=sizes, unit="µm")
    return in_usual_order(stored)


def describe(path: Path, series: int, level: int) -> Stored:
    with opened(path) as file:
        names = _image_names(file)
        if not names:
            raise ValueError("it is HDF5, but holds no dataset of numbers with two or more axes")
        check_choice("series", series, len(names))
        stored = _describe_dataset(path, file, names[series])
    return replace(stored, series=len(names), name=names[series])


FORMAT = Format(reads=(".h5", ".hdf5", ".hdf", ".nxs", ".nx", ".nexus"), describe=describe)
