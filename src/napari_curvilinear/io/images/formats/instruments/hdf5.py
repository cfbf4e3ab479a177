"""HDF5 and NeXus, through h5py. Each dataset that can be an image is a series."""

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .....core.axes import SPACE, array_axes, check_axes, guess_axes, spatial
from .....core.units import METERS, in_one_unit, in_seconds, normal_unit
from ..._instrument import letters_for
from ..._libraries import library
from ..._stored import Stored, check_choice, in_usual_order, reordered, with_note
from ...format import Format
from ._hdf import member, missing, opened, pixels, text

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
        return name
    marks = {name: getattr(group.get(name), "attrs", {}).get("signal") for name in group}
    return next((name for name, mark in marks.items() if text(mark) == "1"), None)


def _walk(group: Any, name: str, nodes: dict[str, Any], seen: set[Any]) -> None:
    """Add all that lies below a group, also by way of links; None where one leads nowhere."""
    seen.add(group)
    for key in group:
        nodes[f"{name}/{key}"] = node = group.get(key)
        if isinstance(node, library("h5py").Group) and node not in seen:
            _walk(node, f"{name}/{key}", nodes, seen)


def _check_links(file: Any, broken: list[str], signals: list[str], has_signal: bool) -> None:
    """Raise if a broken link may be the image, in whose place a mask or a flat field would open."""
    for name in broken:
        parent, _, key = name.rpartition("/")
        group = file[parent or "/"]
        is_data = text(group.attrs.get("NX_class")) == "NXdata"
        is_external = isinstance(group.get(key, getlink=True), library("h5py").ExternalLink)
        if name in signals or (is_data and is_external and not has_signal):
            raise missing(group, key)


def _image_names(file: Any) -> tuple[list[str], list[str]]:
    """NeXus's default signal, its other signals, and then all other images, largest first.

    With them come the links that lead nowhere.
    """
    nodes = {"": file}
    _walk(file, "", nodes, set())
    broken = [name for name, node in nodes.items() if node is None]
    default = file
    for _ in range(3):  # From the root to an entry, perhaps a subentry, and its data.
        default = default.get(text(default.attrs.get("default")) or ".", default)
    groups = sorted((n for n in nodes if n not in broken), key=lambda name: nodes[name] != default)
    signals = [f"{group}/{name}" for group in groups if (name := _signal_name(nodes[group]))]
    _check_links(file, broken, signals, any(_is_image(file.get(name)) for name in signals))
    others = sorted((n for n in nodes if _is_image(nodes[n])), key=lambda n: -nodes[n].size)
    unique: dict[Any, str] = {}
    for name in [*signals, *others]:
        if _is_image(file.get(name)):
            unique.setdefault(file[name], name)
    return list(unique.values()), broken


def _coordinates(group: Any, dataset: Any) -> list[tuple[str, Any]]:
    """The name and the NeXus dataset of coordinates, or None, along each axis."""
    listed = group.attrs.get("axes", dataset.attrs.get("axes"))
    names = [part for each in np.ravel(listed) for part in re.split("[:,]", text(each))]
    if listed is None:
        return []
    along = names if len(names) == dataset.ndim else ["."] * dataset.ndim
    stated = {name: np.ravel(group.attrs.get(f"{name}_indices", [])) for name in names}
    for name, at in stated.items():
        if len(at) == 1 and at.dtype.kind in "iu" and 0 <= at[0] < dataset.ndim:
            along = [name if i == at[0] else "." if a == name else a for i, a in enumerate(along)]
    if set(along) <= {"", "."} and len(names) != dataset.ndim:
        return []
    return [(name, None if name in ("", ".") else group.get(name)) for name in along]


def _step(coordinates: Any, length: int) -> float | None:
    """The even step of the centers or the edges of ``length`` pixels."""
    if getattr(coordinates, "shape", None) not in ((length,), (length + 1,)):
        return None
    steps = np.diff(coordinates[()].astype(float))
    is_even = len(steps) > 0 and np.abs(steps - steps.mean()).max() <= _EVEN * abs(steps.mean())
    return float(f"{abs(steps.mean()):.7g}") if is_even else None


def _space_letters(names: list[str], units: list[str]) -> dict[int, str]:
    """The letter of each axis that is space: by its name or a length, or else by its place."""
    possible = [i for i, unit in enumerate(units) if normal_unit(unit) in (*METERS, None)]
    certain = [i for i in possible if names[i] in tuple(SPACE) or normal_unit(units[i])]
    if len(certain) >= 2:  # A bare axis before them counts slices, and one after them a spectrum.
        possible = [i for i in possible if i in certain or (len(certain) == 2 and i < certain[0])]
    in_space = possible[-3:] if len(possible) >= 2 else [len(units) - 2, len(units) - 1]
    letters = SPACE[-len(in_space) :]
    named = {names[i]: i for i in in_space if names[i] in tuple(letters)}
    if len(named) < 2:
        return dict(zip(in_space, letters, strict=True))
    rest = next((letter for letter in letters if letter not in named), "")
    return dict.fromkeys(in_space, rest) | {i: letter for letter, i in named.items()}


def _by_coordinates(stored: Stored, coordinates: list[tuple[str, Any]]) -> Stored:
    """The axes and steps that NeXus gives. An axis in degrees or keV is no space."""
    units = [text(getattr(each, "attrs", {}).get("units")) for _, each in coordinates]
    labels = _space_letters([name.upper() for name, _ in coordinates], units)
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
    others = "".join(letter for letter in stored.axes if letter not in SPACE + "CS")
    rest = "".join(letter for letter in stored.axes if letter not in others)
    return in_usual_order(reordered(stored, others + rest))


def describe(path: Path, series: int, level: int) -> Stored:
    with opened(path) as file:
        names, broken = _image_names(file)
        if broken and not names:
            member(file, broken[0])
        if not names:
            raise ValueError("it is HDF5, but holds no dataset of numbers with two or more axes")
        check_choice("series", series, len(names))
        stored = _describe_dataset(path, file, names[series])
    if broken:
        stored = with_note(stored, f"Its link {broken[0]} leads nowhere; a file may be missing.")
    return replace(stored, series=len(names), name=names[series])


FORMAT = Format(reads=(".h5", ".hdf5", ".hdf", ".nxs", ".nx", ".nexus"), describe=describe)
