"""Leica LIF, through liffile. Each image, and each tile of a mosaic, is a series."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .....core.blocks import Box
from .....core.units import factor, in_seconds
from ..._binary import plain, too_short
from ..._instrument import as_scanned, at_position, count_positions, gather, letters_for, locate
from ..._libraries import library
from ..._stored import Stored
from ...format import Format

_LETTERS = {**{letter: letter for letter in "TCZYXSM"}, "λ": "C"}
_TILES = "M"
_DIMENSION_IDS = {"1": "X", "2": "Y", "3": "Z", "4": "T"}


def _images(file: Any) -> list[Any]:
    """Those that hold pixels: FLIM data is a list of photons."""
    return [image for image in file.images if not image.is_flim and "X" in image.dims]


def _read_colors(path: Path, number: int, block: Box) -> np.ndarray:
    with library("liffile").LifFile(path) as file:
        image = _images(file)[number]
        outer = image.ndim - 3

        def plane(index: tuple[int, ...]) -> np.ndarray:
            return image.frame(**dict(zip(image.dims, index, strict=False)))[block[outer:]]

        return gather(block, outer, image.dtype, plane)


def _check_whole(path: Path, image: Any) -> None:
    try:
        memory = image.memory_block
    except (KeyError, IndexError):
        memory = None
    if memory is None or memory.offset + memory.size > path.stat().st_size:
        raise ValueError(f"it is truncated: it ends before the pixels of {image.name!r} do")


def _pixels(path: Path, image: Any, number: int) -> Stored:
    axes = letters_for(image.dims, _LETTERS)
    memory = image.memory_block
    if memory.size < image.nbytes:
        raise too_short(path, image.shape, image.dtype, f"holds {memory.size:,}")
    if "S" not in axes and memory.size == image.nbytes:
        return plain(path, memory.offset, image.shape, image.dtype, axes)
    if "S" not in axes:
        raise ValueError(f"the pixels of {image.name!r} are padded in a way that is not known")
    # Colors may be in another order, and their rows padded.
    grain = (*(1 for _ in image.shape[:-3]), *image.shape[-3:])
    return Stored(image.shape, image.dtype, axes, partial(_read_colors, path, number), grain)


def _with_steps(stored: Stored, image: Any) -> Stored:
    sizes = {}
    time_step = None
    for each in image.xml_element.iterfind("Data/Image/ImageDescription/Dimensions/*"):
        letter = _DIMENSION_IDS.get(each.get("DimID"))
        # The length runs from the center of the first pixel to that of the last.
        step = abs(float(each.get("Length") or 0)) / max(1, int(each.get("NumberOfElements")) - 1)
        if letter == "T":
            time_step = in_seconds(step, each.get("Unit"))
        elif letter and step and each.get("Unit") == "m":
            sizes[letter] = float(f"{step * factor('m', 'µm'):.7g}")
    return replace(stored, sizes=sizes, unit="µm", time_step=time_step)


def describe(path: Path, series: int, level: int) -> Stored:
    with library("liffile").LifFile(path) as file:
        images = _images(file)
        if not images:
            raise ValueError("it holds no image")
        for image in images:
            _check_whole(path, image)
        counts = [count_positions(i.shape, letters_for(i.dims, _LETTERS), _TILES) for i in images]
        number, tile = locate(series, counts)
        image = images[number]
        stored = _with_steps(_pixels(path, image, number), image)
        name = image.path + (f", tile {tile}" if counts[number] > 1 else "")
    return as_scanned(replace(at_position(stored, _TILES, tile), series=sum(counts), name=name))


FORMAT = Format(reads=(".lif",), describe=describe)
